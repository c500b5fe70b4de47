"""Records whose fields are columns: picking rows from them, and putting rows together."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.engine.log import RowLog
from coco_fast.market.curves import RateCurve

Record = TypeVar("Record")


def _fields_of(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _taken(value: Any, rows: Ints) -> Any:
    if isinstance(value, np.ndarray):
        return value.take(rows, axis=0)
    if isinstance(value, RateCurve):
        return type(value)(value.packed.take(rows, axis=0))
    if isinstance(value, RowLog):
        return value.take(rows)
    if isinstance(value, dict):
        return {name: _taken(column, rows) for name, column in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **_taken(_fields_of(value), rows))
    return value


def take_rows(record: Record, index: Ints | Bools) -> Record:
    """These rows of a dataclass's arrays, curves, logs and inner records. An index may repeat.

    Where a mask keeps every row, the record itself is returned.
    """
    if index.dtype != bool:
        return _taken(record, index)  # type: ignore[arg-type]
    return record if index.all() else _taken(record, np.flatnonzero(index))


def scattered(values: Floats, rows: Ints, length: int) -> Floats:
    """A column of this length that has the values in these rows, and NaN in the others."""
    column = np.full((length, *values.shape[1:]), np.nan)
    column[rows] = values
    return column


def _gathered(places: Sequence[Ints], parts: Sequence[Any], length: int) -> Any:
    first = parts[0]
    if isinstance(first, np.ndarray):
        widest = np.max([part.shape for part in parts], axis=0)[1:]
        column = np.full((length, *widest), np.nan)
        for rows, part in zip(places, parts, strict=True):
            cells: Any = (rows, *(slice(width) for width in part.shape[1:]))
            column[cells] = part
        return column
    if isinstance(first, RowLog):
        log = RowLog(length)
        for rows, part in zip(places, parts, strict=True):
            log.merge(part, rows)
        return log
    if isinstance(first, dict):
        return {name: _gathered(places, [part[name] for part in parts], length) for name in first}
    if first is None:
        return None
    return replace(first, **_gathered(places, [_fields_of(part) for part in parts], length))


def gather_rows(parts: Sequence[tuple[Ints, Record]], length: int) -> Record:
    """One record from like records of numbers, each with the rows that it fills. Other rows are NaN."""
    return _gathered([rows for rows, _ in parts], [record for _, record in parts], length)


def rows_by_group(groups: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct group number, in rising order, with its rows."""
    order = np.argsort(groups, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(order) else ():
        yield int(groups[rows[0]]), rows


def places_within(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each row's group, and its place within that group."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]
