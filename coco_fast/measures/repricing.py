"""Valuing bonds again on changed copies of their days, with the calibration held."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Calibration, Pricer
from coco_fast.engine.rows import take_rows
from coco_fast.engine.tables import DATE, NUMBER, TEXT, Columns
from coco_fast.engine.valuation import FAULTS, Priced, Valuation, checked_values, fail_triggered
from coco_fast.kernels.curves import INTEGRAL, RATE, START
from coco_fast.market.survival import SurvivalCurve
from coco_fast.models.closed_form.credit_derivative import recovery as recovery_rate

SHOCK_COLUMNS = 6
SHARE, VOLATILITY, RATES, SPREAD, CDS, CET1 = range(SHOCK_COLUMNS)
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

    def clean_price(self, days: BondDays) -> Floats:
        """A triggered bond has no accrued interest."""
        return self.dirty_price - np.where(self.triggered, 0.0, days.accrued)


def recovery(days: BondDays, share_price: Floats) -> Floats:
    """What the holder keeps per 100 of face. Accrued interest is lost, and a write-down needs no share price."""
    share_price = np.where(days.term("loss.converts"), share_price, 0.0)
    return 100 * recovery_rate(share_price, days.conversion_price, days.term("loss.fraction"))


def _dirty_prices(pricer: Pricer, days: BondDays, calibration: Calibration) -> Repriced:
    try:
        values, log = checked_values(pricer.price(days, calibration), days)
        return Repriced(np.where(log.ok, values.dirty_price, np.nan), log)
    except FAULTS as error:
        repriced = Repriced(np.full(len(days), np.nan), RowLog(len(days)))
        if len(days) == 1:
            repriced.log.fail(True, Status.NO_SOLUTION, f"the model failed ({type(error).__name__}: {error})")
            return repriced
    # One extreme scenario must not cost the others, so each half is tried alone.
    for rows in np.array_split(np.arange(len(days)), 2):
        half = _dirty_prices(pricer, days.take(rows), take_rows(calibration, rows))
        repriced.dirty_price[rows] = half.dirty_price
        repriced.log.merge(half.log, rows)
    return repriced


def reprice(pricer: Pricer, days: BondDays, calibration: Calibration, log: RowLog | None = None) -> Repriced:
    """Value the rows that have not failed in ``log``, in one call of the pricer."""
    log = RowLog(len(days)) if log is None else log
    repriced = Repriced(np.full(len(days), np.nan), log)
    fail_triggered(pricer, days, calibration, log)
    standing = log.ok
    if standing.any():
        found = _dirty_prices(pricer, days.take(standing), take_rows(calibration, standing))
        repriced.dirty_price[standing] = found.dirty_price
        log.merge(found.log, np.flatnonzero(standing), notes=False)
    if repriced.triggered.any():
        # A share that has jumped through the trigger price is delivered at what it is then worth.
        share_price = np.where(calibration.trigger_price < days.spot, calibration.trigger_price, days.spot)
        np.copyto(repriced.dirty_price, recovery(days, share_price), where=repriced.triggered)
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


def shocked(priced: Priced, rows: Ints, shocks: Floats) -> tuple[BondDays, Calibration]:
    """A copy of these priced rows, each under its row of shocks.

    A CDS spread moves the hazard rate by spread/(1 − recovery).
    """
    days = priced.days.take(rows)
    calibration = take_rows(priced.calibration, rows)
    days = replace(
        days,
        spot=days.spot * np.maximum(1 + shocks[:, SHARE], _WORTHLESS),
        volatility=days.volatility + shocks[:, VOLATILITY],
        curves=days.curves.shifted(shocks[:, RATES]),
        cet1=days.cet1 + shocks[:, CET1],
        survival=_with_hazard_shift(days.survival, shocks[:, CDS] / (1 - days.cds_recovery)),
    )
    return days, replace(calibration, carried_spread=calibration.carried_spread + shocks[:, SPREAD])


def not_valued(valuation: Valuation, rows: Ints) -> Columns:
    """The status and reason of rows that have no price today."""
    log = valuation.log.take(rows)
    return {"status": log.status_column(), "notes": "not valued: " + log.notes()}
