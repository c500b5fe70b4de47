"""The change in a position whose bond has ended or triggered, and so has no model price on one of the two days."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Dates
from coco_fast.book.bonds import Listing
from coco_fast.book.coupons import coupon_rates
from coco_fast.book.history import Market
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import day_numbers
from coco_fast.contracts.ending import Ending, calls_just_before, ending_of
from coco_fast.contracts.schedule import schedule_of
from coco_fast.contracts.terms import Bond


class Held(NamedTuple):
    """A bond as the earlier run had it. One that was triggered then has no interest."""

    date: np.datetime64
    accrued: float
    coupon_rate: float
    was_triggered: bool


@dataclass(frozen=True)
class Event:
    """What the holder has now, per 100 of face, and the interest since the earlier run. NaN is unknown."""

    name: str
    price: float
    income: float
    note: str
    doubt: str = ""


def _day(date: np.datetime64) -> np.ndarray:
    return day_numbers(np.array([date])).astype(np.float64)


class _Interest:
    """One bond's interest per 100, counted from the earlier run's settlement."""

    def __init__(self, market: Market, bond: Bond, held: Held, today: np.datetime64) -> None:
        self.market, self.held, self.today = market, held, today
        self.bonds, self.row = BondSet([bond]), np.zeros(1, dtype=np.int64)
        settled = self.bonds.settlement_days_in_life(self.row, _day(held.date))
        self.first = self._period_on(settled)
        if held.was_triggered:
            self.earned_then = 0.0
        elif self.bonds.accrue_plainly[0]:
            self.earned_then = held.accrued
        else:
            # What that run gave as accrued may have lacked an ex-dividend coupon.
            self.earned_then = self._earned(self.first, settled)

    def _period_on(self, day: np.ndarray) -> int:
        return int(self.bonds.periods_on(self.row, day)[0])

    def _rate(self, period: int) -> float:
        fixed_in = self.bonds.fixing_starts
        if fixed_in[period] == fixed_in[self.first] and not np.isnan(self.held.coupon_rate):
            return self.held.coupon_rate
        dates: Dates = np.array([self.today])
        return float(coupon_rates(self.market, self.bonds, self.row, np.array([period]), dates).rates[0])

    def _coupon(self, period: int) -> float:
        return 100 * self._rate(period) * float(self.bonds.packed.accruals[period])

    def _earned(self, period: int, day: np.ndarray) -> float:
        if day[0] >= self.bonds.period_ends[period]:
            return self._coupon(period)
        return 100 * self._rate(period) * float(self.bonds.accrued_years(self.row, np.array([period]), day)[0])

    def _until_start_of(self, period: int) -> float:
        """An end may be entered late, after a run has counted coupons that were never paid."""
        paid = sum(map(self._coupon, range(self.first, period)))
        unpaid = sum(map(self._coupon, range(period, self.first)))
        return paid - unpaid - self.earned_then

    def to_loss(self, date: np.datetime64) -> float:
        """The coupons that were due before this date. What has accrued since is lost."""
        return self._until_start_of(self._period_on(_day(date) - 1))

    def to_redemption(self, date: np.datetime64) -> float:
        period = self._period_on(_day(date) - 1)
        return self._until_start_of(period) + self._earned(period, _day(date))

    def to_today(self) -> float:
        settled = self.bonds.settlement_days_in_life(self.row, _day(self.today))
        period = self._period_on(settled)
        return self._until_start_of(period) + self._earned(period, settled)


def _last_day_of_interest(bond: Bond, ending: Ending) -> np.datetime64:
    """A call that is paid after a holiday earns nothing for the delay."""
    schedule = schedule_of(bond)
    just_before = calls_just_before(schedule, ending.date)
    return just_before[-1] if len(just_before) and schedule.call_price_on(ending.date) is None else ending.date


def ended(market: Market, listing: Listing | None, held: Held, today: np.datetime64) -> Event:
    """For a bond that the earlier run had, and that is not live today."""
    if listing is None:
        remedy = "to count its last profit or loss, keep its row and give end_date and end_price"
        return Event("removed", np.nan, np.nan, f"no longer live in the book, which has no row for it; {remedy}")
    bond = listing.bond
    ending = None if bond is None else ending_of(bond)
    if bond is None or ending is None or ending.date > today:
        cause = listing.problem or "its issue_date is now later"
        return Event("unknown", np.nan, np.nan, f"no longer live in the book, and what it paid is unknown: {cause}")
    if np.isnan(ending.price):
        return Event("unknown", np.nan, np.nan, f"no longer live in the book: {ending.note}")
    interest = _Interest(market, bond, held, today)
    if not ending.with_interest:
        note = f"written off at {ending.price:g} on {ending.date}, with the loss of accrued interest"
        return Event("written_off", ending.price, interest.to_loss(ending.date), note, ending.note)
    name = "matured" if ending.date == bond.maturity_date else "called"
    income = interest.to_redemption(_last_day_of_interest(bond, ending))
    note = "" if ending.note else f"{name} at {ending.price:g} on {ending.date}"
    return Event(name, ending.price, income, note, ending.note)


def triggered(market: Market, bond: Bond, held: Held, today: np.datetime64, recovery: float) -> Event:
    """For a bond that a model finds triggered today."""
    income = 0.0 if held.was_triggered else _Interest(market, bond, held, today).to_loss(today)
    doubt = "the model finds the bond triggered, but the book gives it no end_date"
    return Event("triggered", recovery, income, "the price is the recovery, and accrued interest is lost", doubt)


def restored(market: Market, bond: Bond, held: Held, today: np.datetime64, price: float) -> Event:
    """For a bond that was triggered in the earlier run, and has a price again."""
    income = _Interest(market, bond, held, today).to_today()
    return Event("restored", price, income, "triggered in the previous run, so the change is from its recovery")
