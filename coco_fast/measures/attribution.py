"""Splitting the change in each price by cause: the earlier day is turned into today one cause at a time."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.protocol import Calibration, Fit, Needs, Pricer
from coco_fast.engine.rows import take_rows
from coco_fast.engine.valuation import Priced
from coco_fast.kernels.curves import RATE
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.packing import stack_curves
from coco_fast.market.survival import SurvivalCurve
from coco_fast.measures.inputs import CALIBRATION, MARKET, Stored
from coco_fast.measures.repricing import reprice

CAUSES = (
    "time_pts",
    "share_pts",
    "dividend_pts",
    "volatility_pts",
    "rates_pts",
    "credit_pts",
    "cet1_pts",
    "remarking_pts",
)
PARTS = (*CAUSES, "unexplained_pts")
_TIME, _SHARE, _DIVIDEND, _VOLATILITY, _RATES, _CREDIT, _CET1, _REMARKING = range(len(CAUSES))
_CAUSE_OF_INPUT = {
    "share_price": _SHARE,
    "dividend_yield": _DIVIDEND,
    "volatility": _VOLATILITY,
    "cet1": _CET1,
    "market_price": _REMARKING,
}
_STEPS = len(CAUSES) + 1
"""Step 0 is the earlier day, and each later step has one more cause as it is today."""
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Earlier:
    """The earlier run's inputs, a row for each of today's prices."""

    date: np.datetime64
    stored: Stored

    def periods(self, today: BondDays) -> tuple[Ints, Ints]:
        """The period that was accruing then, and the one that is now."""
        then = np.full(len(today), float(day_numbers(self.date)))
        return today.bonds.periods_on(today.bond, then), today.bonds.periods_on(today.bond, today.day_numbers)


def _restated(fit: Fit, factors: Floats) -> Fit:
    """For a share whose price has been multiplied by these factors."""
    names = [each.name for each in fields(fit) if each.metadata.get("per_share")]
    return replace(fit, **{name: (getattr(fit, name).T * factors).T for name in names})


def _switched_curves(today: BondDays, stored: Stored, choices: Ints) -> DiscountCurve:
    """From the stored curves followed by today's."""
    curves = DiscountCurve(stack_curves(stored.forward_curves, today.curves.rows)[choices])
    if (reference := today.curves.reset_curve) is None:
        return curves
    rows = np.arange(len(today))
    had_own = ~np.isnan(stored.reset_curves[:, RATE, 0])
    then = stack_curves(stored.forward_curves, stored.reset_curves)[np.where(had_own, rows + len(today), rows)]
    return curves.with_resets_on(DiscountCurve(stack_curves(then, reference.packed)[choices]))


def _steps(priced: Priced, earlier: Earlier, pricer: Pricer) -> tuple[BondDays, Calibration]:
    """Every step of every price, a price's steps together."""
    today, now, stored = priced.days, priced.calibration, earlier.stored
    # A split moves no price, so the earlier day is restated for today's share.
    factors = today.share_factors(np.full(len(today), earlier.date))
    numbers = stored.numbers | {name: stored.numbers[name] * factors for name in ("share_price", "trigger_price")}
    rows, steps = np.divmod(np.arange(len(today) * _STEPS), _STEPS)

    def choices(cause: int | Ints) -> Ints:
        """Positions in the earlier column followed by today's."""
        return np.where(steps > cause, rows + len(today), rows)

    def switched(cause: int | Ints, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return np.concatenate([before, after])[choices(cause)]

    market: dict[str, Any] = {
        MARKET[name]: switched(cause, numbers[name], getattr(today, MARKET[name]))
        for name, cause in _CAUSE_OF_INPUT.items()
    }
    days = replace(
        today.take(rows),
        **market,
        curves=_switched_curves(today, stored, choices(_RATES)),
        survival=SurvivalCurve(stack_curves(stored.hazard_curves, today.survival.rows)[choices(_CREDIT)]),
    )
    # A coupon that has reset is the passing of time. One that changed with no reset comes from a revised curve,
    # unless it is the first coupon, which is one of the terms.
    fixed_then, fixed_now = (today.bonds.fixing_starts[periods] for periods in earlier.periods(today))
    had_reset = fixed_then > today.bonds.packed.first_periods[today.bond]
    coupon_then = np.where(had_reset, stored.numbers["coupon_rate"], today.term("coupon"))
    coupons = switched(np.where(fixed_then == fixed_now, _RATES, _TIME)[rows], coupon_then, today.coupon_rate)
    dates = switched(_TIME, np.full(len(today), earlier.date), today.dates)

    fitted_now = now.fit.numbers(len(today))
    fitted_then = np.full(fitted_now.shape, np.nan)
    fitted_then[:, : stored.parameters.shape[1]] = stored.parameters[:, : fitted_now.shape[1]]
    fitted_then = _restated(pricer.fit_type.from_numbers(fitted_then), factors).numbers(len(today))
    calibration = Calibration(
        **{field: switched(_REMARKING, numbers[name], getattr(now, field)) for name, field in CALIBRATION.items()},
        fit=pricer.fit_type.from_numbers(switched(_REMARKING, fitted_then, fitted_now)),
    )
    return days.on_dates(dates, coupons), calibration


def _can_be_rebuilt(priced: Priced, earlier: Earlier) -> Bools:
    """Whether the earlier inputs are there, and are of the same kind as today's."""
    days, stored = priced.days, earlier.stored
    fitted_now = ~np.isnan(priced.calibration.fit.numbers(len(days)))
    fitted_then = ~np.isnan(stored.parameters)
    fits_record = ~fitted_then[:, fitted_now.shape[1] :].any(axis=1)
    same_kind = fits_record & (fitted_then.any(axis=1) == fitted_now.any(axis=1))
    was_issued = days.bonds.issue_days[days.bond] <= day_numbers(earlier.date)
    return same_kind & was_issued & ~np.isnan(stored.forward_curves[:, RATE, 0])


def split_changes(priced: Priced, earlier: Earlier, pricer: Pricer, changes: Floats, log: RowLog) -> Floats:
    """The `PARTS` of each change. A cause that cannot be valued is NaN, and counts towards the rest."""
    all_remarking = np.zeros((len(changes), len(PARTS)))
    all_remarking[:, _REMARKING] = changes
    if Needs.OWN_PRICE in pricer.needs:
        # Such a model is fitted afresh to each day's prices, and has nothing to hold from one day to the next.
        return all_remarking
    causes = np.full((len(changes), len(CAUSES)), np.nan)
    missed_call = np.zeros(len(changes), dtype=bool)
    announced = np.zeros(len(changes), dtype=bool)
    triggered = np.zeros(len(changes), dtype=bool)
    rebuilt = _can_be_rebuilt(priced, earlier)
    if rebuilt.any():
        days, calibration = _steps(take_rows(priced, rebuilt), take_rows(earlier, rebuilt), pricer)
        repriced = reprice(pricer, days, calibration)
        causes[rebuilt] = np.diff((repriced.dirty_price - days.accrued).reshape(-1, _STEPS))
        first, last = slice(0, None, _STEPS), slice(_STEPS - 1, None, _STEPS)
        missed_call[rebuilt] = days.bonds.call_missed(days.bond[first], days.next_exit[first], days.next_exit[last])
        announced[rebuilt] = days.call_announced[last] & ~days.call_announced[first]
        triggered[rebuilt] = repriced.triggered.reshape(-1, _STEPS).any(axis=1)
    rest = changes - np.nansum(causes, axis=1)

    # A fit to the last days before a call says nothing about the years after it.
    read_anew = (missed_call | announced) & ~(np.abs(causes[:, _REMARKING]) <= _NEGLIGIBLE)
    is_split = rebuilt & ~read_anew
    has_blank = np.isnan(causes).any(axis=1)
    log.note(~rebuilt, "the change is not split, as the previous run's inputs are lacking or do not fit today's terms")
    remark = "a call was {event} and the model recalibrated, so the whole change counts as re-marking"
    log.note(read_anew, remark, event=np.where(missed_call, "missed", "announced"))
    log.note(is_split & missed_call, "a call was missed, and its effect is counted under time")
    log.note(is_split & announced, "a call was announced, and its effect is counted under time")
    log.note(is_split & triggered, "on the previous run's calibration, today's market would have triggered the bond")
    log.note(is_split & has_blank, "a cause that cannot be valued is left in the unexplained rest")
    remark = "the previous inputs now give another price, so the terms, the settings or the model's fit have changed"
    log.note(is_split & ~has_blank & (np.abs(rest) > _NEGLIGIBLE), remark)
    return np.where(read_anew[:, None], all_remarking, np.column_stack([causes, rest]))


def income(today: BondDays, earlier: Earlier, accrued_then: Floats, log: RowLog) -> Floats:
    """The interest per 100 that was earned from the earlier run's settlement to today's, whether paid or not."""
    bonds, bond = today.bonds, today.bond
    then = bonds.settlement_days_in_life(bond, np.full(len(today), float(day_numbers(earlier.date))))
    settled = bonds.settlement_days_in_life(bond, today.day_numbers)
    first, now = bonds.periods_on(bond, then), bonds.periods_on(bond, settled)
    # What the earlier run gave as accrued may have lacked an ex-dividend coupon, or held a deferred one.
    earned_then = 100 * earlier.stored.numbers["coupon_rate"] * bonds.accrued_years(bond, first, then)
    earned_then = np.where(bonds.accrue_plainly[bond], accrued_then, earned_then)
    earned_now = 100 * today.coupon_rate * bonds.accrued_years(bond, now, settled)
    return earned_now - earned_then + _coupons_between(today, earlier, first, now, log)


def _coupons_between(today: BondDays, earlier: Earlier, first: Ints, now: Ints, log: RowLog) -> Floats:
    bonds = today.bonds
    paid = np.zeros(len(today))
    fixed_between = np.zeros(len(today), dtype=bool)
    for later in range((now - first).max()):
        period = np.minimum(first + later, now)
        at_old_rate = bonds.fixing_starts[period] == bonds.fixing_starts[first]
        rate = np.where(at_old_rate, earlier.stored.numbers["coupon_rate"], today.coupon_rate)
        paid += np.where(period < now, 100 * rate * bonds.packed.accruals[period], 0.0)
        fixed_between |= ~at_old_rate & (bonds.fixing_starts[period] != bonds.fixing_starts[now])
    log.note(fixed_between, "coupons that were both fixed and paid between the runs are counted at today's rate")
    return paid
