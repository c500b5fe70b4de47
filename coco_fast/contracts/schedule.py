"""A term sheet resolved into coupon periods and redemption dates."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast._limits import MAX_COUPONS, within_limit
from coco_fast.contracts.calls import Exits, exits_of
from coco_fast.contracts.cycles import MONTH_END, Cycle, day_number, months_later
from coco_fast.contracts.dates import DAY_COUNTS, as_dates, day_numbers
from coco_fast.contracts.terms import DEFAULT_NOTICE_DAYS, Bond
from coco_fast.errors import InputError
from coco_fast.kernels import conventions
from coco_fast.kernels.accrued import elapsed_years, fill_accruals
from coco_fast.kernels.cash_flows import Periods
from coco_fast.kernels.schedules import pack_periods

PERPETUAL_YEARS = 50
"""A perpetual is taken to be redeemed this long after issue."""

_NO_DAYS = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Unadjusted coupon periods and exits. A coupon or a call on the valuation date belongs to the past.

    Attributes
    ----------
    dates
        The issue date, then the end of each period. Period i runs from ``dates[i]`` to ``dates[i + 1]``. A period
        ends on a coupon date, or at a reset between two of them: see `deferred`.
    fixing_starts, fixing_ends
        The periods ``fixing_starts[i]:fixing_ends[i]`` share period i's rate. Those from 0 pay the first coupon.
    calls
        Each call, then maturity or a perpetual's horizon.
    cycle, floating_cycle
        The coupon dates as they would be with no stub, and those of a floating tail.
    splits
        The resets that fall between coupon dates, as day numbers.
    """

    bond: Bond
    dates: Dates
    fixing_starts: Ints
    fixing_ends: Ints
    calls: Exits
    cycle: Cycle
    floating_cycle: Cycle | None
    splits: Ints

    @property
    def exits(self) -> Dates:
        """The fixed dates on which the bond can be redeemed. In a call window it can also be between them."""
        return self.calls.days.view("datetime64[D]")

    @property
    def deferred(self) -> Bools:
        """For each period, whether its coupon is paid only with the next one's."""
        return np.isin(self.dates[1:].view(np.int64), self.splits)

    def call_price_on(self, date: np.datetime64) -> float | None:
        """The price per 100 at which the bond can be redeemed on a date, if it can."""
        day = day_number(date)
        exit_ = int(self.calls.last_days.searchsorted(day))
        if exit_ == len(self.calls.days) or self.calls.days[exit_] > day:
            return None
        return round(100 * float(self.calls.prices[exit_]), 10)

    def period_on(self, dates: ArrayLike) -> Ints:
        """The index of the period that is accruing on each date."""
        return np.clip(np.searchsorted(self.dates, as_dates(dates), "right") - 1, 0, len(self.dates) - 2)

    def accrued_years(self, dates: ArrayLike) -> Floats:
        """The accrual since the start of the period."""
        days = day_numbers(dates).astype(np.float64).reshape(-1)
        years = np.empty(len(days))
        bonds, periods = np.zeros(len(days), np.int64), self.period_on(dates).reshape(-1)
        elapsed_years(pack_periods([self.periods]), bonds, np.array(periods), days, years)
        return years.reshape(np.shape(dates))[()]

    @functools.cached_property
    def periods(self) -> Periods:
        """The same, as a kernel takes it."""
        days, exit_days = self.dates.view(np.int64).astype(np.float64), self.calls.days.astype(np.float64)
        accruals, exit_shares, terms = np.empty(len(days) - 1), np.empty(len(exit_days)), self._terms()
        fill_accruals(terms, days, exit_days, accruals, exit_shares)
        return Periods(
            days=days,
            accruals=accruals,
            fixing_ends=self.fixing_ends,
            exit_days=exit_days,
            exit_shares=exit_shares,
            reset_spread=self.bond.reset_spread or 0.0,
            exit_prices=self.calls.prices,
            exit_last_days=self.calls.last_days.astype(np.float64),
            terms=terms,
        )

    def _terms(self) -> Floats:
        bond, terms = self.bond, conventions.PLAIN_TERMS.copy()
        terms[conventions.FIRST_LEG : conventions.FLOATING_LEG] = DAY_COUNTS.index(bond.day_count), *self.cycle
        if self.floating_cycle is not None:
            day_count = DAY_COUNTS.index(bond.floating_day_count or bond.day_count)
            terms[conventions.FLOATING_LEG : conventions.FLOATING_FROM] = day_count, *self.floating_cycle
            terms[conventions.FLOATING_FROM] = day_number(bond.roll_date)
        terms[conventions.FIRST_COUPON] = bond.coupon
        terms[conventions.EQUAL_COUPONS] = bond.equal_coupons
        terms[conventions.RESETS_OFF_CYCLE] = len(self.splits) > 0
        terms[conventions.EX_DIVIDEND_DAYS] = bond.ex_dividend_days
        paid_per_year = bond.floating_coupons_per_year or bond.coupons_per_year
        if bond.reset_quoted_per_year not in (None, paid_per_year):
            terms[conventions.RESET_QUOTED_PER_YEAR] = bond.reset_quoted_per_year
            terms[conventions.RESET_PAID_PER_YEAR] = paid_per_year
        is_given = bond.call_notice_days is not None
        terms[conventions.NOTICE_DAYS] = bond.call_notice_days if is_given else DEFAULT_NOTICE_DAYS
        terms[conventions.NOTICE_BINDS] = is_given
        if bond.call_announced_date is not None:
            end = min(np.datetime64(bond.end_date), self.dates[-1])
            terms[conventions.ANNOUNCED_DAY] = day_number(bond.call_announced_date)
            terms[conventions.END_DAY] = day_number(end)
            terms[conventions.END_PRICE] = (bond.end_price or self.call_price_on(end) or 100.0) / 100
        return terms


def fixing_groups(periods: int, first_reset: int, periods_per_reset: int) -> tuple[Ints, Ints]:
    """For each period, the first period that shares its rate, and the first after it that does not."""
    return _groups(np.array([0, *range(first_reset, periods, periods_per_reset), periods], dtype=np.int64))


def _groups(edges: Ints) -> tuple[Ints, Ints]:
    starts, ends = edges[:-1], edges[1:]
    sizes = ends - starts
    return starts.repeat(sizes), ends.repeat(sizes)


def _horizon(bond: Bond, issue: int, roll: int) -> int:
    if bond.maturity_date is not None:
        return day_number(bond.maturity_date)
    return max(months_later(issue, 12 * PERPETUAL_YEARS), roll, day_number(bond.first_callable_date))


def _coupon_cycle(bond: Bond, roll: int) -> Cycle:
    """Through the first reset, unless the first coupon shows that the coupons have a cycle of their own."""
    step = 12 // bond.coupons_per_year
    cycle = Cycle.through(roll, step, bond.end_of_month)
    if bond.first_coupon_date is None:
        return cycle
    first = day_number(bond.first_coupon_date)
    is_overruled = bond.end_of_month is not None and bond.end_of_month != (cycle.day_of_month == MONTH_END)
    if cycle.holds(first) and not is_overruled:
        return cycle
    return Cycle.through(first, step, bond.end_of_month)


@functools.lru_cache(maxsize=16_384)
def schedule_of(bond: Bond) -> Schedule:
    """Resolve the terms."""
    issue, roll = day_number(bond.issue_date), day_number(bond.roll_date)
    horizon, cycle = _horizon(bond, issue, roll), _coupon_cycle(bond, roll)
    before_first_coupon = issue if bond.first_coupon_date is None else day_number(bond.first_coupon_date) - 1
    resets, splits, floating_cycle = _NO_DAYS, _NO_DAYS, None
    if bond.floats_after_reset:
        floating_cycle = cycle.from_date(roll, 12 // (bond.floating_coupons_per_year or 1), bond.end_of_month)
        resets = floating_cycle.between(roll - 1, horizon)
        inner = np.concatenate((cycle.between(before_first_coupon, roll), resets))
    else:
        inner = cycle.between(before_first_coupon, horizon)
        if bond.floating:
            resets = inner
        elif bond.resets and cycle.holds(roll):
            resets = inner[inner.searchsorted(roll) :: bond.reset_months // cycle.step]
        elif bond.resets:
            resets = Cycle.through(roll, bond.reset_months, bond.end_of_month).between(roll - 1, horizon)
            splits = np.setdiff1d(resets, inner)
            inner = np.union1d(inner, splits)
    within_limit("the number of coupons", len(inner) + 1, MAX_COUPONS)

    days = np.empty(len(inner) + 2, dtype=np.int64)
    days[0], days[1:-1], days[-1] = issue, inner, horizon
    edges = np.empty(len(resets) + 2, dtype=np.int64)
    edges[0], edges[1:-1], edges[-1] = 0, days.searchsorted(resets), len(days) - 1
    calls = exits_of(bond, cycle, days[1:], resets)
    if bond.ex_dividend_days >= 28 * min(cycle.step, (floating_cycle or cycle).step):
        raise InputError(f"ex_dividend_days {bond.ex_dividend_days} is not shorter than a coupon period")
    return Schedule(bond, days.view("datetime64[D]"), *_groups(edges), calls, cycle, floating_cycle, splits)
