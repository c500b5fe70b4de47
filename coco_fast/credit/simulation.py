"""Pools and baskets by simulated default times, under a Gaussian copula with any correlation matrix (Li 2000).

Name j defaults when its default probability reaches Φ(X_j), for correlated standard normals X. Every function takes
``correlation`` as a matrix or as one number for all pairs. A seed gives the same bits on any number of threads, and
the same defaults in all these functions. Only `simulate_default_times` needs memory that grows with the paths.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import shaped
from coco_fast._arrays import Floats, Ints, Numbers
from coco_fast._sampling import Estimate, Sampling
from coco_fast._threads import map_in_order
from coco_fast.credit._copula import PATHS_PER_BLOCK, Copula
from coco_fast.credit._nth_default import which_default
from coco_fast.credit._one_factor import LOSS_LEVELS, LossGrid
from coco_fast.credit._pool import Pool, complete_curves
from coco_fast.credit._tranche_terms import tranche_rows
from coco_fast.credit.baskets import Basket
from coco_fast.credit.losses import TIE, LossDistribution
from coco_fast.credit.tranches import Tranches
from coco_fast.errors import InputError
from coco_fast.kernels.defaults import add_losses, add_tranche_legs, to_default_times
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve

_Source = tuple[int, int, int]


@dataclass(frozen=True)
class SimulatedTranches(Tranches):
    """Each figure that ends in ``error`` is a standard error."""

    spread_error: Numbers
    expected_loss_fraction_error: Numbers
    attachment_probability_error: Numbers


@dataclass(frozen=True)
class SimulatedBasket(Basket):
    """Each figure that ends in ``error`` is a standard error."""

    spread_error: float
    trigger_probability_error: float


def _default_times(copula: Copula, survival: SurvivalCurve, source: _Source, paths: int) -> Floats:
    latents = copula.draw(source, paths)
    to_default_times(survival.rows, latents)
    return latents


def _pool_losses(copula: Copula, thresholds: Floats, losses: Floats, source: _Source, paths: int) -> Floats:
    by_date = np.zeros((len(thresholds), paths))
    add_losses(copula.draw(source, paths), thresholds, losses, by_date)
    return by_date


def _spread_and_error(estimate: Estimate) -> tuple[Floats, Floats]:
    """From protection P, annuity A and P + A, whose variance gives the covariance that the error of P/A needs."""
    spread = estimate.mean[0] / estimate.mean[1]
    protection, annuity, both = estimate.standard_error[:3] ** 2
    variance = protection + spread**2 * annuity - spread * (both - protection - annuity)
    return spread, np.sqrt(np.maximum(variance, 0.0)) / estimate.mean[1]


def simulate_default_times(
    *, survival: SurvivalCurve, correlation: ArrayLike, paths: int, seed: int = 1, threads: int | None = None
) -> Floats:
    """Default times in years, a row for each path and a column for each curve; infinity for never.

    Parameters
    ----------
    survival
        A batch of `SurvivalCurve`, with a curve for each name.
    correlation
        Between the assets of any two names, from 0 to 1.
    paths
        How many paths to simulate. The standard error falls as the square root of it.
    seed
        The same seed gives the same draws.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    array
        Of shape (paths, names).
    """
    curves = complete_curves(survival)
    if not (names := len(curves.packed)):
        raise InputError("survival must hold at least one curve")
    copula, sampling = Copula.checked(correlation, names), Sampling.checked(paths=paths, seed=seed, threads=threads)
    return sampling.collect(lambda source, size: _default_times(copula, curves, source, size), names)


def simulate_loss_distribution(
    *,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    correlation: ArrayLike,
    maturity: float | str,
    discount: DiscountCurve | float | None = None,
    notional: ArrayLike = 1.0,
    paths: int = 100_000,
    seed: int = 1,
    loss_levels: int = LOSS_LEVELS,
    threads: int | None = None,
) -> LossDistribution:
    """Like `loss_distribution`, with each path's loss counted at the nearest of the same levels.

    Parameters
    ----------
    spreads
        Each name's par spread to ``maturity``, as a decimal. Give these or ``survival``.
    survival
        In place of the spreads, a batch of `SurvivalCurve` with a curve for each name.
    recovery, notional
        One for all names, or one for each.
    correlation
        Between the assets of any two names, from 0 to 1.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    paths
        How many paths to simulate. The standard error falls as the square root of it.
    seed
        The same seed gives the same draws.
    loss_levels
        The most levels into which the pool's loss is divided; see `loss_distribution`.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    LossDistribution
        Each level of loss with its probability and that probability's standard error.
    """
    pool = Pool.undiscounted(spreads, survival, recovery, notional, maturity, discount)
    copula, grid = Copula.checked(correlation, len(pool.losses)), LossGrid.of(pool.losses, loss_levels)
    sampling = Sampling.checked(paths=paths, seed=seed, threads=threads)
    thresholds, levels = pool.thresholds[-1:], grid.levels

    def tally(first: int) -> Ints:
        units = _pool_losses(copula, thresholds, pool.losses / grid.unit, (sampling.seed, first, 1), PATHS_PER_BLOCK)
        return np.bincount(np.rint(units[0, : sampling.paths - first]).astype(np.int64), minlength=levels)

    counts = sum(map_in_order(tally, range(0, sampling.paths, PATHS_PER_BLOCK), sampling.threads))
    chances = np.asarray(counts) / sampling.paths
    errors = np.sqrt(chances * (1.0 - chances) / (sampling.paths - 1))
    return LossDistribution(grid.losses, chances, pool.size, float(pool.grid.times[-1]), errors)


def simulate_tranches(
    *,
    attachment: ArrayLike,
    detachment: ArrayLike,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    correlation: ArrayLike,
    maturity: float | str,
    discount: DiscountCurve | float,
    notional: ArrayLike = 1.0,
    paths: int = 100_000,
    seed: int = 1,
    threads: int | None = None,
) -> SimulatedTranches:
    """Like `price_tranches`, on the same premium dates and with the same legs. Losses are not rounded to levels.

    Parameters
    ----------
    attachment
        The pool's loss at which the tranche begins to lose, as a fraction of the pool's notional.
    detachment
        The pool's loss at which the tranche is wiped out, likewise.
    spreads
        Each name's par spread to ``maturity``, as a decimal. Give these or ``survival``.
    survival
        In place of the spreads, a batch of `SurvivalCurve` with a curve for each name.
    recovery, notional
        One for all names, or one for each.
    correlation
        Between the assets of any two names, from 0 to 1.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    paths
        How many paths to simulate. The standard error falls as the square root of it.
    seed
        The same seed gives the same draws.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    SimulatedTranches
        The figures of `price_tranches`, with standard errors.
    """
    pool = Pool.checked(spreads, survival, recovery, notional, maturity, discount)
    shape, (lows, highs) = tranche_rows(attachment, detachment)
    copula = Copula.checked(correlation, len(pool.losses))
    sampling = Sampling.checked(paths=paths, seed=seed, threads=threads)
    thresholds = pool.thresholds
    weights = pool.grid.weights
    riskless_annuity = pool.grid.coupons.sum()

    def simulate(source: _Source, size: int) -> Floats:
        losses = _pool_losses(copula, thresholds, pool.losses, source, size)
        values = np.zeros((5, len(lows), size))
        protection, annuity, both_legs, lost, attached = values
        annuity[:] = riskless_annuity
        add_tranche_legs(losses, lows, highs, weights, values)
        both_legs[:] = protection + annuity
        beyond = losses[-1] - lows[:, None]
        lost[:] = np.clip(beyond / (highs - lows)[:, None], 0.0, 1.0)
        attached[:] = beyond > TIE
        return values

    estimate = sampling.estimate(simulate, PATHS_PER_BLOCK)
    spread, spread_error = _spread_and_error(estimate)
    protection, annuity, _, lost, attached = estimate.mean
    *_, lost_error, attached_error = estimate.standard_error
    return SimulatedTranches(
        spread=shaped(spread, shape),
        expected_loss_fraction=shaped(lost, shape),
        attachment_probability=shaped(attached, shape),
        protection_fraction=shaped(protection, shape),
        annuity=shaped(annuity, shape),
        tranche_amount=shaped((highs - lows) * pool.size, shape),
        spread_error=shaped(spread_error, shape),
        expected_loss_fraction_error=shaped(lost_error, shape),
        attachment_probability_error=shaped(attached_error, shape),
    )


def simulate_basket(
    *,
    spreads: ArrayLike | None = None,
    survival: SurvivalCurve | None = None,
    recovery: ArrayLike,
    correlation: ArrayLike,
    maturity: float | str,
    discount: DiscountCurve | float,
    nth: int = 1,
    paths: int = 100_000,
    seed: int = 1,
    threads: int | None = None,
) -> SimulatedBasket:
    """Like `price_basket`. Where several names default at the very time of the nth, it pays their mean loss.

    Parameters
    ----------
    spreads
        Each name's par spread to ``maturity``, as a decimal. Give these or ``survival``.
    survival
        In place of the spreads, a batch of `SurvivalCurve` with a curve for each name.
    recovery
        One for all names, or one for each.
    correlation
        Between the assets of any two names, from 0 to 1.
    maturity
        The years to maturity.
    discount
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`. Also accepted as ``rate``.
    nth
        Which default the protection pays for: 1 is the first.
    paths
        How many paths to simulate. The standard error falls as the square root of it.
    seed
        The same seed gives the same draws.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    SimulatedBasket
        The figures of `price_basket`, with standard errors.
    """
    pool = Pool.checked(spreads, survival, recovery, 1.0, maturity, discount)
    rank, grid = which_default(nth, pool) - 1, pool.grid
    copula = Copula.checked(correlation, len(pool.losses))
    # By the period of the default, with one more entry for none.
    payouts = np.append(grid.payouts, 0.0)
    annuities = np.append(0.0, np.cumsum(grid.coupons)) + np.append(grid.owed, 0)

    def simulate(source: _Source, size: int) -> Floats:
        times = _default_times(copula, pool.survival, source, size)
        trigger = np.partition(times, rank, axis=0)[rank]
        period, defaulters = np.searchsorted(grid.times, trigger), times == trigger
        loss = (defaulters * (1.0 - pool.recoveries[:, None])).sum(axis=0) / defaulters.sum(axis=0)
        protection, annuity = loss * payouts[period], annuities[period]
        return np.array([protection, annuity, protection + annuity, period < len(grid.times)])

    estimate = Sampling.checked(paths=paths, seed=seed, threads=threads).estimate(simulate)
    spread, spread_error = _spread_and_error(estimate)
    protection, annuity, _, triggered = estimate.mean.tolist()
    return SimulatedBasket(
        spread=float(spread),
        trigger_probability=triggered,
        protection_fraction=protection,
        annuity=annuity,
        spread_error=float(spread_error),
        trigger_probability_error=float(estimate.standard_error[-1]),
    )
