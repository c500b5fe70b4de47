"""The distribution of a pool's undiscounted loss at one horizon."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import numbers
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast.credit._common import plain
from coco_fast.credit._one_factor import LOSS_LEVELS, LossGrid, loss_probabilities, one_correlation
from coco_fast.credit._pool import Pool
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve

TIE = 1e-12
"""A loss that exceeds a level by less than this fraction of the pool is equal to it but for rounding."""


@dataclass(frozen=True)
class LossDistribution(Tabular):
    """A name that ends in ``fraction`` is a fraction of the pool's notional, and one in ``amount`` is in currency."""

    loss_fractions: Floats
    probabilities: Floats
    pool_amount: float
    horizon: float
    standard_errors: Floats | None = None
    """Of the probabilities, if they were simulated."""

    @property
    def loss_amounts(self) -> Floats:
        return self.loss_fractions * self.pool_amount

    @property
    def mean_fraction(self) -> float:
        return float(self.probabilities @ self.loss_fractions)

    @property
    def mean_amount(self) -> float:
        return self.mean_fraction * self.pool_amount

    @property
    def deviation_fraction(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.probabilities @ (self.loss_fractions - self.mean_fraction) ** 2))

    @property
    def deviation_amount(self) -> float:
        return self.deviation_fraction * self.pool_amount

    def probability_above(self, loss_fraction: ArrayLike) -> Numbers:
        """P(L > loss_fraction).

        Parameters
        ----------
        loss_fraction
            A loss, as a fraction of the pool.

        Returns
        -------
        float or array
            The probability of a greater loss.
        """
        levels = numbers("loss_fraction", loss_fraction, at_least=0, at_most=1, gaps=False)
        from_level = np.append(np.cumsum(self.probabilities[::-1])[::-1], 0.0)
        return plain(from_level[np.searchsorted(self.loss_fractions, levels + TIE)])

    def quantile_fraction(self, probability: ArrayLike) -> Numbers:
        """The smallest loss that is not exceeded with at least this probability.

        Parameters
        ----------
        probability
            Such as 0.99.

        Returns
        -------
        float or array
            The loss, as a fraction of the pool.
        """
        wanted = numbers("probability", probability, at_least=0, at_most=1, gaps=False)
        cumulative = np.cumsum(self.probabilities)
        return plain(self.loss_fractions[np.searchsorted(cumulative, np.minimum(wanted, cumulative[-1]))])


def loss_distribution(
    *,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    correlation: float,
    maturity: float | str,
    discount: DiscountCurve | float | None = None,
    notional: ArrayLike = 1.0,
    loss_levels: int = LOSS_LEVELS,
    threads: int | None = None,
) -> LossDistribution:
    """The loss by ``maturity`` under a one-factor Gaussian copula, by the recursion of Andersen, Sidenius and Basu.

    Given a standard normal Z, names default independently with probability Φ((Φ⁻¹(p) − √ρ·Z)/√(1 − ρ)).

    Parameters
    ----------
    spreads, survival
        One of them: each name's par spread to ``maturity``, which needs ``discount``; or a batch of curves.
    recovery, notional
        One for all names, or one for each.
    correlation
        ρ, between the assets of any two names, from 0 to 1.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    loss_levels
        The distribution is exact if the names' losses are multiples of one unit, and come to at most this many units.
        Otherwise each is shared between the two nearest of this many levels, in a way that keeps its mean.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    LossDistribution
        Each level of loss with its probability. It also gives the mean, the deviation and quantiles.
    """
    pool = Pool.undiscounted(spreads, survival, recovery, notional, maturity, discount)
    grid = LossGrid.of(pool.losses, loss_levels)
    chances = loss_probabilities(pool.thresholds[-1:], one_correlation(correlation), grid, grid.levels, threads)
    return LossDistribution(grid.losses, chances[0], pool.size, float(pool.grid.times[-1]))
