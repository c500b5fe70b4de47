"""The term sheet of a CoCo."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coco_fast._arguments import DateLike, choice, count, day, number
from coco_fast.contracts.dates import DAY_COUNTS
from coco_fast.errors import InputError

LOSS_KINDS = ("conversion", "write_down", "temporary_write_down")
COUPON_FREQUENCIES = (1, 2, 3, 4, 6, 12)


def _settle(terms: object, name: str, check: Any, *, optional: bool = False, **bounds: Any) -> None:
    """Replace a field of a frozen dataclass by its checked form."""
    value = getattr(terms, name)
    if value is not None or not optional:
        object.__setattr__(terms, name, check(name, value, **bounds))


@dataclass(frozen=True, kw_only=True)
class LossAbsorption:
    """What the holder keeps at the trigger: R = 1 − α + α·min(S*/Cp, 1), or 1 − α for a write-down.

    Attributes
    ----------
    kind
        ``conversion``, ``write_down`` or ``temporary_write_down``.
    conversion_price
        A fixed Cp, in the bond's currency.
    conversion_floor
        Cp is the larger of this and the share price at the trigger. A floor of 0 converts at the market price.
    fraction
        α, the part of the face that is converted or written down.
    """

    kind: str = "write_down"
    conversion_price: float | None = None
    conversion_floor: float | None = None
    fraction: float = 1.0

    def __post_init__(self) -> None:
        choice("loss_absorption", self.kind, LOSS_KINDS)
        _settle(self, "conversion_price", number, optional=True, above=0)
        _settle(self, "conversion_floor", number, optional=True, at_least=0)
        object.__setattr__(self, "fraction", number("conversion_fraction", self.fraction, at_least=0, at_most=1))
        if not self.converts and (self.conversion_price or self.conversion_floor):
            raise InputError(f"a {self.kind} bond cannot have a conversion_price or a conversion_floor")
        if self.conversion_price is not None and self.conversion_price < (self.conversion_floor or 0):
            raise InputError(f"conversion_price {self.conversion_price:g} is below its floor {self.conversion_floor:g}")

    @property
    def converts(self) -> bool:
        return self.kind == "conversion"

    @property
    def floored(self) -> bool:
        """Whether `level` is a floor under the market price rather than the conversion price itself."""
        return self.converts and self.conversion_price is None and self.conversion_floor is not None

    @property
    def level(self) -> float:
        """The conversion price or floor; infinite for a write-down, and NaN if the terms give neither."""
        if not self.converts:
            return math.inf
        return next((x for x in (self.conversion_price, self.conversion_floor) if x is not None), math.nan)


@dataclass(frozen=True, kw_only=True)
class Bond:
    """A dated term sheet. Rates are decimals and prices are per 100 of face.

    Attributes
    ----------
    maturity_date
        None for a perpetual.
    first_call_date, call_every_months
        Without the interval there is a single call; without the date, none.
    first_reset_date, reset_years, reset_spread
        From the first reset, by default the first call, the coupon is fixed every ``reset_years`` at the swap rate of
        that length plus the spread. ``reset_years=0`` keeps the first coupon for life.
    floating
        Every coupon after the first is set at the start of its period, to that period's rate plus ``reset_spread``.
    first_coupon_date
        Makes the first period long. By default it is short.
    end_date
        The day on which the bond was called or wiped out. No model sees it.
    trigger_price
        A known S*, which takes the place of any calibration.
    """

    issue_date: DateLike
    coupon: float
    coupons_per_year: int = 1
    day_count: str = "ACT/ACT"
    maturity_date: DateLike | None = None
    first_call_date: DateLike | None = None
    call_every_months: int | None = None
    first_reset_date: DateLike | None = None
    reset_years: float = 5.0
    reset_spread: float | None = None
    floating: bool = False
    first_coupon_date: DateLike | None = None
    loss: LossAbsorption = field(default_factory=LossAbsorption)
    cet1_trigger: float = 0.05125
    trigger_price: float | None = None
    issue_price: float = 100.0
    end_date: DateLike | None = None
    notional: float | None = None
    isin: str = ""
    issuer: str = ""
    currency: str = ""

    def __post_init__(self) -> None:
        _settle(self, "coupon", number, at_least=0, at_most=1)
        _settle(self, "coupons_per_year", count)
        _settle(self, "day_count", choice, options=DAY_COUNTS)
        _settle(self, "call_every_months", count, optional=True, limit=1200)
        _settle(self, "reset_years", number, at_least=0, at_most=100)
        _settle(self, "reset_spread", number, optional=True, at_least=-1, at_most=1)
        _settle(self, "cet1_trigger", number, at_least=0, below=1)
        _settle(self, "trigger_price", number, optional=True, above=0)
        _settle(self, "issue_price", number, above=0)
        _settle(self, "notional", number, optional=True)
        if self.coupons_per_year not in COUPON_FREQUENCIES:
            raise InputError(f"coupons_per_year must be one of {COUPON_FREQUENCIES}, not {self.coupons_per_year}")
        self._check_dates()
        if self.resets and self.reset_spread is None:
            raise InputError("reset_spread is needed, because the coupon resets; if it does not, set reset_years to 0")
        periods = self.reset_years * self.coupons_per_year
        if self.resets and not self.floating and (abs(periods - round(periods)) > 0.01 or periods < 0.5):
            raise InputError(f"reset_years {self.reset_years:g} is not a whole number of coupon periods")

    def _check_dates(self) -> None:
        _settle(self, "issue_date", day)
        for name in ("maturity_date", "first_call_date", "first_reset_date", "first_coupon_date", "end_date"):
            _settle(self, name, day, optional=True)
            date = getattr(self, name)
            if date is not None and date <= self.issue_date:
                raise InputError(f"{name} {date} is not after issue_date {self.issue_date}")
            if name != "end_date" and date is not None and self.maturity_date is not None and date > self.maturity_date:
                raise InputError(f"{name} {date} is after maturity_date {self.maturity_date}")
        if self.first_call_date is None and self.maturity_date is None:
            raise InputError("a perpetual needs a first_call_date; a dated bond needs a maturity_date")

    @property
    def roll_date(self) -> np.datetime64:
        """The date from which coupon dates are counted: the first reset, else the first call, else maturity."""
        dates = (self.first_reset_date, self.first_call_date, self.maturity_date)
        return np.datetime64(next(date for date in dates if date is not None))

    @property
    def resets(self) -> bool:
        """Whether any coupon depends on a reference rate."""
        return self.floating or (self.reset_years > 0 and bool(self.roll_date != self.maturity_date))
