"""The spread model on a bond's own calls and resets: its mark's call-adjusted spread, on today's curve."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.book.history import Market
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.protocol import Calibration, Details, Fit, Needs, Pricer, Values
from coco_fast.engine.settings import Settings
from coco_fast.engine.spreads import SpreadRules
from coco_fast.errors import warn
from coco_fast.models.spread.solver import CALL_MARGIN, SPREAD_VOLATILITY


@dataclass(frozen=True, eq=False)
class MarkSpread(Fit):
    """The call-adjusted spread that the mark implies."""

    spread: Floats


class SpreadPricer(Pricer):
    """`coco_fast.spread_model`, whose parameters these are. It reads no share price, CDS quote or capital ratio.

    The carried spread is added to s, so a shock to the spread also moves the calls.
    """

    needs = Needs.CURVE | Needs.MARK
    fit_type: ClassVar[type[Fit]] = MarkSpread
    values_unlisted = True
    marks_rank = 1

    def __init__(
        self,
        market: Market,
        settings: Settings,
        spread_volatility: float = SPREAD_VOLATILITY,
        call_margin: float = CALL_MARGIN,
        refinement: int = 1,
    ) -> None:
        super().__init__(market, settings)
        self.spread_rules = SpreadRules.checked(spread_volatility, call_margin, refinement)
        if settings.spread_volatility != Settings.spread_volatility and "extension" not in settings.models:
            warn(
                "the setting spread_volatility is for the extension model, which this run does not use. For spread or "
                "evaluated, give it among that model's parameters"
            )

    def spreads(self, days: BondDays, calibration: Calibration) -> Floats:
        """Each row's s. A model that finds it in another way overrides this."""
        return calibration.fit.spread + calibration.carried_spread

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        spreads = self.spread_rules.price_curves(days).implied_spread(dirty_prices / 100)
        return Calibration.of(days, MarkSpread(spreads), carried_spread=np.where(np.isnan(spreads), np.nan, 0.0))

    def estimate(self, days: BondDays, log: RowLog) -> Calibration:
        log.fail(True, Status.MISSING_DATA, "the spread model needs a price, which the setup half-price does not take")
        return super().estimate(days, log)

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        spreads = self.spreads(days, calibration)
        curves = self.spread_rules.price_curves(days, keep_exits=True)
        log = RowLog(len(days))
        log.note(spreads < 0, "the price is above the riskless price, so the spread is negative")
        life = curves.exit_chances(spreads).expected_life
        return Values(100 * curves.price(spreads), expected_maturity=life, spread=spreads, log=log)

    def price(self, days: BondDays, calibration: Calibration) -> Values:
        return Values(100 * self.spread_rules.price_curves(days).price(self.spreads(days, calibration)))

    def explain(self, days: BondDays, calibration: Calibration) -> Details:
        spreads = self.spreads(days, calibration)
        curves = self.spread_rules.price_curves(days, keep_exits=True)
        always_called = SpreadRules(self.spread_rules.spread_volatility, 1.0, self.spread_rules.refinement)
        to_call = 100 * always_called.price_curves(days).price(spreads)
        riskless = days.price_to_exit(np.zeros(len(days)))
        figures = {
            "riskless": riskless,
            "spread_cost": riskless - to_call,
            "extension_cost": to_call - 100 * curves.price(spreads),
        }
        return Details(curves.exit_chances(spreads).chances, figures)
