"""What a CoCo pays in the AT1P model, given the steps of its life. Arrays have a row a bond and a column a step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import Floats, Numbers
from coco_fast.kernels.at1p import NODE_ROOM, exit_probabilities
from coco_fast.models.payoffs import running_total


class Exits(NamedTuple):
    triggered: Floats
    """The chance of a trigger during each step."""
    repaid: Floats
    """The chance of repayment at its end."""

    def expected_life(self, times: Floats, middles: Floats) -> Floats:
        return running_total(self.triggered * middles + self.repaid * times)


def log_distance(level: Numbers, ratio: Numbers, barrier: float) -> Floats:
    """ln(V/H) at which the capital ratio is ``level``; infinite for one that no firm value reaches."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(level / ratio * (1 - barrier), 1.0))


def share_at_trigger(spot: Numbers, level: Numbers, barrier: float, barrier_growth: Floats) -> Floats:
    """The share price when ln(V/H) is ``level`` and the barrier's logarithm has grown by so much."""
    return spot * np.expm1(level) * barrier / (1 - barrier) * np.exp(np.clip(barrier_growth, -300, 300))


def exit_chances(heights: Floats, tops: Floats, drift: float, variances: Floats, calls: ArrayLike) -> Exits:
    out = np.zeros((2, *variances.shape))
    steps = np.ascontiguousarray(variances, np.float64)
    call_dates = np.ascontiguousarray(calls, np.float64)
    exit_probabilities(heights, tops, drift, steps, call_dates, np.empty((4, NODE_ROOM)), out)
    return Exits(*out)


def expected_payments(exits: Exits, coupons: Floats, redemptions: Floats, recoveries: Floats) -> Floats:
    """What is expected at the end of each step, then what is expected from a trigger during each."""
    leaves_from_here_on = np.flip(np.cumsum(np.flip(exits.triggered + exits.repaid, -1), axis=-1), -1)
    still_paying = leaves_from_here_on - exits.triggered
    return np.hstack([still_paying * coupons + exits.repaid * redemptions, exits.triggered * recoveries])
