"""The terms of a bond that are single numbers, as one vector, and the day counts that go by them.

Dates are day numbers, and months are counted from January 1970.
"""

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import as_int, helper, inline

BOND_BASIS, THIRTY_US, THIRTY_EUROPEAN, ACTUAL_ACTUAL, ACTUAL_360, ACTUAL_365 = range(6)
"""In the order of `coco_fast.contracts.dates.DAY_COUNTS`."""

# A leg is a run of coupons with one day count and one cycle of dates. These are offsets from the leg's start.
# The cycle has a date in CYCLE_MONTH and every CYCLE_STEP months from it, on CYCLE_DAY or else the month's last day.
DAY_COUNT, CYCLE_MONTH, CYCLE_DAY, CYCLE_STEP = range(4)

FIRST_LEG = 0
FLOATING_LEG = 4
FLOATING_FROM = 8
"""The day on which the floating leg takes over; infinite if there is none."""
FIRST_COUPON = 9
EQUAL_COUPONS = 10
RESETS_OFF_CYCLE = 11
"""1 if a reset may fall between two coupon dates. It then splits that coupon into two periods."""
EX_DIVIDEND_DAYS = 12
RESET_QUOTED_PER_YEAR = 13
"""0 if a reset's rate needs no conversion to the coupon's frequency."""
RESET_PAID_PER_YEAR = 14
NOTICE_DAYS = 15
NOTICE_BINDS = 16
"""1 if a call lapses once it is too late to give notice, and 0 if its last day stays open until it has passed."""
ANNOUNCED_DAY = 17
"""From this day on, the bond is known to be redeemed on END_DAY at END_PRICE. Infinite if it never is."""
END_DAY = 18
END_PRICE = 19
TERMS = 20

PLAIN_TERMS = np.zeros(TERMS)
PLAIN_TERMS[FIRST_LEG + DAY_COUNT] = ACTUAL_365
PLAIN_TERMS[[FLOATING_FROM, ANNOUNCED_DAY]] = np.inf

# The calendar repeats every 400 years, and is simplest in years that start on 1 March, which end with the leap day.
_DAYS_TO_1970 = 719_468
_MONTHS_TO_1970 = 23_638
_DAYS_IN_400_YEARS = 146_097
_DAYS_IN_4_YEARS = 1_461


@inline
def month_and_day(day: float) -> tuple[int, int]:
    quarter_days = 4 * (as_int(day) + _DAYS_TO_1970) + 3
    century = quarter_days // _DAYS_IN_400_YEARS
    quarter_days = (quarter_days - century * _DAYS_IN_400_YEARS) | 3
    year = quarter_days // _DAYS_IN_4_YEARS
    day_of_year = (quarter_days - year * _DAYS_IN_4_YEARS) >> 2
    # From March on, every five months have 153 days.
    month = (5 * day_of_year + 2) // 153
    return 1200 * century + 12 * year + month - _MONTHS_TO_1970, day_of_year - (153 * month + 2) // 5 + 1


@inline
def _month_start(month: int) -> int:
    year = (month + _MONTHS_TO_1970) // 12
    month_of_year = month + _MONTHS_TO_1970 - 12 * year
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month_of_year + 2) // 5 - _DAYS_TO_1970


@helper
def _cycle_date(terms: Floats, leg: int, steps: int) -> float:
    month = as_int(terms[leg + CYCLE_MONTH] + steps * terms[leg + CYCLE_STEP])
    return min(_month_start(month) + terms[leg + CYCLE_DAY], float(_month_start(month + 1))) - 1.0


@helper
def place_in_cycle(terms: Floats, leg: int, day: float) -> tuple[int, float]:
    """The whole steps from the cycle's anchor to a day, and the part of the next step."""
    steps = (month_and_day(day)[0] - as_int(terms[leg + CYCLE_MONTH])) // as_int(terms[leg + CYCLE_STEP])
    if _cycle_date(terms, leg, steps) > day:
        steps -= 1
    start = _cycle_date(terms, leg, steps)
    return steps, (day - start) / (_cycle_date(terms, leg, steps + 1) - start)


@inline
def _is_february_end(month: int, day: float) -> bool:
    return month % 12 == 1 and day + 1.0 == _month_start(month + 1)


@helper
def _thirty_day_months(day_count: float, start: float, end: float) -> int:
    start_month, start_day = month_and_day(start)
    end_month, end_day = month_and_day(end)
    if day_count == THIRTY_US and _is_february_end(start_month, start):
        start_day = 30
        if _is_february_end(end_month, end):
            end_day = 30
    start_day = min(start_day, 30)
    if start_day == 30 or day_count == THIRTY_EUROPEAN:
        end_day = min(end_day, 30)
    return 30 * (end_month - start_month) + end_day - start_day


@inline
def leg_on(terms: Floats, day: float) -> int:
    return FLOATING_LEG if day >= terms[FLOATING_FROM] else FIRST_LEG


@helper
def years_between(terms: Floats, start: float, end: float) -> float:
    """In the day count of the leg that is accruing at the start."""
    leg = leg_on(terms, start)
    day_count = terms[leg + DAY_COUNT]
    if day_count < ACTUAL_ACTUAL:
        return _thirty_day_months(day_count, start, end) / 360.0
    if day_count > ACTUAL_ACTUAL:
        return (end - start) / (360.0 if day_count == ACTUAL_360 else 365.0)
    start_steps, start_part = place_in_cycle(terms, leg, start)
    end_steps, end_part = place_in_cycle(terms, leg, end)
    return (end_steps - start_steps + (end_part - start_part)) / (12.0 / terms[leg + CYCLE_STEP])


@helper
def period_accrual(terms: Floats, start: float, end: float) -> float:
    """The years that a whole period earns."""
    if terms[EQUAL_COUPONS] != 0.0 and start < terms[FLOATING_FROM]:
        leg = as_int(FIRST_LEG)
        start_steps, start_part = place_in_cycle(terms, leg, start)
        end_steps, end_part = place_in_cycle(terms, leg, end)
        if start_part == 0.0 and end_part == 0.0:
            return (end_steps - start_steps) * terms[leg + CYCLE_STEP] / 12.0
    return years_between(terms, start, end)
