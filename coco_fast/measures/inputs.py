"""The ``inputs`` table: all that went into each price, so that a later run can value that day again without its book.

Results outlive versions of this package, so the table's meaning is fixed. A row holds one number of one valuation,
named by ``input``. An unknown number has no row. New names may be added; a reader skips those that it does not know.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats, Ints
from coco_fast.engine.valuation import Valuation
from coco_fast.errors import InputError
from coco_fast.kernels.curves import INTEGRAL, RATE, START
from coco_fast.measures.tables import DATE, NUMBER, TEXT, Columns, Output, schema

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
_SINGLE = (*MARKET, *CALIBRATION, "notional")
_NAMES = (*_SINGLE, "parameter", "forward_rate", "hazard_rate")


def _rows(valuation: Valuation) -> dict[str, Columns]:
    if valuation.priced is None:
        return {}
    day, calibration = valuation.priced.days, valuation.priced.calibration
    singles = [getattr(day, field)[0] for field in MARKET.values()]
    singles += [getattr(calibration, field)[0] for field in CALIBRATION.values()]
    singles.append(np.nan if day.bond.notional is None else day.bond.notional)
    entries = [(name, np.nan, x) for name, x in zip(_SINGLE, singles, strict=True) if np.isfinite(x)]
    entries += [("parameter", at, x) for at, x in enumerate(calibration.parameter.flat) if not np.isnan(x)]
    for name, curve in (("forward_rate", day.curves), ("hazard_rate", day.survival)):
        if curve is not None and not np.isnan(curve.packed[0, RATE, 0]):
            pieces = zip(curve.packed[0, START].tolist(), curve.packed[0, RATE].tolist(), strict=True)
            entries += [(name, start, rate) for start, rate in pieces if start < np.inf]
    names, places, values = map(list, zip(*entries, strict=True))
    return {"inputs": {"date": day.dates[0], "input": names, "at": places, "value": values}}


INPUTS = Output({"inputs": schema(date=DATE, isin=TEXT, model=TEXT, input=TEXT, at=NUMBER, value=NUMBER)}, _rows)


@dataclass(frozen=True, eq=False)
class Stored:
    """Rows of an inputs table as plain arrays, with the span of each bond and model."""

    names: Ints
    places: Floats
    values: Floats
    spans: dict[tuple[str, str], slice]

    @classmethod
    def read(cls, table: pd.DataFrame) -> Self:
        if lacking := [name for name in ("isin", "model", "input", "at", "value") if name not in table]:
            raise InputError(f"previous: the inputs table has no column {lacking[0]}")
        table = table.astype({"isin": "str", "model": "str", "input": "str"})
        try:
            table = table.astype({"at": float, "value": float}).sort_values(["isin", "model", "at"], kind="stable")
        except ValueError as error:
            raise InputError(f"previous: the inputs table is damaged: {error}") from None
        groups = table.groupby(["isin", "model"], sort=False).indices
        spans = {key: slice(int(rows[0]), int(rows[-1]) + 1) for key, rows in groups.items()}
        names = pd.Index(_NAMES).get_indexer(table["input"]).astype(np.int8)
        return cls(names, table["at"].to_numpy(), table["value"].to_numpy(), spans)

    def of(self, isin: str, model: str) -> Self:
        """The rows of one valuation."""
        span = self.spans.get((isin, model), slice(0))
        return replace(self, names=self.names[span], places=self.places[span], values=self.values[span], spans={})

    def numbers(self) -> dict[str, float]:
        """Every single number, NaN where it was unknown."""
        found = dict(zip(self.names.tolist(), self.values.tolist(), strict=True))
        return {name: found.get(code, np.nan) for code, name in enumerate(_SINGLE)}

    def _series(self, name: str) -> tuple[Floats, Floats]:
        rows = self.names == _NAMES.index(name)
        return self.places[rows], self.values[rows]

    def parameter(self, like: Floats) -> Floats:
        """The fitted parameters in the shape of today's; an IndexError if they cannot be of the same kind."""
        places, values = self._series("parameter")
        if like.ndim > 1 and not len(places):
            raise IndexError
        parameter = np.full(like.shape, np.nan)
        parameter.flat[places.astype(np.int64)] = values
        return parameter

    def curve(self, name: str) -> Floats | None:
        """A packed curve, if there was one."""
        starts, rates = self._series(name)
        if not len(starts):
            return None
        packed = np.zeros((3, len(starts)))
        packed[START], packed[RATE], packed[INTEGRAL, 1:] = starts, rates, np.cumsum(rates[:-1] * np.diff(starts))
        return packed
