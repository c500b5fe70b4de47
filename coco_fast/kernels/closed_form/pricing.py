"""The price under each model, given the trigger."""

import math
from typing import NamedTuple

from coco_fast.kernels.closed_form.days import Coupons, Exit, Life, life_of
from coco_fast.kernels.closed_form.expected_life import Calls, expected_maturity, smallest_fixed_point
from coco_fast.kernels.closed_form.straight import value_to_exit, value_to_time
from coco_fast.kernels.closed_form.trigger import Share, credit_spread, equity_parts
from coco_fast.kernels.compiler.jit import helper
from coco_fast.kernels.compiler.lane_logic import any_of, isnt
from coco_fast.kernels.compiler.lanes import Lanes
from coco_fast.kernels.maths import choose

RISKLESS, CREDIT, EQUITY, EXTENSION = range(4)


class Bonds(NamedTuple):
    """What is fixed about a vector of bond-days while their triggers are sought."""

    model: int
    share: Share
    exit: Exit
    coupons: Coupons
    redemption: Lanes
    """What is paid at the next exit. The extension model does not read it."""
    calls: Calls
    """Only the extension model reads them."""


class Fitted(NamedTuple):
    """All that a price takes."""

    log_barrier: Lanes
    life: Life
    spread: Lanes
    """That of the trigger; the equity model has none."""
    carried: Lanes
    """It only discounts, and moves no decision."""


@helper
def extended_life(share: Share, calls: Calls, log_barrier: Lanes, held: Lanes, remainder: Lanes) -> tuple[Life, Lanes]:
    """The time to which the extension model prices the bond, and its spread.

    Given a time ``held`` rather than NaN, it takes the spread to that time, and the life that is implied by this spread
    plus the remainder of the mark's.
    """
    is_held = held > -math.inf
    time = smallest_fixed_point(share, calls, log_barrier, isnt(is_held))
    time = choose(is_held, choose(held > calls.exit_time, held, calls.exit_time), time)
    life = life_of(calls.curves, calls.first_row, time)
    spread = credit_spread(share, log_barrier, life)
    if any_of(is_held):
        time = choose(is_held, expected_maturity(calls, spread + remainder, is_held), time)
        life = life_of(calls.curves, calls.first_row, time)
    return life, spread


@helper
def straight_price(bonds: Bonds, life: Life, spread: Lanes) -> Lanes:
    """The promised payments over the life."""
    if bonds.model == EXTENSION:
        return value_to_time(bonds.exit, bonds.coupons, life, spread)
    return value_to_exit(life, bonds.redemption, bonds.coupons, spread).value


@helper
def price(bonds: Bonds, fitted: Fitted) -> Lanes:
    """The dirty price."""
    value = straight_price(bonds, fitted.life, fitted.spread + fitted.carried)
    if bonds.model != EQUITY:
        return value
    parts = equity_parts(bonds.share, fitted.life, bonds.redemption, bonds.coupons, fitted.log_barrier, fitted.carried)
    return value + parts.forwards + parts.coupons_lost
