"""Where an export has its dates: down one column, down a column for each block, or across the top."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from coco_fast.book.cells.column import tidy
from coco_fast.book.cells.dates import is_date
from coco_fast.book.sheet import Sheet
from coco_fast.book.tables import header_key
from coco_fast.errors import InputError
from coco_fast.files.exports import headings as heads
from coco_fast.files.exports import vocabulary
from coco_fast.files.exports.columns import filled
from coco_fast.files.exports.request import Request
from coco_fast.files.headers import Row


def date_places(sheet: Sheet, above: Sequence[Row], below: Sequence[Row], request: Request) -> list[int]:
    """The columns of dates: several where blocks stand side by side, and none where the date is given."""
    headings = heads.plain_headings(sheet)
    if wanted := request.mapped.get("date"):
        return _with_like_blocks(sheet, heads.places_named(wanted, headings, "--date-column"))
    if "date" in request.mapped:
        return []
    # pandas and spreadsheets number the repeats of a header: Date, Date.1, Date.2.
    unnumbered = [dataclasses.replace(one, header=re.sub(r"[._ ]?\d+$", "", one.header)) for one in headings]
    if places := heads.places_keyed(vocabulary.DATES, unnumbered):
        return _with_like_blocks(sheet, places)
    if "date" in request.given:
        return []
    if any(map(is_date, sheet.headers)) and any(map(heads.is_number, sheet.headers)):
        raise InputError("the first row holds data; add a row of headers above it, such as Date,Close")
    worded = [heading.place for heading in headings if "date" in header_key(heading.header)]
    if len(worded) == 1:
        return worded
    dated = [heading.place for heading in headings if _holds_dates(sheet.columns[heading.place])]
    is_bare = not worded and not headings[0].header  # an index, as pandas and R write it
    if len(dated) > 1 and all(_opens_block(sheet, place, dated) for place in dated):
        return dated
    has_labels = any(tidy(cell) for cells in (*above, *below) for cell in cells)
    if len(dated) == 1:
        header = headings[dated[0]].header
        is_index = not header or header.startswith(("Unnamed: 0", "__index_level_"))
        if has_labels or is_index or vocabulary.tenor_unit_in(header) or _names_a_series(header):
            return dated
    if is_bare:
        return [0]
    raise InputError(
        f"cannot tell which column has the dates; name it with --date-column, or give one date with "
        f"--set date=2020-03-13 ({heads.column_listing(headings)})"
    )


def _with_like_blocks(sheet: Sheet, places: list[int]) -> list[int]:
    """Add the dates of blocks that have the same field but call their dates something else."""
    keys = [header_key(header) for header in sheet.headers]
    fields = {keys[place + 1] for place in places if place + 1 < len(keys)} - {""}
    others = [place for place in range(len(keys) - 1) if keys[place + 1] in fields and place not in places]
    return sorted(places + [place for place in others if _holds_dates(sheet.columns[place])])


def refuse_stray_values(
    chosen: Sequence[heads.Heading], headings: Sequence[heads.Heading], dates: Sequence[int]
) -> None:
    """Values to the left of all dates are only safe where the file has no blocks.

    Such a column need not be chosen itself. If one like it is, that one is paired with another block's dates and name.
    """
    if not dates:
        return
    on_the_right = {heading.header for heading in headings if heading.place > dates[0]} - {""}
    chosen_headers = {heading.header for heading in chosen} - {""}
    alike = [heading for heading in headings if heading.header in chosen_headers and len(dates) > 1]
    for heading in (*chosen, *alike):
        if heading.place < dates[0] and (len(dates) > 1 or heading.header in on_the_right):
            raise InputError(f"the column {heading.name!r} has no dates to its left, as the other blocks have")


def date_place_of(heading: heads.Heading, dates: Sequence[int]) -> int | None:
    """The nearest column of dates on the left, or else the first."""
    return max((place for place in dates if place < heading.place), default=dates[0] if dates else None)


def _names_a_series(header: str) -> bool:
    return bool(vocabulary.isin_in(header) or vocabulary.pair_in(header))


def _holds_dates(cells: pd.Series) -> bool:
    first = heads.sample(cells)
    return 2 * sum(map(is_date, first)) > len(first)


def _opens_block(sheet: Sheet, place: int, dated: Sequence[int]) -> bool:
    """Whether numbers follow, under headers like those of the other blocks. A maturity beside a date opens none."""
    if place + 1 >= len(sheet.columns) or not any(map(heads.is_number, heads.sample(sheet.columns[place + 1]))):
        return False
    headers = {tidy(sheet.headers[other]) for other in dated}
    are_names = all(not tidy(sheet.headers[other + 1]) for other in dated if other + 1 < len(sheet.headers))
    name_series = all(_names_a_series(header) or vocabulary.tenor_in(header) for header in headers)
    return len(headers) == 1 or are_names or name_series


def has_dates_across(sheet: Sheet) -> bool:
    across = [place for place, header in enumerate(sheet.headers) if is_date(header)]
    if not across or any(map(heads.is_number, sheet.headers)):
        return False
    return not any(_holds_dates(sheet.columns[place]) for place in (0, across[0]))


def with_dates_down(sheet: Sheet) -> Sheet:
    """A row for each filled cell under a date, with the cells that name its series."""
    across = [place for place, header in enumerate(sheet.headers) if is_date(header)]
    names = [place for place in range(across[0]) if filled(sheet.columns[place]).any()]
    kept = [np.flatnonzero(filled(sheet.columns[place])) for place in across]
    positions = np.concatenate(kept)
    days = np.repeat(np.array([sheet.headers[place] for place in across], dtype=object), list(map(len, kept)))
    values = joined([sheet.columns[place].iloc[own] for place, own in zip(across, kept, strict=True)])
    headers = [sheet.headers[place] for place in names]
    if headers and header_key(headers[0]) in ("", *vocabulary.DATES):
        headers[0] = "series"
    return dataclasses.replace(
        sheet,
        headers=["date", *headers, "value"],
        columns=[
            pd.Series(days),
            *(sheet.columns[place].iloc[positions].reset_index(drop=True) for place in names),
            values,
        ],
        rows=sheet.rows[positions],
        broken=sheet.broken_at(positions),
    )


def joined(parts: Sequence[pd.Series]) -> pd.Series:
    """One below the other, each cell as it was typed."""
    if len({part.dtype for part in parts}) > 1:
        parts = [part.astype("string" if part.dtype == np.float32 else object).astype(object) for part in parts]
    return pd.concat(parts, ignore_index=True)
