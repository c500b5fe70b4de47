"""The capital ratio at which a bond must trigger for a model to give its market price."""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root

from coco_fast._arrays import Floats, Ints
from coco_fast.models.payoffs import Expected

# Trial levels as shares of today's ratio, closest together where the price moves most.
_TRIAL_LEVELS = 0.999 * (1 - np.linspace(1, 0, 24) ** 2)
_LIKELIEST = 0.75
"""A level that misses the mark must leave the bond some life, or the spread that carries the rest would be absurd."""
_SPREADS = (-1000.0, 1000.0)
_TOLERANCES = {"xatol": 1e-15, "xrtol": 0.0, "fatol": 1e-11}

Expect = Callable[[Ints, Floats], Expected]
"""From some of the rows, and a trigger level for each."""


def implied_levels(expect: Expect, ratios: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The lowest level that gives each target, or else the nearest trial; and the spread that carries what is left.

    The price starts riskless and falls as the level rises, but for a converting bond it may climb again.
    """

    def miss(levels: Floats, rows: Ints) -> Floats:
        return expect(rows, levels).price() - targets[rows]

    levels = np.zeros(len(ratios))
    too_low = np.zeros(len(ratios))
    too_high = np.zeros(len(ratios))
    least_miss = miss(levels, np.arange(len(ratios)))
    searching = np.flatnonzero(least_miss > 0)
    for share in _TRIAL_LEVELS[1:]:
        if not searching.size:
            break
        trials = share * ratios[searching]
        expected = expect(searching, trials)
        misses = expected.price() - targets[searching]
        nearer = (misses < least_miss[searching]) & (expected.probability <= _LIKELIEST)
        levels[searching[nearer]] = trials[nearer]
        least_miss[searching[nearer]] = misses[nearer]
        crossed = misses <= 0
        too_high[searching[crossed]] = trials[crossed]
        too_low[searching[~crossed]] = trials[~crossed]
        searching = searching[~crossed]

    bracketed = np.flatnonzero(too_high)
    if bracketed.size:
        ends = (too_low[bracketed], too_high[bracketed])
        levels[bracketed] = find_root(miss, ends, args=(bracketed,), tolerances=_TOLERANCES).x
    carried = np.zeros(len(ratios))
    unreached = np.flatnonzero((too_high == 0) & (least_miss != 0))
    if unreached.size:
        carried[unreached] = _remaining_spreads(expect(unreached, levels[unreached]), targets[unreached])
    return levels, carried


def _remaining_spreads(expected: Expected, targets: Floats) -> Floats:
    """The spread that discounts each row to its target; NaN if none does."""

    def miss(spreads: Floats, rows: Ints) -> Floats:
        # Against a logarithm the spread is nearly a straight line, however wide the bracket.
        prices = Expected(*(part[rows] for part in expected)).price(spreads)
        return np.log(np.maximum(prices, 1e-300) / targets[rows])

    found = find_root(miss, _SPREADS, args=(np.arange(len(targets)),), tolerances=_TOLERANCES | {"fatol": 1e-14})
    return np.where(found.success, found.x, np.nan)
