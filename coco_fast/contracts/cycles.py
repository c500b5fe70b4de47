"""Dates that recur every so many months, as day numbers. Months are counted from January 1970."""

import bisect
import datetime
from typing import NamedTuple, Self

import numpy as np

from coco_fast._arrays import Ints

MONTH_END = 31
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SHORTEST_MONTH = 28

# The calendar repeats every 400 years, so one table of months serves for all.
_MONTHS_IN_ERA, _DAYS_IN_ERA = 4800, 146_097
_STARTS = np.arange(_MONTHS_IN_ERA + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
_START_LIST: list[int] = _STARTS.tolist()


def day_number(date: object) -> int:
    """Days since 1970-01-01, for a checked date of a term sheet."""
    return date.item().toordinal() - _EPOCH  # type: ignore[attr-defined]


def _month_and_day(day: int) -> tuple[int, int]:
    eras, day_of_era = divmod(day, _DAYS_IN_ERA)
    month = bisect.bisect_right(_START_LIST, day_of_era) - 1
    return eras * _MONTHS_IN_ERA + month, day_of_era - _START_LIST[month] + 1


def _day_in(month: int, day_of_month: int) -> int:
    eras, month = divmod(month, _MONTHS_IN_ERA)
    return eras * _DAYS_IN_ERA + min(_START_LIST[month] + day_of_month, _START_LIST[month + 1]) - 1


def months_later(day: int, months: int) -> int:
    """The same day of another month, or that month's last if it is shorter."""
    month, day_of_month = _month_and_day(day)
    return _day_in(month + months, day_of_month)


def _month_starts(first: int, last: int, step: int) -> Ints:
    if first >= 0 and 0 <= last <= _MONTHS_IN_ERA:
        return _STARTS[first : last + 1 : step]
    eras, months = np.divmod(np.arange(first, last + 1, step), _MONTHS_IN_ERA)
    return eras * _DAYS_IN_ERA + _STARTS[months]


class Cycle(NamedTuple):
    """A date in ``month``, and every ``step`` months before and after it."""

    month: int
    day_of_month: int
    """A shorter month has its last day instead."""
    step: int

    @classmethod
    def through(cls, day: int, step: int, end_of_month: bool | None) -> Self:
        """An anchor at a month's end keeps the cycle at month ends, unless ``end_of_month`` is False."""
        month, day_of_month = _month_and_day(day)
        at_end = end_of_month is not False and day_of_month >= _SHORTEST_MONTH and day == _day_in(month, MONTH_END)
        return cls(month, MONTH_END if at_end else day_of_month, step)

    def holds(self, day: int) -> bool:
        month = _month_and_day(day)[0]
        return (month - self.month) % self.step == 0 and day == _day_in(month, self.day_of_month)

    def from_date(self, day: int, step: int, end_of_month: bool | None) -> Self:
        """Another cycle, through a day. If that is a date of this one, the two keep the same day of the month."""
        if self.holds(day):
            return type(self)(_month_and_day(day)[0], self.day_of_month, step)
        return self.through(day, step, end_of_month)

    def between(self, after: int, before: int) -> Ints:
        """The dates strictly between two days."""
        first, last = _month_and_day(after)[0], _month_and_day(before)[0]
        if _day_in(first, self.day_of_month) <= after:
            first += 1
        if _day_in(last, self.day_of_month) >= before:
            last -= 1
        first += (self.month - first) % self.step
        days = _month_starts(first, last, self.step) + (self.day_of_month - 1)
        if self.day_of_month <= _SHORTEST_MONTH:
            return days
        return np.minimum(days, _month_starts(first + 1, last + 1, self.step) - 1)
