"""Adding a vendor's export to a book."""

import contextlib
import dataclasses
import itertools
import os
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import choice
from coco_fast.book.cells.labels import Spellings, expected, label
from coco_fast.book.cleaning import Cleaned, Sheet, clean, differ, shown
from coco_fast.book.plausibility import look_for_slips
from coco_fast.book.problems import Findings, Problem, refuse_fatal
from coco_fast.book.reading import Reading
from coco_fast.book.tables import TABLES, Table
from coco_fast.errors import InputError
from coco_fast.files.amending import Amendment, amended_parquet, amended_text, new_csv
from coco_fast.files.book import only_file, table_files
from coco_fast.files.exports import as_table, header_score, with_label
from coco_fast.files.replacing import replacing
from coco_fast.files.sheets import Source, read_source


@dataclass(frozen=True)
class Imported:
    """What an import did, in rows of the export.

    ``filled`` rows had a blank in the book where the export has a value. ``replaced`` and ``kept`` rows conflicted.
    ``columns`` says where each of the table's columns came from, and ``backup`` where a replaced workbook is.
    """

    path: Path
    first_date: str | None
    last_date: str | None
    columns: dict[str, str]
    problems: tuple[Problem, ...]
    backup: Path | None
    added: int
    unchanged: int
    filled: int
    replaced: int
    kept: int


def import_file(
    file: str | os.PathLike[str],
    book: str | os.PathLike[str],
    *,
    table: str,
    isin: str | None = None,
    issuer: str | None = None,
    currency: str | None = None,
    pair: str | None = None,
    tenor: str | None = None,
    quote: str | None = None,
    column: str | None = None,
    date_column: str | None = None,
    sheet: str | None = None,
    on_conflict: str | None = None,
    dry_run: bool = False,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
) -> Imported:
    """Add the rows of a file to one table of the book in a folder, all or nothing. A second import changes nothing.

    Parameters
    ----------
    isin, issuer, currency, pair, tenor, quote
        The labels for which the file has no column. A currency or quote defaults to that of the series in the book.
    column, date_column, sheet
        Where the values and dates are, if the headers do not tell.
    on_conflict : {"keep", "replace"}
        What to do where the book has another value for the same key. Without it, a conflict is an error.
    dry_run
        Report without writing.
    dates, decimal, encoding, duplicates
        As for `read_book`.
    """
    file, folder, schema = Path(file), Path(book), TABLES[choice("table", str(table).strip().lower(), TABLES)]
    if on_conflict is not None:
        choice("on_conflict", on_conflict, ("keep", "replace"))
    reading = Reading(dates, decimal, encoding, duplicates).for_table(schema.name)
    if schema.name == "fx" and pair is None:
        pair, currency = currency, None
    given = _labels(schema, isin=isin, issuer=issuer, currency=currency, pair=pair, tenor=tenor, quote=quote)

    findings = Findings(schema.name)
    export = read_source(file, schema, reading, findings, header_score(schema, (column, date_column)), sheet)
    refuse_fatal(findings.problems)
    if export is None or not len(export.sheet.rows):
        raise InputError(f"{file.name} has no rows")
    try:
        cells, origins = as_table(export.sheet, schema, given, column, date_column)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    origins |= given

    try:
        with _alone_in(folder):
            spellings = _spellings_in_bonds(folder)
            known = set(spellings.values())
            # The flags are about the export, and reach the book's file only if that cannot do without them.
            own_reading = Reading(encoding=reading.encoding)
            try:
                path, source, old = _existing(folder, schema, own_reading, spellings)
            except InputError:
                own_reading = reading
                path, source, old = _existing(folder, schema, own_reading, spellings)
            cells = _with_labels_of_book(cells, schema, old.frame, given, origins)
            new = _cleaned_export(cells, schema, reading, findings, spellings, origins)
            _question_names(new, known)
            amendment, counts = _compare(old, new, schema, on_conflict)
            backup = None
            if len(amendment.added) or amendment.changed:
                _question_joins(old.frame, amendment.added, schema, findings)
                if not dry_run:
                    path, backup = _write(path, source, old, schema, amendment, own_reading)
    except OSError as error:
        raise InputError(f"{folder} cannot be written, and is as it was: {error.strerror or error}") from None
    first, last = map(shown, new.frame["date"].agg(["min", "max"])) if "date" in new.frame else (None, None)
    origins = {name: origins[name] for name in schema.names if name in origins}
    problems = tuple(findings.problems)
    return Imported(path, first, last, origins, problems, backup, **counts)


def _labels(table: Table, **texts: str | None) -> dict[str, str]:
    labels = {}
    for name, text in texts.items():
        if text is None:
            continue
        if name not in table.names:
            raise InputError(f"--{name} does not apply to the table {table.name}")
        try:
            value = label(text, table[name])
        except ValueError:
            value = None
        if value is None:
            raise InputError(f"--{name} must be {expected(table[name])}, not {text!r}")
        labels[name] = str(value)
    return labels


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Make imports into one book take turns, so that none writes over another's rows. Creates the folder."""
    is_new = not folder.exists()
    if is_new:
        folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            with contextlib.suppress(OSError):  # some network file systems have no locks
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        try:
            yield
        finally:
            if is_new and not any(folder.iterdir()):
                folder.rmdir()


def _spellings_in_bonds(folder: Path) -> Spellings:
    spellings: Spellings = {}
    with contextlib.suppress(InputError):  # a fault in the terms need not hold up market data
        _existing(folder, TABLES["bonds"], Reading(), spellings)
    return spellings


def _existing(
    folder: Path, table: Table, reading: Reading, spellings: Spellings
) -> tuple[Path, Source | None, Cleaned]:
    findings = Findings(table.name)
    path = only_file(table_files(folder), table, findings)
    source = read_source(path, table, reading, findings) if path else None
    if source and not source.sheet.headers:
        source = None
    cleaned = clean(source.sheet if source else None, table, reading, findings, spellings)
    refuse_fatal(findings.problems)
    return path or folder / f"{table.name}.csv", source, cleaned


def _with_labels_of_book(
    sheet: Sheet, table: Table, old: pd.DataFrame, given: dict[str, str], origins: dict[str, str]
) -> Sheet:
    """Supply a currency or quote that the book's rows of the same series agree on, or ask for what is missing."""
    missing, series = [], table.series[0]
    for name in (column.name for column in table.columns if column.required and column.name not in sheet.headers):
        values = []
        if name in ("currency", "quote") and series in given and table.name != "bonds":
            labels = [text for text in old[series].cat.categories if text.casefold() == given[series].casefold()]
            values = old.loc[old[series].isin(labels), name].unique().tolist()
        if len(values) == 1:
            sheet = with_label(sheet, name, values[0])
            origins[name] = f"{values[0]}, as in the book"
        elif name in ("isin", "issuer", "currency", "pair", "tenor", "quote"):
            missing.append(f"--{name} ({expected(table[name])})")
    if missing:
        raise InputError(f"the table {table.name} needs what the file has no column for: give {' and '.join(missing)}")
    return sheet


def _cleaned_export(
    sheet: Sheet, table: Table, reading: Reading, findings: Findings, spellings: Spellings, origins: dict[str, str]
) -> Cleaned:
    new = clean(sheet, table, reading, findings, spellings)
    if "problem" in new.frame:
        usable = (new.frame["problem"] == "").to_numpy()
        new.frame, new.rows = new.frame[usable].reset_index(drop=True), new.rows[usable]
    look_for_slips({table.name: new})
    findings.problems = [
        dataclasses.replace(problem, column=header)
        if problem.column in ("date", table.value.name) and "," not in (header := origins.get(problem.column, ","))
        else problem
        for problem in findings.problems
    ]
    refuse_fatal(findings.problems)
    if new.frame.empty:
        first = [str(problem) for problem in findings.problems[:3]]
        raise InputError("\n".join([f"{findings.file} has no usable row", *first]))
    return new


def _question_names(new: Cleaned, known: set[str]) -> None:
    """A mistyped ISIN or issuer would start a series that no bond uses."""
    if known and new.findings.table != "bonds":
        for name in {"isin", "issuer"}.intersection(new.frame):
            for text in sorted(set(new.frame[name].cat.categories) - known)[:20]:
                new.findings.add("warning", f"no bond in the book has the {name} {text}")


def _question_joins(old: pd.DataFrame, added: pd.DataFrame, table: Table, findings: Findings) -> None:
    """Warn of a jump from the book's rows to the new ones, which neither shows alone."""
    if table.name == "bonds" or old.empty or added.empty:
        return
    frame = pd.concat([old, added], ignore_index=True)[list(table.names)]
    messages = []
    for part in (frame, frame[: len(old)], frame[len(old) :]):
        own = Findings(table.name)
        look_for_slips({table.name: clean(Sheet.of_frame(part, table.name), table, Reading(), own, {})})
        messages.append([problem.message for problem in own.problems if " moves from " in problem.message])
    seen = {*messages[1], *messages[2]}
    for message in messages[0]:
        if message not in seen:
            findings.add("warning", f"with the book's rows, {message}")


def _compare(old: Cleaned, new: Cleaned, table: Table, on_conflict: str | None) -> tuple[Amendment, dict[str, int]]:
    """What to write, and the counts of `Imported`."""
    match = (
        _keys(old.frame, table).get_indexer(_keys(new.frame, table)) if len(old.frame) else np.full(len(new.frame), -1)
    )
    theirs = np.flatnonzero(match >= 0)
    ours = match[theirs]
    changed: dict[int, dict[str, Any]] = {}
    is_filled, is_conflict = np.zeros((2, len(ours)), dtype=bool)
    conflicts = []
    for name in (name for name in new.places if name not in table.key):
        was, now = np.asarray(old.frame[name].iloc[ours]), np.asarray(new.frame[name].iloc[theirs])
        fills = pd.isna(was) & ~pd.isna(now)
        if table[name].kind == "flag" and name not in old.places:
            fills = now
        clashes = ~pd.isna(now) & ~fills & (~_agree(was, now) if table[name].kind == "number" else differ(was, now))
        is_filled |= fills
        is_conflict |= clashes
        for at in np.flatnonzero(clashes)[:3]:
            key = " ".join(shown(new.frame[part].iloc[theirs[at]]) for part in table.key)
            place = f"{old.findings.file}, row {old.rows[ours[at]]}"
            conflicts.append(
                f"row {new.rows[theirs[at]]}: {key} has {name} {shown(now[at])}, but {shown(was[at])} in {place}"
            )
        written = np.flatnonzero(fills | clashes if on_conflict == "replace" else fills)
        for row, value in zip(
            old.rows[ours[written]].tolist(), new.frame[name].iloc[theirs[written]].tolist(), strict=True
        ):
            changed.setdefault(row, {})[name] = value
    count = int(is_conflict.sum())
    if count and on_conflict is None:
        lines = [f"{new.findings.file}, {conflict}" for conflict in conflicts]
        advice = "give --on-conflict keep (the book wins) or --on-conflict replace (the file wins)"
        raise InputError("\n".join([f"{count:,} of {len(new.frame):,} rows conflict with the book; {advice}", *lines]))
    changed |= {twin: changed[row] for twin, row in old.repeats.T.tolist() if row in changed}
    added = new.frame.loc[match < 0, list(new.places)]
    filled, replaced = int((is_filled & ~is_conflict).sum()), count * (on_conflict == "replace")
    counts = {"added": len(added), "unchanged": len(ours) - filled - count, "filled": filled}
    return Amendment(added, changed), counts | {"replaced": replaced, "kept": count - replaced}


def _keys(frame: pd.DataFrame, table: Table) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(frame[list(table.key)])


@np.errstate(over="ignore")
def _agree(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Equal but for rounding: to single precision, to four decimals from 0.1, or to three decimals from 10."""
    gap, size = np.abs(left - right), np.abs(left)
    agree = gap <= 1.2e-7 * size
    for decimals, least in ((4, 0.1), (3, 10)):
        is_rounded = (np.round(left, decimals) == left) | (np.round(right, decimals) == right)
        agree |= is_rounded & (gap <= 0.50001 * 10.0**-decimals) & (size >= least)
    return agree


def _write(
    path: Path, source: Source | None, old: Cleaned, table: Table, amendment: Amendment, reading: Reading
) -> tuple[Path, Path | None]:
    """Write the amended table. Returns its path, and that of the copy of a workbook that it replaced."""
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only")
    if source is None:
        content = new_csv(table, amendment)
    elif source.text is None and source.grids is None:
        content = amended_parquet(path.read_bytes(), old, table, amendment)
    else:
        content = amended_text(source, old, table, amendment)
    backup = None
    with replacing(path) as draft:
        draft.write_bytes(content)
        _verify(draft, path, old, table, amendment, reading)
        if path.exists() and path.suffix.lower() != ".csv" and (source is None or source.grids is not None):
            names = (path.with_name(f"{path.stem}.before-import{n or ''}{path.suffix}") for n in itertools.count())
            backup = next(name for name in names if not name.exists())
            shutil.copy2(path, backup)
    # Readers go by content, so the book is whole both before and after the change of name.
    return (path.replace(path.with_suffix(".csv")) if backup else path), backup


def _verify(draft: Path, path: Path, old: Cleaned, table: Table, amendment: Amendment, reading: Reading) -> None:
    """Read the draft as the next run will, lest new rows change how the old ones are understood."""
    findings = Findings(table.name)
    source = read_source(draft, table, reading, findings)
    spellings: Spellings = {
        (column.kind, text.casefold()): text
        for frame in (amendment.added, old.frame)
        for column in table.columns
        if column.kind in ("name", "isin") and column.name in frame
        for text in frame[column.name].unique()
    }
    after = clean(source.sheet if source else None, table, reading, findings, spellings)
    is_whole = len(after.frame) == len(old.frame) + len(amendment.added)
    untouched = old.frame[~np.isin(old.rows, list(amendment.changed))][list(table.names)]
    for frame in (untouched, amendment.added):
        if is_whole and len(frame):
            match = _keys(after.frame, table).get_indexer(_keys(frame, table))
            is_whole = (match >= 0).all() and not any(
                differ(np.asarray(cells), np.asarray(after.frame[name].iloc[match])).any()
                for name, cells in frame.items()
            )
    if not is_whole or any(problem.severity == "fatal" for problem in findings.problems):
        raise InputError(f"{path.name} would not read back as intended, and is left as it was; run coco-fast check")
