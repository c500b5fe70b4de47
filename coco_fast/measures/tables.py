"""The result tables that every job makes from a valuation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from coco_fast.engine.bond_days import take_rows
from coco_fast.engine.valuation import Valuation
from coco_fast.measures.metrics import TALLIES, tally

TEXT, NUMBER, DATE = pa.string(), pa.float64(), pa.timestamp("s")

Columns = Mapping[str, Any]
"""Some columns of a table: arrays of one length, and single values that stand for a whole column."""


def schema(**types: pa.DataType) -> pa.Schema:
    return pa.schema(types.items())


def _is_column(value: Any) -> bool:
    return isinstance(value, pa.Array | list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _text_column(values: list[Any], sizes: list[int]) -> pa.ChunkedArray:
    if not any(map(_is_column, values)):
        return pa.chunked_array([pa.array(values, TEXT).take(np.arange(len(sizes)).repeat(np.array(sizes, int)))])
    pieces = (x if _is_column(x) else [x] * size for x, size in zip(values, sizes, strict=True))
    return pa.chunked_array([x if isinstance(x, pa.Array) else pa.array(x, TEXT) for x in pieces], TEXT)


def _column(values: list[Any], sizes: list[int], kind: pa.DataType) -> Any:
    if kind == TEXT:
        return pd.array(_text_column(values, sizes), dtype="str")
    column, start = np.empty(sum(sizes), "datetime64[s]" if kind == DATE else kind.to_pandas_dtype()), 0
    for value, size in zip(values, sizes, strict=True):
        column[start : start + size] = value
        start += size
    return column


def to_frame(layout: pa.Schema, parts: list[Columns]) -> pd.DataFrame:
    """Stack the parts. A column that a part lacks is blank there."""
    sizes = [next((len(x) for x in part.values() if _is_column(x)), 1) for part in parts]
    kinds = zip(layout.names, layout.types, strict=True)
    columns = {name: _column([part.get(name) for part in parts], sizes, kind) for name, kind in kinds}
    return pd.DataFrame(columns, copy=False)


@dataclass(frozen=True)
class Output:
    """Tables with fixed columns, and the function that gives one valuation's rows of them. It must pickle."""

    schemas: Mapping[str, pa.Schema]
    rows: Callable[[Valuation], Mapping[str, Columns]]


def _valuation_rows(valuation: Valuation) -> dict[str, Columns]:
    columns, log = valuation.columns, valuation.log
    rows: dict[str, Columns] = {
        "valuations": {"date": valuation.dates, "status": log.status_column(), "notes": log.notes_column(), **columns}
    }
    nothing = np.zeros(0)
    series = ("clean_price", "market_price", "last_price")
    rows["tallies"] = tally(*(columns[name] if valuation.priced else nothing for name in series))
    return rows


def _detail_rows(valuation: Valuation) -> dict[str, Columns]:
    if valuation.priced is None:
        return {}
    last = np.array([-1])
    day = valuation.priced.days.take(last)
    details = valuation.pricer.explain(day, take_rows(valuation.priced.calibration, last))
    figures = details.figures
    rows: dict[str, Columns] = {
        "details": {"date": day.dates[0], "figure": list(figures), "value": list(figures.values())}
    }
    if details.call_probabilities is not None:
        exits = day.schedule.exits[day.next_exit[0] :]
        rows["calls"] = {"date": day.dates[0], "call_date": exits, "probability": details.call_probabilities}
    return rows


VALUATIONS = Output(
    {
        "valuations": schema(
            date=DATE,
            **dict.fromkeys(("isin", "model", "setup", "status", "notes"), TEXT),
            **dict.fromkeys(("clean_price", "accrued", "market_price", "spread_bp", "trigger_price"), NUMBER),
            **dict.fromkeys(("trigger_probability", "expected_maturity"), NUMBER),
            calibration_date=DATE,
            **dict.fromkeys(("last_price", "carried_spread_bp", "default_probability"), NUMBER),
        ),
        "tallies": schema(isin=TEXT, model=TEXT, setup=TEXT, **dict.fromkeys(TALLIES, NUMBER)),
    },
    _valuation_rows,
)
DETAILS = Output(
    {
        "calls": schema(date=DATE, isin=TEXT, model=TEXT, call_date=DATE, probability=NUMBER),
        "details": schema(date=DATE, isin=TEXT, model=TEXT, figure=TEXT, value=NUMBER),
    },
    _detail_rows,
)
