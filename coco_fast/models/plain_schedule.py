"""The schedule of a bond that is given in years from today, for the models that step through it on a grid."""

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.errors import InputError
from coco_fast.kernels.cash_flows import Periods
from coco_fast.models.closed_form.extension import plain_periods
from coco_fast.models.closed_form.rows import Rows

SAME_DAY = 1e-4
"""Days. Dates closer than this differ only by rounding."""


def schedule_in_years(
    coupons_per_year: float,
    maturity: float,
    reset_spread: float,
    calls: Floats,
    first_reset: float | None,
    reset_years: float,
) -> Periods:
    """Today is day 0. A call between two coupon dates pays accrued interest."""
    if first_reset is None:
        first_reset = calls[0] if len(calls) else maturity
    terms = {"coupons_per_year": coupons_per_year, "maturity": maturity, "reset_spread": reset_spread}
    one_row = Rows((), {name: np.array([x]) for name, x in terms.items()}, np.zeros((1, 3, 1)), False)
    periods = plain_periods(one_row, calls, first_reset, reset_years)
    days = np.where(np.abs(periods.days) < SAME_DAY / 2, 0.0, periods.days)
    ends = np.clip(np.searchsorted(days, periods.exit_days - SAME_DAY), 1, len(days) - 1)
    exits = np.where(days[ends] - periods.exit_days < SAME_DAY, days[ends], periods.exit_days)
    if (np.diff(exits) <= 0).any():
        raise InputError("two of call_times, or one and the maturity, differ only by rounding")
    shares = (exits - days[ends - 1]) / (days[ends] - days[ends - 1])
    return periods._replace(days=days, exit_days=exits, exit_shares=shares)
