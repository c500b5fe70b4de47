"""Between a bond's price and its yield or Z-spread. Amounts are per unit of face.

Both measures solve Σ weight_i·exp(−x·t_i) = price. For a Z-spread, x is the spread, the weights are cash flows
discounted on the curve and t is model time. For a yield, x is its continuous equivalent and t is in the day count.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.cash_flows import AMOUNT, RATE_INTEGRAL, TIME, Periods, count_up_to, project
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel, summing
from coco_fast.kernels.curves import integral_in, integral_to, piece_at
from coco_fast.kernels.maths import choose, exp, log, log1p
from coco_fast.kernels.schedules import Schedules

TO_CALL, TO_WORST, TO_END = range(3)
Z_SPREAD = 0.0
"""In place of a yield's compounding frequency."""

_LANES = 8
_MAX_STEPS = 100
_TIE = 1e-13
"""Exits whose prices differ by less than this share are equally bad, and the earlier is reported."""


class Solved(NamedTuple):
    """The rows of the ``out`` matrix. Duration and convexity are with respect to the yield or spread."""

    rate: Floats
    dirty_price: Floats
    workout_day: Floats
    mean_time: Floats
    duration: Floats
    convexity: Floats


class _Row(NamedTuple):
    bond: int
    period: int
    """The position in `Schedules.accruals` of the period now accruing."""
    curve: int
    day: float
    elapsed: float
    coupon: float
    frequency: float
    quote: float


# The rows of the work array. Its first three are by coupon, the others by exit.
_TIMES, _WEIGHTS, _VALUES, _EXIT_TIMES, _EXIT_WEIGHTS, _EXIT_VALUES, _COUPONS_BEFORE = range(7)


@inline
def _padded(count: int) -> int:
    """Loops here are short, and a scalar remainder would cost more than all of the vector part."""
    return (count + _LANES - 1) & -_LANES


@summing
def _moments(work: Floats, count: int, x: float) -> tuple[float, float, float, float]:
    """The value of the first ``count`` coupons, and its first three moments in time."""
    total, first, second, third = 0.0, 0.0, 0.0, 0.0
    for i in range(_padded(count)):
        time = choose(i < count, work[_TIMES, i], 0.0)
        value = choose(i < count, work[_WEIGHTS, i], 0.0) * exp(-x * time)
        total += value
        first += value * time
        second += value * time * time
        third += value * time * time * time
    return total, first, second, third


@inline
def _to_exit(work: Floats, exit_: int, x: float) -> tuple[float, float, float, float]:
    """The price to an exit, and the means of its payments' times, their squares and their cubes."""
    time = work[_EXIT_TIMES, exit_]
    value = work[_EXIT_WEIGHTS, exit_] * exp(-x * time)
    total, first, second, third = _moments(work, int(work[_COUPONS_BEFORE, exit_]), x)
    total += value
    inverse, timed = 1.0 / total, value * time
    return total, (first + timed) * inverse, (second + timed * time) * inverse, (third + timed * time * time) * inverse


@inline
def _is_simple(work: Floats, exit_: int, frequency: float) -> bool:
    """With one payment left, the market quotes a yield without compounding."""
    return frequency != Z_SPREAD and work[_COUPONS_BEFORE, exit_] == 0.0


@inline
def _continuous(rate: float, frequency: float) -> float:
    return rate if frequency == Z_SPREAD else frequency * log1p(rate / frequency)


@inline
def _solve(work: Floats, exit_: int, frequency: float, price: float, x: float) -> tuple[float, float, float]:
    """The yield or spread to one exit, and the two moments, from the first guess x.

    The logarithm of the price is convex and nearly straight in x, so Newton's method converges from anywhere.
    Near the root, Householder's fourth-order step takes its place, and two passes over the coupons are usually enough.
    """
    time = work[_EXIT_TIMES, exit_]
    if _is_simple(work, exit_, frequency):
        return (work[_EXIT_WEIGHTS, exit_] / price - 1.0) / time, time, time * time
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
    growth = 1.0 + rate * work[_EXIT_TIMES, exit_]
    return work[_EXIT_WEIGHTS, exit_] / growth if growth > 0.0 else math.inf


@helper
def _cheapest_exit(work: Floats, exits: int, frequency: float, rate: float) -> int:
    """The exit with the lowest price at this yield or spread. One running sum of the coupons serves them all."""
    x = _continuous(rate, frequency)
    for exit_ in range(_padded(exits)):
        work[_EXIT_VALUES, exit_] = work[_EXIT_WEIGHTS, exit_] * exp(-x * work[_EXIT_TIMES, exit_])
    for i in range(_padded(int(work[_COUPONS_BEFORE, exits - 1]))):
        work[_VALUES, i] = work[_WEIGHTS, i] * exp(-x * work[_TIMES, i])
    best, lowest, coupons, summed = exits - 1, math.inf, 0.0, 0
    for exit_ in range(exits):
        while summed < work[_COUPONS_BEFORE, exit_]:
            coupons += work[_VALUES, summed]
            summed += 1
        simple = _is_simple(work, exit_, frequency)
        price = _simple_price(work, exit_, rate) if simple else coupons + work[_EXIT_VALUES, exit_]
        # In 30/360 an exit tomorrow can be no time away, and then has no yield.
        if price < lowest * (1.0 - _TIE) and work[_EXIT_TIMES, exit_] > 0.0:
            best, lowest = exit_, price
    return best


@inline
def _lay_out(
    schedules: Schedules, row: _Row, workout: int, from_spot: bool, curves: Floats, flows: Floats, work: Floats
) -> tuple[int, int]:
    """Fill ``work`` with times and weights. Return the position of the first exit to consider, and their number."""
    bond = row.bond
    start, end = schedules.first_periods[bond], schedules.first_periods[bond + 1]
    exit_start, exit_end = schedules.first_exits[bond], schedules.first_exits[bond + 1]
    periods = Periods(
        schedules.days[start + bond : end + bond + 1],
        schedules.accruals[start:end],
        schedules.fixing_ends[start:end],
        schedules.exit_days[exit_start:exit_end],
        schedules.exit_shares[exit_start:exit_end],
        schedules.reset_spreads[bond],
    )
    first, last_exit, in_day_count = row.period - start, len(periods.exit_days) - 1, row.frequency != Z_SPREAD
    first_exit = last_exit if workout == TO_END else 0
    if periods.exit_days[first_exit] <= row.day:
        first_exit = count_up_to(periods.exit_days, row.day)
    exits = last_exit + 1 - first_exit if workout == TO_WORST else 1
    until = periods.exit_days[first_exit + exits - 1]
    if periods.days[periods.fixing_ends[first]] < until:
        count = project(periods, row.day, until, row.coupon, curves, row.curve, from_spot, flows)
    else:
        # With no reset to project, the searches of `project` would be a quarter of the row's work.
        count, piece = as_int(0), as_int(0)
        curve: Any = np.uint64(row.curve)  # an unsigned index needs no check for a negative
        while periods.days[np.uint64(first + count)] < until:
            flows[AMOUNT, np.uint64(count + 1)] = row.coupon * periods.accruals[np.uint64(first + count)]
            count += 1
            if not in_day_count:
                time = (periods.days[np.uint64(first + count)] - row.day) * (1.0 / DAYS_PER_YEAR)
                piece = piece_at(curves, curve, time, piece)
                flows[TIME, np.uint64(count)] = time
                flows[RATE_INTEGRAL, np.uint64(count)] = integral_in(curves, curve, piece, time)
    if in_day_count:
        time = -row.elapsed
        for i in range(count):
            time += periods.accruals[np.uint64(first + i)]
            work[_TIMES, i], work[_WEIGHTS, i] = time, flows[AMOUNT, i + 1]
    else:
        for i in range(_padded(count)):
            work[_TIMES, i] = flows[TIME, i + 1]
            work[_WEIGHTS, i] = flows[AMOUNT, i + 1] * exp(-flows[RATE_INTEGRAL, i + 1])
    before = count - 1 if exits == 1 else 0
    for k in range(exits):
        exit_day, share = periods.exit_days[first_exit + k], periods.exit_shares[first_exit + k]
        while periods.days[first + before + 1] < exit_day:
            before += 1
        payment = 1.0 + share * flows[AMOUNT, before + 1]
        if in_day_count:
            time = work[_TIMES, before] - (1.0 - share) * periods.accruals[first + before]
            time = time if time > 1e-12 else 0.0
        else:
            time, on_coupon_date = (exit_day - row.day) / DAYS_PER_YEAR, periods.days[first + before + 1] == exit_day
            payment *= exp(
                -(flows[RATE_INTEGRAL, before + 1] if on_coupon_date else integral_to(curves, row.curve, time))
            )
        work[_EXIT_TIMES, k], work[_EXIT_WEIGHTS, k], work[_COUPONS_BEFORE, k] = time, payment, before
    return exit_start + first_exit, exits


@inline
def _at_rate(work: Floats, exits: int, frequency: float, rate: float) -> tuple[int, float, float, float]:
    """The worst of the exits laid out, its price, and the two moments."""
    exit_ = _cheapest_exit(work, exits, frequency, rate) if exits > 1 else exits - 1
    if _is_simple(work, exit_, frequency):
        time = work[_EXIT_TIMES, exit_]
        return exit_, _simple_price(work, exit_, rate), time, time * time
    price, mean, square, _ = _to_exit(work, exit_, _continuous(rate, frequency))
    return exit_, price, mean, square


@inline
def _at_price(
    work: Floats, exits: int, frequency: float, price: float, guess: float
) -> tuple[int, float, float, float]:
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


@inline
def _solve_row(
    schedules: Schedules,
    row: _Row,
    workout: int,
    from_price: bool,
    from_spot: bool,
    curves: Floats,
    flows: Floats,
    work: Floats,
) -> tuple[float, float, float, float, float, float]:
    """The figures of `Solved`."""
    nothing, frequency = (math.nan, math.nan, math.nan, math.nan, math.nan, math.nan), row.frequency
    if math.isnan(row.quote):
        return nothing
    first_exit, exits = _lay_out(schedules, row, workout, from_spot, curves, flows, work)
    if math.isnan(work[_EXIT_WEIGHTS, exits - 1]):
        return nothing
    rate = price = row.quote
    if from_price:
        # The running yield plus the pull to par, less the curve's own rate.
        time = work[_EXIT_TIMES, 0] + 1.0
        guess = (row.coupon + (1.0 - price) / time) / (0.5 + 0.5 * price)
        guess -= integral_to(curves, row.curve, time) / time if frequency == Z_SPREAD else 0.0
        exit_, rate, mean, square = _at_price(work, exits, frequency, price, guess if abs(guess) < 0.3 else row.coupon)
    else:
        exit_, price, mean, square = _at_rate(work, exits, frequency, rate)
    if not (abs(rate) < math.inf and price < math.inf):
        return nothing
    if frequency == Z_SPREAD:
        duration, convexity = mean, square
    elif _is_simple(work, exit_, frequency):
        duration = mean / (1.0 + rate * mean)
        convexity = 2.0 * duration * duration
    else:
        discount = frequency / (frequency + rate)
        duration, convexity = mean * discount, (square + mean / frequency) * discount * discount
    return rate, price, schedules.exit_days[first_exit + exit_], mean, duration, convexity


@kernel
def solve_quotes(
    schedules: Schedules,
    workout: int,
    from_price: bool,
    from_spot: bool,
    curves: Floats,
    bonds: Ints,
    periods: Ints,
    curve_rows: Ints,
    days: Floats,
    elapsed: Floats,
    coupons: Floats,
    frequencies: Floats,
    quotes: Floats,
    out: Floats,
) -> None:
    """From each row's dirty price, or else its yield or spread, to a column of `Solved`.

    ``elapsed`` is the accrual since the last coupon. A row whose quote is NaN is skipped; any other must be live.
    """
    longest = 0
    for bond in range(len(schedules.reset_spreads)):
        longest = max(longest, schedules.first_periods[bond + 1] - schedules.first_periods[bond])
        longest = max(longest, schedules.first_exits[bond + 1] - schedules.first_exits[bond])
    flows, work = np.zeros((3, longest + _LANES)), np.zeros((_COUPONS_BEFORE + 1, longest + _LANES))
    for i in range(len(quotes)):
        row = _Row(bonds[i], periods[i], curve_rows[i], days[i], elapsed[i], coupons[i], frequencies[i], quotes[i])
        figures = _solve_row(schedules, row, workout, from_price, from_spot, curves, flows, work)
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i], out[5, i] = figures


@kernel
def project_day(periods: Periods, day: float, coupon: float, curves: Floats, from_spot: bool, flows: Floats) -> int:
    """`project` to the last exit, on the only curve."""
    return project(periods, day, periods.days[-1], coupon, curves, len(curves) - 1, from_spot, flows)
