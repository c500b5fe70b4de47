"""From the chosen series of an export to a row for each value."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from coco_fast.book.cleaning import Sheet
from coco_fast.book.problems import Findings
from coco_fast.errors import InputError
from coco_fast.files.exports import headings as heads
from coco_fast.files.exports.columns import Export, filled, in_unit
from coco_fast.files.exports.headings import Heading
from coco_fast.files.exports.request import Request
from coco_fast.files.exports.series import Series
from coco_fast.files.exports.shapes import date_place_of, joined

_MOST_ORIGINS = 15


def unfolded(
    series: Sequence[Series],
    sheet: Sheet,
    headings: Sequence[Heading],
    own: dict[str, list[int]],
    dates: Sequence[int],
    request: Request,
    findings: Findings,
) -> Export:
    """A row for each value. Among several series a blank is no fault: a tenor was not quoted in some years."""
    table = request.table
    parts: dict[str, list[pd.Series]] = defaultdict(list)
    sources: dict[str, list[int]] = defaultdict(list)
    kept, is_filled = [], {place: filled(sheet.columns[place]) for place in {one.heading.place for one in series}}
    for one in series:
        may_have_gaps = len(series) > 1 or len(dates) > 1 or "tenor" in one.keys
        positions = one.positions[is_filled[one.heading.place][one.positions]] if may_have_gaps else one.positions
        kept.append(positions)
        places = {} if one.date_place is None else {"date": one.date_place}
        places |= {name: _companion(one, name, own[name], sheet, headings, dates) for name in own}
        for name, place in (places | {table.value.name: one.heading.place}).items():
            labels = [text for text in headings[place].labels if text == headings[place].header or len(text) < 20]
            parts[name].append(in_unit(sheet.columns[place].iloc[positions], labels, table[name], findings))
            sources[name].append(place)
    origins = {name: _origin([headings[place] for place in places]) for name, places in sources.items()}
    columns = {name: joined(cells) for name, cells in parts.items()}
    named = [
        key
        for key in table.full_key
        if key not in request.given and any(one.keys.get(key, "") not in ("", table[key].blank_means) for one in series)
    ]
    for key in named:
        values = np.array([one.keys.get(key) for one in series], dtype=object)
        columns[key] = pd.Series(np.repeat(values, list(map(len, kept))), dtype=object)
        labels = list(dict.fromkeys(filter(None, values)))
        origins[key] = f"{labels[0]}, by its label" if len(labels) == 1 else f"{len(labels):,} in the labels"

    positions = np.concatenate(kept)
    order = np.argsort(positions, kind="stable")
    long = dataclasses.replace(
        sheet,
        headers=list(columns),
        columns=[cells.iloc[order].reset_index(drop=True) for cells in columns.values()],
        rows=sheet.rows[positions[order]],
        broken=heads.broken_at(sheet, positions[order]),
        supplied=tuple(named),
    )
    return Export(long, origins, {place for places in sources.values() for place in places})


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
