"""A bond's remaining coupons as seen from one day, and their present value. Amounts are per unit of face.

`project` fills a work array ``flows`` of shape (3, periods + 1). Column 0 is the start of the current period, whose
time is not positive; column i ≥ 1 is the i-th coupon still to be paid.

A row's packed curve may have three more planes, which hold the curve that fixes its resets.
"""

from typing import NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.compiler.jit import as_int, helper, inline
from coco_fast.kernels.conventions import PLAIN_TERMS, RESET_PAID_PER_YEAR, RESET_QUOTED_PER_YEAR
from coco_fast.kernels.curves import INTEGRAL, RATE, START, integral_in, piece_at
from coco_fast.kernels.maths import exp, log

TIME, AMOUNT, RATE_INTEGRAL = 0, 1, 2
_PLANES = 3
_NONE = np.zeros(0)


class Periods(NamedTuple):
    """See `coco_fast.contracts.schedule.Schedule`. Dates are day numbers."""

    days: Floats
    accruals: Floats
    fixing_ends: Ints
    exit_days: Floats
    exit_shares: Floats
    """The part of its period's coupon that is paid at each exit: 1 on a coupon date."""
    reset_spread: float
    exit_prices: Floats = _NONE
    """Per unit of face; empty if every exit is at par."""
    exit_last_days: Floats = _NONE
    """See `coco_fast.kernels.exits`; empty if there is no call window."""
    terms: Floats = PLAIN_TERMS
    """See `coco_fast.kernels.conventions`."""


@helper
def count_up_to(values: Floats, limit: float) -> int:
    """How many of the increasing values are at most the limit."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        if values[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _fill_times(periods: Periods, first: int, count: int, day: float, curves: Floats, row: int, flows: Floats) -> None:
    """The time and ∫rate of the start of period ``first`` and of the next ``count`` coupon dates."""
    for column in range(count + 1):
        flows[TIME, column] = (periods.days[np.uint64(first + column)] - day) / DAYS_PER_YEAR
    piece = as_int(0)
    for column in range(count + 1):
        piece = piece_at(curves, row, flows[TIME, column], piece)
        flows[RATE_INTEGRAL, column] = integral_in(curves, row, piece, flows[TIME, column])


@inline
def _reference_discount(curves: Floats, row: int, time: float, first_piece: int) -> tuple[float, int]:
    """A discount factor on the curve that fixes resets, and the piece from which to search for a later time."""
    plane, piece = curves.shape[1] - _PLANES, first_piece
    while piece + 1 < curves.shape[2] and curves[row, plane + START, piece + 1] <= time:
        piece += 1
    since_start = time - curves[row, plane + START, piece]
    return exp(-curves[row, plane + INTEGRAL, piece] - curves[row, plane + RATE, piece] * since_start), piece


@helper
def _in_frequency(rate: float, given_per_year: float, wanted_per_year: float) -> float:
    return wanted_per_year * (exp(log(1.0 + rate / given_per_year) * given_per_year / wanted_per_year) - 1.0)


@inline
def _reset_coupon(periods: Periods, opening: float, closing: float, annuity: float) -> float:
    """The swap rate plus the spread. The swap pays on the bond's dates, so with no spread a reset restores par."""
    swap_rate = (opening - closing) / annuity
    rate = swap_rate + periods.reset_spread
    quoted, paid = periods.terms[RESET_QUOTED_PER_YEAR], periods.terms[RESET_PAID_PER_YEAR]
    if quoted != 0.0:
        rate = _in_frequency(_in_frequency(swap_rate, paid, quoted) + periods.reset_spread, quoted, paid)
    # A holder never pays the bank, and a period that accrues nothing has no rate.
    return 0.0 if rate < 0.0 or annuity == 0.0 else rate


@helper
def spot_reset_coupon(periods: Periods, first: int, curves: Floats, row: int) -> float:
    """The coupon rate that starts with period ``first``, if this is the curve on the day of that reset."""
    piece, annuity, discount = as_int(0), 0.0, 1.0
    for period in range(first, periods.fixing_ends[first]):
        time = (periods.days[period + 1] - periods.days[first]) / DAYS_PER_YEAR
        discount, piece = _reference_discount(curves, row, time, piece)
        annuity += periods.accruals[period] * discount
    return _reset_coupon(periods, 1.0, discount, annuity)


@helper
def _span(periods: Periods, day: float, until: float) -> tuple[int, int]:
    """The period that is accruing on a day, and the one that holds or ends on the day ``until``."""
    first, last = count_up_to(periods.days, day) - 1, count_up_to(periods.days, until) - 1
    first = 0 if first < 0 else first if first < len(periods.accruals) else len(periods.accruals) - 1
    if last > first and (last == len(periods.accruals) or periods.days[last] == until):
        last -= 1
    last = first if last < first else last
    return first, last


@helper
def project(
    periods: Periods, day: float, until: float, coupon: float, curves: Floats, row: int, from_spot: bool, flows: Floats
) -> int:
    """Fill ``flows`` up to the period that holds the day ``until``, and return that period's column.

    ``coupon`` is the rate now accruing. Later resets take forward rates, or today's spot rate if ``from_spot``.
    """
    first, last = _span(periods, day, until)
    return project_periods(periods, first, last, day, coupon, curves, row, from_spot, flows)


@helper
def project_periods(
    periods: Periods,
    first: int,
    last: int,
    day: float,
    coupon: float,
    curves: Floats,
    row: int,
    from_spot: bool,
    flows: Floats,
) -> int:
    """`project` from the period ``first``, whose rate is ``coupon``, to the period ``last``, on the curve of a day."""
    count = (last + 1 if periods.fixing_ends[first] > last else periods.fixing_ends[last]) - first
    _fill_times(periods, first, count, day, curves, row, flows)
    fixed_until = periods.fixing_ends[first]
    if fixed_until <= last and not from_spot:
        # The amounts' row holds the discount factors for a moment, so that one vectorised loop makes them all.
        if curves.shape[1] == _PLANES:
            for column in range(count + 1):
                flows[AMOUNT, column] = exp(-flows[RATE_INTEGRAL, column])
        else:
            piece = as_int(0)
            for column in range(count + 1):
                flows[AMOUNT, column], piece = _reference_discount(curves, row, flows[TIME, column], piece)
    start, closing = first, 1.0
    while start <= last:
        end = periods.fixing_ends[start] if periods.fixing_ends[start] < first + count else first + count
        opening, closing = closing, flows[AMOUNT, end - first]
        if start > first and from_spot:
            coupon = spot_reset_coupon(periods, start, curves, row)
        elif start > first:
            annuity = 0.0
            for period in range(start, end):
                annuity += periods.accruals[period] * flows[AMOUNT, period + 1 - first]
            coupon = _reset_coupon(periods, opening, closing, annuity)
        for period in range(start, end):
            flows[AMOUNT, period + 1 - first] = coupon * periods.accruals[period]
        start = end
    return last + 1 - first
