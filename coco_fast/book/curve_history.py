"""One named curve of one currency through time, from its quotes."""

import numpy as np

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast.book.series import as_of
from coco_fast.market.packing import blank_curves
from coco_fast.market.par_curves import curves_from_quotes


def _distinct(dates: Dates) -> Dates:
    """Of dates in order."""
    return dates[np.append(True, dates[1:] != dates[:-1])[: len(dates)]]


class CurveHistory:
    """Each tenor carries forward on its own, for ``max_age`` days. A day's curve is built when it is first asked for.

    The quotes are in order of date: for each, its tenor in years, its rate, and the coupons a year of a par rate or 0.
    """

    def __init__(self, dates: Dates, tenors: Floats, rates: Floats, frequencies: Floats, max_age: int) -> None:
        self.quoted = _distinct(dates)
        self._dates = dates
        self._rates = rates
        self._frequencies = frequencies
        self._max_age = max_age
        self.tenors = np.unique(tenors) if len(tenors) else np.ones(1)
        self._quotes_by_tenor = [np.flatnonzero(tenors == tenor) for tenor in self.tenors]
        # The curve changes on a day on which a tenor is quoted, or grows too old.
        too_old = self.quoted + np.timedelta64(max_age + 1, "D")
        self._changes = _distinct(np.sort(np.concatenate([self.quoted, too_old]), kind="stable"))
        # The last row, which the days before the first quote find, stays blank.
        self._packed = blank_curves(len(self._changes) + 1, len(self.tenors))
        self._lacks_long_end = np.zeros(len(self._packed), dtype=bool)
        self._is_built = np.arange(len(self._packed)) == len(self._changes)

    def _build(self, changes: Ints) -> None:
        """Two threads may both build a curve; they write the same, so there is no lock."""
        shape = (len(changes), len(self.tenors))
        rates, frequencies, ever_quoted = np.empty(shape), np.empty(shape), np.empty(shape, dtype=bool)
        for column, own in enumerate(self._quotes_by_tenor):
            found = as_of(self._dates[own], self._changes[changes], self._max_age)
            rates[:, column] = found.pick(self._rates[own])
            frequencies[:, column] = found.pick(self._frequencies[own])
            ever_quoted[:, column] = ~found.missing
        longest = np.where(np.isnan(rates), 0.0, self.tenors).max(axis=1)
        self._lacks_long_end[changes] = longest < np.where(ever_quoted, self.tenors, 0.0).max(axis=1)
        self._packed[changes] = curves_from_quotes(self.tenors, rates, frequencies).packed
        self._is_built[changes] = True

    def on(self, dates: Dates) -> tuple[Floats, Bools]:
        """Each date's packed curve, NaN if it has none; and whether the longest tenor so far quoted is too old."""
        latest = np.searchsorted(self._changes, dates, "right") - 1
        lacking = latest[~self._is_built[latest]]
        if lacking.size:
            self._build(np.flatnonzero(np.bincount(lacking)))
        return self._packed.take(latest, axis=0), self._lacks_long_end[latest]
