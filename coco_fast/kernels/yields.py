"""Between a bond's price and its yield or Z-spread, from the trade date on. Amounts are per unit of face."""

import math
from typing import Any, NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.accrued import Standing, is_deferred, period_on, standing_on
from coco_fast.kernels.cash_flows import AMOUNT, RATE_INTEGRAL, TIME, Periods, project_periods, spot_reset_coupon
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.conventions import CYCLE_STEP, FIRST_COUPON, FIRST_LEG, RESETS_OFF_CYCLE
from coco_fast.kernels.curves import RATE, integral_in, integral_to, piece_at
from coco_fast.kernels.exits import FirstExit, first_exit_after, last_day_known_on, most_exits, next_exit_on
from coco_fast.kernels.maths import exp
from coco_fast.kernels.schedules import Schedules, most_periods, periods_of
from coco_fast.kernels.yield_solver import (
    COUPONS_BEFORE,
    EXIT_TIMES,
    EXIT_WEIGHTS,
    LANES,
    TIMES,
    WEIGHTS,
    at_price,
    at_rate,
    is_simple,
    padded,
)
from coco_fast.kernels.yield_solver import Z_SPREAD as Z_SPREAD

TO_CALL, TO_WORST, TO_END = range(3)
FROM_CLEAN_PRICE, FROM_RATE = range(2)
OWN_FREQUENCY = -1.0
"""In place of a yield's compounding frequency: the bond's coupons a year."""

OK, NO_SOLUTION, MISSING_DATA, NOT_LIVE, NEEDS_CURVE = range(5)
NO_DAY = float(np.iinfo(np.int64).min)
"""NaT as a day number."""


class Solved(NamedTuple):
    """The rows of the ``out`` matrix. Duration and convexity are with respect to the yield or spread."""

    rate: Floats
    dirty_price: Floats
    workout_day: Floats
    mean_time: Floats
    duration: Floats
    convexity: Floats
    accrued: Floats
    clean_price: Floats


_ACCRUED = Solved._fields.index("accrued")


class Options(NamedTuple):
    workout: int
    quoted: int
    from_spot: bool
    has_curve: bool
    coupons_at_trade: bool
    """Whether a row's coupon is the rate accruing on its trade date, rather than at settlement."""


class Quotes(NamedTuple):
    """The rows to solve. An array of one value holds for all of them."""

    bonds: Ints
    curve_rows: Ints
    days: Floats
    settlement_days: Floats
    coupons: Floats
    """The rate now accruing, which counts only from the first reset on."""
    previous_coupons: Floats
    frequencies: Floats
    faces: Floats
    quotes: Floats


class _Row(NamedTuple):
    period: int
    curve: int
    day: float
    settlement_day: float
    coupon: float
    frequency: float
    standing: Standing
    next_exit: int
    exits: int
    """How many exits are considered, from the next one on."""
    first_exit: FirstExit


@inline
def _of_row(values: Any, row: int) -> Any:
    return values[np.uint64(row if len(values) > 1 else 0)]


@inline
def _fill_flows(periods: Periods, row: _Row, until: float, from_spot: bool, curves: Floats, flows: Floats) -> int:
    """As `project`, from the period in which the row settles."""
    first = row.period
    if periods.days[periods.fixing_ends[first]] < until:
        last = period_on(periods, until - 1.0)
        return project_periods(periods, first, last, row.day, row.coupon, curves, row.curve, from_spot, flows)
    # With no reset to project, the searches of `project` would be a quarter of the row's work.
    count, piece = as_int(0), as_int(0)
    curve: Any = np.uint64(row.curve)  # an unsigned index needs no check for a negative
    while periods.days[np.uint64(first + count)] < until:
        flows[AMOUNT, np.uint64(count + 1)] = row.coupon * periods.accruals[np.uint64(first + count)]
        count += 1
        if row.frequency == Z_SPREAD:
            time = (periods.days[np.uint64(first + count)] - row.day) * (1.0 / DAYS_PER_YEAR)
            piece = piece_at(curves, curve, time, piece)
            flows[TIME, np.uint64(count)] = time
            flows[RATE_INTEGRAL, np.uint64(count)] = integral_in(curves, curve, piece, time)
    return count


@inline
def _paid_in_addition(periods: Periods, row: _Row, flows: Floats, place: int) -> float:
    """What the end of a period, or an exit within it, pays beyond that period's own interest."""
    if place == 0:
        return row.standing.adjustment
    return flows[AMOUNT, place] if is_deferred(periods, row.period + place - 1) else 0.0


@inline
def _lay_out(
    periods: Periods, row: _Row, until: float, from_spot: bool, curves: Floats, flows: Floats, work: Floats
) -> None:
    """Fill ``work`` with the times and weights of the coupons and the exits, as seen from settlement."""
    first, in_day_count = row.period, row.frequency != Z_SPREAD
    count = _fill_flows(periods, row, until, from_spot, curves, flows)
    lag = (row.settlement_day - row.day) / DAYS_PER_YEAR
    lag_integral = integral_to(curves, row.curve, lag) if lag > 0.0 else 0.0

    for i in range(padded(count)):
        work[WEIGHTS, i] = flows[AMOUNT, i + 1]
    work[WEIGHTS, 0] += row.standing.adjustment
    if periods.terms[RESETS_OFF_CYCLE] != 0.0:
        for i in range(count):
            owed = flows[AMOUNT, i + 1] + _paid_in_addition(periods, row, flows, i)
            work[WEIGHTS, i] = 0.0 if is_deferred(periods, first + i) else owed
    if in_day_count:
        time = -row.standing.elapsed
        for i in range(count):
            time += periods.accruals[np.uint64(first + i)]
            work[TIMES, i] = time
    else:
        for i in range(padded(count)):
            work[TIMES, i] = flows[TIME, i + 1] - lag
            work[WEIGHTS, i] *= exp(lag_integral - flows[RATE_INTEGRAL, i + 1])

    before = count - 1 if row.exits == 1 else 0
    exit_day, share, price = row.first_exit.day, row.first_exit.share, row.first_exit.price
    for k in range(row.exits):
        if k > 0:
            exit_ = np.uint64(row.next_exit + k)
            exit_day, share, price = periods.exit_days[exit_], periods.exit_shares[exit_], periods.exit_prices[exit_]
        while periods.days[first + before + 1] < exit_day:
            before += 1
        payment = price + share * flows[AMOUNT, before + 1] + _paid_in_addition(periods, row, flows, before)
        if in_day_count:
            time = work[TIMES, before] - (1.0 - share) * periods.accruals[first + before]
            time = time if time > 1e-12 else 0.0
        else:
            time = (exit_day - row.day) / DAYS_PER_YEAR
            on_coupon_date = periods.days[first + before + 1] == exit_day
            integral = flows[RATE_INTEGRAL, before + 1] if on_coupon_date else integral_to(curves, row.curve, time)
            payment *= exp(lag_integral - integral)
            time -= lag
        is_only_payment = before == 1 and is_deferred(periods, first)
        work[EXIT_TIMES, k] = time
        work[EXIT_WEIGHTS, k] = payment
        work[COUPONS_BEFORE, k] = 0 if is_only_payment else before


@inline
def _place_row(
    periods: Periods, options: Options, quotes: Quotes, curves: Floats, i: int, day: float, settlement_day: float
) -> _Row:
    period, curve = period_on(periods, settlement_day), _of_row(quotes.curve_rows, i)
    coupon, previous_coupon = _of_row(quotes.coupons, i), _of_row(quotes.previous_coupons, i)
    if period < periods.fixing_ends[0]:
        coupon = periods.terms[FIRST_COUPON]
    elif options.coupons_at_trade and day < periods.days[period] and periods.fixing_ends[period - 1] == period:
        previous_coupon = coupon
        coupon = spot_reset_coupon(periods, period, curves, curve)
    frequency = _of_row(quotes.frequencies, i)
    if frequency == OWN_FREQUENCY:
        frequency = 12.0 / periods.terms[FIRST_LEG + CYCLE_STEP]
    final_exit = len(periods.exit_days) - 1
    next_exit = final_exit if options.workout == TO_END else next_exit_on(periods, day, settlement_day)
    first_exit = first_exit_after(periods, day, settlement_day, next_exit)
    exits = final_exit + 1 - next_exit if options.workout == TO_WORST and not first_exit.final else 1
    standing = standing_on(periods, period, settlement_day, coupon, previous_coupon)
    return _Row(period, curve, day, settlement_day, coupon, frequency, standing, next_exit, exits, first_exit)


@inline
def _first_guess(row: _Row, price: float, curves: Floats, work: Floats) -> float:
    """The running yield plus the pull to par, less the curve's own rate."""
    time = work[EXIT_TIMES, 0] + 1.0
    guess = (row.coupon + (1.0 - price) / time) / (0.5 + 0.5 * price)
    if row.frequency == Z_SPREAD:
        guess -= integral_to(curves, row.curve, time) / time
    return guess if abs(guess) < 0.3 else row.coupon


@inline
def _solve_row(
    periods: Periods, options: Options, quotes: Quotes, curves: Floats, i: int, flows: Floats, work: Floats, out: Floats
) -> int:
    """Return the row's status, and fill its column of ``out`` if that is OK."""
    day, settlement_day = _of_row(quotes.days, i), _of_row(quotes.settlement_days, i)
    if not periods.days[0] <= settlement_day < last_day_known_on(periods, day):
        return MISSING_DATA if day == NO_DAY else NOT_LIVE
    row = _place_row(periods, options, quotes, curves, i, day, settlement_day)
    quote, face, frequency = _of_row(quotes.quotes, i), _of_row(quotes.faces, i), row.frequency
    out[_ACCRUED, i] = accrued = row.standing.accrued * face
    until = row.first_exit.day if row.exits == 1 else periods.exit_days[-1]
    if not options.has_curve and periods.days[periods.fixing_ends[row.period]] < until:
        return NEEDS_CURVE
    if math.isnan(quote + accrued):
        return MISSING_DATA

    _lay_out(periods, row, until, options.from_spot, curves, flows, work)
    failure = MISSING_DATA if math.isnan(curves[row.curve, RATE, 0]) else NO_SOLUTION
    if math.isnan(work[EXIT_WEIGHTS, row.exits - 1]):
        return MISSING_DATA
    rate = quote
    price = (quote + accrued) / face
    if options.quoted == FROM_RATE:
        exit_, price, mean, square = at_rate(work, row.exits, frequency, rate)
    else:
        exit_, rate, mean, square = at_price(work, row.exits, frequency, price, _first_guess(row, price, curves, work))
    if not (abs(rate) < math.inf and 0.0 <= price < math.inf):
        return failure

    if frequency == Z_SPREAD:
        duration, convexity = mean, square
    elif is_simple(work, exit_, frequency):
        duration = mean / (1.0 + rate * mean)
        convexity = 2.0 * duration * duration
    else:
        discount = frequency / (frequency + rate)
        duration, convexity = mean * discount, (square + mean / frequency) * discount * discount
    out[0, i] = rate
    out[1, i] = price * face
    out[2, i] = row.first_exit.day if exit_ == 0 else periods.exit_days[row.next_exit + exit_]
    out[3, i] = mean
    out[4, i] = duration
    out[5, i] = convexity
    out[7, i] = price * face - accrued
    return OK


@helper
def _solve_rows(
    schedules: Schedules,
    options: Options,
    quotes: Quotes,
    curves: Floats,
    start: int,
    stop: int,
    stride: int,
    flows: Floats,
    work: Floats,
    out: Floats,
    statuses: Ints,
) -> int:
    worst = as_int(OK)
    for first in range(start, min(start + stride, stop)):
        periods = periods_of(schedules, _of_row(quotes.bonds, first))
        for i in range(first, stop, stride):
            out[_ACCRUED, i] = math.nan
            status = _solve_row(periods, options, quotes, curves, i, flows, work, out)
            statuses[i] = status
            if status != OK:
                worst = max(worst, status)
                for figure in range(len(out)):
                    out[figure, i] = out[figure, i] if figure == _ACCRUED else math.nan
    return worst


@kernel
def solve_quotes(
    schedules: Schedules,
    options: Options,
    quotes: Quotes,
    curves: Floats,
    start: int,
    stop: int,
    stride: int,
    out: Floats,
    statuses: Ints,
) -> int:
    """From each quote in a run of rows to a column of `Solved` and a status. Returns the highest status.

    Rows ``stride`` apart must be of one bond. They are solved together, which keeps its schedule in the cache and the
    lengths of its loops predictable.
    """
    longest = max(most_periods(schedules), most_exits(schedules)) + LANES
    flows, work = np.zeros((3, longest + 1)), np.zeros((COUPONS_BEFORE + 1, longest))
    return _solve_rows(schedules, options, quotes, curves, start, stop, stride, flows, work, out, statuses)


@kernel
def project_day(
    periods: Periods, first: int, day: float, coupon: float, curves: Floats, from_spot: bool, flows: Floats
) -> int:
    """`project_periods` to the last one, on the only curve."""
    last = len(periods.accruals) - 1
    return project_periods(periods, first, last, day, coupon, curves, len(curves) - 1, from_spot, flows)
