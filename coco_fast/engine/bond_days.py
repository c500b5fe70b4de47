"""The engine's unit: days of many bonds with their markets, as flat arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Bools, Dates, Floats, Ints, Texts
from coco_fast.book.actions import Actions
from coco_fast.contracts.bond_set import BondSet, FirstExits
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.rows import take_rows
from coco_fast.kernels.closed_form.pricing import RISKLESS
from coco_fast.kernels.conventions import ANNOUNCED_DAY
from coco_fast.kernels.schedules import projected_coupons
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve
from coco_fast.models.closed_form.rows import inputs_of, value_rows


def labels_of(bonds: BondSet, name: str) -> Texts:
    """A text of each term sheet, such as ``issuer``."""
    return np.array([getattr(bond, name) for bond in bonds.terms], dtype=object)


@dataclass(frozen=True, eq=False, kw_only=True)
class BondDays:
    """What a `Pricer` values. Each array and batch of curves has a row for each bond and day.

    Rows may repeat and come in any order; a missing input is NaN. Risk and scenarios change these fields and value
    again, so a pricer takes today's market from here alone.

    Attributes
    ----------
    bonds, bond
        The term sheets, and each row's position among them: row i is of the `Bond` ``bonds.terms[bond[i]]``.
    dates
        The day of each row.
    next_exit
        Which of the bond's exits (each call, then maturity) is the first that is still open. In a call window,
        or once a call is announced, its date and price are the row's own: see `first_exits`.
    coupon_rate, accrued
        The rate now accruing, as a decimal, and the interest per 100 since the start of its period. A model values
        on the trade date and with the coming coupon; the jobs see to settlement and ex-dividend periods.
    curves
        The discount curves. Time is in years from the row's date. They carry any curve that fixes resets.
    spot
        The share price: in the bond's currency if the bond converts, else in the share's own.
    dividend_yield, volatility
        The share's, as decimals.
    conversion_price
        Cp, or its floor if the term ``loss.floored`` is set; infinite for a write-down.
    cet1
        The latest published ratio, as a decimal.
    survival, has_cds_quotes
        The issuer's survival curves, NaN on days without one; and whether the book has quotes for it on any day.
    cds_recovery
        The recovery rate behind the survival curve.
    market_price
        The day's own clean price, which only an in-sample model may use.
    actions
        The book's splits and rights issues. Every price per share here is already for the share of the row's day.
    """

    bonds: BondSet
    bond: Ints
    dates: Dates
    next_exit: Ints
    coupon_rate: Floats
    accrued: Floats
    curves: DiscountCurve
    spot: Floats
    dividend_yield: Floats
    volatility: Floats
    conversion_price: Floats
    cet1: Floats
    survival: SurvivalCurve
    has_cds_quotes: Bools
    cds_recovery: Floats
    market_price: Floats
    actions: Actions

    def __len__(self) -> int:
        return len(self.dates)

    def take(self, index: Ints | Bools) -> Self:
        """Some of the rows, by position or by a mask."""
        return take_rows(self, index)

    def term(self, name: str) -> Floats:
        """A number of each row's `Bond`, such as ``reset_spread`` or ``loss.fraction``. None is NaN, and true is 1."""
        return self.bonds.term(name)[self.bond]

    def label(self, name: str) -> Texts:
        """A text of each row's `Bond`: ``isin``, ``issuer`` or ``currency``."""
        return labels_of(self.bonds, name)[self.bond]

    def share_factors(self, since: Dates) -> Floats:
        """What turns a price per share on an earlier date into one for the share of each row's day."""
        if not self.actions.issuers:
            return np.ones(len(self))
        return self.actions.factors(labels_of(self.bonds, "issuer").tolist(), self.bond, self.dates, since)

    @cached_property
    def day_numbers(self) -> Floats:
        """The dates as days since 1970, which is how kernels take them."""
        return day_numbers(self.dates).astype(np.float64)

    def years_to(self, dates: Dates) -> Floats:
        """Model time (ACT/365F) from each row to a matching date, or to a matching row of dates."""
        today = self.day_numbers[:, None] if dates.ndim == 2 else self.day_numbers
        return (day_numbers(dates) - today) / DAYS_PER_YEAR

    @cached_property
    def first_exits(self) -> FirstExits:
        """Each row's next exit: its day number, share of a coupon, price per unit of face, and whether it is final."""
        return self.bonds.first_exits(self.bond, self.day_numbers, self.next_exit)

    def exits_ahead(self, rows: Ints, places: Ints) -> tuple[Floats, Floats, Floats]:
        """The day, share of a coupon and price of the exit so many places after the next. The two broadcast."""
        packed, first = self.bonds.packed, self.first_exits
        exits = packed.first_exits[self.bond[rows]] + self.next_exit[rows] + places
        return (
            np.where(places == 0, first.days[rows], packed.exit_days[exits]),
            np.where(places == 0, first.shares[rows], packed.exit_shares[exits]),
            np.where(places == 0, first.prices[rows], packed.exit_prices[exits]),
        )

    @property
    def years_to_exit(self) -> Floats:
        """The time to the next call, or to maturity if no call is left."""
        return (self.first_exits.days - self.day_numbers) / DAYS_PER_YEAR

    @property
    def open_exits(self) -> Ints:
        """How many exits are left, maturity included."""
        return np.where(self.first_exits.final, 1, self.bonds.exit_counts[self.bond] - self.next_exit)

    @property
    def call_announced(self) -> Bools:
        return self.day_numbers >= self.bonds.packed.terms[self.bond, ANNOUNCED_DAY]

    @property
    def years_to_call(self) -> Floats:
        """The time to the next call; NaN if none is left."""
        return np.where((self.open_exits > 1) | self.call_announced, self.years_to_exit, np.nan)

    @property
    def next_call_dates(self) -> Dates:
        """NaT where no call is left."""
        return np.where(np.isnan(self.years_to_call), np.nan, self.first_exits.days).astype("datetime64[D]")

    def coupons(self, periods: int) -> Floats:
        """Each row's next so many coupons per unit of face; 0 beyond the last. Coming resets take forward rates."""
        bonds, amounts = self.bonds, np.zeros((len(self), periods))
        now = bonds.periods_on(self.bond, self.day_numbers)
        last = np.minimum(now + periods, bonds.packed.first_periods[self.bond + 1]) - 1
        rates = np.array(self.coupon_rate)
        until = bonds.period_ends[last]
        projected_coupons(bonds.packed, self.bond, self.day_numbers, until, rates, self.curves.rows, amounts)
        return amounts

    def spread_to_exit(self, dirty_prices: Floats) -> Floats:
        """The Z-spread to the next call, or to maturity, that gives each price per 100."""
        inputs = inputs_of(len(self), **self.schedule_columns(), target=dirty_prices / 100)
        return value_rows(RISKLESS, self.bonds.packed, self.curves.rows, inputs).spread

    def price_to_exit(self, spreads: Floats) -> Floats:
        """The dirty price per 100 at a Z-spread to the next call, or to maturity."""
        inputs = inputs_of(len(self), **self.schedule_columns(), carried_spread=spreads)
        return 100 * value_rows(RISKLESS, self.bonds.packed, self.curves.rows, inputs).price

    def schedule_columns(self) -> dict[str, np.ndarray]:
        """Where each row stands in its schedule, under the names that the kernels use."""
        return {"bond": self.bond, "day": self.day_numbers, "next_exit": self.next_exit, "coupon": self.coupon_rate}

    def on_dates(self, dates: Dates, coupon_rate: Floats) -> Self:
        """The same markets on other dates. Curves keep their shape by tenor, so a bond rolls down them."""
        days = day_numbers(dates).astype(np.float64)
        periods = self.bonds.periods_on(self.bond, days)
        return replace(
            self,
            dates=dates,
            next_exit=self.bonds.next_exits(self.bond, days),
            coupon_rate=coupon_rate,
            accrued=100 * coupon_rate * self.bonds.accrued_years(self.bond, periods, days),
        )
