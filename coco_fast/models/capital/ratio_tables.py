"""The capital ratio model in two parts that many bond-days can share.

With ratio and share independent, a price needs only the chance of a breach by each quarter, which one simulation
gives for every trigger level at once, and the expected worth of the shares at each quarter's end.
"""

import functools

import numpy as np
from scipy.special import ndtr

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.capital_ratio import count_minima
from coco_fast.models.capital.capital_ratio import ratio_law
from coco_fast.models.capital.ratio_processes import TRADING_DAYS_PER_YEAR, RatioProcess
from coco_fast.models.payoffs import Loss

LEVELS = 512
_PATHS_AT_ONCE = 1024
_AVERAGING_YEARS = 29 / TRADING_DAYS_PER_YEAR
"""From the first of 30 days to the last."""


def level_spacing(ratio: Floats | float) -> Floats:
    """The gap between a table's trigger levels, which run from 0 to twice today's ratio."""
    return 2 * np.maximum(ratio, 0.01) / LEVELS


@functools.lru_cache(maxsize=128)
def breach_table(process: RatioProcess, ratio: float, quarters: int, paths: int, seed: int) -> Floats:
    """The chance of a breach, with a row for each level and a column for today (0) and for each quarter's end.

    No entry depends on the number of quarters. The paths are rounded up to a multiple of 1,024.
    """
    law, spacing = ratio_law(ratio, process), float(level_spacing(ratio))
    counts, work = np.zeros((quarters + 1, LEVELS + 1)), np.empty((4, _PATHS_AT_ONCE))
    starts = range(0, paths, _PATHS_AT_ONCE)
    for first in starts:
        count_minima((seed, first, 1), law, spacing, work, counts[1:])
    return np.minimum(np.cumsum(counts.T[:LEVELS], axis=0) / (len(starts) * _PATHS_AT_ONCE), 1.0)


def breach_chances(tables: Floats, columns: Ints, ratios: Floats, levels: Floats) -> Floats:
    """Read each row's columns of some breach tables, laid side by side, at its trigger level."""
    position = np.minimum(levels / level_spacing(ratios), LEVELS - 1)[:, None]
    node = np.minimum(position.astype(np.int64), LEVELS - 2)
    lower = tables[node, columns]
    return lower + (position - node) * (tables[node + 1, columns] - lower)


def expected_parity(loss: Loss, spot: Floats, growth: Floats, volatility: Floats, time: Floats) -> Floats:
    """The expected `Loss.parity` at each time, for a forward of spot·e^growth; a bond a row."""
    parity = loss.parity(spot * np.exp(growth))
    floored = np.flatnonzero(loss.floored)
    floors = np.asarray(loss.conversion_price)[floored]
    parity[floored] = floored_share_value(spot[floored], floors, growth[floored], volatility[floored], time[floored])
    return parity


def floored_share_value(spot: Floats, floor: Floats, growth: Floats, volatility: Floats, time: Floats) -> Floats:
    """E[S_t / max(floor, A_t)], for the 30-day average A_t and a forward of spot·e^growth.

    With the share as numeraire this is the forward times E[min(1/floor, 1/A_t)]. A_t is taken as lognormal, and the
    jumps enter through the total volatility alone.
    """
    window = np.minimum(time, _AVERAGING_YEARS)
    middle = 1 - 0.5 * window / np.maximum(time, 1e-12)
    # The mean and deviation of ln(A_t/spot). An arithmetic average lies about σ²w/12 above a geometric one.
    mean = (growth + 0.5 * volatility**2 * time) * middle + volatility**2 * window / 12
    deviation = np.maximum(volatility * np.sqrt(time - 2 * window / 3), 1e-12)
    relative_floor = np.maximum(floor / spot, 1e-100)
    d = (np.log(relative_floor) - mean) / deviation
    return np.exp(growth) * (ndtr(d) / relative_floor + np.exp(0.5 * deviation**2 - mean) * ndtr(-d - deviation))
