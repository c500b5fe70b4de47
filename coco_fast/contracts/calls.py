"""A bond's call terms resolved into exits. Dates are day numbers; see `coco_fast.kernels.exits`."""

from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast._limits import MAX_CALL_DATES, within_limit
from coco_fast.contracts.cycles import Cycle, day_number, months_later
from coco_fast.contracts.terms import Bond

_NO_DAYS = np.zeros(0, dtype=np.int64)


class Exits(NamedTuple):
    days: Ints
    last_days: Ints
    """The last day to which each exit can slide within its window; else its own day."""
    prices: Floats
    """Per unit of face."""


class _Window(NamedTuple):
    first_day: int
    last_day: int
    price: float = 1.0


def exits_of(bond: Bond, cycle: Cycle, period_ends: Ints, resets: Ints) -> Exits:
    """Each call, and then the end of the last period. ``cycle`` is that of the coupons."""
    horizon = int(period_ends[-1])
    singles, windows = _call_terms(bond, cycle, resets, horizon)
    if not windows:
        days = np.concatenate((singles, period_ends[-1:]))
        within_limit("the number of call dates", len(singles), MAX_CALL_DATES)
        return Exits(days, days, np.ones(len(days)))

    by_day = {day: (day, 1.0) for day in singles.tolist() if not any(w[0] <= day <= w[1] for w in windows)}
    for first_day, last_day, price in windows:
        inside = period_ends[(period_ends > first_day) & (period_ends < last_day)].tolist()
        points = sorted({first_day, *inside, min(last_day, horizon)}) if first_day < horizon else []
        slides_to = [day - 1 for day in points[1:]] + points[-1:]
        by_day |= {day: (last, price) for day, last in zip(points, slides_to, strict=True)}
    by_day[horizon] = (horizon, 1.0)
    within_limit("the number of call dates", len(by_day) - 1, MAX_CALL_DATES)
    ordered = sorted(by_day)
    last_days, prices = zip(*(by_day[day] for day in ordered), strict=True)
    return Exits(np.array(ordered, dtype=np.int64), np.array(last_days, dtype=np.int64), np.array(prices))


def _call_terms(bond: Bond, cycle: Cycle, resets: Ints, horizon: int) -> tuple[Ints, list[_Window]]:
    """The calls on single days at par, and the windows."""
    if bond.call_schedule:
        return _NO_DAYS, [
            _Window(day_number(call.from_date), day_number(call.to_date), call.price / 100)
            for call in bond.call_schedule
        ]
    if bond.first_call_date is None:
        return _NO_DAYS, []
    first_call, window = day_number(bond.first_call_date), bond.window
    if window == "continuous":
        return _NO_DAYS, [_Window(first_call, horizon)]
    if window == "none":
        return _regular_calls(bond, cycle, first_call, horizon), []

    first_reset = day_number(bond.first_reset_date)
    windows = [_Window(first_call, first_reset)]
    if window == "every":
        for later, reset in enumerate(resets[1:].tolist(), 1):
            opens = months_later(first_call, later * bond.reset_months)
            windows.append(_Window(max(opens, windows[-1].last_day + 1), reset))
    return _regular_calls(bond, cycle, first_reset, horizon), windows


def _regular_calls(bond: Bond, cycle: Cycle, first: int, horizon: int) -> Ints:
    if not bond.call_every_months:
        return np.array([first] if first < horizon else [], dtype=np.int64)
    return cycle.from_date(first, bond.call_every_months, bond.end_of_month).between(first - 1, horizon)
