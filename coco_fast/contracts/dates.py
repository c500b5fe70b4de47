"""Calendar arithmetic and day counts, on NumPy dates."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice
from coco_fast._arrays import Bools, Dates, Floats, Ints

DAY_COUNTS = ("30/360", "30/360 US", "30E/360", "ACT/ACT", "ACT/360", "ACT/365F")
"""``30/360`` is the bond basis (ISDA 2006, 4.16(f)); ``ACT/ACT`` is ICMA's, which needs the coupon period."""

DAYS_APART = 2**24
"""Added to a day number once for each earlier bond or series, this puts the dates of all in one sorted list."""

ONE_DAY = np.timedelta64(1, "D")

_MANY = 1000


def as_dates(dates: Any) -> Dates:
    return np.asarray(dates, dtype="datetime64[D]")


def day_numbers(dates: Any) -> Ints:
    """Days since 1970-01-01."""
    return as_dates(dates).astype(np.int64)


def month_and_day(dates: Any) -> tuple[Ints, Ints]:
    """Months since January 1970, and the day of the month."""
    days = as_dates(dates)
    if days.size > _MANY:
        first, last = (int(extreme(days.view(np.int64))) for extreme in (np.min, np.max))
        # The calendar is slow to divide, and a large batch repeats its dates.
        if last - first < days.size // 2:
            places = days.view(np.int64) - first
            month, day = month_and_day(np.arange(first, last + 1))
            return month[places], day[places]
    months = days.astype("datetime64[M]")
    return months.astype(np.int64), (days - months).astype(np.int64) + 1


def is_month_end(dates: Any) -> Bools:
    return month_and_day(as_dates(dates) + ONE_DAY)[1] == 1


def add_months(dates: Any, months: ArrayLike, *, month_end: bool = False) -> Dates:
    """The same day of a later month, or that month's last day if it is shorter or ``month_end`` is set."""
    month, day = month_and_day(dates)
    target = month + np.asarray(months, dtype=np.int64)
    first, following = (as_dates(np.asarray(index).astype("datetime64[M]")) for index in (target, target + 1))
    last = following - ONE_DAY
    return last if month_end else np.minimum(first + (day - 1).astype("timedelta64[D]"), last)


def days_between(start: ArrayLike, end: ArrayLike, day_count: str) -> Ints:
    """The days from start to end as the day count sees them."""
    if choice("day_count", day_count, DAY_COUNTS).startswith("ACT"):
        return day_numbers(end) - day_numbers(start)
    (start_month, start_day), (end_month, end_day) = month_and_day(start), month_and_day(end)
    if day_count == "30/360 US":
        from_february_end = (start_month % 12 == 1) & is_month_end(start)
        end_day = np.where(from_february_end & (end_month % 12 == 1) & is_month_end(end), 30, end_day)
        start_day = np.where(from_february_end, 30, start_day)
    start_day = np.minimum(start_day, 30)
    end_day = np.where((start_day == 30) | (day_count == "30E/360"), np.minimum(end_day, 30), end_day)
    return 30 * (end_month - start_month) + end_day - start_day


def year_fraction(start: ArrayLike, end: ArrayLike, day_count: str) -> Floats:
    """Years from start to end, in any day count but ACT/ACT, for which see `Schedule.accrual`."""
    choice("day_count", day_count, (name for name in DAY_COUNTS if name != "ACT/ACT"))
    return days_between(start, end, day_count) / (365.0 if day_count == "ACT/365F" else 360.0)
