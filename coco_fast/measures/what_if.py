"""One bond on one day, calibrated as the jobs would and then valued on other terms or in another market."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coco_fast._arrays import Dates, Floats, Texts
from coco_fast.book.history import Market
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.terms import Bond
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.doubts import trace_doubts
from coco_fast.engine.log import RowLog, Status, after_doubts
from coco_fast.engine.marks import Marks
from coco_fast.engine.protocol import Calibration, Needs, Pricer
from coco_fast.engine.rows import take_rows
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import Priced, checked_values, result_columns
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve
from coco_fast.measures.repricing import reprice

_FIGURES = ("spread_bp", "trigger_probability", "expected_maturity", "price_low", "price_high")
_READ_AS = {
    **dict.fromkeys(("spot", "volatility", "dividend_yield"), Needs.SHARE),
    "cet1": Needs.CET1,
    "survival": Needs.CDS,
}
_ONE_ROW = np.zeros(1, dtype=np.int64)


def _refuse_failure(bond: Bond, dates: Dates, log: RowLog) -> None:
    if not log.ok[0]:
        error = NoSolutionError if log.status[0] == Status.NO_SOLUTION else InputError
        raise error(f"{bond.name} cannot be valued on {dates[0]}: {log.notes()[0]}")


def _observed(market: Market, pricer: Pricer, bond: Bond, dates: Dates, settings: Settings) -> tuple[Marks, RowLog]:
    marks = Marks(market, BondSet([bond]), _ONE_ROW, dates, settings)
    log = marks.observed.log_for(pricer.needs)
    pricer.vet(marks.observed.days, log)
    return marks, log


@dataclass(frozen=True, eq=False)
class Cases:
    """Copies of one bond-day, each with its market and calibration."""

    days: BondDays
    calibration: Calibration
    log: RowLog
    accrued: Floats
    """What a trade on the day pays, as in the tables."""
    mark_dates: Dates

    @classmethod
    def calibrated(cls, market: Market, pricer: Pricer, bond: Bond, dates: Dates, settings: Settings) -> Self:
        """The one row that a revaluation would value. If it could not, an `InputError` says why."""
        marks, log = _observed(market, pricer, bond, dates, settings)
        found = marks.calibrate(pricer, log)
        trace_doubts(market, pricer, found, log)
        _refuse_failure(bond, dates, log)
        return cls(found.days, found.calibration, log, marks.observed.settled_accrued, found.dates)

    def on_terms(self, market: Market, pricer: Pricer, bond: Bond, settings: Settings) -> Self:
        """The same calibration under another term sheet."""
        marks, log = _observed(market, pricer, bond, self.days.dates, settings)
        _refuse_failure(bond, self.days.dates, log)
        days = replace(marks.observed.days, dividend_yield=self.days.dividend_yield)
        if not np.array_equal(days.spot, self.days.spot, equal_nan=True):
            raise InputError("the changed terms take the share in another currency, so give a mark to calibrate to")
        log = self.log.take(_ONE_ROW)
        log.note(True, "calibrated on the book's terms, and valued on the changed ones")
        return replace(self, days=days, log=log, accrued=marks.observed.settled_accrued)

    def overridden(
        self, count: int, inputs: dict[str, Floats], curves: DiscountCurve | None, survival: SurvivalCurve | None
    ) -> Self:
        """So many copies of the one row. ``inputs`` has fields of `BondDays`, ``rate_shift`` and ``spread_shift``."""
        cases = take_rows(self, _ONE_ROW.repeat(count))
        fields = dict(inputs)
        rate_shift = fields.pop("rate_shift")
        carried_spread = cases.calibration.carried_spread + fields.pop("spread_shift")
        days = replace(cases.days, **fields)  # type: ignore[arg-type]
        if curves is not None:
            resets_on = curves.reset_curve or days.curves.reset_curve
            days = replace(days, curves=curves if resets_on is None else curves.with_resets_on(resets_on))
        if survival is not None:
            days = replace(days, survival=survival, has_cds_quotes=np.ones(count, dtype=bool))
        days = replace(days, curves=days.curves.shifted(rate_shift))
        if "cet1" in fields:
            # The ratio triggers the bond by its terms, whether or not the model follows it.
            levels = days.term("cet1_trigger")
            reason = "CET1 is at or below the trigger of {level:g}%"
            cases.log.fail(days.cet1 <= levels, Status.TRIGGERED, reason, level=100 * levels)
        return replace(cases, days=days, calibration=replace(cases.calibration, carried_spread=carried_spread))

    def note_unread(self, pricer: Pricer, overridden: Iterable[str]) -> None:
        for name in overridden:
            if name in _READ_AS and _READ_AS[name] not in pricer.needs | pricer.also_reads:
                self.log.note(True, f"the model does not read {name}")

    def valued(self, pricer: Pricer) -> dict[str, Floats | Texts]:
        """Columns as in the valuations table. A triggered case has its recovery for a price."""
        log = self.log.take(np.arange(len(self.log)))
        repriced = reprice(pricer, self.days, self.calibration, log)
        columns: dict[str, Floats | Texts] = {name: np.full(len(log), np.nan) for name in _FIGURES}
        columns["trigger_price"] = self.calibration.trigger_price.copy()
        columns["calibration_date"] = self.mark_dates.copy()
        rows = np.flatnonzero(log.ok)
        if rows.size:
            standing = take_rows(self, rows)
            values, own_log = checked_values(pricer.value(standing.days, standing.calibration), standing.days)
            log.merge(own_log, rows)
            columns |= result_columns(Priced(rows, standing.days, standing.calibration, values), log)
            if values.trigger_price is not None:
                columns["trigger_price"][rows] = values.trigger_price
            if values.basis is not None:
                columns["calibration_date"][rows] = values.basis.mark_dates
        notes = after_doubts(log.doubts(), log.notes_column()).to_numpy(zero_copy_only=False)
        notes[repriced.triggered & np.isfinite(repriced.dirty_price)] += "; the price is the recovery"
        return columns | {
            "clean_price": repriced.clean_price(self.days),
            "accrued": np.where(repriced.triggered, 0.0, self.accrued),
            "status": log.status_column().to_numpy(zero_copy_only=False),
            "quality": log.quality_column().to_numpy(zero_copy_only=False),
            "notes": notes,
        }
