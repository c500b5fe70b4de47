"""The engine's unit: days of many bonds with their markets, as flat arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Bools, Dates, Floats, Ints, Texts
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.rows import take_rows
from coco_fast.kernels.closed_form import RISKLESS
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
        Which of the bond's exits (each call, then maturity) is the first that is still open.
    coupon_rate, accrued
        The rate now accruing, as a decimal, and accrued interest per 100.
    curves
        The discount curves. Time is in years from the row's date.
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
    market_price
        The day's own clean price, which only an in-sample model may use.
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
    market_price: Floats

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

    @cached_property
    def day_numbers(self) -> Floats:
        """The dates as days since 1970, which is how kernels take them."""
        return day_numbers(self.dates).astype(np.float64)

    def years_to(self, dates: Dates) -> Floats:
        """Model time (ACT/365F) from each row to a matching date, or to a matching row of dates."""
        today = self.day_numbers[:, None] if dates.ndim == 2 else self.day_numbers
        return (day_numbers(dates) - today) / DAYS_PER_YEAR

    def exit_dates(self, exits: Ints) -> Dates:
        """The date of one of each row's exits."""
        return self.bonds.exit_days(self.bond, exits).astype("datetime64[D]")

    @property
    def years_to_exit(self) -> Floats:
        """The time to the next call, or to maturity if no call is left."""
        return self.years_to(self.exit_dates(self.next_exit))

    @property
    def open_exits(self) -> Ints:
        """How many exits are left, maturity included."""
        return self.bonds.exit_counts[self.bond] - self.next_exit

    @property
    def years_to_call(self) -> Floats:
        """The time to the next call; NaN if none is left."""
        return np.where(self.open_exits > 1, self.years_to_exit, np.nan)

    @property
    def next_call_dates(self) -> Dates:
        """NaT where no call is left."""
        return np.where(self.open_exits > 1, self.exit_dates(self.next_exit), np.datetime64("NaT", "D"))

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
