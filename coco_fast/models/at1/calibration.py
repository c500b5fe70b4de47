"""The trigger price at which the AT1 model gives a market price, and the spread that carries what no trigger can.

The search is in z = d/(d + ln(S/S*)), d being five years' deviation of ln S: 0 is no trigger, and 1 is a trigger at
today's share price. Most of it runs on a rough grid, so that the full one is solved about three times.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.models.at1.solver import Solver

_LADDER = np.array([0.0, 0.2, 0.3, 0.4, 0.5, 0.62, 0.78, 0.999])
_FIRST_RUNGS = 4
_UNTRIED = 1e9
_TOLERANCE, _ROUGH_TOLERANCE = 1e-9, 3e-4
_ROUGH_ERROR = 0.02
"""Per unit of face, more than the rough grid can be out."""
_LARGEST_SPREAD = 10.0
_MAX_STEPS = 60

Miss = Callable[[Ints, Floats], Floats]
"""For these rows at these points, the price less the target."""


@dataclass(frozen=True, eq=False)
class _Roots:
    x: Floats
    slope: Floats
    found: Bools


def _falling_roots(miss: Miss, guess: Floats, slope: Floats, low: Floats, high: Floats, tolerance: float) -> _Roots:
    """Secant steps, kept within a bracket whose ends are tried only if a step asks for them.

    A row without a root stops at the end that comes nearest. Each row's steps depend on that row alone.
    """
    x, slope, low, high = (np.array(each) for each in (guess, slope, low, high))
    found, low_tried, high_tried = np.zeros((3, len(x)), dtype=bool)
    earlier_x, earlier_miss = np.full((2, len(x)), np.nan)
    rows = np.arange(len(x))
    for _ in range(_MAX_STEPS):
        if not rows.size:
            break
        here, now, before = x[rows], miss(rows, x[rows]), earlier_miss[rows]
        for ends, tried, moves in ((low, low_tried, now > 0), (high, high_tried, now < 0)):
            ends[rows[moves]], tried[rows[moves]] = here[moves], True
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            secant = (now - before) / (here - earlier_x[rows])
            slope[rows] = np.where(np.isnan(before), slope[rows], secant)
            step = np.where(slope[rows] < 0, here - now / slope[rows], np.copysign(np.inf, now))
            progress = np.abs(now / before)
        inside = (low[rows] < step) & (step < high[rows])
        middle, bracketed = (low[rows] + high[rows]) / 2, low_tried[rows] & high_tried[rows]
        step = np.where(bracketed & (~inside | (progress > 0.7)), middle, np.clip(step, low[rows], high[rows]))
        # The secant gains more with each step, so one that is seen to be good enough need not be checked.
        sure = inside & (progress < 0.05) & (np.abs(now) * progress < tolerance / 4)
        close = np.abs(now) < tolerance
        found[rows] = close | sure
        x[rows], earlier_x[rows], earlier_miss[rows] = np.where(close, here, step), here, now
        rows = rows[~found[rows] & (step != here) & np.isfinite(now)]
    return _Roots(x, slope, found)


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


def _lowest_roots(rough: Miss, exact: Miss, highest: Floats) -> _Roots:
    """The lowest z that meets each target, or else the nearest.

    The price falls as the trigger rises, but for a converting bond it climbs again on the way to the conversion price.
    """
    rows, last = np.arange(len(highest)), len(_LADDER) - 1
    ladders = highest[:, None] * _LADDER
    misses = np.full(ladders.shape, _UNTRIED)
    misses[:, :_FIRST_RUNGS] = _on_ladders(rough, rows, ladders[:, :_FIRST_RUNGS])
    climbing = np.flatnonzero(misses.min(axis=1) > -_ROUGH_ERROR)
    misses[climbing, _FIRST_RUNGS:] = _on_ladders(rough, climbing, ladders[climbing, _FIRST_RUNGS:])
    crossed = np.logical_or.accumulate(misses <= 0, axis=1)
    turns = crossed & (np.diff(misses, append=np.inf) > _ROUGH_TOLERANCE)
    dip = np.where(crossed[:, -1], turns.argmax(axis=1), misses.argmin(axis=1))
    high = ladders[rows, dip]
    shallow = np.flatnonzero((misses[rows, dip] > -_ROUGH_ERROR) & (misses[:, 0] > 0) & (dip < last))
    if shallow.size:
        ends = (ladders[shallow, np.clip(dip[shallow] + side, 0, last)] for side in (-1, 1))
        high[shallow] = _bottom_of_dip(rough, shallow, *ends)

    after = np.maximum(np.where(crossed[:, -1], crossed.argmax(axis=1), dip), 1)
    start, fall = ladders[rows, after - 1], misses[rows, after] - misses[rows, after - 1]
    slope = np.minimum(fall, -1e-12) / np.maximum(ladders[rows, after] - start, 1e-12)
    low, guess = np.zeros(len(rows)), np.clip(start - misses[rows, after - 1] / slope, 0, high)
    near = _falling_roots(rough, guess, slope, low, high, _ROUGH_TOLERANCE)
    roots = _falling_roots(exact, near.x, near.slope, low, high, _TOLERANCE)
    # With the trigger at today's share price the bond is its recovery, which no spread could move.
    too_near = ~roots.found & (roots.x > _LADDER[-2])
    return _Roots(np.where(too_near, _LADDER[-2], roots.x), roots.slope, roots.found)


def calibrate(solver: Solver, targets: Floats, years_to_exit: Floats) -> tuple[Floats, Floats]:
    """Each row's S* and carried spread, for dirty prices per unit of face. The spread is NaN if none will do."""
    inputs = solver.inputs
    deviation = inputs.volatility * np.sqrt(5.0)

    def trigger_at(rows: Ints, z: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return inputs.spot[rows] * np.exp(deviation[rows] * (1 - 1 / z))

    def miss_on(rough: bool) -> Miss:
        return lambda rows, z: solver.price(rows, trigger_at(rows, z), 0.0, rough) - targets[rows]

    # Triggers above the conversion price, at which nothing is lost, are not tried. A bond that converts at the
    # market price has no such limit: its trigger is then the measure of the other risks alone.
    limits = np.where(inputs.conversion_price > 0, np.minimum(inputs.conversion_price, inputs.spot), inputs.spot)
    highest = deviation / (deviation + np.log(inputs.spot / limits))
    roots = _lowest_roots(miss_on(True), miss_on(False), highest)
    trigger_price, spread = trigger_at(solver.rows, roots.x), np.zeros(len(targets))

    rest = np.flatnonzero(~roots.found)
    if rest.size:

        def miss(rows: Ints, spreads: Floats) -> Floats:
            prices = solver.price(rest[rows], trigger_price[rest[rows]], spreads)
            return np.log(np.maximum(prices, 1e-300) / targets[rest[rows]])

        limit = np.maximum(_LARGEST_SPREAD, 0.5 / years_to_exit[rest])
        carried = _falling_roots(miss, 0 * limit, -np.clip(years_to_exit[rest], 1, 10), -limit, limit, _TOLERANCE / 2)
        spread[rest] = np.where(carried.found, carried.x, np.nan)
    return trigger_price, spread
