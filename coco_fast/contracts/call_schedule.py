"""The rows of a call schedule, as a term sheet gives them."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from coco_fast._arguments import DateLike
from coco_fast.contracts.checks import date, real
from coco_fast.contracts.cycles import day_number
from coco_fast.contracts.dates import ONE_DAY
from coco_fast.errors import InputError


@dataclass(frozen=True)
class Call:
    """A row of a call schedule: the issuer may redeem on any day from ``from_date`` to ``to_date``, both included.

    Attributes
    ----------
    from_date, to_date
        Without ``to_date``, on that one day.
    price
        Per 100 of face, and paid with accrued interest.
    """

    from_date: DateLike
    to_date: DateLike | None = None
    price: float = 100.0

    def __post_init__(self) -> None:
        first = date("call_schedule's from_date", self.from_date)
        last = first if self.to_date is None else date("call_schedule's to_date", self.to_date)
        if last < first:
            raise InputError(f"call_schedule's to_date {last} is before its from_date {first}")
        object.__setattr__(self, "from_date", first)
        object.__setattr__(self, "to_date", last)
        object.__setattr__(self, "price", real("call_schedule's price", self.price, at_least=50, at_most=200))


def _as_call(row: Any) -> Call:
    if isinstance(row, Call):
        return row
    return Call(**row) if isinstance(row, Mapping) else Call(*row)


def checked_calls(name: str, rows: Any) -> tuple[Call, ...]:
    """In order of date. A day that ends one row and starts the next belongs to the next."""
    try:
        calls = [] if rows is None else [_as_call(row) for row in rows]
    except TypeError:
        raise InputError(
            f"{name} must be a list of Call, or of (from_date, to_date, price), not {rows!r:.60}"
        ) from None
    calls.sort(key=lambda call: day_number(call.from_date))
    for place, (call, following) in enumerate(itertools.pairwise(list(calls))):
        opens = np.datetime64(following.from_date)
        if day_number(opens) < day_number(call.to_date) or opens == call.from_date:
            raise InputError(f"{name} has two rows for {opens}; end the earlier one with its to_date")
        if opens == call.to_date:
            calls[place] = Call(call.from_date, opens - ONE_DAY, call.price)
    return tuple(calls)
