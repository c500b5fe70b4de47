"""Σ weight_i·exp(−x·t_i) = price, solved either way, to one exit or to the worst of many.

For a Z-spread, x is the spread, the weights are cash flows discounted on the curve and t is model time. For a yield,
x is its continuous equivalent and t is in the day count.
"""

import math

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import helper, inline, summing
from coco_fast.kernels.maths import choose, exp, log, log1p

Z_SPREAD = 0.0
"""In place of a yield's compounding frequency."""

LANES = 8
_MAX_STEPS = 100
_TIE = 1e-13
"""Exits whose prices differ by less than this share are equally bad, and the earlier is reported."""

# The rows of the work array. Its first three are by coupon, the others by exit.
TIMES, WEIGHTS, _VALUES, EXIT_TIMES, EXIT_WEIGHTS, _EXIT_VALUES, COUPONS_BEFORE = range(7)


@inline
def padded(count: int) -> int:
    """Loops here are short, and a scalar remainder would cost more than all of the vector part."""
    return (count + LANES - 1) & -LANES


@summing
def _moments(work: Floats, count: int, x: float) -> tuple[float, float, float, float]:
    """The value of the first ``count`` coupons, and its first three moments in time."""
    total, first, second, third = 0.0, 0.0, 0.0, 0.0
    for i in range(padded(count)):
        time = choose(i < count, work[TIMES, i], 0.0)
        value = choose(i < count, work[WEIGHTS, i], 0.0) * exp(-x * time)
        total += value
        first += value * time
        second += value * time * time
        third += value * time * time * time
    return total, first, second, third


@inline
def _to_exit(work: Floats, exit_: int, x: float) -> tuple[float, float, float, float]:
    """The price to an exit, and the means of its payments' times, their squares and their cubes."""
    time = work[EXIT_TIMES, exit_]
    value = work[EXIT_WEIGHTS, exit_] * exp(-x * time)
    total, first, second, third = _moments(work, int(work[COUPONS_BEFORE, exit_]), x)
    total += value
    inverse, timed = 1.0 / total, value * time
    return total, (first + timed) * inverse, (second + timed * time) * inverse, (third + timed * time * time) * inverse


@inline
def is_simple(work: Floats, exit_: int, frequency: float) -> bool:
    """With one payment left, the market quotes a yield without compounding."""
    return frequency != Z_SPREAD and work[COUPONS_BEFORE, exit_] == 0.0


@inline
def _continuous(rate: float, frequency: float) -> float:
    return rate if frequency == Z_SPREAD else frequency * log1p(rate / frequency)


@inline
def _solve(work: Floats, exit_: int, frequency: float, price: float, x: float) -> tuple[float, float, float]:
    """The yield or spread to one exit, and the two moments, from the first guess x.

    The logarithm of the price is convex and nearly straight in x, so Newton's method converges from anywhere.
    Near the root, Householder's fourth-order step takes its place, and two passes over the coupons are usually enough.
    """
    time = work[EXIT_TIMES, exit_]
    if is_simple(work, exit_, frequency):
        return (work[EXIT_WEIGHTS, exit_] / price - 1.0) / time, time, time * time
    for _ in range(_MAX_STEPS):
        value, mean, square, cube = _to_exit(work, exit_, x)
        gap, inverse = value * (1.0 / price) - 1.0, 1.0 / mean
        # The last pass is near the root, where four terms of the series are quicker than the logarithm.
        miss = gap * (1.0 - gap * (0.5 - gap * (1.0 / 3.0 - 0.25 * gap))) if abs(gap) < 1e-3 else log(value / price)
        step, variance = miss * inverse, square - mean * mean
        bend = 0.5 * step * variance * inverse
        twist = step * step * (cube - mean * (square + 2.0 * variance)) * inverse * (1.0 / 6.0)
        if abs(bend) + abs(twist) < 0.25:
            step *= (1.0 - bend) / (1.0 - 2.0 * bend + twist)
        x += step
        # What such a step leaves is rounding error in x, and a billionth of the moments.
        if not abs(step) * time > 1e-4:
            rate = x if frequency == Z_SPREAD else frequency * (exp(x / frequency) - 1.0)
            return rate, mean - step * variance, square - step * (cube - mean * square)
    return math.nan, math.nan, math.nan


@inline
def _simple_price(work: Floats, exit_: int, rate: float) -> float:
    growth = 1.0 + rate * work[EXIT_TIMES, exit_]
    return work[EXIT_WEIGHTS, exit_] / growth if growth > 0.0 else math.inf


@helper
def _cheapest_exit(work: Floats, exits: int, frequency: float, rate: float) -> int:
    """The exit with the lowest price at this yield or spread. One running sum of the coupons serves them all."""
    x = _continuous(rate, frequency)
    for exit_ in range(padded(exits)):
        work[_EXIT_VALUES, exit_] = work[EXIT_WEIGHTS, exit_] * exp(-x * work[EXIT_TIMES, exit_])
    for i in range(padded(int(work[COUPONS_BEFORE, exits - 1]))):
        work[_VALUES, i] = work[WEIGHTS, i] * exp(-x * work[TIMES, i])
    best, lowest, coupons, summed = exits - 1, math.inf, 0.0, 0
    for exit_ in range(exits):
        while summed < work[COUPONS_BEFORE, exit_]:
            coupons += work[_VALUES, summed]
            summed += 1
        simple = is_simple(work, exit_, frequency)
        price = _simple_price(work, exit_, rate) if simple else coupons + work[_EXIT_VALUES, exit_]
        # In 30/360 an exit tomorrow can be no time away, and then has no yield.
        if price < lowest * (1.0 - _TIE) and work[EXIT_TIMES, exit_] > 0.0:
            best, lowest = exit_, price
    return best


@inline
def at_rate(work: Floats, exits: int, frequency: float, rate: float) -> tuple[int, float, float, float]:
    """The worst of the exits laid out, its price, and the two moments."""
    exit_ = _cheapest_exit(work, exits, frequency, rate) if exits > 1 else exits - 1
    if is_simple(work, exit_, frequency):
        time = work[EXIT_TIMES, exit_]
        return exit_, _simple_price(work, exit_, rate), time, time * time
    price, mean, square, _ = _to_exit(work, exit_, _continuous(rate, frequency))
    return exit_, price, mean, square


@inline
def at_price(work: Floats, exits: int, frequency: float, price: float, guess: float) -> tuple[int, float, float, float]:
    """The worst of the exits laid out, its yield or spread, and the two moments.

    Solve to one exit, and move to any that is cheaper at that rate. The rate falls with each move, so few are made.
    """
    exit_, rate = (_cheapest_exit(work, exits, frequency, guess) if exits > 1 else exits - 1), guess
    for _ in range(exits):
        solved = exit_
        rate, mean, square = _solve(work, solved, frequency, price, rate if abs(rate) < 0.5 else guess)
        if exits > 1 and not math.isnan(rate):
            exit_ = _cheapest_exit(work, exits, frequency, rate)
        if exit_ == solved:
            break
    return solved, rate, mean, square
