"""From the chosen series of an export to a row for each value."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from coco_fast.book.problems import Findings
from coco_fast.book.sheet import Sheet
from coco_fast.errors import InputError
from coco_fast.files.exports import headings as heads
from coco_fast.files.exports.columns import Export, filled, in_unit
from coco_fast.files.exports.headings import Heading
from coco_fast.files.exports.request import Request
from coco_fast.files.exports.series import Series, series_names
from coco_fast.files.exports.shapes import date_place_of, joined

_MOST_ORIGINS = 15
_LONGEST_UNIT = 20


def unfolded(
    series: Sequence[Series],
    sheet: Sheet,
    headings: Sequence[Heading],
    own: dict[str, list[int]],
    dates: Sequence[int],
    request: Request,
    findings: Findings,
) -> Export:
    """A row for each value. ``own`` holds the places of the table's other columns, by name."""
    table = request.table
    kept = _rows_with_values(series, sheet, findings)
    parts: dict[str, list[pd.Series]] = defaultdict(list)
    sources: dict[str, list[int]] = defaultdict(list)
    for one, positions in zip(series, kept, strict=True):
        places = {} if one.date_place is None else {"date": one.date_place}
        places |= {name: _companion(one, name, own[name], sheet, headings, dates) for name in own}
        for name, place in (places | {table.value.name: one.heading.place}).items():
            heading = headings[place]
            may_be_units = [text for text in heading.labels if text == heading.header or len(text) <= _LONGEST_UNIT]
            parts[name].append(in_unit(sheet.columns[place].iloc[positions], may_be_units, table[name], findings))
            sources[name].append(place)
    origins = {name: _origin([headings[place] for place in places]) for name, places in sources.items()}
    columns = {name: joined(cells) for name, cells in parts.items()}

    from_labels = []
    for key in table.full_key:
        values = [one.keys.get(key) for one in series]
        labels = list(dict.fromkeys(filter(None, values)))
        if key not in request.given and labels not in ([], [table[key].blank_means]):
            columns[key] = pd.Series(np.repeat(np.array(values, dtype=object), list(map(len, kept))), dtype=object)
            origins[key] = f"{labels[0]}, by its label" if len(labels) == 1 else f"{len(labels):,} in the labels"
            from_labels.append(key)

    positions = np.concatenate(kept)
    long = dataclasses.replace(
        sheet,
        headers=list(columns),
        columns=list(columns.values()),
        rows=sheet.rows[positions],
        broken=sheet.broken_at(positions),
        supplied=tuple(from_labels),
    )
    places_read = {place for places in sources.values() for place in places}
    return Export(long.take(np.argsort(positions, kind="stable")), origins, places_read)


def _rows_with_values(series: Sequence[Series], sheet: Sheet, findings: Findings) -> list[np.ndarray]:
    """Among several series a blank is no fault: a tenor was not quoted in some years, or a block is shorter."""
    if len(series) == 1 and "tenor" not in series[0].keys:
        return [series[0].positions]
    places = {place for one in series for place in (one.heading.place, one.date_place) if place is not None}
    is_filled = {place: filled(sheet.columns[place]) for place in places}
    kept, gaps = [], []
    for one in series:
        has_value = is_filled[one.heading.place][one.positions]
        kept.append(one.positions[has_value])
        blanks = one.positions[~has_value]
        gaps.append(blanks if one.date_place is None else blanks[is_filled[one.date_place][blanks]])
    if empty := [name for name, rows in zip(series_names(series), kept, strict=True) if not len(rows)]:
        findings.add("warning", f"there is no value at all for {heads.listing(empty)}")
    findings.once("note", np.unique(sheet.rows[np.concatenate(gaps)]), "", "a blank cell is read as a gap")
    return kept


def _companion(
    one: Series, name: str, places: Sequence[int], sheet: Sheet, headings: Sequence[Heading], dates: Sequence[int]
) -> int:
    """Of several columns with one header, that in the series' own block, or under the series' own labels."""
    in_block = [place for place in places if date_place_of(headings[place], dates) == one.date_place]
    if not in_block:
        raise InputError(f"the block of {one.heading.name!r} has no column for {name}; --map {name}= leaves it out")
    shared = [len(set(headings[place].labels) & set(one.labels)) for place in in_block]
    return heads.only_place(
        [place for place, count in zip(in_block, shared, strict=True) if count == max(shared)], sheet, name
    )


def _origin(headings: Sequence[Heading]) -> str:
    headers = {heading.header for heading in headings}
    names = list(headers if len(headers) == 1 and all(headers) else dict.fromkeys(heading.name for heading in headings))
    return ", ".join(names[:_MOST_ORIGINS]) + f" and {len(names) - _MOST_ORIGINS:,} more" * (len(names) > _MOST_ORIGINS)
