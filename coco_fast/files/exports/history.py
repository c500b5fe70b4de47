"""A vendor's history, in whatever shape, as a row for each series and date.

The shapes are a column for each series, blocks side by side or one below the other, a key in a column, and dates
across the top.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from coco_fast.book.cells.column import distinct, is_blank, tidy
from coco_fast.book.cells.dates import is_date
from coco_fast.book.cells.labels import Spellings
from coco_fast.book.problems import Findings
from coco_fast.book.sheet import Sheet
from coco_fast.book.tables import header_key
from coco_fast.errors import InputError
from coco_fast.files.exports import headings as heads
from coco_fast.files.exports import vocabulary
from coco_fast.files.exports.columns import Export, translated, without_empty_rows_and_totals
from coco_fast.files.exports.headings import Heading
from coco_fast.files.exports.request import Request
from coco_fast.files.exports.series import BARE_TENORS, NAMING_KEYS, Recogniser, Series, series_names, wanted_series
from coco_fast.files.exports.shapes import (
    date_place_of,
    date_places,
    has_dates_across,
    refuse_stray_values,
    with_dates_down,
)
from coco_fast.files.exports.unfolding import unfolded
from coco_fast.files.sheets import Source

_SYNONYMS = {
    "currency": ("ccy", "crncy", "curncy"),
    "issuer": ("issuername",),
    "seniority": ("tier",),
    "tenor": (
        *("term", "maturity", "years", "months"),
        *(f"{word}{unit}" for word in ("tenor", "term", "maturity") for unit in ("years", "months", "inyears", "yrs")),
    ),
}
_KEY_HEADERS = {"key", "serieskey", "series", "seriesid", "seriescode", "ticker", "symbol", "instrument", "ric", "code"}
_KEY_HEADERS |= {"security", "id", "identifier", "name", "shortname", "cusip", "field", "variable", "datatype"}
_NEVER_KEYS = {"freq", "frequency", "interval", "period", "per", "timeformat"}


def history_table(source: Source, request: Request, spellings: Spellings, findings: Findings) -> Export:
    sheet, table = source.sheet, request.table
    if "date" in request.given:
        sheet = without_empty_rows_and_totals(sheet, findings)
    elif "date" not in request.mapped and has_dates_across(sheet):
        sheet = with_dates_down(sheet)
    sheet, below = heads.without_label_rows(sheet)
    dates = date_places(sheet, source.above, below, request)
    headings = heads.stacked_headings(sheet, source.above, below, dates, [source.sheet_name])
    request = dataclasses.replace(request, tenor_unit=request.tenor_unit or _tenor_unit(headings, dates))
    recogniser = Recogniser(request, spellings)

    own = _own_columns(sheet, headings, dates, request)
    open_keys = [key for key in table.full_key if key != "date" and key not in own]
    taken = {*dates, *(place for places in own.values() for place in places)}
    free = [heading for heading in headings if heading.place not in taken]
    key_places = _key_places(sheet, free, open_keys, request, recogniser)
    values = _value_headings(
        sheet, [heading for heading in free if heading.place not in key_places], request, recogniser
    )
    if not values:
        raise InputError(f"there is no column of numbers; {heads.column_listing(headings)}")

    row_keys = [*dates[:1], *(places[0] for name, places in own.items() if name in table.full_key)]
    if not _needs_keys(sheet, row_keys, key_places, open_keys, request):
        key_places = []
    groups = _row_groups(sheet, key_places)
    found = [
        Series(heading, date_place_of(heading, dates), positions, labels)
        for heading in values
        for labels, positions in groups.items()
    ]
    if len(dates) == 1 and not key_places:
        found = _in_sections(found, sheet, dates[0], open_keys, recogniser)
    series = wanted_series(found, open_keys, request, recogniser, findings)
    refuse_stray_values([one.heading for one in series], headings, dates)
    _refuse_rivals(series, sheet, row_keys, open_keys, request, findings)
    export = unfolded(series, sheet, headings, own, dates, request, findings)
    for name in own.keys() & set(table.series):
        place = export.sheet.headers.index(name)
        header = headings[own[name][0]].header
        export.sheet.columns[place] = _key_cells(export.sheet.columns[place], name, header, request, recogniser)
    return export


def _tenor_unit(headings: Sequence[Heading], dates: Sequence[int]) -> str | None:
    """The unit of tenors that are bare numbers stands in the corner, over the dates."""
    corner = headings[dates[0]].labels if dates else ()
    return next(filter(None, map(vocabulary.tenor_unit_in, corner)), None)


def _own_columns(
    sheet: Sheet, headings: Sequence[Heading], dates: Sequence[int], request: Request
) -> dict[str, list[int]]:
    """Where the file has a column of the table, other than the dates and the values."""
    table, own = request.table, {}
    for name in table.names:
        if name in ("date", table.value.name):
            continue
        if name in request.mapped:
            places = heads.places_named(request.mapped[name], headings, f"--map {name}") if request.mapped[name] else []
        else:
            synonyms = () if name in request.given else _SYNONYMS.get(name, ())
            places = heads.places_keyed([header_key(name), *synonyms], headings)
            if name == "quote":  # also a vendor's word for the value
                places = [
                    place for place in places if not any(map(heads.is_number, heads.sample(sheet.columns[place])))
                ]
        is_chosen = any(
            heads.matches(wanted, [[headings[place].header] for place in places]) for wanted in request.chosen
        )
        if (places := [place for place in places if place not in dates]) and not is_chosen:
            own[name] = places
    return own


def _key_places(
    sheet: Sheet, headings: Sequence[Heading], open_keys: Sequence[str], request: Request, recogniser: Recogniser
) -> list[int]:
    """The columns that say which series a row belongs to: first those whose header says so."""
    by_header, by_content = [], []
    for heading in headings:
        key = header_key(heading.header)
        if key in _KEY_HEADERS and not heads.matches(heading.header, [request.chosen]):
            by_header.append(heading.place)
            continue
        cells = heads.sample(sheet.columns[heading.place])
        if key in _NEVER_KEYS or not cells or any(heads.is_number(cell) or is_date(cell) for cell in cells):
            continue
        texts = [tidy(cell) for cell in distinct(sheet.columns[heading.place])[1][:5_000]]
        is_named = any(heads.matches(name, [texts]) for name in request.chosen)
        is_kind_of_rate = request.table.name == "curves" and len(texts) > 1 and any(map(vocabulary.quote_in, texts))
        if is_named or is_kind_of_rate or any(recogniser.value(name, text) for name in open_keys for text in texts):
            by_content.append(heading.place)
    return by_header + by_content


def _needs_keys(
    sheet: Sheet, row_keys: Sequence[int], key_places: Sequence[int], open_keys: Sequence[str], request: Request
) -> bool:
    """Not if the table's own columns name the series, and a column such as a bond's name only repeats them."""
    has_own_names = len(row_keys) > ("date" not in request.given)
    if not key_places or not has_own_names or any(key in NAMING_KEYS and key not in request.given for key in open_keys):
        return True
    texts = [tidy(cell) for place in key_places for cell in distinct(sheet.columns[place])[1].tolist()]
    if any(heads.matches(name, [texts]) for name in request.chosen) or not set(open_keys).isdisjoint(NAMING_KEYS):
        return True
    with_keys = _codes(sheet, [*row_keys, *key_places])
    return with_keys.duplicated().sum() < with_keys[list(row_keys)].duplicated().sum()


def _codes(sheet: Sheet, places: Sequence[int]) -> pd.DataFrame:
    return pd.DataFrame({place: distinct(sheet.columns[place])[0] for place in places}, index=range(len(sheet.rows)))


def _value_headings(
    sheet: Sheet, headings: Sequence[Heading], request: Request, recogniser: Recogniser
) -> list[Heading]:
    """Those over numbers, and those that claim to be, so that their cells are reported. A copy counts once."""
    fields, found = vocabulary.fields(request.table), dict[tuple[str, ...], list[Heading]]()
    for heading in headings:
        cells = heads.sample(sheet.columns[heading.place])
        is_claimed = header_key(heading.header) in fields or bool(heads.matches(heading.header, [request.chosen]))
        is_unfilled = all(tidy(cell).startswith("#") for cell in cells)
        is_failed_series = is_unfilled and any(recogniser.value(key, heading.header) for key in request.table.series)
        if is_claimed or is_failed_series or (heading.labels and any(map(heads.is_number, cells))):
            twins = found.setdefault(heading.labels, [])
            if not any(sheet.columns[twin.place].equals(sheet.columns[heading.place]) for twin in twins):
                twins.append(heading)
    return sorted((heading for twins in found.values() for heading in twins), key=lambda heading: heading.place)


def _row_groups(sheet: Sheet, key_places: Sequence[int]) -> dict[tuple[str, ...], np.ndarray]:
    if not key_places:
        return {(): np.arange(len(sheet.rows))}
    parts = [distinct(sheet.columns[place]) for place in key_places]
    codes = _codes(sheet, key_places)
    groups = defaultdict(list)
    for positions in codes.groupby(list(codes), sort=False).indices.values():
        texts = (tidy(values[own[positions[0]]]) for own, values in parts if own[positions[0]] >= 0)
        groups[tuple(text for text in texts if not is_blank(text, name=True))].append(positions)
    return {labels: np.sort(np.concatenate(positions)) for labels, positions in groups.items()}


def _in_sections(
    found: list[Series], sheet: Sheet, date_place: int, open_keys: Sequence[str], recogniser: Recogniser
) -> list[Series]:
    """Split the series where a row without a date names another bond, pair or tenor, and dated rows follow it."""
    codes, cells = distinct(sheet.columns[date_place])
    is_dated = np.array([*(is_date(cell) or heads.is_number(cell) for cell in cells.tolist()), False])[codes]
    last = np.flatnonzero(is_dated)[-1] if is_dated.any() else 0
    undated = np.flatnonzero(~is_dated[:last])
    keys = [key for key in open_keys if key not in ("currency", "seniority")]
    headers = set(map(tidy, sheet.headers))

    def title(cell: Any) -> str | None:
        text = tidy(cell)
        return text if text not in headers and any(recogniser.value(key, text) for key in keys) else None

    titles: dict[int, tuple[str, ...]] = defaultdict(tuple)
    for column in sheet.columns if len(undated) else ():
        for position, text in zip(undated.tolist(), translated(column.iloc[undated], title), strict=True):
            if text:
                titles[position] += (text,)
    if not titles:
        return found
    starts = sorted(titles)
    sections = zip([0, *starts], [*starts, len(codes)], strict=True)
    positions = [(titles.get(start, ()), start + np.flatnonzero(is_dated[start:stop])) for start, stop in sections]
    return [
        dataclasses.replace(one, positions=own, row_labels=labels)
        for one in found
        for labels, own in positions
        if len(own)
    ]


def _refuse_rivals(
    series: Sequence[Series],
    sheet: Sheet,
    row_keys: Sequence[int],
    open_keys: Sequence[str],
    request: Request,
    findings: Findings,
) -> None:
    """Several series for one key must not be taken for one, unless they follow each other in one column."""
    groups = defaultdict(list)
    for one in series:
        groups[tuple(request.given.get(key) or one.keys.get(key) for key in open_keys)].append(one)
    for keys, rivals in groups.items():
        if len(rivals) == 1:
            continue
        names = heads.listing(series_names(rivals))
        if len({one.heading.place for one in rivals}) == 1 and not _overlap(rivals, sheet, row_keys):
            if sum(bool(one.row_labels) for one in rivals) > 1:
                findings.add("warning", f"{names} are read as one series, as they have no date in common")
            continue
        unknown = [key for key, value in zip(open_keys, keys, strict=True) if not value and key in NAMING_KEYS]
        whose = " of " + " ".join(filter(None, keys)) if any(keys) else ""
        advice = f", or each with --map {unknown[0].upper()}=HEADER" if unknown else ""
        raise InputError(
            f"cannot tell which has the {request.table.value.name}{whose}; name one with --column{advice} "
            f"(the file has {names})"
        )


def _overlap(rivals: Sequence[Series], sheet: Sheet, row_keys: Sequence[int]) -> bool:
    """Whether two have a row for the same date, and for the same labels in the table's own columns."""
    if not row_keys:
        return True
    codes = _codes(sheet, row_keys)
    return pd.concat([codes.iloc[one.positions].drop_duplicates() for one in rivals]).duplicated().any()


def _key_cells(cells: pd.Series, name: str, header: str, request: Request, recogniser: Recogniser) -> pd.Series:
    """A key column of the file's own, with ``XS0000000017 Corp``, ``SR_10Y`` and the like made plain."""
    aliases = [alias for alias in request.aliases if alias.key == name]
    texts = [tidy(cell) for cell in distinct(cells)[1].tolist()]
    sizes = {text: size for text in texts if name == "tenor" and (size := vocabulary.bare_number(text))}
    unit = request.tenor_unit or vocabulary.tenor_unit_in(header) or vocabulary.evident_unit(set(sizes.values()))
    if sizes and not unit and len(sizes) == len(texts):
        raise InputError(BARE_TENORS)
    for alias in aliases:
        if not heads.matches(alias.label, [texts]):
            raise InputError(
                f"the header in --map {alias.value} is {alias.label!r}, but the file has {heads.listing(texts)}"
            )

    def plain(cell: Any) -> Any:
        text = tidy(cell)
        if unit and text in sizes:
            return vocabulary.tenor_of(sizes[text], unit) or cell
        is_aliased = any(heads.matches(alias.label, [[text]]) for alias in aliases)
        is_coded = name in ("tenor", "pair") and not vocabulary.is_other_measure(text, request.table)
        is_decorated = name == "isin" and text.endswith(" Corp")
        return (recogniser.value(name, text) or cell) if is_aliased or is_coded or is_decorated else cell

    return translated(cells, plain)
