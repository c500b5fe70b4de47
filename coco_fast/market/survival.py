"""Survival curves."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import numbers, shaped
from coco_fast._arrays import Bools, Dates, Floats, Ints, Numbers, Texts
from coco_fast._public import checked
from coco_fast.errors import InputError
from coco_fast.kernels.curves import RATE, START
from coco_fast.market.curves import RateCurve, checked_nodes, pack


@dataclass(frozen=True, eq=False)
class SurvivalCurve(RateCurve):
    """Q(t) = exp(−∫h) for a hazard rate h that is constant between nodes and after the last; one curve or a batch."""

    trade_date: Dates | None = None
    """The date of time zero, one for each curve; None on the plain time grid. Time is in ACT/365F years."""
    failures: Texts | None = None
    """See `reasons`."""

    @classmethod
    @checked
    def flat(cls, hazard: ArrayLike) -> Self:
        """One hazard rate for all time. A list of them gives a batch.

        Parameters
        ----------
        hazard
            The rate of default a year, as a decimal.

        Returns
        -------
        SurvivalCurve
            One curve, or a batch.
        """
        rates = numbers("hazard", hazard, at_least=0)
        if rates.ndim > 1:
            raise InputError(f"hazard must be a number or a list of numbers, not shape {rates.shape}")
        return cls(pack(np.ones(1), rates[..., None]))

    @classmethod
    def from_hazard_rates(cls, *, times: ArrayLike, rates: ArrayLike) -> Self:
        """From the hazard rate that holds up to each time. A 2-D ``rates`` gives a curve a row.

        Parameters
        ----------
        times
            The years to each node, in rising order.
        rates
            The hazard rate of the piece that ends at each, as a decimal.

        Returns
        -------
        SurvivalCurve
            One curve, or a batch.
        """
        nodes, values = checked_nodes(times, "rates", numbers("rates", rates, at_least=0))
        integrals = np.cumsum(values * np.diff(nodes, prepend=0.0), axis=-1)
        return cls(pack(nodes, np.where(np.isnan(integrals[..., -1:]), np.nan, integrals)))

    @classmethod
    def from_default_probabilities(cls, *, times: ArrayLike, probabilities: ArrayLike) -> Self:
        """From the cumulative probability of default by each time.

        Parameters
        ----------
        times
            The years to each node, in rising order.
        probabilities
            The probability of default by each.

        Returns
        -------
        SurvivalCurve
            One curve, or a batch.
        """
        nodes, values = checked_nodes(
            times, "probabilities", numbers("probabilities", probabilities, at_least=0, below=1)
        )
        if (values < np.fmax.accumulate(values, axis=-1)).any():
            raise InputError("probabilities are cumulative, so they must not fall with time")
        return cls(pack(nodes, -np.log1p(-values)))

    @property
    def available(self) -> Bools:
        """For each curve, whether it could be built."""
        return ~np.isnan(self.packed[..., RATE, 0])

    @property
    def reasons(self) -> Texts:
        """For each curve, why it could not be built; empty text if it could."""
        if self.failures is not None:
            return self.failures
        return np.where(self.available, "", "an input is missing").astype(object)

    def __getitem__(self, index: int | slice | Ints | Bools) -> Self:
        dates, failures = (None if part is None else part[index, ...] for part in (self.trade_date, self.failures))
        return replace(super().__getitem__(index), trade_date=dates, failures=failures)

    def shifted(self, amount: ArrayLike) -> Self:
        """Every hazard rate raised by ``amount``: one number, or one for each curve."""
        packed = super().shifted(amount).packed
        if (packed[..., RATE, :][np.isfinite(packed[..., START, :])] < 0).any():
            raise InputError("amount would make a hazard rate negative")
        return replace(self, packed=packed)

    def scaled(self, factor: ArrayLike) -> Self:
        """Every hazard rate multiplied by ``factor``: one number, or one for each curve."""
        return replace(self, packed=super().scaled(numbers("factor", factor, at_least=0)).packed)

    def survival(self, time: ArrayLike) -> Numbers:
        """Q(t), the probability of no default by each time.

        Parameters
        ----------
        time
            In years.

        Returns
        -------
        float or array
            A batch of curves gives a row a curve.
        """
        values = np.exp(-self.integral(time))
        return shaped(values, values.shape)

    def default_probability(self, time: ArrayLike) -> Numbers:
        """1 − Q(t).

        Parameters
        ----------
        time
            In years.

        Returns
        -------
        float or array
            The probability of default by each time. A batch of curves gives a row a curve.
        """
        values = -np.expm1(-self.integral(time))
        return shaped(values, values.shape)

    def hazard(self, time: ArrayLike) -> Numbers:
        """h(t). At a node it is the rate of the piece that ends there.

        Parameters
        ----------
        time
            In years.

        Returns
        -------
        float or array
            The rate of default a year. A batch of curves gives a row a curve.
        """
        times = numbers("time", time, at_least=0)
        return shaped(self.hazard_by_row(times.reshape(1, -1)), self.packed.shape[:-2] + times.shape)

    def hazard_by_row(self, times: Floats) -> Floats:
        """The hazard rate of curve i at the times in row i of a 2-D array."""
        pieces = (self.rows[:, START, 1:, None] < times[:, None, :]).sum(axis=1)
        return np.where(np.isnan(times), np.nan, np.take_along_axis(self.rows[:, RATE], pieces, axis=1))
