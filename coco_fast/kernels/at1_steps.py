"""The time steps of the AT1 model, and what happens at the end of each: all that the grid needs to know of a schedule.

Steps are even in the square root of time, and one ends on every coupon date and every call.
"""

import math

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats
from coco_fast.kernels.cash_flows import AMOUNT, Periods, count_up_to, project
from coco_fast.kernels.compiler.jit import as_bool, as_int, kernel
from coco_fast.kernels.curves import integral_in, piece_at
from coco_fast.kernels.maths import exp

STEP_FIELDS = 8
TIME, RATE_INTEGRAL, DISCOUNT, HAZARD_INTEGRAL, COUPON_DATE, COUPON, REDEMPTION, EXIT = range(STEP_FIELDS)
"""REDEMPTION is 0 except at an exit, where EXIT counts from the first that is open. A NaN hazard is no CDS curve."""

STEPS_PER_ROOT_YEAR = 18.0
LEAST_STEPS = 36.0
LEAST_FIRST_STEPS = 6


def most_steps(periods: Periods, first_day: float, refinement: int) -> int:
    """A bound on the number of steps from any day on or after this one."""
    years = max(periods.exit_days[-1] - first_day, 0.0) / DAYS_PER_YEAR
    between_coupons = periods.days[periods.days.searchsorted(periods.exit_days)] != periods.exit_days
    events = int(np.count_nonzero(periods.days > first_day) + np.count_nonzero(between_coupons))
    return refinement * (events + LEAST_FIRST_STEPS + math.ceil(max(STEPS_PER_ROOT_YEAR * years**0.5, LEAST_STEPS)))


@kernel
def lay_out_steps(
    periods: Periods,
    days: Floats,
    next_exits: Floats,
    coupons: Floats,
    curves: Floats,
    hazards: Floats,
    refinement: int,
    steps: Floats,
) -> None:
    """Fill ``steps``, zeros of shape (rows, steps, STEP_FIELDS). A row's unused steps keep a time of 0."""
    flows = np.empty((3, len(periods.days)))
    for row in range(len(days)):
        today, horizon, first_exit = days[row], periods.exit_days[-1], int(next_exits[row])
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
