"""The schedules of many bonds in one set of arrays, so that a kernel can value rows of any of them in one call."""

from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.cash_flows import AMOUNT, Periods, project, spot_reset_coupon
from coco_fast.kernels.compiler.jit import as_bool, expanded, helper, kernel
from coco_fast.kernels.conventions import TERMS


class Schedules(NamedTuple):
    """The `Periods` of many bonds, end to end. Each bond has one more of ``days`` than of ``accruals``."""

    first_periods: Ints
    """Where each bond's periods start, and then their total."""
    first_exits: Ints
    days: Floats
    accruals: Floats
    fixing_ends: Ints
    """Counted from the bond's own first period."""
    exit_days: Floats
    exit_shares: Floats
    reset_spreads: Floats
    exit_prices: Floats
    exit_last_days: Floats
    terms: Floats
    """A row a bond."""


def pack_periods(bonds: list[Periods]) -> Schedules:
    bonds = [periods if len(periods.exit_prices) else _with_plain_calls(periods) for periods in bonds]

    def joined(field: str, kind: type) -> np.ndarray:
        return np.concatenate([np.zeros(0, kind), *(getattr(periods, field) for periods in bonds)])

    return Schedules(
        first_periods=np.cumsum([0, *(len(periods.accruals) for periods in bonds)], dtype=np.int64),
        first_exits=np.cumsum([0, *(len(periods.exit_days) for periods in bonds)], dtype=np.int64),
        days=joined("days", np.float64),
        accruals=joined("accruals", np.float64),
        fixing_ends=joined("fixing_ends", np.int64),
        exit_days=joined("exit_days", np.float64),
        exit_shares=joined("exit_shares", np.float64),
        reset_spreads=np.array([periods.reset_spread for periods in bonds], dtype=np.float64),
        exit_prices=joined("exit_prices", np.float64),
        exit_last_days=joined("exit_last_days", np.float64),
        terms=joined("terms", np.float64).reshape(-1, TERMS),
    )


def _with_plain_calls(periods: Periods) -> Periods:
    return periods._replace(exit_prices=np.ones(len(periods.exit_days)), exit_last_days=periods.exit_days)


@expanded
def periods_of(schedules: Schedules, bond: int) -> Periods:
    """One bond's part. The views count references, so take them once for a run of that bond's rows."""
    first_period = schedules.first_periods[bond]
    end_period = schedules.first_periods[bond + 1]
    first_exit = schedules.first_exits[bond]
    end_exit = schedules.first_exits[bond + 1]
    return Periods(
        schedules.days[first_period + bond : end_period + bond + 1],
        schedules.accruals[first_period:end_period],
        schedules.fixing_ends[first_period:end_period],
        schedules.exit_days[first_exit:end_exit],
        schedules.exit_shares[first_exit:end_exit],
        schedules.reset_spreads[bond],
        schedules.exit_prices[first_exit:end_exit],
        schedules.exit_last_days[first_exit:end_exit],
        schedules.terms[bond],
    )


@helper
def most_periods(schedules: Schedules) -> int:
    """The number of periods of the bond that has most."""
    most = 0
    for bond in range(len(schedules.reset_spreads)):
        most = max(most, schedules.first_periods[bond + 1] - schedules.first_periods[bond])
    return most


@kernel
def spot_reset_coupons(schedules: Schedules, bonds: Ints, first_periods: Ints, curves: Floats, out: Floats) -> None:
    """The coupon rate that each reset gives if the matching curve is the curve on the day of the reset."""
    for row in range(len(out)):
        out[row] = spot_reset_coupon(periods_of(schedules, bonds[row]), first_periods[row], curves, row)


@kernel
def projected_coupons(
    schedules: Schedules, bonds: Ints, days: Floats, until: Floats, coupons: Floats, curves: Floats, out: Floats
) -> None:
    """Each row's coupons from the one now accruing to the one that holds the day ``until``, as far as there is room."""
    flows = np.empty((3, most_periods(schedules) + 1))
    for row in range(len(days)):
        periods = periods_of(schedules, bonds[row])
        count = project(periods, days[row], until[row], coupons[row], curves, row, as_bool(False), flows)
        for column in range(min(count, out.shape[1])):
            out[row, column] = flows[AMOUNT, column + 1]
