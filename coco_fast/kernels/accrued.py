"""Where a day stands in its coupon period: what has accrued, and who gets the coming coupon."""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.cash_flows import Periods
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.conventions import (
    ACTUAL_ACTUAL,
    DAY_COUNT,
    EX_DIVIDEND_DAYS,
    FIRST_COUPON,
    FIRST_LEG,
    RESETS_OFF_CYCLE,
    leg_on,
    period_accrual,
    place_in_cycle,
    years_between,
)
from coco_fast.kernels.schedules import Schedules, periods_of


class Standing(NamedTuple):
    """What a buyer who settles on a day pays for and gets, per unit of face."""

    elapsed: float
    """Years since the period's start."""
    accrued: float
    """Negative while the bond is ex-dividend."""
    adjustment: float
    """What he gets at the period's end beyond its own coupon: minus that coupon if it stays with the seller, and else
    any part that was earned before a reset between coupon dates."""


@inline
def period_on(periods: Periods, day: float) -> int:
    """The period that is accruing on a day; the first or the last for a day outside the bond's life."""
    days, last = periods.days, len(periods.accruals) - 1
    # Periods are nearly even, so a guess is within a step or two. A bisection would mispredict most of its branches.
    guess = (day - days[0]) * (last + 1) / (days[np.uint64(last + 1)] - days[0])
    period = as_int(min(guess, float(last))) if guess > 0.0 else 0
    while period > 0 and days[np.uint64(period)] > day:
        period -= 1
    while period < last and days[np.uint64(period + 1)] <= day:
        period += 1
    return period


@inline
def elapsed_in(periods: Periods, period: int, day: float) -> float:
    """The accrual from a period's start to a day in it."""
    start, whole = periods.days[period], periods.accruals[period]
    # Only a first period can span regular periods of different lengths.
    if period > 0 and periods.terms[leg_on(periods.terms, start) + DAY_COUNT] == ACTUAL_ACTUAL:
        return (day - start) * (whole / (periods.days[period + 1] - start))
    return min(years_between(periods.terms, start, day), whole)


@inline
def is_deferred(periods: Periods, period: int) -> bool:
    """Whether a period ends at a reset between coupon dates, so that its coupon is paid with the next one's."""
    if periods.terms[RESETS_OFF_CYCLE] == 0.0 or period + 1 >= len(periods.accruals):
        return False
    if periods.fixing_ends[period] != period + 1:
        return False
    return place_in_cycle(periods.terms, as_int(FIRST_LEG), periods.days[period + 1])[1] != 0.0


@inline
def standing_on(periods: Periods, period: int, day: float, coupon: float, previous_coupon: float) -> Standing:
    """``coupon`` is the period's rate. The rate before it is needed only after a later reset between coupon dates."""
    elapsed, end = elapsed_in(periods, period, day), periods.days[period + 1]
    if end - day <= periods.terms[EX_DIVIDEND_DAYS] and not is_deferred(periods, period):
        whole = periods.accruals[period]
        return Standing(elapsed, -coupon * min(years_between(periods.terms, day, end), whole), -coupon * whole)
    carried = 0.0
    if period > 0 and is_deferred(periods, period - 1):
        rate = periods.terms[FIRST_COUPON] if period == periods.fixing_ends[0] else previous_coupon
        carried = rate * periods.accruals[period - 1]
    return Standing(elapsed, coupon * elapsed + carried, carried)


@kernel
def fill_accruals(terms: Floats, days: Floats, exit_days: Floats, accruals: Floats, exit_shares: Floats) -> None:
    """The years that each period earns, and the part of its period's coupon that is paid at each exit."""
    for period in range(len(accruals)):
        accruals[period] = period_accrual(terms, days[period], days[period + 1])
    period = 0
    for exit_ in range(len(exit_days)):
        while days[period + 1] < exit_days[exit_]:
            period += 1
        exit_shares[exit_] = 1.0
        if exit_days[exit_] < days[period + 1] and accruals[period] > 0.0:
            exit_shares[exit_] = min(years_between(terms, days[period], exit_days[exit_]) / accruals[period], 1.0)


@helper
def _elapsed_years(schedules: Schedules, bonds: Ints, periods: Ints, days: Floats, out: Floats) -> None:
    for row in range(len(out)):
        own_period = periods[row] - schedules.first_periods[bonds[row]]
        out[row] = elapsed_in(periods_of(schedules, bonds[row]), own_period, days[row])


@kernel
def elapsed_years(schedules: Schedules, bonds: Ints, periods: Ints, days: Floats, out: Floats) -> None:
    """`elapsed_in` for each row. ``periods`` count among those of all the bonds."""
    # A helper counts no references to the views that it takes for every row.
    _elapsed_years(schedules, bonds, periods, days, out)


@helper
def _accrued_amounts(
    schedules: Schedules, bonds: Ints, days: Floats, coupons: Floats, previous_coupons: Floats, out: Floats
) -> None:
    for row in range(len(days)):
        periods = periods_of(schedules, bonds[row])
        out[0, row] = out[1, row] = math.nan
        if periods.days[0] <= days[row] < periods.days[-1]:
            period = period_on(periods, days[row])
            standing = standing_on(periods, period, days[row], coupons[row], previous_coupons[row])
            out[0, row] = standing.accrued
            out[1, row] = standing.adjustment


@kernel
def accrued_amounts(
    schedules: Schedules, bonds: Ints, days: Floats, coupons: Floats, previous_coupons: Floats, out: Floats
) -> None:
    """A column of `Standing.accrued` and `Standing.adjustment` for each settlement day; NaN outside the bond's life."""
    _accrued_amounts(schedules, bonds, days, coupons, previous_coupons, out)
