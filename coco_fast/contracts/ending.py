"""What the holder got when a bond ended."""

from dataclasses import dataclass

import numpy as np

from coco_fast._arrays import Dates
from coco_fast.contracts.calendars import add_business_days
from coco_fast.contracts.dates import ONE_DAY
from coco_fast.contracts.schedule import Schedule, schedule_of
from coco_fast.contracts.terms import Bond

_LONGEST_CLOSURE = np.timedelta64(6, "D")


@dataclass(frozen=True)
class Ending:
    """A bond's end. No model may see it before its date.

    Attributes
    ----------
    price
        Per 100 of face and without interest; NaN if it is unknown.
    with_interest
        Whether interest up to and including the date is paid too, as it is on a redemption and not on a write-off.
    note
        What was assumed, or why the price is unknown; else empty.
    """

    date: np.datetime64
    price: float
    with_interest: bool
    note: str = ""


def ending_of(bond: Bond) -> Ending | None:
    """``end_price``; if that is blank, the call price on a call date and 100 at maturity. None if there is no end."""
    ends = [np.datetime64(date) for date in (bond.end_date, bond.maturity_date) if date is not None]
    if not ends:
        return None
    date = min(ends)
    is_announced, call_price = bond.call_announced_date is not None, _call_price(bond, date)
    if bond.end_price is not None:
        return Ending(date, bond.end_price, is_announced or bond.end_price >= (call_price or 100.0))
    if is_announced or date == bond.maturity_date:
        return Ending(date, call_price or 100.0, True)
    if call_price is not None:
        return Ending(date, call_price, True, f"no end_price; taken as called at {call_price:g} on {date}")
    return Ending(date, np.nan, False, f"no end_price, and {date} is no call date, so what the holder got is unknown")


def calls_just_before(schedule: Schedule, date: np.datetime64) -> Dates:
    """The exits that holidays could have put off until this date."""
    return schedule.exits[(schedule.exits < date) & (schedule.exits >= date - _LONGEST_CLOSURE)]


def _call_price(bond: Bond, date: np.datetime64) -> float | None:
    """A call that falls on a holiday is paid on the next business day."""
    schedule = schedule_of(bond)
    if (price := schedule.call_price_on(date)) is not None:
        return price
    for due in calls_just_before(schedule, date):
        if add_business_days(np.array([due - ONE_DAY]), 1, bond.settlement_calendar)[0] == date:
            return schedule.call_price_on(due)
    return None
