"""Laying out a vector of bond-days: their next exits and their coupons."""

from typing import NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.accrued import period_on
from coco_fast.kernels.cash_flows import AMOUNT, RATE_INTEGRAL, TIME, project
from coco_fast.kernels.compiler.jit import as_bool, as_int, expanded, helper, inline
from coco_fast.kernels.compiler.lane_logic import in_lane, with_lane
from coco_fast.kernels.compiler.lanes import LANES, Lanes, every, store
from coco_fast.kernels.curves import integral_to
from coco_fast.kernels.exits import first_exit
from coco_fast.kernels.schedules import Schedules, most_periods, periods_of

REDEMPTION = 3
"""A further field of the cash flows: the price of the latest exit up to each coupon date."""


class Inputs(NamedTuple):
    """A row for each bond-day."""

    bond: Ints
    day: Floats
    next_exit: Ints
    coupon: Floats
    spot: Floats
    dividend_yield: Floats
    volatility: Floats
    conversion_price: Floats
    floored: Floats
    """1 if ``conversion_price`` is a floor, else 0."""
    fraction: Floats
    trigger_price: Floats
    carried_spread: Floats
    held_day: Floats
    """For the extension model, the day to which the spread is taken in place of the fixed point; else NaN."""
    remainder: Floats
    """With a held day, the spread that was carried at the mark. Unlike a later bump, it counts towards the life."""
    target: Floats
    """A dirty price to calibrate to, in place of the four columns above; empty if the rows are only to be valued."""


class Rows(NamedTuple):
    """Where the bond-days in the lanes come from. Lanes beyond the last row repeat it."""

    schedules: Schedules
    curves: Floats
    bond: Ints
    day: Floats
    next_exit: Ints
    coupon: Floats
    first: int


class Life(NamedTuple):
    """A time to which a bond is priced, and the integral of the riskless rate up to it."""

    time: Lanes
    rate_integral: Lanes


class Exit(NamedTuple):
    """Each row's `coco_fast.kernels.exits.FirstExit`."""

    day: Lanes
    life: Life
    share: Lanes
    price: Lanes
    latest_day: Lanes
    """The last day on which the bond may be outstanding."""


class Coupons(NamedTuple):
    flows: Floats
    """By column as in `coco_fast.kernels.cash_flows`, then by field and lane. A lane is stale beyond its last."""
    last: Lanes
    most: int
    """The greatest ``last``."""


class Room(NamedTuple):
    """Where `project_coupons` works."""

    one_row: Floats
    flows: Floats


@expanded
def room_for(schedules: Schedules) -> Room:
    columns = most_periods(schedules) + 2
    return Room(np.zeros((3, columns)), np.ones((columns, REDEMPTION + 1, LANES)))


@inline
def lanes_from(column: Floats, first: int) -> Lanes:
    """The rows from ``first`` on."""
    values = every(0.0)
    for lane in range(LANES):
        values = with_lane(values, lane, column[np.uint64(min(first + lane, len(column) - 1))])
    return values


@inline
def put_lanes(values: Lanes, column: Floats, first: int) -> None:
    """The reverse of `lanes_from`."""
    for lane in range(min(LANES, len(column) - first)):
        column[np.uint64(first + lane)] = in_lane(values, lane)


@inline
def row_in(rows: Rows, lane: int) -> int:
    return min(rows.first + lane, len(rows.day) - 1)


@helper
def life_of(curves: Floats, first_row: int, time: Lanes) -> Life:
    rate_integral = every(0.0)
    for lane in range(LANES):
        row = min(first_row + lane, len(curves) - 1)
        rate_integral = with_lane(rate_integral, lane, integral_to(curves, row, in_lane(time, lane)))
    return Life(time, rate_integral)


@helper
def next_exits(rows: Rows) -> Exit:
    day = share = price = latest_day = every(0.0)
    for lane in range(LANES):
        row = row_in(rows, lane)
        periods = periods_of(rows.schedules, rows.bond[row])
        first = first_exit(periods, rows.day[row], rows.next_exit[row])
        day = with_lane(day, lane, first.day)
        share = with_lane(share, lane, first.share)
        price = with_lane(price, lane, first.price)
        latest_day = with_lane(latest_day, lane, first.day if first.final else periods.exit_days[-1])
    time = (day - lanes_from(rows.day, rows.first)) / DAYS_PER_YEAR
    return Exit(day, life_of(rows.curves, rows.first, time), share, price, latest_day)


@helper
def _project_lanes(rows: Rows, until: Lanes, room: Room) -> tuple[Lanes, int]:
    one_row, flows = room
    last = every(0.0)
    most = as_int(0)
    for lane in range(LANES):
        row = row_in(rows, lane)
        periods = periods_of(rows.schedules, rows.bond[row])
        end_day = in_lane(until, lane)
        count = project(periods, rows.day[row], end_day, rows.coupon[row], rows.curves, row, as_bool(False), one_row)
        for column in range(count + 1):
            flows[column, TIME, lane] = one_row[TIME, column]
            flows[column, AMOUNT, lane] = one_row[AMOUNT, column]
            flows[column, RATE_INTEGRAL, lane] = one_row[RATE_INTEGRAL, column]
        last = with_lane(last, lane, count)
        most = max(most, count)
    return last, most


@expanded
def project_coupons(rows: Rows, until: Lanes, room: Room) -> Coupons:
    """Each row's coupons up to the period that holds the day ``until``."""
    last, most = _project_lanes(rows, until, room)
    return Coupons(room.flows, last, most)


@helper
def _has_premium(call_prices: Floats) -> bool:
    found = False
    for exit_ in range(len(call_prices)):
        found |= call_prices[exit_] != 1.0
    return found


@helper
def add_call_prices(rows: Rows, exit_: Exit, coupons: Coupons) -> None:
    """Fill the field `REDEMPTION`."""
    for column in range(coupons.most + 1):
        store(coupons.flows, column, REDEMPTION, exit_.price)
    for lane in range(LANES):
        row = row_in(rows, lane)
        periods = periods_of(rows.schedules, rows.bond[row])
        is_final = in_lane(exit_.latest_day, lane) == in_lane(exit_.day, lane)
        if is_final or not _has_premium(periods.exit_prices):
            continue
        first_period = period_on(periods, rows.day[row])
        later = rows.next_exit[row] + 1
        call_price = in_lane(exit_.price, lane)
        for column in range(int(in_lane(coupons.last, lane)) + 1):
            while later < len(periods.exit_days) and periods.exit_days[later] <= periods.days[first_period + column]:
                call_price = periods.exit_prices[later]
                later += 1
            coupons.flows[column, REDEMPTION, lane] = call_price
