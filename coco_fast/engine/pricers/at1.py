"""The AT1 model on a bond's own calls, resets and loss absorption."""

from dataclasses import dataclass, field

import numpy as np

from coco_fast._arguments import count, number
from coco_fast._arrays import Floats
from coco_fast.book.history import Market
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.protocol import Calibration, Details, Fit, Needs, Pricer, Values
from coco_fast.engine.settings import Settings
from coco_fast.kernels.curves import RATE, START
from coco_fast.kernels.schedules import Schedules
from coco_fast.market.packing import pack_rates, stack_curves
from coco_fast.models.at1 import batch
from coco_fast.models.at1.solver import (
    CALL_MARGIN,
    CANCELLATION_RATIO,
    LEAST_VOLATILITY,
    MAX_REFINEMENT,
    NON_VIABILITY_ELASTICITY,
    NON_VIABILITY_INTENSITY,
    Inputs,
    checked_rules,
)

_PIECES = 16
"""Of the mark's survival curve. The number is fixed so that one night's parameters fit the next night's."""


@dataclass(frozen=True, eq=False)
class MarkMarket(Fit):
    """The share price on the day of the mark, and the pieces of that day's survival curve, NaN if it had none."""

    spot: Floats = field(metadata={"per_share": True})
    hazard_starts: Floats = field(metadata={"width": _PIECES})
    hazard_rates: Floats = field(metadata={"width": _PIECES})

    @classmethod
    def of(cls, days: BondDays) -> "MarkMarket":
        packed = days.survival.rows[:, :, :_PIECES]
        used = days.survival.available[:, None] & np.isfinite(packed[:, START])
        starts = np.full((len(days), _PIECES), np.nan)
        rates = np.full((len(days), _PIECES), np.nan)
        np.copyto(starts[:, : packed.shape[2]], packed[:, START], where=used)
        np.copyto(rates[:, : packed.shape[2]], packed[:, RATE], where=used)
        return cls(days.spot, starts, rates)


class At1Pricer(Pricer):
    """`coco_fast.at1`, whose parameters these are.

    A dated bond is taken to be Tier 2, whose coupons cannot be cancelled, unless it has ``discretionary_coupons``.
    A temporary write-down is written up at ``write_up_ratio``; by default at the distribution limit, since a write-up
    is a distribution too.
    The trigger probability of a row is that of either loss: the share price trigger or non-viability.
    """

    needs = Needs.CURVE | Needs.SHARE | Needs.MARK | Needs.TRIGGER
    also_reads = Needs.CDS
    fit_type = MarkMarket

    def __init__(
        self,
        market: Market,
        settings: Settings,
        non_viability_intensity: float = NON_VIABILITY_INTENSITY,
        non_viability_elasticity: float = NON_VIABILITY_ELASTICITY,
        non_viability_recovery: float = 0.0,
        cancellation_ratio: float = CANCELLATION_RATIO,
        call_margin: float = CALL_MARGIN,
        write_up_ratio: float | None = None,
        refinement: int = 1,
    ) -> None:
        super().__init__(market, settings)
        rules = checked_rules(
            non_viability_intensity=non_viability_intensity,
            non_viability_elasticity=non_viability_elasticity,
            non_viability_recovery=non_viability_recovery,
            cancellation_ratio=cancellation_ratio,
            call_margin=call_margin,
        )
        self._rules = {name: number(name, value) for name, value in rules.items()}
        write_up_ratio = cancellation_ratio if write_up_ratio is None else write_up_ratio
        self._write_up_ratio = number("write_up_ratio", write_up_ratio, at_least=1)
        self._refinement = count("refinement", refinement, limit=MAX_REFINEMENT)

    def _hazards(self, days: BondDays, mark: MarkMarket, log: RowLog) -> Floats:
        """A day is valued in the way that its mark was fitted, so a gap in the CDS quotes moves no price."""
        quoted = days.survival.available
        marked = ~np.isnan(mark.spot)
        fitted_with_curve = ~np.isnan(mark.hazard_rates[:, 0])
        log.note(
            ~marked & ~quoted & days.has_cds_quotes,
            "no CDS curve today, so the risk of non-viability is the model's standard one",
        )
        log.note(
            fitted_with_curve & ~quoted, "no CDS curve today, so that of the mark's day is used, moved with the share"
        )
        log.note(
            marked & ~fitted_with_curve & quoted, "the CDS curve is not used, as there was none on the day of the mark"
        )
        from_mark = np.flatnonzero(marked & (fitted_with_curve != quoted))
        if not from_mark.size:
            return days.survival.rows
        # Without a quote, the hazard has moved with the share as the model says that it does.
        multiples = (mark.spot / days.spot)[from_mark, None] ** self._rules["non_viability_elasticity"]
        moved = pack_rates(mark.hazard_starts[from_mark], mark.hazard_rates[from_mark] * multiples)
        choices = np.arange(len(days))
        choices[from_mark] = len(days) + np.arange(len(from_mark))
        return stack_curves(days.survival.rows, moved)[choices]

    def _inputs(self, days: BondDays, hazards: Floats, log: RowLog) -> Inputs:
        terms = days.bonds.terms
        mandatory = days.term("coupons_are_discretionary") == 0
        temporary = np.array([bond.loss.kind == "temporary_write_down" for bond in terms])[days.bond]
        assumed = mandatory & np.isnan(days.term("discretionary_coupons"))
        log.note(assumed, "a dated bond's coupons are taken to be mandatory")
        log.note(days.volatility < LEAST_VOLATILITY, f"volatility raised to {LEAST_VOLATILITY:.0%}")
        rules = {name: np.full(len(days), value) for name, value in self._rules.items()}
        rules["cancellation_ratio"][mandatory] = 1.0
        return Inputs(
            **days.schedule_columns(),
            curves=days.curves.rows,
            hazards=hazards,
            spot=days.spot,
            dividend_yield=days.dividend_yield,
            volatility=np.maximum(days.volatility, LEAST_VOLATILITY),
            conversion_price=days.conversion_price,
            conversion_fraction=days.term("loss.fraction"),
            write_up_ratio=np.where(temporary, self._write_up_ratio, np.inf),
            **rules,
        )

    def _arguments(
        self, days: BondDays, calibration: Calibration, log: RowLog
    ) -> tuple[Schedules, Inputs, batch.Fit, int]:
        inputs = self._inputs(days, self._hazards(days, calibration.fit, log), log)
        fit = batch.Fit(calibration.trigger_price, calibration.carried_spread)
        return days.bonds.packed, inputs, fit, self._refinement

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        inputs = self._inputs(days, days.survival.rows, RowLog(len(days)))
        fit = batch.calibrate(days.bonds.packed, inputs, dirty_prices / 100, self._refinement)
        return Calibration(fit.trigger_price, fit.carried_spread, MarkMarket.of(days))

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        log = RowLog(len(days))
        found = batch.value(*self._arguments(days, calibration, log))
        either_loss = np.minimum(found.trigger_probability + found.non_viability_probability, 1.0)
        return Values(100 * found.price, either_loss, found.expected_life, log=log)

    def price(self, days: BondDays, calibration: Calibration) -> Values:
        return Values(100 * batch.price(*self._arguments(days, calibration, RowLog(len(days)))))

    def explain(self, days: BondDays, calibration: Calibration) -> Details:
        found = batch.details(*self._arguments(days, calibration, RowLog(len(days))))
        amounts = found.parts | {"delta": found.delta, "gamma": found.gamma}
        figures = {name: 100 * amount for name, amount in amounts.items()}
        figures["carried_spread_cost"][calibration.carried_spread == 0] = np.nan
        figures["missed_coupon_probability"] = found.missed_coupon_probability
        figures["non_viability_probability"] = found.non_viability_probability
        return Details(found.calls, figures)
