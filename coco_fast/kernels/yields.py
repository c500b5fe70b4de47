"""Between a bond's price and its yield or Z-spread. Amounts are per unit of face.

Both measures solve Σ weight_i·exp(−x·t_i) = price. For a Z-spread, x is the spread, the weights are cash flows
discounted on the curve and t is model time. For a yield, x is its continuous equivalent and t is in the day count.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.cash_flows import AMOUNT, RATE_INTEGRAL, TIME, Periods, count_up_to, project
from coco_fast.kernels.curves import integral_in, piece_at
from coco_fast.kernels.jit import helper, inline, kernel, summing
from coco_fast.kernels.maths import exp, log, log1p

TO_CALL, TO_WORST, TO_END = range(3)
Z_SPREAD = 0.0
"""In place of a yield's compounding frequency."""

_MAX_STEPS = 100
_TIE = 1e-13
"""Exits whose prices differ by less than this share are equally bad, and the earlier is reported."""


class Schedules(NamedTuple):
    """The `Periods` of many bonds, end to end. Each bond has one more of ``days`` than of ``accruals``."""

    first_periods: Ints
    first_exits: Ints
    days: Floats
    accruals: Floats
    fixing_ends: Ints
    exit_days: Floats
    exit_shares: Floats
    reset_spreads: Floats


class Solved(NamedTuple):
    """The rows of the ``out`` matrix. Duration and convexity are with respect to the yield or spread."""

    rate: Floats
    dirty_price: Floats
    workout_day: Floats
    mean_time: Floats
    duration: Floats
    convexity: Floats


# The rows of the work array. Its first two are by coupon, the others by exit.
_TIMES, _WEIGHTS, _EXIT_TIMES, _EXIT_WEIGHTS, _COUPONS_BEFORE, _VALUES = range(6)


@summing
def _moments(work: Floats, count: int, x: float) -> tuple[float, float, float]:
    """The value of the first ``count`` coupons, and its first two moments in time."""
    total, first, second = 0.0, 0.0, 0.0
    for i in range(count):
        time = work[_TIMES, i]
        value = work[_WEIGHTS, i] * exp(-x * time)
        total += value
        first += value * time
        second += value * time * time
    return total, first, second


@inline
def _to_exit(work: Floats, exit_: int, x: float) -> tuple[float, float, float]:
    """The price to an exit, and the mean time and mean squared time of its payments."""
    total, first, second = _moments(work, int(work[_COUPONS_BEFORE, exit_]), x)
    time = work[_EXIT_TIMES, exit_]
    value = work[_EXIT_WEIGHTS, exit_] * exp(-x * time)
    total += value
    return total, (first + value * time) / total, (second + value * time * time) / total


@inline
def _is_simple(work: Floats, exit_: int, frequency: float) -> bool:
    """With one payment left, the market quotes a yield without compounding."""
    return frequency != Z_SPREAD and work[_COUPONS_BEFORE, exit_] == 0.0


@inline
def _continuous(rate: float, frequency: float) -> float:
    return rate if frequency == Z_SPREAD else frequency * log1p(rate / frequency)


@helper
def _solve(work: Floats, exit_: int, frequency: float, price: float, x: float) -> tuple[float, float, float]:
    """The yield or spread to one exit, and the two moments, from the first guess x.

    The logarithm of the price is convex and nearly straight in x, so Newton's method converges from anywhere.
    """
    time = work[_EXIT_TIMES, exit_]
    if _is_simple(work, exit_, frequency):
        return (work[_EXIT_WEIGHTS, exit_] / price - 1.0) / time, time, time * time
    for _ in range(_MAX_STEPS):
        value, mean, square = _to_exit(work, exit_, x)
        miss = log(value / price)
        step = miss / mean
        halley = 0.5 * step * (square / mean - mean)
        x += step / (1.0 - halley) if abs(halley) < 0.5 else step
        if not abs(miss) > 1e-9:
            return (x if frequency == Z_SPREAD else frequency * (exp(x / frequency) - 1.0)), mean, square
    return math.nan, math.nan, math.nan


@inline
def _simple_price(work: Floats, exit_: int, rate: float) -> float:
    growth = 1.0 + rate * work[_EXIT_TIMES, exit_]
    return work[_EXIT_WEIGHTS, exit_] / growth if growth > 0.0 else math.inf


@helper
def _cheapest_exit(work: Floats, exits: int, frequency: float, rate: float) -> int:
    """The exit with the lowest price at this yield or spread. One running sum of the coupons serves them all."""
    x = _continuous(rate, frequency)
    for exit_ in range(exits):
        work[_VALUES, exit_] = work[_EXIT_WEIGHTS, exit_] * exp(-x * work[_EXIT_TIMES, exit_])
    for i in range(int(work[_COUPONS_BEFORE, exits - 1])):
        work[_VALUES + 1, i] = work[_WEIGHTS, i] * exp(-x * work[_TIMES, i])
    best, lowest, coupons, summed = exits - 1, math.inf, 0.0, 0
    for exit_ in range(exits):
        while summed < work[_COUPONS_BEFORE, exit_]:
            coupons += work[_VALUES + 1, summed]
            summed += 1
        simple = _is_simple(work, exit_, frequency)
        price = _simple_price(work, exit_, rate) if simple else coupons + work[_VALUES, exit_]
        # In 30/360 an exit tomorrow can be no time away, and then has no yield.
        if price < lowest * (1.0 - _TIE) and work[_EXIT_TIMES, exit_] > 0.0:
            best, lowest = exit_, price
    return best


@helper
def _lay_out(
    periods: Periods,
    day: float,
    elapsed: float,
    first_exit: int,
    exits: int,
    in_day_count: bool,
    curves: Floats,
    row: int,
    flows: Floats,
    count: int,
    work: Floats,
) -> None:
    """Turn projected flows into times and weights."""
    first = count_up_to(periods.days, day) - 1
    if in_day_count:
        time = -elapsed
        for i in range(count):
            time += periods.accruals[first + i]
            work[_TIMES, i], work[_WEIGHTS, i] = time, flows[AMOUNT, i + 1]
    else:
        for i in range(count):
            work[_TIMES, i] = flows[TIME, i + 1]
            work[_WEIGHTS, i] = flows[AMOUNT, i + 1] * exp(-flows[RATE_INTEGRAL, i + 1])
    before, piece = 0, np.int64(0)
    for k in range(exits):
        exit_day, share = periods.exit_days[first_exit + k], periods.exit_shares[first_exit + k]
        while periods.days[first + before + 1] < exit_day:
            before += 1
        payment = 1.0 + share * flows[AMOUNT, before + 1]
        if in_day_count:
            time = work[_TIMES, before] - (1.0 - share) * periods.accruals[first + before]
            time = time if time > 1e-12 else 0.0
        else:
            time = (exit_day - day) / DAYS_PER_YEAR
            piece = piece_at(curves, row, time, piece)
            payment *= exp(-integral_in(curves, row, piece, time))
        work[_EXIT_TIMES, k], work[_EXIT_WEIGHTS, k], work[_COUPONS_BEFORE, k] = time, payment, before


@helper
def _solve_row(
    work: Floats, exits: int, frequency: float, from_price: bool, quote: float, guess: float
) -> tuple[int, float, float, float, float]:
    """The worst of the exits laid out, its yield or spread, its price, and the two moments."""
    if not from_price:
        exit_ = _cheapest_exit(work, exits, frequency, quote) if exits > 1 else np.int64(0)
        if _is_simple(work, exit_, frequency):
            time = work[_EXIT_TIMES, exit_]
            return exit_, quote, _simple_price(work, exit_, quote), time, time * time
        price, mean, square = _to_exit(work, exit_, _continuous(quote, frequency))
        return exit_, quote, price, mean, square
    # Solve to one exit, and move to any that is cheaper at that rate. The rate falls with each move, so few are made.
    exit_ = _cheapest_exit(work, exits, frequency, guess) if exits > 1 else np.int64(0)
    rate, mean, square = _solve(work, exit_, frequency, quote, guess)
    for _ in range(exits - 1):
        cheaper = _cheapest_exit(work, exits, frequency, rate)
        if cheaper == exit_ or math.isnan(rate):
            break
        exit_ = cheaper
        rate, mean, square = _solve(work, exit_, frequency, quote, rate if abs(rate) < 0.5 else guess)
    return exit_, rate, quote, mean, square


@kernel
def solve_quotes(
    schedules: Schedules,
    workout: int,
    from_price: bool,
    from_spot: bool,
    curves: Floats,
    bonds: Ints,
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
    flows, work = np.empty((3, longest + 1)), np.empty((_VALUES + 2, longest))
    for i in range(len(quotes)):
        for figure in range(out.shape[0]):
            out[figure, i] = math.nan
        if math.isnan(quotes[i]):
            continue
        bond, day, frequency, row = bonds[i], days[i], frequencies[i], curve_rows[i]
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
        last_exit = exit_end - exit_start - 1
        first_exit = last_exit if workout == TO_END else count_up_to(periods.exit_days, day)
        exits = last_exit + 1 - first_exit if workout == TO_WORST else 1
        count = project(
            periods, day, periods.exit_days[first_exit + exits - 1], coupons[i], curves, row, from_spot, flows
        )
        _lay_out(periods, day, elapsed[i], first_exit, exits, frequency != Z_SPREAD, curves, row, flows, count, work)
        if math.isnan(work[_EXIT_WEIGHTS, exits - 1]):
            continue
        exit_, rate, price, mean, square = _solve_row(work, exits, frequency, from_price, quotes[i], coupons[i])
        if not (abs(rate) < math.inf and price < math.inf):
            continue
        if frequency == Z_SPREAD:
            duration, convexity = mean, square
        elif _is_simple(work, exit_, frequency):
            duration = mean / (1.0 + rate * mean)
            convexity = 2.0 * duration * duration
        else:
            growth = 1.0 + rate / frequency
            duration, convexity = mean / growth, (square + mean / frequency) / (growth * growth)
        out[0, i], out[1, i], out[2, i] = rate, price, periods.exit_days[first_exit + exit_]
        out[3, i], out[4, i], out[5, i] = mean, duration, convexity


@kernel
def project_day(periods: Periods, day: float, coupon: float, curves: Floats, from_spot: bool, flows: Floats) -> int:
    """`project` to the last exit, on the first curve."""
    return project(periods, day, periods.days[-1], coupon, curves, np.int64(0), from_spot, flows)
