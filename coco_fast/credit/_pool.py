"""A pool of names on the grid of quarterly premium dates, and the legs of a contract written on it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, numbers
from coco_fast._arrays import DAYS_PER_YEAR, Floats
from coco_fast._limits import MAX_SIZE, MIN_SIZE, within_limit
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.curves import RATE
from coco_fast.kernels.pool_terms import negative_integrals, normal_quantiles
from coco_fast.market.cds_bootstrap import bootstrap_survival
from coco_fast.market.cds_terms import years_argument
from coco_fast.market.curves import DiscountCurve, RateCurve, single_curve
from coco_fast.market.packing import stack_curves
from coco_fast.market.survival import SurvivalCurve

MAX_NAMES = 5_000

_LARGEST_LOG_FACTOR = 600.0


def _logarithms(curves: RateCurve, times: Floats) -> Floats:
    """ln Q or ln D, a row for each time. On a pool the curves' own checks would cost a tenth of a valuation."""
    rows = curves.rows
    out = np.empty((len(times), len(rows)))
    negative_integrals(rows, times, out)
    return out


@lru_cache(maxsize=64)
def _quarters(end: float) -> tuple[Floats, Floats]:
    """Today and the middle and end of each premium period, and each period's accrual. Neither may be written to."""
    edges = np.minimum(np.arange(2 * math.ceil(4 * end) + 1) / 8, end)
    edges[-2] = 0.5 * (edges[-3] + end)
    return edges, (edges[2::2] - edges[:-2:2]) * (DAYS_PER_YEAR / 360.0)


@dataclass(frozen=True)
class PremiumGrid:
    """The midpoint legs, as sums over premium dates of a weight times the fraction of the notional lost by then."""

    times: Floats
    discount: DiscountCurve
    coupons: Floats
    """Accrual times discount factor."""
    payouts: Floats
    """The discount factor in the middle of each period."""
    owed: Floats
    """The present value of half a period's accrual, which is paid on default."""

    @classmethod
    def to(cls, maturity: ArrayLike, discount: DiscountCurve | ArrayLike) -> Self:
        years, curve = years_argument("maturity", maturity), single_curve("discount", discount)
        if years.ndim:
            raise InputError("maturity must be a single tenor or number of years")
        edges, accruals = _quarters(float(years))
        logarithms = _logarithms(curve, edges).ravel()
        if max(map(abs, logarithms.tolist())) > _LARGEST_LOG_FACTOR:
            raise InputError("discount gives factors too small or too large to work with; a rate is a decimal, as 0.03")
        factors = np.exp(logarithms)
        payouts = factors[1::2]
        return cls(edges[2::2].copy(), curve, accruals * factors[2::2], payouts, 0.5 * accruals * payouts)

    @cached_property
    def weights(self) -> Floats:
        """Two rows: what a loss by each date adds to the protection leg, and to the annuity."""
        by_period = np.array([self.payouts, self.owed])
        weights = by_period.copy()
        weights[:, :-1] -= by_period[:, 1:]
        weights[1] -= self.coupons
        return weights

    def legs(self, lost: Floats) -> tuple[Floats, Floats]:
        """The protection leg and the annuity, from the expected fraction lost by each date (the first axis)."""
        legs = self.weights.dot(lost)
        return legs[0], legs[1] + math.fsum(self.coupons.tolist())


def complete_curves(survival: SurvivalCurve) -> SurvivalCurve:
    """A batch in which every name has a curve, since one gap would spoil the whole pool."""
    if not isinstance(survival, SurvivalCurve):
        raise InputError(f"survival must be a SurvivalCurve with a curve for each name, not {type(survival).__name__}")
    if np.count_nonzero(np.isnan(survival.packed[..., RATE, 0])):
        name = np.flatnonzero(~survival.available)[0]
        raise NoSolutionError(f"the name at index {name} has no survival curve: {survival.reasons.flat[name]}")
    return SurvivalCurve(survival.rows)


@dataclass(frozen=True)
class Pool:
    grid: PremiumGrid
    survival: SurvivalCurve
    recoveries: Floats
    notionals: Floats
    quotes: Floats | None = None
    """The spreads to which flat curves were fitted, if the pool was given that way."""

    @classmethod
    def checked(
        cls,
        spreads: ArrayLike | None,
        survival: SurvivalCurve | None,
        recovery: ArrayLike,
        notional: ArrayLike,
        maturity: ArrayLike,
        discount: DiscountCurve | ArrayLike,
    ) -> Self:
        """From a public function's arguments, which broadcast to one value for each name."""
        if (spreads is None) == (survival is None):
            raise InputError("give either spreads or survival curves for the names")
        grid = PremiumGrid.to(maturity, discount)
        if survival is None:
            names = {"spreads": numbers("spreads", spreads, at_least=0, at_most=MAX_SIZE, gaps=False)}
        else:
            survival = complete_curves(survival)
            names = {"survival": np.arange(len(survival.packed), dtype=np.float64)}
        shape, (quotes, recoveries, notionals) = flat_rows(
            **names,
            recovery=numbers("recovery", recovery, at_least=0, below=1, gaps=False),
            notional=numbers("notional", notional, above=0, at_least=MIN_SIZE, at_most=MAX_SIZE, gaps=False),
        )
        if len(shape) > 1 or not quotes.size:
            raise InputError(
                f"{next(iter(names))}, recovery and notional must give a pool one value for each name, not shape "
                f"{shape}; for term structures give survival"
            )
        within_limit("the number of names", len(quotes), MAX_NAMES)
        if survival is None:
            fitted = bootstrap_survival(
                tenors=grid.times[-1:], spreads=quotes[:, None], recovery=recoveries, discount=grid.discount, threads=1
            )
            return cls(grid, complete_curves(fitted), recoveries, notionals, quotes)
        if len(survival.packed) < len(quotes):
            survival = survival[quotes.astype(np.int64)]
        return cls(grid, survival, recoveries, notionals)

    @classmethod
    def undiscounted(
        cls,
        spreads: ArrayLike | None,
        survival: SurvivalCurve | None,
        recovery: ArrayLike,
        notional: ArrayLike,
        maturity: ArrayLike,
        discount: DiscountCurve | ArrayLike | None,
    ) -> Self:
        """For losses alone, where only spreads need a discount curve."""
        if discount is None and spreads is not None:
            raise InputError("spreads need a discount rate or curve, to turn them into default probabilities")
        return cls.checked(spreads, survival, recovery, notional, maturity, 0.0 if discount is None else discount)

    @cached_property
    def size(self) -> float:
        return float(self.notionals.sum())

    @cached_property
    def losses(self) -> Floats:
        """What each name's default costs, as a fraction of the pool."""
        return self.notionals * (1.0 - self.recoveries) / self.size

    @cached_property
    def total_loss(self) -> float:
        """If every name defaults."""
        return float(self.losses.sum())

    @cached_property
    def probabilities(self) -> Floats:
        """Of default by each date (rows), for each name (columns)."""
        return -np.expm1(_logarithms(self.survival, self.grid.times))

    @cached_property
    def thresholds(self) -> Floats:
        return normal_thresholds(self.probabilities)

    def name_legs(self) -> tuple[Floats, Floats]:
        """The protection leg and annuity of each name's own contract, per unit of its notional."""
        protection, annuity = self.grid.legs(self.probabilities)
        return (1.0 - self.recoveries) * protection, annuity

    def requoted(self, spread_change: float = 0.0, recovery_change: float = 0.0) -> Self:
        """Refitted after a move in the quotes, or in the recovery behind them.

        A pool that was given as curves is quoted by its par spreads to every premium date.
        """
        grid = self.grid
        if self.quotes is None:
            defaults = np.diff(self.probabilities, axis=0, prepend=0.0).T
            annuities = np.cumsum(grid.coupons * (1.0 - self.probabilities.T) + grid.owed * defaults, axis=1)
            spreads = (1.0 - self.recoveries[:, None]) * np.cumsum(grid.payouts * defaults, axis=1) / annuities
        else:
            spreads = self.quotes[:, None]
        recoveries = self.recoveries + recovery_change
        fitted = bootstrap_survival(
            tenors=grid.times[-spreads.shape[1] :],
            spreads=spreads + spread_change,
            recovery=recoveries,
            discount=grid.discount,
            floor_hazard=True,
            threads=1,
        )
        return replace(self, survival=complete_curves(fitted), recoveries=recoveries, quotes=None)

    def with_name_from(self, other: Self, name: int) -> Self:
        """This pool with one name's curve taken from another."""
        packed, others = np.split(stack_curves(self.survival.packed, other.survival.packed), 2)
        packed[name] = others[name]
        return replace(self, survival=SurvivalCurve(packed), quotes=None)


def normal_thresholds(probabilities: Floats) -> Floats:
    """Φ⁻¹(p), kept finite."""
    thresholds = np.empty(probabilities.shape)
    normal_quantiles(probabilities.ravel(), thresholds.reshape(-1))
    return thresholds
