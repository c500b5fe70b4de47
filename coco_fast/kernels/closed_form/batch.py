"""The kernel: days of any bonds, each valued, or calibrated to a target price."""

import math
from typing import NamedTuple

from coco_fast._arrays import DAYS_PER_YEAR, Floats
from coco_fast.kernels.closed_form.calibration import calibrate_extension, calibrate_to_exit
from coco_fast.kernels.closed_form.days import (
    Inputs,
    Room,
    Rows,
    add_call_prices,
    lanes_from,
    next_exits,
    project_coupons,
    put_lanes,
    room_for,
)
from coco_fast.kernels.closed_form.expected_life import Reader, calls_ahead, reader_of
from coco_fast.kernels.closed_form.pricing import (
    CREDIT,
    EQUITY,
    EXTENSION,
    Bonds,
    Fitted,
    extended_life,
    straight_price,
)
from coco_fast.kernels.closed_form.straight import paid_at_exit
from coco_fast.kernels.closed_form.trigger import Share, credit_spread, equity_parts, probability_by
from coco_fast.kernels.compiler.jit import helper, kernel
from coco_fast.kernels.compiler.lanes import LANES, every
from coco_fast.kernels.extension import Tables
from coco_fast.kernels.maths import choose, exp, log
from coco_fast.kernels.schedules import Schedules


class Outputs(NamedTuple):
    """A row for each bond-day."""

    price: Floats
    spread: Floats
    trigger_price: Floats
    carried_spread: Floats
    trigger_probability: Floats
    maturity: Floats
    forwards: Floats
    coupons_lost: Floats
    held_day: Floats


@helper
def _share(inputs: Inputs, first: int) -> Share:
    return Share(
        dividend_yield=lanes_from(inputs.dividend_yield, first),
        volatility=lanes_from(inputs.volatility, first),
        fraction=lanes_from(inputs.fraction, first),
        log_conversion=log(lanes_from(inputs.conversion_price, first) / lanes_from(inputs.spot, first)),
        floored=lanes_from(inputs.floored, first) > 0.0,
    )


@helper
def _write(bonds: Bonds, fitted: Fitted, out: Outputs, first: int) -> None:
    log_barrier, life, spread, carried = fitted
    price = straight_price(bonds, life, spread + carried)
    if bonds.model == EQUITY:
        parts = equity_parts(bonds.share, life, bonds.redemption, bonds.coupons, log_barrier, carried)
        price = price + parts.forwards + parts.coupons_lost
        put_lanes(parts.forwards, out.forwards, first)
        put_lanes(parts.coupons_lost, out.coupons_lost, first)
    put_lanes(price, out.price, first)
    put_lanes(spread + carried, out.spread, first)
    put_lanes(carried, out.carried_spread, first)
    put_lanes(probability_by(bonds.share, log_barrier, life), out.trigger_probability, first)
    put_lanes(life.time, out.maturity, first)


@helper
def _value_lanes(model: int, rows: Rows, inputs: Inputs, reader: Reader, room: Room, out: Outputs) -> None:
    first = rows.first
    today, spot = lanes_from(inputs.day, first), lanes_from(inputs.spot, first)
    share = _share(inputs, first)
    exit_ = next_exits(rows)
    calls = calls_ahead(rows, exit_, reader)
    calibrates = len(inputs.target) > 0

    trigger_price = lanes_from(inputs.trigger_price, first)
    log_barrier = log(trigger_price / spot)
    held = (lanes_from(inputs.held_day, first) - today) / DAYS_PER_YEAR
    life, spread, until = exit_.life, every(0.0), exit_.day
    if model == EXTENSION:
        until = exit_.latest_day
    if model == CREDIT and not calibrates:
        spread = credit_spread(share, log_barrier, life)
    if model == EXTENSION and not calibrates:
        life, spread = extended_life(share, calls, log_barrier, held, lanes_from(inputs.remainder, first))
        # Most of a perpetual's coupons lie beyond its expected life.
        after_life = today + life.time * DAYS_PER_YEAR + 1.0
        until = choose(after_life < until, after_life, until)
    fitted = Fitted(log_barrier, life, spread, lanes_from(inputs.carried_spread, first))

    coupons = project_coupons(rows, until, room)
    bonds = Bonds(model, share, exit_, coupons, paid_at_exit(exit_, coupons), calls)
    if model == EXTENSION:
        add_call_prices(rows, exit_, coupons)
    if calibrates:
        target = lanes_from(inputs.target, first)
        if model == EXTENSION:
            fitted, held = calibrate_extension(bonds, target)
        else:
            fitted, held = calibrate_to_exit(bonds, target), every(math.nan)
        trigger_price = spot * exp(fitted.log_barrier)
    _write(bonds, fitted, out, first)
    put_lanes(trigger_price, out.trigger_price, first)
    put_lanes(today + held * DAYS_PER_YEAR, out.held_day, first)


@kernel
def value_bond_days(
    model: int,
    schedules: Schedules,
    tables: Tables,
    spread_volatility: float,
    curves: Floats,
    inputs: Inputs,
    out: Outputs,
) -> None:
    """Value each row on its own curve. Only the extension model has ``tables``, whose clock starts at day 0."""
    room = room_for(schedules)
    reader = reader_of(tables, spread_volatility)
    for first in range(0, len(inputs.day), LANES):
        rows = Rows(schedules, curves, inputs.bond, inputs.day, inputs.next_exit, inputs.coupon, first)
        _value_lanes(model, rows, inputs, reader, room, out)
