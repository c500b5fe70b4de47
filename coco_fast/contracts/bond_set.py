"""Many term sheets with their schedules packed end to end, so that a look-up costs one call for all of them."""

import operator
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.contracts.dates import DAY_COUNTS, year_fraction
from coco_fast.contracts.schedule import schedule_of
from coco_fast.contracts.terms import Bond
from coco_fast.kernels.schedules import pack_periods

_DAYS_APART = 2**24
"""Added to a day number once for each earlier bond, this puts the dates of all bonds in one sorted list."""


def _as_one_list(days: Floats, starts: Ints) -> Floats:
    owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return days + _DAYS_APART * owners


class BondSet:
    """The look-ups take a row's ``bonds``, which are positions in ``terms``, and its ``days``, which are day numbers.

    A *period* is a position in ``packed.accruals``, among the periods of all the bonds.
    An *exit* is counted from the bond's own first.
    """

    def __init__(self, terms: Sequence[Bond]) -> None:
        self.terms = list(terms)
        self.schedules = [schedule_of(bond) for bond in self.terms]
        self.packed = pack_periods([schedule.periods for schedule in self.schedules])
        self.exit_counts: Ints = np.diff(self.packed.first_exits)
        self._first_days = self.packed.first_periods + np.arange(len(self.terms) + 1)
        self._columns: dict[str, Floats] = {}

    def __len__(self) -> int:
        return len(self.terms)

    def term(self, name: str) -> Floats:
        """A number of each term sheet, such as ``coupon`` or ``loss.fraction``. None is NaN, and true is 1."""
        if name not in self._columns:
            self._columns[name] = np.array(list(map(operator.attrgetter(name), self.terms)), dtype=np.float64)
        return self._columns[name]

    @property
    def issue_days(self) -> Floats:
        return self.packed.days[self._first_days[:-1]]

    @property
    def last_days(self) -> Floats:
        """Maturity, or a perpetual's horizon."""
        return self.packed.days[self._first_days[1:] - 1]

    @cached_property
    def period_starts(self) -> Floats:
        return np.delete(self.packed.days, self._first_days[1:] - 1)

    @cached_property
    def period_ends(self) -> Floats:
        return np.delete(self.packed.days, self._first_days[:-1])

    @cached_property
    def fixing_starts(self) -> Ints:
        """For each period, the first that shares its rate."""
        own = np.concatenate([np.zeros(0, np.int64), *(schedule.fixing_starts for schedule in self.schedules)])
        return own + np.repeat(self.packed.first_periods[:-1], np.diff(self.packed.first_periods))

    @cached_property
    def _all_days(self) -> Floats:
        return _as_one_list(self.packed.days, self._first_days)

    @cached_property
    def _all_exit_days(self) -> Floats:
        return _as_one_list(self.packed.exit_days, self.packed.first_exits)

    def periods_on(self, bonds: Ints, days: Floats) -> Ints:
        """The period that is accruing on each day; the first or the last for a day outside the bond's life."""
        periods = np.searchsorted(self._all_days, days + _DAYS_APART * bonds, "right") - 1 - bonds
        return np.clip(periods, self.packed.first_periods[bonds], self.packed.first_periods[bonds + 1] - 1)

    def next_reset_days(self, bonds: Ints, periods: Ints) -> Floats:
        """The day on which each period's rate ends; the last day of a bond that resets no more."""
        return self.packed.days[self._first_days[bonds] + self.packed.fixing_ends[periods]]

    def next_exits(self, bonds: Ints, days: Floats) -> Ints:
        """The first exit after each day, or the last if all have passed."""
        positions = np.searchsorted(self._all_exit_days, days + _DAYS_APART * bonds, "right")
        return np.minimum(positions - self.packed.first_exits[bonds], self.exit_counts[bonds] - 1)

    def exit_days(self, bonds: Ints, exits: Ints) -> Floats:
        return self.packed.exit_days[self.packed.first_exits[bonds] + exits]

    @cached_property
    def _day_counts(self) -> Ints:
        return np.array([DAY_COUNTS.index(bond.day_count) for bond in self.terms], dtype=np.int64)

    def accrued_years(self, bonds: Ints, periods: Ints, days: Floats) -> Floats:
        """`Schedule.accrued_years` for days of any of the bonds, without a loop over the bonds."""
        starts = self.period_starts[periods]
        years = (days - starts) * (self.packed.accruals[periods] / (self.period_ends[periods] - starts))
        for code in np.unique(self._day_counts):
            if not DAY_COUNTS[code].startswith("ACT"):
                rows = np.flatnonzero(self._day_counts[bonds] == code)
                first, last = starts[rows].astype(np.int64), days[rows].astype(np.int64)
                years[rows] = year_fraction(first, last, DAY_COUNTS[code])
        # A long first period spans regular periods of different lengths, so ACT/ACT does not accrue evenly in it.
        in_first_period = np.flatnonzero(periods == self.packed.first_periods[bonds])
        for bond in np.unique(bonds[in_first_period]):
            if self.terms[bond].first_coupon_date is not None:
                rows = in_first_period[bonds[in_first_period] == bond]
                years[rows] = self.schedules[bond].accrued_years(days[rows].astype(np.int64))
        return years
