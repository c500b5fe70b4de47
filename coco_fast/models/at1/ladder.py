"""The thorough search for a trigger, which climbs a ladder of them and copes with any shape of the price.

It works in z = d/(d + ln(S/S*)), d being five years' deviation of ln S: 0 is no trigger, and 1 is a trigger at
today's share price. Most of it runs on a rough grid, so that the full one is solved about three times.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints

_LADDER = np.array([0.0, 0.2, 0.3, 0.4, 0.5, 0.62, 0.78, 0.999])
_FIRST_RUNGS = 4
_UNTRIED = 1e9
_ROUGH_TOLERANCE = 3e-4
_ROUGH_ERROR = 0.02
"""Per unit of face, more than the rough grid can be out."""
_MAX_STEPS = 60

Miss = Callable[[Ints, Floats], Floats]
"""For these rows at these points, the price less the target."""


@dataclass(frozen=True, eq=False)
class Roots:
    x: Floats
    slope: Floats
    found: Bools


def falling_roots(miss: Miss, guess: Floats, slope: Floats, low: Floats, high: Floats, tolerance: float) -> Roots:
    """Secant steps, kept within a bracket whose ends are tried only if a step asks for them.

    A row without a root stops at the end that comes nearest. Each row's steps depend on that row alone.
    SciPy's solvers would spend solves on both ends, and could not start from the slope of a coarser grid.
    """
    x, slope, low, high = (np.array(each) for each in (guess, slope, low, high))
    found, low_tried, high_tried = np.zeros((3, len(x)), dtype=bool)
    earlier_x, earlier_miss = np.full((2, len(x)), np.nan)
    rows = np.arange(len(x))
    for _ in range(_MAX_STEPS):
        if not rows.size:
            break
        here = x[rows]
        now = miss(rows, here)
        before = earlier_miss[rows]
        for ends, tried, moves in ((low, low_tried, now > 0), (high, high_tried, now < 0)):
            ends[rows[moves]] = here[moves]
            tried[rows[moves]] = True

        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            secant = (now - before) / (here - earlier_x[rows])
            slope[rows] = np.where(np.isnan(before), slope[rows], secant)
            step = np.where(slope[rows] < 0, here - now / slope[rows], np.copysign(np.inf, now))
            progress = np.abs(now / before)
        inside = (low[rows] < step) & (step < high[rows])
        bracketed = low_tried[rows] & high_tried[rows]
        middle = (low[rows] + high[rows]) / 2
        step = np.where(bracketed & (~inside | (progress > 0.7)), middle, np.clip(step, low[rows], high[rows]))

        # The secant gains more with each step, so one that is seen to be good enough need not be checked.
        sure = inside & (progress < 0.05) & (np.abs(now) * progress < tolerance / 4)
        close = np.abs(now) < tolerance
        found[rows] = close | sure
        x[rows] = np.where(close, here, step)
        earlier_x[rows] = here
        earlier_miss[rows] = now
        rows = rows[~found[rows] & (step != here) & np.isfinite(now)]
    return Roots(x, slope, found)


def _on_ladders(miss: Miss, rows: Ints, ladders: Floats) -> Floats:
    return miss(np.repeat(rows, ladders.shape[1]), ladders.ravel()).reshape(ladders.shape)


def _bottom_of_dip(miss: Miss, rows: Ints, low: Floats, high: Floats) -> Floats:
    """Where the miss is least, to a fortieth of the range and then by a parabola."""
    each = np.arange(len(rows))
    for _ in range(2):
        ladders = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, len(_LADDER))
        misses = _on_ladders(miss, rows, ladders)
        best = np.clip(misses.argmin(axis=1), 1, len(_LADDER) - 2)
        low, high = ladders[each, best - 1], ladders[each, best + 1]
    left, middle, right = (misses[each, best + side] for side in (-1, 0, 1))
    shift = (left - right) / np.maximum(2 * (left - 2 * middle + right), 1e-300)
    return low + (high - low) * (1 + np.clip(shift, -1, 1)) / 2


def lowest_roots(rough: Miss, exact: Miss, highest: Floats, tolerance: float) -> Roots:
    """The lowest z that meets each target, or else the nearest.

    The price falls as the trigger rises, but for a converting bond it climbs again on the way to the conversion price.
    """
    rows = np.arange(len(highest))
    last = len(_LADDER) - 1
    ladders = highest[:, None] * _LADDER
    misses = np.full(ladders.shape, _UNTRIED)
    misses[:, :_FIRST_RUNGS] = _on_ladders(rough, rows, ladders[:, :_FIRST_RUNGS])
    # With a CDS curve and no trigger the rough grid is too wide, and its price is too low or even collapses.
    collapsed = np.flatnonzero(misses[:, 0] < misses[:, 1:_FIRST_RUNGS].max(axis=1) - _ROUGH_TOLERANCE)
    misses[collapsed, 0] = exact(collapsed, ladders[collapsed, 0])
    climbing = np.flatnonzero(misses.min(axis=1) > -_ROUGH_ERROR)
    misses[climbing, _FIRST_RUNGS:] = _on_ladders(rough, climbing, ladders[climbing, _FIRST_RUNGS:])
    # The search ends at the first dip that is surely deep enough. One within the rough grid's error may not be real.
    surely_crossed = np.logical_or.accumulate(misses <= -_ROUGH_ERROR, axis=1)
    turns = surely_crossed & (np.diff(misses, append=np.inf) > _ROUGH_TOLERANCE)
    dip = np.where(surely_crossed[:, -1], turns.argmax(axis=1), misses.argmin(axis=1))
    high = ladders[rows, dip]
    shallow = np.flatnonzero((misses[rows, dip] > -_ROUGH_ERROR) & (misses[:, 0] > 0) & (dip < last))
    if shallow.size:
        ends = (ladders[shallow, np.clip(dip[shallow] + side, 0, last)] for side in (-1, 1))
        high[shallow] = _bottom_of_dip(rough, shallow, *ends)

    crossed = np.logical_or.accumulate(misses <= 0, axis=1)
    after = np.maximum(np.where(crossed[:, -1], crossed.argmax(axis=1), dip), 1)
    start = ladders[rows, after - 1]
    fall = misses[rows, after] - misses[rows, after - 1]
    slope = np.minimum(fall, -1e-12) / np.maximum(ladders[rows, after] - start, 1e-12)
    low = np.zeros(len(rows))
    guess = np.clip(start - misses[rows, after - 1] / slope, 0, high)
    near = falling_roots(rough, guess, slope, low, high, _ROUGH_TOLERANCE)
    roots = falling_roots(exact, near.x, near.slope, low, high, tolerance)
    # With the trigger at today's share price the bond is its recovery, which no spread could move.
    too_near = ~roots.found & (roots.x > _LADDER[-2])
    return Roots(np.where(too_near, _LADDER[-2], roots.x), roots.slope, roots.found)
