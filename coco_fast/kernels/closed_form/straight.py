"""A bond's promised payments, discounted on the curve plus a spread; and the Z-spread that gives a price."""

import math
from typing import NamedTuple

from coco_fast._arrays import Floats
from coco_fast.kernels.cash_flows import AMOUNT, RATE_INTEGRAL, TIME
from coco_fast.kernels.closed_form.days import (
    REDEMPTION,
    Coupons,
    Exit,
    Inputs,
    Life,
    Rows,
    lanes_from,
    next_exits,
    project_coupons,
    put_lanes,
    room_for,
)
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.compiler.lane_logic import any_of
from coco_fast.kernels.compiler.lanes import LANES, Lanes, every, load
from coco_fast.kernels.maths import choose, exp, log
from coco_fast.kernels.schedules import Schedules

_NEWTON_STEPS = 100
_LAST_STEP = 1e-9
"""In ln(price). Newton's method squares the miss, so a step from this close leaves only rounding."""


class Discounted(NamedTuple):
    value: Lanes
    timed_value: Lanes
    """The sum of each payment's value times its time."""


@inline
def discount(life: Life, spread: Lanes) -> Lanes:
    return exp(-life.rate_integral - spread * life.time)


@inline
def coupon_date(coupons: Coupons, column: int) -> Life:
    return Life(load(coupons.flows, column, TIME), load(coupons.flows, column, RATE_INTEGRAL))


@helper
def paid_at_exit(exit_: Exit, coupons: Coupons) -> Lanes:
    """The exit's price, and its share of the last coupon."""
    amount = every(0.0)
    for column in range(1, coupons.most + 1):
        amount = choose(coupons.last == float(column), load(coupons.flows, column, AMOUNT), amount)
    return exit_.price + exit_.share * amount


@helper
def value_to_exit(life: Life, redemption: Lanes, coupons: Coupons, spread: Lanes) -> Discounted:
    """The coupons before the last, and the ``redemption`` that is paid at the end of the life."""
    value = redemption * discount(life, spread)
    timed_value = value * life.time
    for column in range(1, coupons.most):
        date = coupon_date(coupons, column)
        paid = load(coupons.flows, column, AMOUNT) * discount(date, spread)
        is_due = coupons.last > float(column)
        value = choose(is_due, value + paid, value)
        timed_value = choose(is_due, timed_value + paid * date.time, timed_value)
    return Discounted(value, timed_value)


@helper
def value_to_time(exit_: Exit, coupons: Coupons, life: Life, spread: Lanes) -> Lanes:
    """The bond redeemed at any time, with a part coupon in proportion to time, so that the value is continuous.

    The call price too runs evenly, from the next call's through those of the coupon dates.
    """
    flows = coupons.flows
    value = every(0.0)
    column = as_int(1)
    start, start_price = load(flows, 0, TIME), load(flows, 0, REDEMPTION)
    end, end_price, amount = load(flows, 1, TIME), load(flows, 1, REDEMPTION), load(flows, 1, AMOUNT)
    is_paid = (coupons.last > 1.0) & (end < life.time)
    while any_of(is_paid):
        value = choose(is_paid, value + amount * discount(coupon_date(coupons, column), spread), value)
        column += 1
        start, start_price = choose(is_paid, end, start), choose(is_paid, end_price, start_price)
        end = choose(is_paid, load(flows, column, TIME), end)
        end_price = choose(is_paid, load(flows, column, REDEMPTION), end_price)
        amount = choose(is_paid, load(flows, column, AMOUNT), amount)
        is_paid &= (coupons.last > float(column)) & (end < life.time)
    part_coupon = amount * (life.time - start) / (end - start)

    holds_next_call = start < exit_.life.time
    start = choose(holds_next_call, exit_.life.time, start)
    start_price = choose(holds_next_call, exit_.price, start_price)
    part = choose(life.time > start, (life.time - start) / (end - start), 0.0)
    call_price = start_price + part * (end_price - start_price)
    return value + (call_price + part_coupon) * discount(life, spread)


@helper
def _z_spread(life: Life, redemption: Lanes, coupons: Coupons, target: Lanes) -> Lanes:
    """By Newton's method on ln(price), which is convex in the spread and nearly straight. NaN if there is none."""
    spread = every(0.0)
    found = every(math.nan)
    searching = target > 0.0
    for _ in range(_NEWTON_STEPS):
        if not any_of(searching):
            break
        now = value_to_exit(life, redemption, coupons, spread)
        miss = log(now.value / target)
        spread += miss * now.value / now.timed_value
        found = choose(searching & (abs(miss) <= _LAST_STEP), spread, found)
        searching &= abs(miss) > _LAST_STEP
    return found


@kernel
def value_straight_bonds(schedules: Schedules, curves: Floats, inputs: Inputs, prices: Floats, spreads: Floats) -> None:
    """To each row's next exit: the spread that gives its target, or else the price at its carried spread."""
    room = room_for(schedules)
    for first in range(0, len(inputs.day), LANES):
        rows = Rows(schedules, curves, inputs.bond, inputs.day, inputs.next_exit, inputs.coupon, first)
        exit_ = next_exits(rows)
        coupons = project_coupons(rows, exit_.day, room)
        redemption = paid_at_exit(exit_, coupons)
        if len(inputs.target):
            price = lanes_from(inputs.target, first)
            spread = _z_spread(exit_.life, redemption, coupons, price)
        else:
            spread = lanes_from(inputs.carried_spread, first)
            price = value_to_exit(exit_.life, redemption, coupons, spread).value
        put_lanes(price, prices, first)
        put_lanes(spread, spreads, first)
