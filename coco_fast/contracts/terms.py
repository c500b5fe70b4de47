"""The term sheet of a CoCo."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coco_fast._arguments import DateLike, choice, flag, instance
from coco_fast.contracts.calendars import WEEKENDS, calendar_name, calendar_of_currency
from coco_fast.contracts.call_schedule import checked_calls
from coco_fast.contracts.checks import date, real, settle, text, whole
from coco_fast.contracts.cycles import day_number, months_later
from coco_fast.contracts.dates import DAY_COUNTS
from coco_fast.contracts.loss import LossAbsorption as LossAbsorption
from coco_fast.errors import InputError

COUPON_FREQUENCIES = (1, 2, 3, 4, 6, 12)
CALL_WINDOWS = ("none", "first", "every", "continuous")
DEFAULT_NOTICE_DAYS = 30

_USUAL_WINDOW_MONTHS = 6
_LATER_DATES = ("maturity_date", "first_call_date", "first_reset_date", "first_coupon_date", "end_date")


class _DefaultName(str):
    """A name made from the terms, which a copy with other terms makes anew."""


@dataclass(frozen=True, kw_only=True)
class Bond:
    """A dated term sheet. Rates are decimals and prices are per 100 of face. The book's columns have the same names.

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
        Ends a first period that may be long. If it is off the first reset's cycle, the coupons count on from it.
    end_date, end_price
        The day on which the bond was called or wiped out, and what the holder got: 0 if it was written off.
    trigger_price
        A known S*, which takes the place of any calibration.
    name
        By default such as ``BBVA 6 PERP-24``: the issuer, the coupon, the maturity and the year of the first call.
    call_window
        When the bond is callable on any day: ``none``; ``first``, from the first call to the first reset; ``every``,
        for as long before each reset; or ``continuous``, from the first call on. With a window, ``call_every_months``
        counts from the first reset. By default ``first`` if the first call is up to six months before that reset.
    call_notice_days
        Calendar days. In a window, the next call is this far ahead: 30 days by default. If it is given, a call that
        has not been announced in time lapses. If not, the last day of a call stays open until it has passed.
    call_schedule
        `Call` rows, or tuples or dicts of their fields, in place of all other call dates.
    call_announced_date
        From this date on the bond is valued to ``end_date``. Before it, no model or yield sees that date.
    end_of_month
        False keeps coupons that count from, say, 30 June on the 30th. By default they stay at month ends.
    ex_dividend_days
        A buyer who settles this many calendar days before a coupon, or fewer, does not get it.
    settlement_days, calendar
        Business days from trade to settlement, on a calendar such as ``TARGET``, ``US``, ``UK``, ``CH``, ``AU`` or
        ``TARGET+US``; by default that of the currency. Every ``date`` argument is then a trade date.
    reset_curve
        The name of the book's curve from which resets are fixed, if that is not the discount curve.
    reset_quoted_per_year
        The frequency in which the reference rate and the spread are added, before conversion to the coupon's.
    floating_coupons_per_year, floating_day_count
        From the first reset the coupon floats, at this frequency and by default in the same day count.
    equal_coupons
        Every regular fixed coupon is the same, whatever the day count makes of its period.
    discretionary_coupons
        Whether the bank may cancel coupons, as on an AT1. By default only a perpetual's can be.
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
    name: str = ""
    call_window: str | None = None
    call_notice_days: int | None = None
    call_schedule: Sequence[Any] = ()
    call_announced_date: DateLike | None = None
    end_price: float | None = None
    end_of_month: bool | None = None
    ex_dividend_days: int = 0
    settlement_days: int = 0
    calendar: str | None = None
    reset_curve: str | None = None
    reset_quoted_per_year: int | None = None
    floating_coupons_per_year: int | None = None
    floating_day_count: str | None = None
    equal_coupons: bool = False
    discretionary_coupons: bool | None = None

    def __post_init__(self) -> None:
        self._check_values()
        self._check_dates()
        self._check_calls()
        self._check_resets()
        self._check_end()
        if not self.name or isinstance(self.name, _DefaultName):
            object.__setattr__(self, "name", _DefaultName(self._default_name()))

    def _check_values(self) -> None:
        settle(self, "coupon", real, at_least=0, at_most=1)
        settle(self, "coupons_per_year", _frequency)
        settle(self, "day_count", choice, options=DAY_COUNTS)
        settle(self, "reset_years", real, at_least=0, at_most=100)
        settle(self, "cet1_trigger", real, at_least=0, below=1)
        settle(self, "issue_price", real, above=0)
        settle(self, "ex_dividend_days", whole, at_least=0)
        settle(self, "settlement_days", whole, at_least=0, limit=30)
        settle(self, "floating", flag)
        settle(self, "equal_coupons", flag)
        settle(self, "loss", instance, optional=True, kind=LossAbsorption)
        for name, check, bounds in _OPTIONAL:
            if getattr(self, name) is not None:
                settle(self, name, check, **bounds)
        settle(self, "call_schedule", checked_calls)

    def _check_dates(self) -> None:
        settle(self, "issue_date", date)
        for name in _LATER_DATES:
            if getattr(self, name) is not None:
                settle(self, name, date)
                self._check_within_life(name, getattr(self, name))
        if self.first_callable_date is None and self.maturity_date is None:
            raise InputError("a perpetual needs a first_call_date; a dated bond needs a maturity_date")
        if self.first_coupon_date is not None and self.first_coupon_date > self.roll_date:
            raise InputError(
                f"first_coupon_date {self.first_coupon_date} is after {self.roll_date}, the first reset or call; "
                "correct it, or give first_reset_date"
            )

    def _check_within_life(self, name: str, given: Any) -> None:
        if given <= self.issue_date:
            raise InputError(f"{name} {given} is not after issue_date {self.issue_date}")
        if name != "end_date" and self.maturity_date is not None and given > self.maturity_date:
            raise InputError(f"{name} {given} is after maturity_date {self.maturity_date}")

    def _check_calls(self) -> None:
        for call in self.call_schedule:
            self._check_within_life("call_schedule's from_date", call.from_date)
        if self.call_schedule:
            first = self.call_schedule[0]
            is_undated = self.first_reset_date is None and self.first_call_date is None
            if is_undated and first.to_date != first.from_date and self.roll_date == first.from_date:
                raise InputError("call_schedule opens with a window, so give first_reset_date, which dates the coupons")
            return
        if self.call_window in (None, "none"):
            return
        window = f"call_window {self.call_window}"
        if self.first_call_date is None:
            raise InputError(f"{window} needs first_call_date, the day on which the window opens")
        if self.call_window == "continuous":
            return
        if self.first_reset_date is None or day_number(self.first_reset_date) <= day_number(self.first_call_date):
            raise InputError(f"{window} needs a first_reset_date after first_call_date {self.first_call_date}")
        if self.call_window == "every" and (self.floating or self.floats_after_reset or not self.reset_years):
            raise InputError(f"{window} needs a fixed coupon that resets every reset_years; else use first")

    def _check_resets(self) -> None:
        if self.floats_after_reset:
            if self.floating:
                raise InputError(
                    "floating makes every coupon after the first float, but floating_coupons_per_year only those from "
                    "the first reset; clear one of them"
                )
            if self.roll_date == self.maturity_date:
                raise InputError("floating_coupons_per_year needs first_reset_date, from which the coupon floats")
            if not self.reset_years:
                raise InputError("reset_years 0 keeps the coupon fixed, but floating_coupons_per_year makes it float")
        elif self.floating_day_count not in (None, self.day_count):
            raise InputError("floating_day_count is for a coupon that is fixed first; give floating_coupons_per_year")
        if self.floating and self.equal_coupons:
            raise InputError("equal_coupons is for fixed coupons, but floating is true; clear one of them")
        if not self.resets:
            return
        if self.reset_spread is None:
            raise InputError("reset_spread is needed, because the coupon resets; if it does not, set reset_years to 0")
        periods = self.reset_years * self.coupons_per_year
        is_whole = abs(periods - round(periods)) <= 0.01 and periods >= 0.5
        if not (is_whole or self.floating or self.floats_after_reset):
            raise InputError(
                f"reset_years {self.reset_years:g} is not a whole number of coupon periods; if the coupon floats from "
                "the first reset, give floating_coupons_per_year"
            )

    def _check_end(self) -> None:
        if self.end_price is not None and self.end_date is None and self.maturity_date is None:
            raise InputError("end_price needs end_date, the day on which the bond ended")
        if self.call_announced_date is None:
            return
        self._check_within_life("call_announced_date", self.call_announced_date)
        if self.end_date is None:
            raise InputError("call_announced_date needs end_date, the day of the redemption")
        if day_number(self.call_announced_date) > day_number(self.end_date):
            raise InputError(f"call_announced_date {self.call_announced_date} is after end_date {self.end_date}")
        if self.end_price == 0:
            raise InputError("end_price 0 is a write-off, which is no call; clear call_announced_date")

    def _default_name(self) -> str:
        coupon = "FRN" if self.floating else f"{100 * self.coupon:.6g}"
        life = "PERP" if self.maturity_date is None else str(self.maturity_date)[:4]
        call = "" if self.first_callable_date is None else f"-{str(self.first_callable_date)[2:4]}"
        return f"{self.issuer} {coupon} {life}{call}".strip()

    @property
    def first_callable_date(self) -> np.datetime64 | None:
        """The first day of ``call_schedule``, or else ``first_call_date``."""
        return self.call_schedule[0].from_date if self.call_schedule else self.first_call_date  # type: ignore[return-value]

    @property
    def roll_date(self) -> np.datetime64:
        """The first reset, else the first call, else maturity. Coupon dates count from it by default."""
        roll = self.first_call_date if self.first_reset_date is None else self.first_reset_date
        if roll is None and (self.maturity_date is None or (self.reset_spread is not None and self.reset_years)):
            roll = self.first_callable_date
        return self.maturity_date if roll is None else roll  # type: ignore[return-value]

    @property
    def resets(self) -> bool:
        """Whether any coupon depends on a reference rate."""
        if self.floating:
            return True
        return self.reset_years > 0 and (self.maturity_date is None or bool(self.roll_date != self.maturity_date))

    @property
    def reset_months(self) -> int:
        return round(self.reset_years * self.coupons_per_year) * (12 // self.coupons_per_year)

    @property
    def floats_after_reset(self) -> bool:
        """Whether the coupon is fixed until the first reset, and floats from then on."""
        is_plain_floater = self.floating and self.first_reset_date is None
        if is_plain_floater and self.floating_coupons_per_year == self.coupons_per_year:
            return False
        return self.floating_coupons_per_year is not None

    @property
    def window(self) -> str:
        """``call_window``, or what is taken for it where it is blank."""
        if self.call_window is not None:
            return self.call_window
        if self.first_call_date is None or self.first_reset_date is None or self.call_schedule:
            return "none"
        call, reset = day_number(self.first_call_date), day_number(self.first_reset_date)
        # Months differ in length, so six of them are counted both ways.
        is_near = (
            months_later(call, _USUAL_WINDOW_MONTHS) >= reset or months_later(reset, -_USUAL_WINDOW_MONTHS) <= call
        )
        return "first" if call < reset and is_near else "none"

    @property
    def coupons_are_discretionary(self) -> bool:
        """True for an AT1, and False for Tier 2."""
        return self.maturity_date is None if self.discretionary_coupons is None else self.discretionary_coupons

    @property
    def settlement_calendar(self) -> str:
        """``calendar``, else that of the currency, else one that is closed only at weekends."""
        return self.calendar or calendar_of_currency(str(self.currency)) or WEEKENDS

    @property
    def assumptions(self) -> list[str]:
        """A note for each blank term that had to be guessed."""
        notes = []
        if self.call_window is None and self.window == "first":
            notes.append("call_window taken as first: callable on any day from the first call to the first reset")
        if self.settlement_days and self.calendar is None and self.settlement_calendar == WEEKENDS:
            notes.append("no calendar, so settlement skips only weekends")
        return notes


def _frequency(name: str, value: Any) -> int:
    frequency = whole(name, value)
    if frequency not in COUPON_FREQUENCIES:
        raise InputError(f"{name} must be one of {COUPON_FREQUENCIES}, not {frequency}")
    return frequency


_OPTIONAL: tuple[tuple[str, Any, dict[str, Any]], ...] = (
    ("call_every_months", whole, {}),
    ("reset_spread", real, {"at_least": -1, "at_most": 1}),
    ("trigger_price", real, {"above": 0}),
    ("notional", real, {}),
    ("name", text, {}),
    ("call_window", choice, {"options": CALL_WINDOWS}),
    ("call_notice_days", whole, {"at_least": 0, "limit": 366}),
    ("call_announced_date", date, {}),
    ("end_price", real, {"at_least": 0}),
    ("end_of_month", flag, {}),
    ("calendar", lambda _, value: calendar_name(value), {}),
    ("reset_curve", text, {}),
    ("reset_quoted_per_year", _frequency, {}),
    ("floating_coupons_per_year", _frequency, {}),
    ("floating_day_count", choice, {"options": DAY_COUNTS}),
    ("discretionary_coupons", flag, {}),
)
