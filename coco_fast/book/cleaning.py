"""From a table as it was given to a clean one: the one path for files and DataFrames alike."""

import difflib
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from coco_fast._text import TEXT
from coco_fast.book.cells.column import Parsed, quoted, tidy
from coco_fast.book.cells.dates import Dates, read_dates
from coco_fast.book.cells.labels import ISIN, Spellings, read_labels
from coco_fast.book.cells.numbers import read_numbers
from coco_fast.book.conventions import settle_clock, settle_convention, settle_sterling
from coco_fast.book.problems import Findings
from coco_fast.book.reading import Reading
from coco_fast.book.sheet import Sheet, is_total
from coco_fast.book.tables import Column, Table, header_key
from coco_fast.market.tenors import tenor_years

Positions = NDArray[np.intp]
_NO_LABELS = pd.CategoricalDtype(pd.Index([], dtype=TEXT))


@dataclass
class Cleaned:
    """A clean table, and where it came from.

    ``rows`` holds the source's number for each row, ``places`` the source's position for each column that it has,
    and ``repeats`` the rows left out for their key, above the rows that stand for them.
    """

    frame: pd.DataFrame
    rows: NDArray[np.int32]
    findings: Findings
    places: dict[str, int] = field(default_factory=dict)
    repeats: NDArray[np.int32] = field(default_factory=lambda: np.zeros((2, 0), dtype=np.int32))
    decimal: str = "point"
    spoiled: dict[str, str] = field(default_factory=dict)
    """For a table of terms, the error in a row that was left out, by the bond whose terms it leaves incomplete."""


def clean(sheet: Sheet | None, table: Table, reading: Reading, findings: Findings, spellings: Spellings) -> Cleaned:
    """Parse, filter and sort a table. Problems go to ``findings``; after a fatal one the result is not to be used."""
    places = None if sheet is None else _match_headers(sheet, table, findings)
    if sheet is None or places is None:
        sheet, places = Sheet([], [], np.zeros(0, dtype=np.int32)), {}
    parsed = {name: _parse(sheet.columns[place], table[name], spellings) for name, place in places.items()}
    settle_convention(parsed, table, "date", reading.dates, None, sheet, findings)
    for name, cells in parsed.items():
        if isinstance(cells, Dates):
            settle_clock(cells, name, reading.timezone, sheet, findings)
    decimal = settle_convention(parsed, table, "number", reading.decimal, sheet.usual_decimal, sheet, findings)
    if table.name == "shares" and parsed:
        settle_sterling(sheet.columns[places["currency"]], parsed, sheet, findings)

    keep = _data_rows(sheet, table, places, parsed, findings)
    spoiled = {}
    if table.name == "bonds":
        extra = {"problem": _bond_problems(sheet, table, parsed, keep, findings)}
    else:
        extra = {}
        _drop_bad_rows(sheet, table, parsed, keep, findings)
        if table.name == "call_schedule" and parsed:
            spoiled = _errors_by_bond(sheet, parsed["isin"], findings)
    columns = {name: _values(table[name], cells, keep) for name, cells in parsed.items()}
    rows = sheet.rows if keep.all() else sheet.rows[keep]
    order, repeats = _key_order(columns, table, rows, reading.duplicates, findings)
    rows = rows[order]
    final = {}
    for column in table.columns:
        values = columns.pop(column.name)[order] if column.name in columns else _blanks(column, len(rows))
        if column.is_text and table.name == "bonds":
            values = pd.array(np.array([*values.categories.tolist(), ""], dtype=object)[values.codes], dtype=TEXT)
        final[column.name] = values
    final |= {name: pd.array(values[keep][order], dtype=TEXT) for name, values in extra.items()}
    return Cleaned(pd.DataFrame(final, copy=False), rows, findings, places, repeats, decimal or "point", spoiled)


def _match_headers(sheet: Sheet, table: Table, findings: Findings) -> dict[str, int] | None:
    """The position of each column that the sheet has, or None if the table cannot be read."""
    names, places, unknown = {header_key(name): name for name in table.names}, dict[str, int](), {}
    usable = True
    for place, header in enumerate(sheet.headers):
        key = header_key(header)
        if key not in names:
            if key and (table.name, key) != ("bonds", "problem"):
                unknown[key] = tidy(header)
        elif names[key] not in places:
            places[names[key]] = place
        elif not sheet.columns[places[names[key]]].equals(sheet.columns[place]):
            findings.add("fatal", "two different columns have this name; remove one", sheet.header_row, names[key])
            usable = False
    for key, name in names.items():
        if name in places:
            continue
        near = difflib.get_close_matches(key, unknown, 1, 0.78)
        if table[name].required and (len(sheet.rows) or sheet.headers):
            hint = (
                f"is it {quoted(unknown[near[0]])}?" if near else f"it has {', '.join(map(quoted, sheet.headers[:30]))}"
            )
            findings.add("fatal", f"the header lacks this required column; {hint}", sheet.header_row, name)
            usable = False
        elif near:
            message = f"this column is ignored; if it holds {name}, give it that name"
            findings.add("warning", message, sheet.header_row, unknown.pop(near[0]))
    if unknown and usable:
        findings.add("note", f"ignored columns: {', '.join(unknown.values())}", sheet.header_row)
    return {name: places[name] for name in table.names if name in places} if usable and places else None


def _parse(cells: pd.Series, column: Column, spellings: Spellings) -> Parsed:
    if column.kind == "date":
        return read_dates(cells, column)
    return read_numbers(cells, column) if column.kind == "number" else read_labels(cells, column, spellings)


def _data_rows(
    sheet: Sheet, table: Table, places: dict[str, int], parsed: dict[str, Parsed], findings: Findings
) -> NDArray[np.bool_]:
    """Mark the rows that are meant as data: not empty rows, repeated headers, totals or footnotes."""
    keep = np.ones(len(sheet.rows), dtype=bool)
    if not parsed:
        return keep
    date = table.dated_by
    suspects = parsed[date].where(np.isnat(parsed[date].values))
    if not len(suspects):
        return keep
    filled = {name: ~np.isin(suspects, cells.blank()) for name, cells in parsed.items() if name not in sheet.supplied}
    texts = sheet.columns[places[date]].iloc[suspects].astype(object)
    texts = texts.where(texts.notna(), "").map(str).astype(TEXT)
    is_header = texts.isin([text for text in texts.unique() if header_key(text) == header_key(date)]).to_numpy()
    is_remark = sum(marks.astype(int) for name, marks in filled.items() if table[name].kind != "number") < 2
    is_remark &= ~texts.str.fullmatch(r"[\d\W]*\d[\d\W]*").to_numpy()  # a mistyped date is an error
    if table.name == "bonds":
        isins = parsed["isin"].per_row(parsed["isin"].values)[suspects]
        has_coupon = filled.get("coupon_pct", np.ones(len(suspects), dtype=bool))
        is_remark &= ~has_coupon | np.array([isin is None or is_total(isin) for isin in isins])
        is_remark &= np.array([not ISIN.fullmatch(isin or "") for isin in isins])
    if table.name == "call_schedule":
        is_remark &= ~filled["isin"]
    is_empty = ~np.any(list(filled.values()), axis=0)
    keep[suspects[is_header | is_remark]] = False
    findings.once("note", sheet.rows[suspects[is_header]], "", "the header is repeated; skipped")
    findings.once("warning", sheet.rows[suspects[is_remark & ~is_empty]], "", "not a dated row of data; skipped")
    return keep


def _bond_problems(
    sheet: Sheet, table: Table, parsed: dict[str, Parsed], keep: NDArray[np.bool_], findings: Findings
) -> NDArray[np.object_]:
    """For each row, why the bond cannot be valued. A bond without an identifier is named after its row."""
    faults = [(position, "", cause) for position, cause in sheet.broken.items()]
    for name, cells in parsed.items():
        own = [(position, name, cells.cause(position)) for position in cells.unreadable()]
        if table[name].must_be_filled:
            own += [(position, name, "the cell is blank") for position in cells.blank()]
        faults += [fault for fault in own if fault[0] not in sheet.broken]
    texts = np.full(len(keep), "", dtype=object)
    if "problem" in sheet.headers:  # a table from another book, where what was unreadable has since become blank
        for position, text in enumerate(sheet.columns[sheet.headers.index("problem")].tolist()):
            if isinstance(text, str) and re.match(
                r"(.*, sheet )?(bonds|call.?schedule)[^,]*, row \d+", text, re.IGNORECASE
            ):
                faults.append((position, "problem", f"once that is mended, clear this cell: {text}"))
    for position, name, cause in sorted(faults, key=lambda fault: fault[0]):
        if keep[position] and cause:
            problem = findings.add("error", cause, sheet.rows[position], name)
            texts[position] += "; " * bool(texts[position]) + str(problem)
    if parsed:
        isins = parsed["isin"].per_row(parsed["isin"].values)
        names = [isin or f"(row {row})" for isin, row in zip(isins, sheet.rows, strict=True)]
        parsed["isin"] = Parsed(np.arange(len(names)), np.array([*names, None], dtype=object))
    return texts


def _drop_bad_rows(
    sheet: Sheet, table: Table, parsed: dict[str, Parsed], keep: NDArray[np.bool_], findings: Findings
) -> None:
    """Unmark the rows that hold no usable observation. A bad optional cell costs only itself."""
    _report(sheet, keep, findings, np.array(list(sheet.broken), dtype=np.intp), "", sheet.broken.__getitem__, True)
    for name, cells in parsed.items():
        column = table[name]
        if column.kind == "number":
            _blank_out_of_bounds(cells, column)
        _report(sheet, keep, findings, cells.unreadable(), name, cells.cause, column.required or column.vital)
        if column.required and column is not table.value:
            _report(sheet, keep, findings, cells.blank(), name, lambda _: "the cell is blank", True)
    if parsed and table.value.required:
        gaps = parsed[table.value.name].blank()
        findings.once("warning", sheet.rows[gaps[keep[gaps]]], table.value.name, "no value; the row is left out")
        keep[gaps] = False


def _blank_out_of_bounds(cells: Parsed, column: Column) -> None:
    for rule, breaks, bound in (
        ("above", np.less_equal, column.above),
        ("at least", np.less, column.at_least),
        ("below", np.greater_equal, column.below),
    ):
        if np.isfinite(bound) and (outside := breaks(cells.values, bound)).any():
            for value in np.flatnonzero(outside).tolist():
                cells.causes[value] = f"{cells.values[value]:g} is not {rule} {bound:g}"
            cells.values = np.where(outside, np.nan, cells.values)


def _errors_by_bond(sheet: Sheet, isins: Parsed, findings: Findings) -> dict[str, str]:
    isin_of_row = dict(zip(sheet.rows.tolist(), isins.per_row(isins.values), strict=True))
    errors = [problem for problem in findings.problems if problem.severity == "error"]
    return {isin: str(problem) for problem in reversed(errors) if (isin := isin_of_row.get(problem.row))}


def _report(
    sheet: Sheet, keep: NDArray[np.bool_], findings: Findings, bad: Positions, name: str, cause: Any, drop: bool
) -> None:
    bad = bad[keep[bad]]
    if drop:
        keep[bad] = False
    # An empty cause marks a cell whose column already has a fatal problem.
    told = np.array([position for position in bad if cause(position)], dtype=np.intp)
    effect = "the row is left out" if drop else "the cell is taken as blank"
    findings.each("error", sheet.rows[told], name, lambda index: f"{cause(told[index])}; {effect}")


def _values(column: Column, cells: Parsed, keep: NDArray[np.bool_]) -> Any:
    """The kept rows' values, in memory of their own."""
    if cells.codes is None:
        return cells.values.copy() if keep.all() else cells.values[keep]
    codes = cells.codes if keep.all() else cells.codes[keep]
    if column.kind == "flag":
        return cells.values.astype(bool)[codes]
    if not column.is_text:
        return cells.values.take(codes)
    used = np.ones(len(cells.values), dtype=bool)
    if codes is not cells.codes or column.kind == "share_currency":  # only then may a label have lost its rows
        used[:] = False
        used[codes] = True
    labels = sorted(set(cells.values[used]) - {None}, key=tenor_years if column.kind == "tenor" else str)
    ranks = {label: rank for rank, label in enumerate(labels)}
    recode = np.array([ranks.get(label, -1) for label in cells.values], dtype=np.min_scalar_type(-len(labels) - 1))
    return pd.Categorical.from_codes(recode.take(codes), pd.Index(labels, dtype=TEXT), validate=False)


def _blanks(column: Column, size: int) -> Any:
    if column.is_text:
        return pd.Categorical.from_codes(np.full(size, -1, dtype=np.int8), dtype=_NO_LABELS, validate=False)
    blank = {"date": np.datetime64("NaT", "s"), "number": np.nan, "flag": False}[column.kind]
    return np.full(size, blank)


def _key_part(values: Any, column: Column) -> NDArray[np.integer]:
    if column.kind == "date":
        return values.view(np.int64) // 86_400
    if column.blank_means in values.categories:
        return np.where(values.codes < 0, values.categories.get_loc(column.blank_means), values.codes)
    return values.codes


def _key_order(
    columns: dict[str, Any], table: Table, rows: NDArray[np.int32], duplicates: str | None, findings: Findings
) -> tuple[Positions | slice, NDArray[np.int32]]:
    """The positions that sort the rows by key with one row for each, and `Cleaned.repeats`."""
    no_repeats = np.zeros((2, 0), dtype=np.int32)
    if not len(rows):
        return slice(None), no_repeats
    key = np.zeros(len(rows), dtype=np.int64)
    key_names = [name for name in table.full_key if name in columns]
    for name in key_names:
        part = _key_part(columns[name], table[name])
        key *= int(part.max()) - int(part.min()) + 1
        key += part
    del part
    if (key[1:] > key[:-1]).all():
        return slice(None), no_repeats
    order = np.argsort(key, kind="stable")
    key.sort()
    is_first = np.append(True, key[1:] != key[:-1])
    if is_first.all():
        return order, no_repeats

    is_kept = np.append(is_first[1:], True) if duplicates == "last" else is_first
    dropped, kept = order[~is_kept], order[is_kept][np.cumsum(is_first)[~is_kept] - 1]
    pending = np.ones(len(dropped), dtype=bool)
    remedy = "that row is kept" if duplicates else "remove one, or give --duplicates first or --duplicates last"
    for name, values in columns.items():
        if name in key_names:
            continue
        ours, theirs = np.asarray(values[dropped]), np.asarray(values[kept])
        differs = pending & differ(ours, theirs)
        pending &= ~differs
        clashes = np.flatnonzero(differs)[np.argsort(dropped[differs])]

        def message(index: int, clashes: Positions = clashes, ours: Any = ours, theirs: Any = theirs) -> str:
            at = clashes[index]
            what = " ".join(shown(columns[part][dropped[at]]) for part in table.key)
            return f"{what} has {shown(ours[at])} here but {shown(theirs[at])} in row {rows[kept[at]]}; {remedy}"

        findings.each("warning" if duplicates else "fatal", rows[dropped[clashes]], name, message)
    findings.once("note", np.sort(rows[dropped[pending]]), "", "repeats another row exactly; skipped")
    return order[is_kept], np.stack([rows[dropped], rows[kept]])


def differ(left: NDArray[Any], right: NDArray[Any]) -> NDArray[np.bool_]:
    """Where two columns differ, with one blank equal to another."""
    return (left != right) & ~(pd.isna(left) & pd.isna(right))


def shown(value: Any) -> str:
    """A clean value as a message gives it."""
    if pd.isna(value):
        return "a blank"
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return str(value)[:10]
    return f"{value:.15g}" if isinstance(value, float) else str(value)
