"""Many term sheets with their schedules packed end to end, so that a look-up costs one call for all of them."""

import operator
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coco_fast._arguments import for_kernel
from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.contracts.calendars import add_business_days
from coco_fast.contracts.dates import DAYS_APART, as_dates
from coco_fast.contracts.schedule import schedule_of
from coco_fast.contracts.terms import Bond
from coco_fast.kernels.accrued import accrued_amounts, elapsed_years
from coco_fast.kernels.exits import find_exits
from coco_fast.kernels.schedules import pack_periods


def _as_one_list(days: Floats, starts: Ints) -> Floats:
    owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return days + DAYS_APART * owners


class FirstExits(NamedTuple):
    """`coco_fast.kernels.exits.FirstExit` for each row, with the exit's number."""

    exits: Ints
    days: Floats
    shares: Floats
    prices: Floats
    final: Bools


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
    def first_reset_days(self) -> Floats:
        """The day on which each bond's first coupon rate ends."""
        return self.next_reset_days(np.arange(len(self)), self.packed.first_periods[:-1])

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

    def periods_on(self, bonds: Ints, days: Floats) -> Ints:
        """The period that is accruing on each day; the first or the last for a day outside the bond's life."""
        periods = np.searchsorted(self._all_days, days + DAYS_APART * bonds, "right") - 1 - bonds
        return np.clip(periods, self.packed.first_periods[bonds], self.packed.first_periods[bonds + 1] - 1)

    def next_reset_days(self, bonds: Ints, periods: Ints) -> Floats:
        """The day on which each period's rate ends; the last day of a bond that resets no more."""
        return self.packed.days[self._first_days[bonds] + self.packed.fixing_ends[periods]]

    def next_exits(self, bonds: Ints, days: Floats) -> Ints:
        """The first exit that is open on each day, or the last if all have passed."""
        return self.first_exits(bonds, days).exits

    def first_exits(
        self, bonds: Ints, days: Floats, exits: Ints | None = None, settlement_days: Floats | None = None
    ) -> FirstExits:
        """The given exits, by default the next ones, as they are seen from each day."""
        exits = np.full(len(days), -1) if exits is None else np.array(exits, dtype=np.int64)
        days, out = for_kernel(days), np.empty((4, len(days)))
        settled = days if settlement_days is None else for_kernel(settlement_days)
        find_exits(self.packed, for_kernel(bonds, np.int64), days, settled, exits, out)
        return FirstExits(exits, out[0], out[1], out[2], out[3] != 0)

    @cached_property
    def _call_numbers(self) -> Ints:
        """For the exits of all the bonds, a number that rises with each call date or window."""
        packed = self.packed
        continues_window = packed.exit_days[1:] == packed.exit_last_days[:-1] + 1
        return np.append(0, np.cumsum(~continues_window))

    def call_missed(self, bonds: Ints, earlier_exits: Ints, later_exits: Ints) -> Bools:
        """Whether a call date, or the whole of a window, lies between two next exits."""
        first = self.packed.first_exits[bonds]
        return self._call_numbers[first + later_exits] > self._call_numbers[first + earlier_exits]

    @cached_property
    def first_call_ends(self) -> Floats:
        """The day on which each bond has missed its first call, or else its last day.

        That is the end of the first window, but the start of one that never closes.
        """
        firsts, numbers = self.packed.first_exits[:-1], self._call_numbers
        lasts = np.searchsorted(numbers, numbers[firsts], "right") - 1
        return self.packed.exit_days[np.where(lasts < self.packed.first_exits[1:] - 1, lasts, firsts)]

    @cached_property
    def have_windows(self) -> Bools:
        slides = self.packed.exit_last_days > self.packed.exit_days
        return np.logical_or.reduceat(slides, self.packed.first_exits[:-1]) if len(self) else slides

    def exit_days(self, bonds: Ints, exits: Ints) -> Floats:
        """The fixed dates. For a row's next exit, which a window or an announcement may move, see `first_exits`."""
        return self.packed.exit_days[self.packed.first_exits[bonds] + exits]

    def accrued_years(self, bonds: Ints, periods: Ints, days: Floats) -> Floats:
        """The accrual from the start of each period. Times the coupon rate, it is what a model's dirty price holds."""
        years = np.empty(len(days))
        elapsed_years(self.packed, for_kernel(bonds, np.int64), for_kernel(periods, np.int64), for_kernel(days), years)
        return years

    @cached_property
    def _settlements(self) -> dict[tuple[int, str], Bools]:
        """The bonds that share each rule of settlement, other than on the trade date."""
        rules = [
            (bond.settlement_days, bond.settlement_calendar) if bond.settlement_days else None for bond in self.terms
        ]
        return {rule: np.array([own == rule for own in rules]) for rule in dict.fromkeys(rules) if rule}

    @property
    def settle_later(self) -> bool:
        """Whether any of the bonds settles after its trade date."""
        return bool(self._settlements)

    def settlement_days(self, bonds: Ints, days: Floats) -> Floats:
        """The day on which a trade of each day settles. ``days`` itself is returned if no bond has a lag."""
        if not self._settlements:
            return days
        settled = np.array(days, dtype=np.float64)
        for (lag, calendar), members in self._settlements.items():
            rows = np.flatnonzero(members[bonds] & (np.abs(days) < DAYS_APART))
            settled[rows] = add_business_days(as_dates(days[rows].astype(np.int64)), lag, calendar).astype(np.int64)
        return settled

    def settlement_days_in_life(self, bonds: Ints, days: Floats) -> Floats:
        """As a job takes them: a trade that would settle on or after a bond's redemption settles the day before."""
        settled = self.settlement_days(bonds, days)
        if settled is days:
            return days
        exits = self.first_exits(bonds, days)
        return np.where(exits.final & (settled >= exits.days), np.maximum(exits.days - 1, days), settled)

    @cached_property
    def accrue_plainly(self) -> Bools:
        """For each bond, whether `accrued` is simply the interest from the start of the period to the trade date."""
        return np.array(
            [not (own.bond.settlement_days or own.bond.ex_dividend_days or len(own.splits)) for own in self.schedules],
            dtype=bool,
        )

    def accrued(self, bonds: Ints, settlement_days: Floats, coupons: Floats, previous_coupons: Floats) -> Floats:
        """The accrued interest that a buyer pays, per unit of face: negative ex-dividend, and NaN outside the life.

        ``coupons`` are the rates then accruing. ``previous_coupons`` are those before the last reset, which count
        only if that fell between coupon dates and was not the first.
        """
        out = np.empty((2, len(bonds)))
        days, rates, previous_rates = map(for_kernel, (settlement_days, coupons, previous_coupons))
        accrued_amounts(self.packed, for_kernel(bonds, np.int64), days, rates, previous_rates, out)
        return out[0]
