"""The time steps of the AT1 model, and what happens at the end of each: all that the grid needs to know of a schedule.

Steps are even in the square root of time, and one ends on every coupon date and every call.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.cash_flows import AMOUNT, count_up_to, project
from coco_fast.kernels.compiler.jit import as_bool, as_int, helper, kernel
from coco_fast.kernels.curves import integral_in, piece_at
from coco_fast.kernels.exits import exit_price, most_exits, seen_from
from coco_fast.kernels.maths import exp
from coco_fast.kernels.schedules import Schedules, most_periods, periods_of

STEP_FIELDS = 8
TIME, RATE_INTEGRAL, DISCOUNT, HAZARD_INTEGRAL, COUPON_DATE, COUPON, REDEMPTION, EXIT = range(STEP_FIELDS)
"""REDEMPTION is 0 except at an exit, where EXIT counts from the first that is open. A NaN hazard is no CDS curve."""

STEPS_PER_ROOT_YEAR = 18.0
LEAST_STEPS = 36.0
LEAST_FIRST_STEPS = 6


class Steps(NamedTuple):
    """The steps of many rows, end to end."""

    table: Floats
    """Of shape (steps, STEP_FIELDS)."""
    firsts: Ints
    """Where each row's steps start, and then their total."""
    to_first_exit: Ints
    """How many of each row's steps lead up to its next exit."""


def most_steps(schedules: Schedules, bonds: Ints, days: Floats, next_exits: Ints) -> Ints:
    """A bound on each row's number of steps, before refinement."""
    last_exits = schedules.first_exits[bonds + 1] - 1
    years = np.maximum(schedules.exit_days[last_exits] - days, 0.0) / DAYS_PER_YEAR
    periods = schedules.first_periods[bonds + 1] - schedules.first_periods[bonds]
    exits = last_exits + 1 - schedules.first_exits[bonds] - next_exits
    between = np.ceil(np.maximum(STEPS_PER_ROOT_YEAR * np.sqrt(years), LEAST_STEPS)).astype(np.int64)
    return periods + exits + LEAST_FIRST_STEPS + between


@helper
def _fill_integrals(table: Floats, first: int, end: int, curves: Floats, row: int, field: int) -> None:
    piece = as_int(0)
    for step in range(np.uint64(first), np.uint64(end)):
        piece = piece_at(curves, row, table[step, TIME], piece)
        table[step, field] = integral_in(curves, row, piece, table[step, TIME])


@helper
def _add_steps(table: Floats, first: int, count: int, start_root: float, end_root: float, end: float) -> None:
    """Steps on which nothing happens, between two times that are given by their square roots."""
    rise = (end_root - start_root) / count
    for step in range(count):
        table[first + step, TIME] = (start_root + rise * (step + 1)) ** 2
        table[first + step, COUPON_DATE] = 0.0
        table[first + step, COUPON] = 0.0
        table[first + step, REDEMPTION] = 0.0
    table[first + count - 1, TIME] = end


@kernel
def lay_out_steps(
    schedules: Schedules,
    bonds: Ints,
    days: Floats,
    next_exits: Ints,
    coupons: Floats,
    curves: Floats,
    hazards: Floats,
    refinement: int,
    steps: Steps,
) -> None:
    """Fill ``steps``, whose table has room for `most_steps` of each row."""
    table = steps.table
    flows = np.empty((3, most_periods(schedules) + 1))
    room_for_exits = np.empty((3, most_exits(schedules)))
    step = as_int(0)
    for row in range(len(days)):
        today = days[row]
        periods = seen_from(periods_of(schedules, bonds[row]), today, next_exits[row], room_for_exits)
        horizon = periods.exit_days[-1]
        project(periods, today, horizon, coupons[row], curves, row, as_bool(False), flows)
        first_period = max(count_up_to(periods.days, today) - 1, 0)
        density = max(STEPS_PER_ROOT_YEAR, LEAST_STEPS / math.sqrt((horizon - today) / DAYS_PER_YEAR))

        first_step = step
        period = first_period
        exit_ = next_exits[row]
        start_root = 0.0
        while exit_ < len(periods.exit_days):
            day = min(periods.days[period + 1], periods.exit_days[exit_])
            end = (day - today) / DAYS_PER_YEAR
            end_root = math.sqrt(end)
            least = LEAST_FIRST_STEPS if step == first_step else 1
            count = refinement * max(math.ceil(density * (end_root - start_root)), least)
            _add_steps(table, step, count, start_root, end_root, end)
            step += count
            start_root += end_root - start_root

            coupon = flows[AMOUNT, period - first_period + 1]
            paid = day == periods.days[period + 1]
            if paid:
                table[step - 1, COUPON_DATE] = 1.0
                table[step - 1, COUPON] = coupon
                period += 1
            if day == periods.exit_days[exit_]:
                accrued = 0.0 if paid else periods.exit_shares[exit_] * coupon
                table[step - 1, REDEMPTION] = exit_price(periods, exit_) + accrued
                table[step - 1, EXIT] = exit_ - next_exits[row]
                if exit_ == next_exits[row]:
                    steps.to_first_exit[row] = step - first_step
                exit_ += 1

        steps.firsts[row] = first_step
        _fill_integrals(table, first_step, step, curves, row, as_int(RATE_INTEGRAL))
        _fill_integrals(table, first_step, step, hazards, row, as_int(HAZARD_INTEGRAL))
        for i in range(np.uint64(first_step), np.uint64(step)):
            table[i, DISCOUNT] = exp(-table[i, RATE_INTEGRAL])
    steps.firsts[len(days)] = step
