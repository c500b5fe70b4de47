"""The legs of a contract that ends at the nth default among a few names, under a one-factor Gaussian copula."""

import math

import numpy as np

from coco_fast._arguments import count
from coco_fast._arrays import Floats
from coco_fast.credit._one_factor import LossGrid, loss_probabilities
from coco_fast.credit._pool import Pool, normal_thresholds

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# Default rates behave like powers of time near zero, so the first period is halved again and again.
_FIRST_PERIOD_CUTS = 2.0 ** np.arange(-10, 0)


def which_default(nth: int, pool: Pool) -> int:
    return count("nth", nth, limit=len(pool.notionals))


def _shares(pool: Pool, nth: int, correlation: float, threads: int | None) -> Floats:
    """For each period (rows), the chance that the nth default is each name's (columns), given that it comes then.

    Name i does so at the rate p_i′(t)·P(exactly n − 1 others have defaulted | X_i is at its threshold c_i). Given
    that, the others are again a one-factor pool, of correlation ρ/(1 + ρ) and thresholds (c_j − ρc_i)/√(1 − ρ²).
    """
    ends, names = pool.grid.times, len(pool.notionals)
    edges = np.concatenate([[0.0], ends[0] * _FIRST_PERIOD_CUTS, ends])
    lengths = np.diff(edges)[:, None]
    times = (edges[:-1, None] + lengths * 0.5 * (_NODES + 1.0)).ravel()
    probabilities = np.transpose(pool.survival.default_probability(times))
    densities = np.transpose(pool.survival.hazard(times)) * (1.0 - probabilities)
    thresholds, scale = normal_thresholds(probabilities), max(math.sqrt(1.0 - correlation**2), 1e-9)
    for name in range(names):
        others = (thresholds - correlation * thresholds[:, name, None]) / scale
        others[:, name] = -np.inf
        counts = loss_probabilities(others, correlation / (1.0 + correlation), LossGrid.counting(names), nth, threads)
        densities[:, name] *= counts[:, -1]
    by_part = (densities.reshape(len(lengths), -1, names) * (lengths * _WEIGHTS)[..., None]).sum(axis=1)
    first = len(_FIRST_PERIOD_CUTS)
    by_part[first] += by_part[:first].sum(axis=0)
    # Where the nth default cannot come, any shares will do.
    by_period = by_part[first:] + 1e-300
    return by_period / by_period.sum(axis=1, keepdims=True)


def nth_default_legs(
    pool: Pool, payouts: Floats, nth: int, correlation: float, threads: int | None
) -> tuple[float, float, float]:
    """Protection, annuity and the chance of the nth default by maturity. ``payouts`` has an entry for each name."""
    fewer = loss_probabilities(pool.thresholds, correlation, LossGrid.counting(len(payouts)), nth, threads)
    triggered = np.maximum(1.0 - fewer.sum(axis=1), 0.0)
    payout = _shares(pool, nth, correlation, threads) @ payouts if np.ptp(payouts) else payouts[0]
    protection = pool.grid.payouts @ (payout * np.diff(triggered, prepend=0.0))
    return float(protection), float(pool.grid.legs(triggered)[1]), float(triggered[-1])
