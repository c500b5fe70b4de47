"""Dates that recur every so many months, as day numbers."""

import calendar
import datetime
from typing import NamedTuple, Self

import numpy as np

from coco_fast._arrays import Ints

MONTH_END = 31
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SHORTEST_MONTH = 28


def day_number(date: object) -> int:
    """Days since 1970-01-01, for a checked date of a term sheet."""
    return date.item().toordinal() - _EPOCH  # type: ignore[attr-defined]


def _month_and_date(day: int) -> tuple[int, datetime.date]:
    date = datetime.date.fromordinal(day + _EPOCH)
    return 12 * (date.year - 1970) + date.month - 1, date


def _day_in(month: int, day_of_month: int) -> int:
    years, month_of_year = divmod(month, 12)
    year = min(max(1970 + years, datetime.MINYEAR), datetime.MAXYEAR)
    if day_of_month > _SHORTEST_MONTH:
        day_of_month = min(day_of_month, calendar.monthrange(year, month_of_year + 1)[1])
    return datetime.date(year, month_of_year + 1, day_of_month).toordinal() - _EPOCH


def months_later(day: int, months: int) -> int:
    """The same day of another month, or that month's last if it is shorter."""
    month, date = _month_and_date(day)
    return _day_in(month + months, date.day)


def _month_starts(months: Ints) -> Ints:
    return months.view("datetime64[M]").astype("datetime64[D]").view(np.int64)


class Cycle(NamedTuple):
    """A date in ``month``, counted from January 1970, and every ``step`` months before and after it."""

    month: int
    day_of_month: int
    """A shorter month has its last day instead."""
    step: int

    @classmethod
    def through(cls, day: int, step: int, end_of_month: bool | None) -> Self:
        """An anchor at a month's end keeps the cycle at month ends, unless ``end_of_month`` is False."""
        month, date = _month_and_date(day)
        at_end = end_of_month is not False and date.day >= _SHORTEST_MONTH and day == _day_in(month, MONTH_END)
        return cls(month, MONTH_END if at_end else date.day, step)

    def holds(self, day: int) -> bool:
        month = _month_and_date(day)[0]
        return (month - self.month) % self.step == 0 and day == _day_in(month, self.day_of_month)

    def from_date(self, day: int, step: int, end_of_month: bool | None) -> Self:
        """Another cycle, through a day. If that is a date of this one, the two keep the same day of the month."""
        if self.holds(day):
            return type(self)(_month_and_date(day)[0], self.day_of_month, step)
        return self.through(day, step, end_of_month)

    def between(self, after: int, before: int) -> Ints:
        """The dates strictly between two days."""
        first, last = _month_and_date(after)[0], _month_and_date(before)[0]
        if _day_in(first, self.day_of_month) <= after:
            first += 1
        if _day_in(last, self.day_of_month) >= before:
            last -= 1
        months = np.arange(first + (self.month - first) % self.step, last + 1, self.step, dtype=np.int64)
        days = _month_starts(months) + (self.day_of_month - 1)
        return days if self.day_of_month <= _SHORTEST_MONTH else np.minimum(days, _month_starts(months + 1) - 1)
