"""CDO tranches against the same recursion in NumPy."""

from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

import coco_fast as cf
from bench.peers.harness import Row, Side
from coco_fast.credit._one_factor import factor_step
from coco_fast.kernels.pool_losses import FACTOR_RANGE
from tests.credit import naive

BOUNDS = np.array([0, 2, 4, 7, 9.5, 12.5, 17, 100]) / 100
RECOVERY, RATE, CORRELATION = 0.4, 0.03, 0.25


def _spreads_from(capped):
    """Tranche spreads from E[min(L, boundary)] on each premium date."""
    lost = np.vstack([np.zeros(len(BOUNDS) - 1), np.diff(capped) / np.diff(BOUNDS)])
    times, accrual = np.arange(1, 21) / 4, 0.25 * 365 / 360
    protection = np.exp(-RATE * (times - 0.125)) @ np.diff(lost, axis=0)
    return protection / (accrual * (np.exp(-RATE * times) @ (1 - lost[1:]) + 0.5 * protection))


def _whole_arrays(chances, levels):
    """The recursion as it is usually written."""
    states = np.zeros((levels, chances.shape[1]))
    states[0] = 1
    for chance in chances:
        moving = states * chance
        states = states - moving
        states[1:] += moving[:-1]
    return states


def _in_place(chances, levels):
    """With no temporary arrays, and only on the levels reached so far."""
    states, moving = np.zeros((2, levels + 1, chances.shape[1]))
    states[0] = 1
    for name, chance in enumerate(chances):
        top = min(name + 1, levels)
        np.multiply(states[:top], chance, out=moving[:top])
        states[:top] -= moving[:top]
        states[1 : top + 1] += moving[:top]
    return states[:levels]


def _numpy_tranches(hazards, recursion, truncated):
    """All dates and nodes at once, on our own nodes; ``truncated`` stops at the top attachment, as we do."""
    names, step = len(hazards), factor_step(CORRELATION, len(hazards))
    nodes = step * np.arange(-int(FACTOR_RANGE / step), int(FACTOR_RANGE / step) + 1)
    weights = np.exp(-0.5 * nodes**2)
    probabilities = -np.expm1(-np.outer(hazards, np.arange(1, 21) / 4))
    shifted = (ndtri(probabilities)[..., None] - np.sqrt(CORRELATION) * nodes) / np.sqrt(1 - CORRELATION)
    unit = (1 - RECOVERY) / names
    levels = int(BOUNDS[-2] / unit) + 1 if truncated else names + 1
    states = recursion(ndtr(shifted).reshape(names, -1), levels)
    distributions = states.reshape(levels, 20, -1) @ (weights / weights.sum())
    capped = BOUNDS - distributions.T @ np.maximum(BOUNDS - unit * np.arange(levels)[:, None], 0)
    capped[:, -1] = unit * probabilities.sum(axis=0)
    return _spreads_from(capped)


def rows():
    hazards = np.random.default_rng(1).uniform(0.003, 0.03, 100) / (1 - RECOVERY)
    terms = {"attachment": BOUNDS[:-1], "detachment": BOUNDS[1:], "recovery": RECOVERY, "correlation": CORRELATION}
    terms |= {"survival": cf.SurvivalCurve.flat(hazards), "maturity": 5, "discount": cf.DiscountCurve.flat(RATE)}
    capped_losses = np.minimum((1 - RECOVERY) * np.arange(101)[:, None] / 100, BOUNDS)
    by_date = [naive.loss_distribution(-np.expm1(-hazards * n / 4), [1] * 100, CORRELATION) for n in range(1, 21)]
    truth = _spreads_from(np.array(by_date) @ capped_losses)

    def error(spreads):
        return np.abs(spreads - truth).max()

    tuned = partial(_numpy_tranches, hazards, _in_place, truncated=True)
    textbook = partial(_numpy_tranches, hazards, _whole_arrays, truncated=False)
    yield Row(
        "`price_tranches`, seven tranches of 100 unequal names",
        ours=Side("ours", lambda: cf.credit.price_tranches(**terms).spread, error),
        best=Side("NumPy, in place and cut at the top attachment", tuned, error),
        usual=Side("NumPy, whole arrays", textbook, error),
        target=20,
    )
