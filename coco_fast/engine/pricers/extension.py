"""The extension model on a bond's own calls and resets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import DAYS_PER_YEAR, Floats
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.pricers.closed_form import closed_form_inputs
from coco_fast.engine.protocol import Calibration, Details, Fit, Needs, Pricer, Values
from coco_fast.kernels.closed_form.batch import Outputs
from coco_fast.kernels.closed_form.expected_life import LEAST_RESET_SPREAD
from coco_fast.kernels.closed_form.pricing import EXTENSION
from coco_fast.kernels.extension_chain import extension_chances
from coco_fast.models.closed_form.extension_table import LEAST_SPREAD_VOLATILITY, kept_life_tables
from coco_fast.models.closed_form.rows import value_rows


@dataclass(frozen=True, eq=False)
class ExtensionFit(Fit):
    held_day: Floats
    """Where the model cannot reach the mark, the day number to which the expected life is held; else NaN."""
    life_end_day: Floats
    """The day number on which the mark's expected life ends."""
    remainder: Floats
    """With a held life, the spread that was carried at the mark."""


class ExtensionPricer(Pricer):
    """`coco_fast.extension_model`, on the bond's own calls and resets."""

    needs = Needs.CURVE | Needs.SHARE | Needs.MARK | Needs.TRIGGER
    fit_type = ExtensionFit

    def vet(self, days: BondDays, log: RowLog) -> None:
        has_calls = days.bonds.exit_counts[days.bond] > 1
        reason = "the extension model needs reset_spread_bp, the spread below which the bank calls"
        log.fail(has_calls & np.isnan(days.term("reset_spread")), Status.INVALID_TERMS, reason)

    def _run(self, days: BondDays, **columns: ArrayLike) -> Outputs:
        volatility = self.settings.spread_volatility
        tables = kept_life_tables(days.bonds, volatility, days.bond, days.next_exit)
        inputs = closed_form_inputs(days, **columns)
        return value_rows(
            EXTENSION, days.bonds.packed, days.curves.rows, inputs, tables=tables, spread_volatility=volatility
        )

    def _outputs(self, days: BondDays, calibration: Calibration) -> Outputs:
        return self._run(
            days,
            trigger_price=calibration.trigger_price,
            carried_spread=calibration.carried_spread,
            held_day=calibration.fit.held_day,
            remainder=calibration.fit.remainder,
        )

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        found = self._run(days, target=dirty_prices / 100)
        held = ~np.isnan(found.held_day)
        fit = ExtensionFit(
            held_day=found.held_day,
            life_end_day=days.day_numbers + found.maturity * DAYS_PER_YEAR,
            remainder=np.where(held, found.carried_spread, np.nan),
        )
        # A held life is a way of carrying a remainder, which the issue setup does not allow.
        refused = held & (self.settings.setup == "issue")
        return Calibration(found.trigger_price, np.where(refused, np.nan, found.carried_spread), fit)

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        found = self._outputs(days, calibration)
        log = RowLog(len(days))
        held = ~np.isnan(calibration.fit.held_day)
        log.note(held, "the model cannot reach this price, so the expected life is held at the calibrated one")
        marked_life = np.maximum((calibration.fit.life_end_day - days.day_numbers) / DAYS_PER_YEAR, days.years_to_exit)
        change = found.maturity / marked_life
        log.doubt((change > 2) | (change < 0.5), "the expected life has more than doubled or halved since the mark")
        return Values(100 * found.price, found.trigger_probability, found.maturity, found.spread, log=log)

    def explain(self, days: BondDays, calibration: Calibration) -> Details:
        own_spread = self._outputs(days, calibration).spread - calibration.carried_spread
        spread = np.maximum(own_spread + np.nan_to_num(calibration.fit.remainder), 0.0)
        with np.errstate(divide="ignore"):
            log_ratios = np.log(spread / np.fmax(days.term("reset_spread"), LEAST_RESET_SPREAD))
        volatility = max(self.settings.spread_volatility, LEAST_SPREAD_VOLATILITY)
        extended = np.zeros((len(days), days.open_exits.max()))
        exits = days.first_exits
        next_exits = np.where(exits.final, days.bonds.exit_counts[days.bond] - 1, days.next_exit)
        extension_chances(
            days.bonds.packed, days.bond, days.day_numbers, next_exits, exits.days, log_ratios, volatility, extended
        )
        # Rounding must not make the chance of a call negative.
        extended = np.minimum.accumulate(extended.clip(0, 1), axis=1)
        return Details(0.0 - np.diff(extended, axis=1, prepend=1.0))
