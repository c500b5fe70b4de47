"""The way from bonds, dates and quotes to the kernel that turns prices into yields and spreads, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from coco_fast._arguments import choice, day
from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast._threads import for_blocks
from coco_fast.contracts.dates import DAY_COUNTS, as_dates, year_fraction
from coco_fast.contracts.schedule import Schedule, schedule_of
from coco_fast.contracts.terms import Bond
from coco_fast.errors import InputError
from coco_fast.kernels.yields import TO_CALL, TO_END, TO_WORST, Schedules, Solved, solve_quotes

WORKOUTS = {"call": TO_CALL, "worst": TO_WORST, "perpetuity": TO_END, "maturity": TO_END}
RESETS = ("forward", "spot")

_BLOCK = 8192
_DAYS_APART = 2**24
"""Added to a day number once for each earlier bond, this puts the dates of all bonds in one sorted list."""


def checked_dates(name: str, value: Any) -> Dates:
    """One date or an array of them. NaT inside an array of NumPy dates is a gap."""
    array = np.asarray(value)
    if array.ndim and array.dtype.kind == "M":
        return as_dates(array)
    cells = array.ravel() if array.dtype.kind == "M" else array.ravel().tolist()
    parsed = {cell: day(name, cell) for cell in dict.fromkeys(cells)}
    return as_dates([parsed[cell] for cell in cells]).reshape(array.shape)


def _starts(parts: Sequence[Floats]) -> Ints:
    return np.cumsum([0, *map(len, parts)], dtype=np.int64)


class Bonds:
    """One bond, or an array of them, with their schedules end to end."""

    def __init__(self, bonds: Any) -> None:
        array = np.asarray(bonds, dtype=object)
        self.terms: list[Bond] = array.ravel().tolist()
        if not self.terms or not all(isinstance(bond, Bond) for bond in self.terms):
            raise InputError(f"bond must be a Bond or a list of at least one, not {bonds!r:.60}")
        self.index = np.arange(array.size).reshape(array.shape)
        self.schedules: list[Schedule] = [schedule_of(bond) for bond in self.terms]
        days, accruals, fixing_ends, exit_days, exit_shares, spreads = zip(
            *(schedule.periods for schedule in self.schedules), strict=True
        )
        joined = (np.concatenate(parts) for parts in (days, accruals, fixing_ends, exit_days, exit_shares))
        self.packed = Schedules(_starts(accruals), _starts(exit_days), *joined, np.array(spreads))  # type: ignore[call-arg]
        self._first_days = self.packed.first_periods + np.arange(array.size + 1)

    def term(self, name: str) -> Floats:
        return np.array([getattr(bond, name) for bond in self.terms], dtype=np.float64)

    def name(self, index: int) -> str:
        return self.terms[index].isin or ("the bond" if self.index.ndim == 0 else f"bond {index}")

    @property
    def issue_days(self) -> Floats:
        return self.packed.days[self._first_days[:-1]]

    @property
    def last_days(self) -> Floats:
        return self.packed.days[self._first_days[1:] - 1]

    def periods_on(self, bonds: Ints, days: Floats) -> Ints:
        """The position in ``packed.accruals`` of the period that is accruing on each live day."""
        return self._search(self.packed.days, self._first_days, bonds, days) - 1 - bonds

    def next_reset_days(self, bonds: Ints, periods: Ints) -> Floats:
        """The day on which each period's rate ends; the last day of a bond that resets no more."""
        return self.packed.days[self._first_days[bonds] + self.packed.fixing_ends[periods]]

    def next_exit_days(self, bonds: Ints, days: Floats) -> Floats:
        return self.packed.exit_days[self._search(self.packed.exit_days, self.packed.first_exits, bonds, days)]

    @staticmethod
    def _search(values: Floats, starts: Ints, bonds: Ints, days: Floats) -> Ints:
        """The position of the first of each bond's own values that is after the day."""
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        return np.searchsorted(values + _DAYS_APART * owners, days + _DAYS_APART * bonds, "right")

    def accrued_years(self, bonds: Ints, periods: Ints, days: Floats) -> Floats:
        """`Schedule.accrued_years` for live days of any of the bonds, without a loop over the bonds."""
        starts, ends = (
            np.delete(self.packed.days, self._first_days[1:] - 1),
            np.delete(self.packed.days, self._first_days[:-1]),
        )
        start = starts[periods]
        years = (days - start) * (self.packed.accruals / (ends - starts))[periods]
        day_counts = np.array([DAY_COUNTS.index(bond.day_count) for bond in self.terms])
        for code in np.unique(day_counts):
            if not DAY_COUNTS[code].startswith("ACT"):
                rows = np.flatnonzero((day_counts == code)[bonds])
                years[rows] = year_fraction(start[rows].astype(np.int64), days[rows].astype(np.int64), DAY_COUNTS[code])
        # A long first period spans regular periods of different lengths, so ACT/ACT does not accrue evenly in it.
        for index in (i for i, bond in enumerate(self.terms) if bond.first_coupon_date is not None):
            rows = np.flatnonzero(periods == self.packed.first_periods[index])
            if rows.size:
                years[rows] = self.schedules[index].accrued_years(days[rows].astype(np.int64))
        return years


@dataclass(frozen=True, eq=False)
class Positions:
    """Bonds on dates, as flat rows. A row that is not live stands on its issue date, so that it can be looked up."""

    bonds: Bonds
    index: Ints
    days: Floats
    periods: Ints
    live: Bools
    coupons: Floats
    """The rate now accruing."""
    elapsed: Floats

    @classmethod
    def of(cls, bonds: Bonds, index: Ints, dates: Dates, current_coupons: Floats | None) -> Self:
        days, issued = dates.astype(np.int64).astype(np.float64), bonds.issue_days[index]
        live = (days >= issued) & (days < bonds.last_days[index])
        days = np.where(live, days, issued)
        first_resets = bonds.next_reset_days(bonds.index.ravel(), bonds.packed.first_periods[:-1])
        coupons, reset = bonds.term("coupon")[index], days >= first_resets[index]
        if current_coupons is not None:
            coupons = np.where(reset, current_coupons, coupons)
        elif reset.any():
            bond = index[np.argmax(reset)]
            raise InputError(
                f"the coupon of {bonds.name(bond)} resets from {as_dates(int(first_resets[bond]))}, "
                f"so on {dates[np.argmax(reset)]} give current_coupon, the rate then accruing"
            )
        periods = bonds.periods_on(index, days)
        return cls(bonds, index, days, periods, live, coupons, bonds.accrued_years(index, periods, days))

    @property
    def accrued(self) -> Floats:
        return np.where(self.live, self.coupons * self.elapsed, np.nan)

    def require_fixed_coupons(self, to: str) -> None:
        """Refuse rows whose cash flows depend on a curve."""
        bonds, next_reset = self.bonds, self.bonds.next_reset_days(self.index, self.periods)
        until = bonds.next_exit_days(self.index, self.days) if to == "call" else bonds.last_days[self.index]
        if (projected := self.live & (next_reset < until)).any():
            row = np.argmax(projected)
            raise InputError(
                f"the coupon of {bonds.name(self.index[row])} resets on {as_dates(int(next_reset[row]))}, "
                f"so a yield to {to} needs rate, the curve that projects it"
            )

    def solve(
        self,
        quotes: Floats,
        frequencies: Floats,
        curves: Floats,
        curve_rows: Ints,
        *,
        from_price: bool,
        to: str,
        resets: str,
        threads: int | None = None,
    ) -> Solved:
        """From dirty prices per unit of face, or else from yields or spreads. See `solve_quotes`."""
        options = (WORKOUTS[choice("to", to, WORKOUTS)], from_price, choice("resets", resets, RESETS) == "spot")
        quotes = np.where(self.live, quotes, np.nan)
        columns: Any = (
            self.index,
            self.periods,
            curve_rows,
            self.days,
            self.elapsed,
            self.coupons,
            frequencies,
            quotes,
        )
        out = np.empty((len(Solved._fields), len(quotes)))

        def solve_block(rows: slice) -> None:
            results = np.empty(out[:, rows].shape)
            solve_quotes(self.bonds.packed, *options, curves, *(x[rows] for x in columns), results)  # type: ignore[call-arg]
            out[:, rows] = results

        for_blocks(solve_block, len(quotes), _BLOCK, threads)
        return Solved(*out)
