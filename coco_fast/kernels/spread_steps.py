"""The time steps of the spread model, and what is paid at the end of each: all that its grid knows of a schedule."""

import math

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats
from coco_fast.kernels.cash_flows import AMOUNT, RATE_INTEGRAL, Periods, count_up_to, project
from coco_fast.kernels.compiler.jit import as_bool, helper, inline
from coco_fast.kernels.curves import integral_to
from coco_fast.kernels.exits import FirstExit, exit_price
from coco_fast.kernels.maths import exp

STEP_FIELDS = 4
YEARS, COUPON, REDEMPTION, STRIKE = range(STEP_FIELDS)
"""Amounts are discounted to today on the curve. At an exit the bond is redeemed if it is worth more than STRIKE;
on other steps REDEMPTION is 0."""

FLOW_FIELDS = 4
DISCOUNT = 3
"""A further row of the work array that `project` fills."""

FULL_MARGIN_DAYS = 88.0
"""The margin shrinks in proportion when the following call is sooner than this. Otherwise each of a run of daily
calls would hand its margin to the one before, and every bond would be called."""


@inline
def _set_step(steps: Floats, step: int, lane: int, years: float) -> None:
    steps[step, YEARS, lane] = years
    steps[step, COUPON, lane] = 0.0
    steps[step, REDEMPTION, lane] = 0.0
    steps[step, STRIKE, lane] = math.inf


@helper
def pad_steps(steps: Floats, lane: int, first: int, end: int) -> None:
    """Steps that change nothing, for a lane whose bond ends before its neighbours'."""
    for step in range(first, end):
        _set_step(steps, step, lane, 0.0)


@helper
def lay_out_steps(
    periods: Periods,
    today: float,
    next_exit: int,
    first: FirstExit,
    coupon: float,
    curves: Floats,
    curve: int,
    margin: float,
    longest_step: float,
    flows: Floats,
    steps: Floats,
    lane: int,
) -> tuple[int, int]:
    """Fill one lane of ``steps``. Return their number, and the step that ends at the next exit.

    A step ends on every coupon date and exit. What is left over from whole steps comes first, so that it shrinks to
    nothing as the days pass, and the price does not jump when the number of steps changes.
    """
    last_exit = next_exit if first.final else len(periods.exit_days) - 1
    horizon = first.day if first.final else periods.exit_days[last_exit]
    count = project(periods, today, horizon, coupon, curves, curve, as_bool(False), flows)
    for column in range(count + 1):
        flows[DISCOUNT, column] = exp(-flows[RATE_INTEGRAL, column])
    first_period = max(count_up_to(periods.days, today) - 1, 0)
    column, exit_, step, first_exit_step, previous_day = 1, next_exit, 0, 0, today
    while exit_ <= last_exit:
        is_first = exit_ == next_exit
        coupon_day = periods.days[np.uint64(first_period + column)]
        exit_day = first.day if is_first else periods.exit_days[np.uint64(exit_)]
        day = min(coupon_day, exit_day)
        years = (day - previous_day) * (1.0 / DAYS_PER_YEAR)
        previous_day = day
        first_step = step
        while years > longest_step:
            step += 1
            years -= longest_step
            _set_step(steps, step, lane, longest_step)
        _set_step(steps, first_step, lane, years)

        amount, discount = flows[AMOUNT, column], flows[DISCOUNT, column]
        if day == coupon_day:
            steps[step, COUPON, lane] = amount * discount
            accrued = 0.0
            column += 1
        else:
            discount = exp(-integral_to(curves, curve, (day - today) / DAYS_PER_YEAR))
            accrued = amount * (first.share if is_first else periods.exit_shares[exit_])
        if day == exit_day:
            redemption = (first.price if is_first else exit_price(periods, exit_)) + accrued
            steps[step, REDEMPTION, lane] = redemption * discount
            steps[step, STRIKE, lane] = -math.inf
            if exit_ < last_exit:
                wait = periods.exit_days[np.uint64(exit_ + 1)] - day
                share = min(wait * (1.0 / FULL_MARGIN_DAYS), 1.0)
                steps[step, STRIKE, lane] = (redemption - share * margin) * discount
            if is_first:
                first_exit_step = step
            exit_ += 1
        step += 1
    return step, first_exit_step
