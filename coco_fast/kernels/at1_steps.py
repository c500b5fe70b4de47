"""The time steps of the AT1 model, and what happens at the end of each: all that the grid needs to know of a schedule.

Steps are even in the square root of time, and one ends on every coupon date and every call.
"""

import math

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.cash_flows import AMOUNT, count_up_to, project
from coco_fast.kernels.compiler.jit import as_bool, as_int, kernel
from coco_fast.kernels.curves import integral_in, piece_at
from coco_fast.kernels.maths import exp
from coco_fast.kernels.schedules import Schedules, most_periods, periods_of

STEP_FIELDS = 8
TIME, RATE_INTEGRAL, DISCOUNT, HAZARD_INTEGRAL, COUPON_DATE, COUPON, REDEMPTION, EXIT = range(STEP_FIELDS)
"""REDEMPTION is 0 except at an exit, where EXIT counts from the first that is open. A NaN hazard is no CDS curve."""

STEPS_PER_ROOT_YEAR = 18.0
LEAST_STEPS = 36.0
LEAST_FIRST_STEPS = 6


def most_steps(schedules: Schedules, bonds: Ints, days: Floats, next_exits: Ints) -> Ints:
    """A bound on each row's number of steps, before refinement."""
    last_exits = schedules.first_exits[bonds + 1] - 1
    years = np.maximum(schedules.exit_days[last_exits] - days, 0.0) / DAYS_PER_YEAR
    periods = schedules.first_periods[bonds + 1] - schedules.first_periods[bonds]
    exits = last_exits + 1 - schedules.first_exits[bonds] - next_exits
    between = np.ceil(np.maximum(STEPS_PER_ROOT_YEAR * np.sqrt(years), LEAST_STEPS)).astype(np.int64)
    return periods + exits + LEAST_FIRST_STEPS + between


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
    steps: Floats,
) -> None:
    """Fill ``steps``, zeros of shape (rows, steps, STEP_FIELDS). A row's unused steps keep a time of 0."""
    flows = np.empty((3, most_periods(schedules) + 1))
    for row in range(len(days)):
        periods = periods_of(schedules, bonds[row])
        today, horizon, first_exit = days[row], periods.exit_days[-1], next_exits[row]
        project(periods, today, horizon, coupons[row], curves, row, as_bool(False), flows)
        first_period = max(count_up_to(periods.days, today) - 1, 0)
        density = max(STEPS_PER_ROOT_YEAR, LEAST_STEPS / math.sqrt((horizon - today) / DAYS_PER_YEAR))
        period, exit_, step, root = first_period, first_exit, 0, 0.0
        rate_piece = hazard_piece = as_int(0)
        while exit_ < len(periods.exit_days):
            day = min(periods.days[period + 1], periods.exit_days[exit_])
            end = (day - today) / DAYS_PER_YEAR
            rise = math.sqrt(end) - root
            count = refinement * max(math.ceil(density * rise), 1 if step else LEAST_FIRST_STEPS)
            for left in range(count - 1, -1, -1):
                time = (root + rise * (count - left) / count) ** 2 if left else end
                rate_piece = piece_at(curves, row, time, rate_piece)
                hazard_piece = piece_at(hazards, row, time, hazard_piece)
                steps[row, step, TIME] = time
                steps[row, step, RATE_INTEGRAL] = integral_in(curves, row, rate_piece, time)
                steps[row, step, DISCOUNT] = exp(-steps[row, step, RATE_INTEGRAL])
                steps[row, step, HAZARD_INTEGRAL] = integral_in(hazards, row, hazard_piece, time)
                step += 1
            root += rise
            coupon = flows[AMOUNT, period - first_period + 1]
            paid = day == periods.days[period + 1]
            if paid:
                steps[row, step - 1, COUPON_DATE], steps[row, step - 1, COUPON] = 1.0, coupon
                period += 1
            if day == periods.exit_days[exit_]:
                steps[row, step - 1, REDEMPTION] = 1.0 if paid else 1.0 + periods.exit_shares[exit_] * coupon
                steps[row, step - 1, EXIT] = exit_ - first_exit
                exit_ += 1
