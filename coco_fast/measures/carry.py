"""Moving bond-days on by one day with their markets unchanged, which is how carry is measured."""

from dataclasses import dataclass, replace

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.contracts.bond_set import BondSet
from coco_fast.engine.bond_days import BondDays
from coco_fast.kernels.conventions import ANNOUNCED_DAY


@dataclass(frozen=True, eq=False)
class DayStep:
    """For each row, the direction of its step in days (0 if it stays), and any coupon per 100 paid on the way."""

    days: BondDays
    direction: Ints
    coupon_paid: Floats


def _as_known_today(days: BondDays) -> BondDays:
    """Without the announcements of calls that tomorrow will bring."""
    is_tomorrow = days.bonds.packed.terms[days.bond, ANNOUNCED_DAY] == days.day_numbers + 1
    unannounced = set(days.bond[is_tomorrow].tolist()) - set(days.bond[days.call_announced].tolist())
    if not unannounced:
        return days
    terms = list(days.bonds.terms)
    for bond in unannounced:
        terms[bond] = replace(terms[bond], call_announced_date=None)
    return replace(days, bonds=BondSet(terms))


def is_eve_of_exit(days: BondDays) -> Bools:
    """Whether the bond is redeemed tomorrow, or else loses a call date or the last of a window."""
    days = _as_known_today(days)
    is_redeemed = days.first_exits.final & (days.day_numbers + 1 >= days.first_exits.days)
    tomorrow = days.bonds.next_exits(days.bond, days.day_numbers + 1)
    return is_redeemed | days.bonds.call_missed(days.bond, days.next_exit, tomorrow)


def step_a_day(days: BondDays, moving: Bools) -> DayStep:
    """On the eve of a call or maturity the step is backwards, since the bank's decision is no part of carry."""
    days = _as_known_today(days)
    bonds = days.bonds
    direction = np.where(is_eve_of_exit(days), -1, 1) * moving
    period_now = bonds.periods_on(days.bond, days.day_numbers)
    period_then = bonds.periods_on(days.bond, days.day_numbers + direction)
    crosses = period_now != period_then
    accruals = bonds.packed.accruals
    coupon_paid = np.where(crosses, 100 * days.coupon_rate * accruals[np.minimum(period_now, period_then)], 0.0)

    rates = days.coupon_rate.copy()
    resets = np.flatnonzero((bonds.fixing_starts[period_then] > period_now) & (accruals[period_then] > 0))
    if resets.size:
        rates[resets] = days.take(resets).coupons(2)[:, 1] / accruals[period_then[resets]]
    moved = days.on_dates(days.dates + direction.astype("timedelta64[D]"), rates)
    moved = replace(moved, next_exit=np.where(crosses | (direction > 0), moved.next_exit, days.next_exit))
    return DayStep(moved, direction, coupon_paid)
