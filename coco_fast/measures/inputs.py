"""The ``inputs`` table: all that went into each price, so that a later run can value that day again without its book.

Results outlive versions of this package, so the table's meaning is fixed. A row holds one number of one valuation,
named by ``input``. An unknown number has no row. New names may be added; a reader skips those that it does not know.
A model's `Fit` is stored as ``parameter``, with ``at`` counting its numbers in the order of its fields.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats, Ints
from coco_fast.engine.log import Status
from coco_fast.engine.rows import places_within
from coco_fast.engine.tables import DATE, NUMBER, TEXT, Output, Part, schema, texts
from coco_fast.engine.valuation import Valuation
from coco_fast.errors import InputError
from coco_fast.kernels.curves import RATE, START
from coco_fast.market.packing import pack_rates
from coco_fast.measures.repricing import recovery

# The stored names, and the fields of `BondDays` and `Calibration` behind them. Only a field may be renamed.
MARKET = {
    "share_price": "spot",
    "dividend_yield": "dividend_yield",
    "volatility": "volatility",
    "conversion_price": "conversion_price",
    "cet1": "cet1",
    "coupon_rate": "coupon_rate",
    "market_price": "market_price",
}
CALIBRATION = {"trigger_price": "trigger_price", "carried_spread": "carried_spread"}
_SINGLE = (*MARKET, *CALIBRATION, "notional", "recovery")
_NAMES = (*_SINGLE, "parameter", "forward_rate", "hazard_rate", "reset_forward_rate")
_MOST_PARAMETERS = 10_000


def _recoveries(valuation: Valuation) -> Iterator[Part]:
    """A triggered bond has no price. What its holder is left with stands in for one in the profit and loss."""
    rows = np.flatnonzero(valuation.log.status == Status.TRIGGERED.value)
    if not rows.size or valuation.marks is None:
        return
    days = valuation.marks.observed.days.take(rows)
    trigger_prices = valuation.columns["trigger_price"][rows]
    numbers = {
        "recovery": recovery(days, np.where(trigger_prices < days.spot, trigger_prices, days.spot)),
        "notional": days.term("notional"),
    }
    for name, values in numbers.items():
        is_known = np.isfinite(values)
        yield Part("inputs", rows[is_known], {"input": name, "value": values[is_known]})


def _parts(valuation: Valuation) -> Iterator[Part]:
    yield from _recoveries(valuation)
    priced = valuation.priced
    if priced is None:
        return
    days, calibration = priced.days, priced.calibration
    singles = np.column_stack(
        [
            *(getattr(days, field) for field in MARKET.values()),
            *(getattr(calibration, field) for field in CALIBRATION.values()),
            days.term("notional"),
        ]
    )
    rows, places = np.nonzero(np.isfinite(singles))
    yield Part("inputs", priced.rows[rows], {"input": texts(_SINGLE, places), "value": singles[rows, places]})

    fitted = calibration.fit.numbers(len(days))
    rows, places = np.nonzero(~np.isnan(fitted))
    yield Part("inputs", priced.rows[rows], {"input": "parameter", "at": places, "value": fitted[rows, places]})

    packed = {"forward_rate": days.curves.packed, "hazard_rate": days.survival.packed}
    if (reference := days.curves.reset_curve) is not None:
        is_named = np.array([bond.reset_curve is not None for bond in days.bonds.terms])[days.bond]
        packed["reset_forward_rate"] = np.where(is_named[:, None, None], reference.packed, np.nan)
    for name, curves in packed.items():
        starts, rates = curves[:, START], curves[:, RATE]
        used = np.isfinite(starts) & ~np.isnan(rates[:, :1])
        yield Part(
            "inputs", priced.rows[np.nonzero(used)[0]], {"input": name, "at": starts[used], "value": rates[used]}
        )


INPUTS = Output({"inputs": schema(date=DATE, isin=TEXT, model=TEXT, input=TEXT, at=NUMBER, value=NUMBER)}, _parts)


def _stored_curves(owners: Ints, starts: Floats, rates: Floats, length: int) -> Floats:
    order = np.lexsort((starts, owners))
    counts = np.bincount(owners, minlength=length)
    cells = places_within(counts)
    padded_starts = np.full((length, max(counts.max(), 1)), np.nan)
    padded_rates = padded_starts.copy()
    padded_starts[cells] = starts[order]
    padded_rates[cells] = rates[order]
    return pack_rates(padded_starts, padded_rates)


@dataclass(frozen=True, eq=False)
class Stored:
    """An inputs table as arrays, with a row for each valuation. What was not stored is NaN."""

    numbers: dict[str, Floats]
    parameters: Floats
    forward_curves: Floats
    hazard_curves: Floats
    reset_curves: Floats

    @classmethod
    def read(cls, table: pd.DataFrame, valuations: pd.MultiIndex) -> Self:
        """The inputs of these pairs of ISIN and model, and then a blank row."""
        if lacking := [name for name in ("isin", "model", "input", "at", "value") if name not in table]:
            raise InputError(f"previous: the inputs table has no column {lacking[0]}")
        try:
            places = table["at"].astype(float).to_numpy()
            values = table["value"].astype(float).to_numpy()
        except ValueError as error:
            raise InputError(f"previous: the inputs table is damaged: {error}") from None
        owners = valuations.get_indexer(pd.MultiIndex.from_frame(table[["isin", "model"]].astype(str)))
        names = np.where(owners < 0, -1, pd.Index(_NAMES).get_indexer(table["input"]))
        length = len(valuations) + 1

        def entries(name: str) -> tuple[Ints, Floats, Floats]:
            rows = np.flatnonzero(names == _NAMES.index(name))
            return owners[rows], places[rows], values[rows]

        numbers = {name: np.full(length, np.nan) for name in _SINGLE}
        for name, column in numbers.items():
            rows, _, column[rows] = entries(name)

        rows, at, fitted = entries("parameter")
        if not ((at >= 0) & (at < _MOST_PARAMETERS)).all():
            raise InputError("previous: the inputs table is damaged: its column at must give each parameter's position")
        parameters = np.full((length, int(at.max(initial=-1)) + 1), np.nan)
        parameters[rows, at.astype(np.int64)] = fitted
        forwards = _stored_curves(*entries("forward_rate"), length)
        hazards = _stored_curves(*entries("hazard_rate"), length)
        return cls(numbers, parameters, forwards, hazards, _stored_curves(*entries("reset_forward_rate"), length))
