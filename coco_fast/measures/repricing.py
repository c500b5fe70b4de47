"""Valuing a bond again on changed copies of its day, with the calibration held."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from coco_fast._arrays import Bools, Dates, Floats
from coco_fast.engine.bond_days import BondDays, take_rows
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Calibration, Needs, Pricer
from coco_fast.engine.valuation import FAULTS, Priced, Valuation
from coco_fast.kernels.curves import INTEGRAL, RATE, START
from coco_fast.market.survival import SurvivalCurve
from coco_fast.measures.tables import DATE, NUMBER, TEXT, Columns
from coco_fast.models.closed_form.credit_derivative import recovery as recovery_rate

SHARE, VOLATILITY, RATES, SPREAD, CDS, CET1 = range(6)
"""The columns of a matrix of shocks. All are decimals: the share's is relative, and the others are added."""

_WORTHLESS = 1e-15
"""What is left of a share that loses everything, since the models take its logarithm."""

POSITION: dict[str, pa.DataType] = {
    "date": DATE,
    **dict.fromkeys(("isin", "issuer", "currency", "model", "status", "notes"), TEXT),
    "notional": NUMBER,
}
"""The columns that open each table of risk. The issuer, currency and notional are filled in at the end."""


@dataclass(frozen=True, eq=False)
class Repriced:
    """Dirty prices per 100: the recovery where a row is triggered, and NaN where the log gives another failure."""

    dirty_price: Floats
    log: RowLog

    @property
    def triggered(self) -> Bools:
        return self.log.status == Status.TRIGGERED.value


def recovery(days: BondDays, share_price: Floats) -> Floats:
    """What the holder keeps per 100 of face. Accrued interest is lost, and a write-down needs no share price."""
    loss = days.bond.loss
    return 100 * recovery_rate(
        share_price if loss.converts else np.zeros(len(days)), days.conversion_price, loss.fraction
    )


def _dirty_prices(pricer: Pricer, days: BondDays, calibration: Calibration) -> tuple[Floats, RowLog]:
    log = RowLog(len(days))
    try:
        values = pricer.value(days, calibration)
    except FAULTS as error:
        prices = np.full(len(days), np.nan)
        if len(days) == 1:
            log.fail(True, Status.NO_SOLUTION, f"the model failed ({type(error).__name__}: {error})")
            return prices, log
        # One extreme scenario must not cost the others.
        for row in np.arange(len(days))[:, None]:
            prices[row], own = _dirty_prices(pricer, days.take(row), take_rows(calibration, row))
            log.merge(own, row)
        return prices, log
    if values.log:
        log.merge(values.log, notes=False)
    log.fail(~np.isfinite(values.dirty_price), Status.NO_SOLUTION, "the model gives no finite price")
    return np.where(log.ok, values.dirty_price, np.nan), log


def reprice(pricer: Pricer, days: BondDays, calibration: Calibration, log: RowLog | None = None) -> Repriced:
    """Value the rows that have not failed in ``log``, in one call of the pricer."""
    log, prices = log or RowLog(len(days)), np.full(len(days), np.nan)
    if Needs.TRIGGER in pricer.needs:
        log.fail(days.spot <= calibration.trigger_price, Status.TRIGGERED, "the share is at or below the trigger price")
    rows = np.flatnonzero(log.ok)
    if rows.size:
        standing = (days, calibration) if log.ok.all() else (days.take(rows), take_rows(calibration, rows))
        prices[rows], own = _dirty_prices(pricer, *standing)
        log.merge(own, rows)
    repriced = Repriced(prices, log)
    if repriced.triggered.any():
        # A share that has jumped through the trigger price is delivered at what it is then worth.
        share_price = np.where(calibration.trigger_price < days.spot, calibration.trigger_price, days.spot)
        np.copyto(prices, recovery(days, share_price), where=repriced.triggered)
    return repriced


def _with_hazard_shift(survival: SurvivalCurve, shifts: Floats) -> SurvivalCurve:
    """Hazard rates stop at zero, which `SurvivalCurve.shifted` would refuse."""
    packed = survival.packed.copy()
    used = np.isfinite(packed[:, START])
    moves = np.where(used, np.maximum(shifts[:, None], -packed[:, RATE]), 0.0)
    lengths = np.maximum(np.diff(np.where(used, packed[:, START], 0.0)), 0.0)
    packed[:, RATE] += moves
    packed[:, INTEGRAL, 1:] += np.cumsum(moves[:, :-1] * lengths, axis=1) * used[:, 1:]
    return replace(survival, packed=packed)


def shocked(priced: Priced, shocks: Floats, cds_recovery: float) -> tuple[BondDays, Calibration]:
    """A copy of the day for each row of shocks. A CDS spread moves the hazard rate by spread/(1 − recovery)."""
    copies = np.zeros(len(shocks), dtype=np.int64)
    days, calibration = priced.days.take(copies), take_rows(priced.calibration, copies)
    days = replace(
        days,
        spot=days.spot * np.maximum(1 + shocks[:, SHARE], _WORTHLESS),
        volatility=days.volatility + shocks[:, VOLATILITY],
        curves=days.curves.shifted(shocks[:, RATES]),
        cet1=days.cet1 + shocks[:, CET1],
        survival=days.survival and _with_hazard_shift(days.survival, shocks[:, CDS] / (1 - cds_recovery)),
    )
    return days, replace(calibration, carried_spread=calibration.carried_spread + shocks[:, SPREAD])


def on_dates(days: BondDays, dates: Dates, coupon_rate: Floats) -> BondDays:
    """The same market on other dates. Curves keep their shape by tenor, so a bond rolls down them."""
    schedule = days.schedule
    return replace(
        days,
        dates=dates,
        next_exit=np.minimum(schedule.next_exit(dates), len(schedule.exits) - 1),
        coupon_rate=coupon_rate,
        accrued=100 * coupon_rate * schedule.accrued_years(dates),
    )


def not_valued(valuation: Valuation) -> Columns:
    """The status and reason of a bond that has no price today."""
    status, notes = valuation.log.status_column()[0], valuation.log.notes_column()[0]
    return {"date": valuation.dates[0], "status": status.as_py(), "notes": f"not valued: {notes.as_py()}"}
