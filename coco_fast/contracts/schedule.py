"""A term sheet resolved into coupon periods and redemption dates."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import day
from coco_fast._arrays import Dates, Floats, Ints
from coco_fast._limits import MAX_CALL_DATES, MAX_COUPONS, within_limit
from coco_fast.contracts.dates import add_months, as_dates, day_numbers, is_month_end, month_and_day, year_fraction
from coco_fast.contracts.terms import Bond
from coco_fast.errors import InputError
from coco_fast.kernels.cash_flows import Periods

PERPETUAL_YEARS = 50
"""A perpetual is taken to be redeemed this long after issue."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Unadjusted coupon periods and exits. A coupon or a call on the valuation date belongs to the past.

    Attributes
    ----------
    dates
        The issue date, then each coupon date. Period i runs from ``dates[i]`` to ``dates[i + 1]``.
    exits
        The dates on which the bond can be redeemed: each call, then maturity or a perpetual's horizon.
    fixing_starts, fixing_ends
        The periods ``fixing_starts[i]:fixing_ends[i]`` share period i's rate. Those from 0 pay the first coupon.
    regular_dates
        The coupon dates as they would be with no stub, from before issue to beyond the last exit.
    """

    bond: Bond
    dates: Dates
    exits: Dates
    fixing_starts: Ints
    fixing_ends: Ints
    regular_dates: Dates

    def accrual(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Years from start to end in the bond's day count."""
        if self.bond.day_count != "ACT/ACT":
            return year_fraction(start, end, self.bond.day_count)
        grid = day_numbers(self.regular_dates)
        first, last = (np.interp(day_numbers(date), grid, np.arange(len(grid))) for date in (start, end))
        return (last - first) / self.bond.coupons_per_year

    def period_on(self, dates: ArrayLike) -> Ints:
        """The index of the period that is accruing on each date."""
        return np.clip(np.searchsorted(self.dates, as_dates(dates), "right") - 1, 0, len(self.dates) - 2)

    def accrued_years(self, dates: ArrayLike) -> Floats:
        """The accrual since the last coupon date: accrued interest is this times the coupon rate."""
        return self.accrual(self.dates[self.period_on(dates)], dates)

    def next_exit(self, dates: ArrayLike) -> Ints:
        """The index in `exits` of the first one after each date."""
        return np.searchsorted(self.exits, as_dates(dates), "right")

    @functools.cached_property
    def periods(self) -> Periods:
        """The same, as a kernel takes it."""
        accruals = self.accrual(self.dates[:-1], self.dates[1:])
        exit_periods = np.searchsorted(self.dates, self.exits, "left") - 1
        earned, whole = self.accrual(self.dates[exit_periods], self.exits), accruals[exit_periods]
        return Periods(
            days=day_numbers(self.dates).astype(np.float64),
            accruals=accruals,
            fixing_ends=self.fixing_ends,
            exit_days=day_numbers(self.exits).astype(np.float64),
            exit_shares=np.divide(earned, whole, out=np.ones_like(whole), where=whole > 0),
            reset_spread=self.bond.reset_spread or 0.0,
        )


def _rolled(anchor: np.datetime64, months: int, first: np.datetime64, last: np.datetime64) -> Dates:
    """Dates whole steps from the anchor that enclose first and last. An anchor at a month's end stays at month ends."""
    anchor_month, first_month, last_month = month_and_day([anchor, first, last])[0]
    steps = np.arange((first_month - anchor_month) // months - 1, (last_month - anchor_month) // months + 2)
    return add_months(anchor, steps * months, month_end=bool(is_month_end(anchor)))


def _exits(bond: Bond, horizon: np.datetime64) -> Dates:
    calls = as_dates([] if bond.first_call_date is None else [bond.first_call_date])
    if len(calls) and bond.call_every_months:
        later = _rolled(calls[0], bond.call_every_months, calls[0], horizon)
        calls = later[later >= calls[0]]
    exits = np.append(calls[calls < horizon], horizon)
    within_limit("the number of call dates", len(exits) - 1, MAX_CALL_DATES)
    return exits


def fixing_groups(periods: int, first_reset: int, periods_per_reset: int) -> tuple[Ints, Ints]:
    """For each period, the first period that shares its rate, and the first after it that does not."""
    starts = np.append(0, np.arange(first_reset, periods, periods_per_reset))
    group = np.searchsorted(starts, np.arange(periods), "right") - 1
    return starts[group], np.append(starts[1:], periods)[group]


@functools.lru_cache(maxsize=4096)
def schedule_of(bond: Bond) -> Schedule:
    """Resolve the terms."""
    issue = day("issue_date", bond.issue_date)
    perpetuity = as_dates([add_months(issue, 12 * PERPETUAL_YEARS), bond.roll_date, bond.first_call_date])
    horizon = day("maturity_date", np.nanmax(perpetuity) if bond.maturity_date is None else bond.maturity_date)
    regular = _rolled(bond.roll_date, 12 // bond.coupons_per_year, issue, horizon)
    paid = np.append(regular[(regular > issue) & (regular < horizon)], horizon)
    if bond.first_coupon_date is not None:
        first = as_dates(bond.first_coupon_date)
        if first not in paid or first > bond.roll_date:
            raise InputError(f"first_coupon_date {first} is not a coupon date counted back from {bond.roll_date}")
        paid = paid[paid >= first]
    within_limit("the number of coupons", len(paid), MAX_COUPONS)
    dates = np.append(issue, paid)
    if bond.floating:
        groups = fixing_groups(len(paid), 1, 1)
    elif bond.resets:
        first_reset = int(np.searchsorted(dates, bond.roll_date))
        groups = fixing_groups(len(paid), first_reset, round(bond.reset_years * bond.coupons_per_year))
    else:
        groups = fixing_groups(len(paid), len(paid), 1)
    return Schedule(bond, dates, _exits(bond, horizon), *groups, regular)
