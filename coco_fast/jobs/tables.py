"""The result tables that every job makes from a valuation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from coco_fast.jobs.bond_days import take_rows
from coco_fast.jobs.metrics import TALLIES, tally
from coco_fast.jobs.valuation import Valuation

TEXT, NUMBER, DATE = pa.string(), pa.float64(), pa.timestamp("s")

Columns = Mapping[str, Any]
"""Some columns of a table: arrays of one length, and single values that stand for a whole column."""


def schema(**types: pa.DataType) -> pa.Schema:
    return pa.schema(types.items())


def _column(value: Any, kind: pa.DataType, rows: int) -> pa.Array:
    if isinstance(value, pa.Array):
        return value
    if kind == TEXT:
        return pa.repeat(pa.scalar(value, TEXT), rows) if np.ndim(value) == 0 else pa.array(value, TEXT)
    dtype = "datetime64[s]" if kind == DATE else kind.to_pandas_dtype()
    return pa.array(np.broadcast_to(np.asarray(value, dtype), rows), kind)


def to_frame(layout: pa.Schema, parts: list[Columns]) -> pd.DataFrame:
    """Stack the parts. A column that a part lacks is blank there."""
    batches = []
    for part in parts:
        rows = next((len(x) for x in part.values() if isinstance(x, np.ndarray | pa.Array | list)), 1)
        batches.append(pa.record_batch([_column(part.get(f.name), f.type, rows) for f in layout], schema=layout))
    return pa.Table.from_batches(batches, layout).to_pandas(use_threads=False)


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
