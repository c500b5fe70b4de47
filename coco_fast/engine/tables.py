"""Result tables with fixed columns, stacked from parts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from coco_fast import _text
from coco_fast._arrays import Ints
from coco_fast.engine.valuation import Valuation

TEXT, NUMBER, DATE = pa.string(), pa.float64(), pa.timestamp("s")

Columns = Mapping[str, Any]
"""Some columns of a table: arrays of one length, and single values that stand for a whole column."""


@dataclass(frozen=True, eq=False)
class Part:
    """Rows for a table. ``rows`` gives each one's row of the valuation, from which its date, bond and model come."""

    table: str
    rows: Ints
    columns: Columns


@dataclass(frozen=True)
class Output:
    """Tables with fixed columns, and the function that gives a valuation's parts of them. It must pickle."""

    schemas: Mapping[str, pa.Schema]
    parts: Callable[[Valuation], Iterable[Part]]


def schema(**types: pa.DataType) -> pa.Schema:
    return pa.schema(types.items())


def texts(labels: Sequence[str], choices: Ints) -> pa.Array:
    """A text column that has ``labels[choice]`` in each row."""
    return pa.array(labels, TEXT).take(choices)


def _is_column(value: Any) -> bool:
    return isinstance(value, pa.Array | list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _text_column(values: list[Any], sizes: list[int], order: Ints | None) -> Any:
    pieces = []
    for value, size in zip(values, sizes, strict=True):
        if isinstance(value, pa.Array):
            pieces.append(value)
        else:
            pieces.append(pa.array(value, TEXT) if _is_column(value) else pa.repeat(pa.scalar(value, TEXT), size))
    column = pa.chunked_array(pieces, TEXT)
    return pd.array(column if order is None else column.take(order), dtype=_text.TEXT)


def _number_column(values: list[Any], sizes: list[int], order: Ints | None, kind: pa.DataType) -> np.ndarray:
    column = np.empty(sum(sizes), "datetime64[s]" if kind == DATE else kind.to_pandas_dtype())
    start = 0
    for value, size in zip(values, sizes, strict=True):
        column[start : start + size] = value
        start += size
    return column if order is None else column.take(order)


def to_frame(layout: pa.Schema, parts: Sequence[Columns], order: Ints | None = None) -> pd.DataFrame:
    """Stack the parts, and put the rows in this order. A column that a part lacks is blank there."""
    sizes = [next((len(value) for value in part.values() if _is_column(value)), 1) for part in parts]
    columns = {}
    for name, kind in zip(layout.names, layout.types, strict=True):
        values = [part.get(name) for part in parts]
        columns[name] = (
            _text_column(values, sizes, order) if kind == TEXT else _number_column(values, sizes, order, kind)
        )
    return pd.DataFrame(columns, copy=False)


def frame_by_bond(layout: pa.Schema, parts: Sequence[Columns]) -> pd.DataFrame:
    """Stack the parts, and bring each bond's rows together. A part's column ``wanted`` gives its bonds' order."""
    wanted = np.concatenate([np.zeros(0, np.int64), *(part["wanted"] for part in parts)])
    return to_frame(layout, parts, order=np.argsort(wanted, kind="stable"))
