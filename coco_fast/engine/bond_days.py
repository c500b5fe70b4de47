"""One bond and its market on a run of days, as flat arrays."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeVar

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Bools, Dates, Floats, Ints
from coco_fast.contracts.dates import day_numbers
from coco_fast.contracts.schedule import Schedule
from coco_fast.contracts.terms import Bond
from coco_fast.kernels.schedules import pack_periods, projected_coupons
from coco_fast.market.curves import DiscountCurve, RateCurve
from coco_fast.market.survival import SurvivalCurve

Rows = TypeVar("Rows")


def take_rows(rows: Rows, index: Ints | Bools) -> Rows:
    """A copy of a dataclass with each of its arrays and curve batches indexed. An index may repeat."""
    values: dict[str, Any] = {field.name: getattr(rows, field.name) for field in fields(rows)}  # type: ignore[arg-type]
    taken = {name: x[index] for name, x in values.items() if isinstance(x, np.ndarray | RateCurve)}
    return replace(rows, **taken)  # type: ignore[type-var]


@dataclass(frozen=True, eq=False, kw_only=True)
class BondDays:
    """Each array and batch of curves has a row a day. Days may repeat and come in any order; a missing input is NaN.

    Risk and scenarios change these fields and value again, so a pricer takes today's market from here alone.

    Attributes
    ----------
    next_exit
        The index in ``schedule.exits`` of the first call that is still open.
    coupon_rate, accrued
        The rate now accruing, and accrued interest per 100.
    spot
        In the bond's currency if the bond converts, else in the share's own.
    conversion_price
        Cp, or its floor if ``bond.loss.floored``; infinite for a write-down.
    cet1
        The latest published ratio, as a decimal.
    survival
        The issuer's survival curves, NaN on days without one; None if the book has no quotes for the issuer.
    market_price
        The day's own clean price, which only an in-sample model may use.
    """

    schedule: Schedule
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
    survival: SurvivalCurve | None
    market_price: Floats

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def bond(self) -> Bond:
        return self.schedule.bond

    def take(self, index: Ints | Bools) -> Self:
        return take_rows(self, index)

    def years_to(self, dates: Dates) -> Floats:
        """Model time from each day to a matching date, or to a matching row of dates."""
        today = day_numbers(self.dates)
        return (day_numbers(dates) - (today[:, None] if dates.ndim == 2 else today)) / DAYS_PER_YEAR

    @property
    def years_to_exit(self) -> Floats:
        """The time to the next call, or to maturity if no call is left."""
        return self.years_to(self.schedule.exits[self.next_exit])

    def coupons(self) -> Floats:
        """Per unit of face, a row a day and a column for each of ``schedule.dates[1:]``; 0 where already paid.

        Coupons after a coming reset take forward rates.
        """
        out = np.zeros((len(self), len(self.schedule.dates) - 1))
        days = day_numbers(self.dates).astype(np.float64)
        packed, bonds = pack_periods([self.schedule.periods]), np.zeros(len(self), np.int64)
        until = np.full(len(self), packed.days[-1])
        projected_coupons(packed, bonds, days, until, np.array(self.coupon_rate), self.curves.rows, out)
        for row, first in zip(out, self.schedule.period_on(self.dates), strict=True):
            row[:] = np.roll(row, first)
        return out
