"""The AT1 model on a bond's own calls, resets and loss absorption."""

import numpy as np

from coco_fast._arguments import count, number
from coco_fast._arrays import Floats
from coco_fast.book.history import Market
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.protocol import Calibration, Details, Needs, Pricer, Values
from coco_fast.engine.settings import Settings
from coco_fast.kernels.curves import INTEGRAL, RATE, START
from coco_fast.kernels.schedules import pack_periods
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
    no_hazards,
)

_PIECES = 16
"""Of the mark's survival curve. The number is fixed so that one night's parameters fit the next night's."""


def _remembered(days: BondDays) -> Floats:
    """A mark's parameters: its share price; then the start and the rate of each piece of its CDS curve, or NaN."""
    pieces = np.full((len(days), 2, _PIECES), np.nan)
    if days.survival is not None:
        packed = days.survival.rows[:, :, :_PIECES]
        used = days.survival.available[:, None] & np.isfinite(packed[:, START])
        pieces[:, :, : packed.shape[2]] = np.where(used[:, None], packed[:, [START, RATE]], np.nan)
    return np.column_stack([days.spot, pieces.reshape(len(days), -1)])


def _recalled(parameter: Floats, multiples: Floats, pieces: int) -> Floats:
    """The marks' packed survival curves, with their hazard rates multiplied."""
    starts, rates = parameter[:, 1 : 1 + _PIECES], parameter[:, 1 + _PIECES :] * multiples[:, None]
    packed = np.zeros((len(parameter), 3, max(pieces, _PIECES)))
    packed[:, START] = np.inf
    packed[:, START, :_PIECES], packed[:, RATE, :_PIECES] = np.where(np.isnan(starts), np.inf, starts), rates
    packed[:, INTEGRAL, 1:_PIECES] = np.cumsum(rates[:, :-1] * np.diff(starts), axis=1)
    return packed


class At1Pricer(Pricer):
    """`coco_fast.at1`, whose parameters these are.

    A dated bond is taken to be Tier 2, whose coupons cannot be cancelled. A temporary write-down is written up at
    ``write_up_ratio``; by default at the distribution limit, since a write-up is a distribution too.
    The trigger probability of a row is that of either loss: the share price trigger or non-viability.
    """

    needs = Needs.CURVE | Needs.SHARE | Needs.MARK | Needs.TRIGGER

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

    def _hazards(self, days: BondDays, calibration: Calibration | None, log: RowLog) -> Floats:
        """A day is valued in the way that its mark was fitted, so a gap in the CDS quotes moves no price."""
        today = no_hazards(len(days)) if days.survival is None else days.survival.rows
        quoted = ~np.isnan(today[:, RATE, 0])
        if calibration is None or calibration.parameter.ndim == 1:
            log.note(
                ~quoted & (days.survival is not None), "no CDS curve today, so non-viability has its default level"
            )
            return today
        # Without a quote, the hazard has moved with the share as the model says that it does.
        multiples = (calibration.parameter[:, 0] / days.spot) ** self._rules["non_viability_elasticity"]
        hazards = _recalled(calibration.parameter, multiples, today.shape[2])
        fitted_with_curve = ~np.isnan(hazards[:, RATE, 0])
        both = fitted_with_curve & quoted
        hazards[both, START] = np.inf
        hazards[both, :, : today.shape[2]] = today[both]
        log.note(fitted_with_curve & ~quoted, "no CDS curve today, so the mark's is moved with the share")
        log.note(~fitted_with_curve & quoted, "the CDS curve is not used, as the mark's day had none")
        return hazards

    def _inputs(self, days: BondDays, calibration: Calibration | None, log: RowLog) -> Inputs:
        bond = days.bond
        constants = self._rules | {
            "conversion_fraction": bond.loss.fraction,
            "write_up_ratio": self._write_up_ratio if bond.loss.kind == "temporary_write_down" else np.inf,
        }
        if bond.maturity_date is not None:
            constants["cancellation_ratio"] = 1.0
            log.note(True, "a dated bond's coupons are taken to be mandatory")
        log.note(days.volatility < LEAST_VOLATILITY, f"volatility raised to {LEAST_VOLATILITY:.0%}")
        return Inputs(
            bond=np.zeros(len(days), np.int64),
            day=day_numbers(days.dates).astype(np.float64),
            next_exit=days.next_exit,
            coupon=days.coupon_rate,
            curves=days.curves.rows,
            hazards=self._hazards(days, calibration, log),
            spot=days.spot,
            dividend_yield=days.dividend_yield,
            volatility=np.maximum(days.volatility, LEAST_VOLATILITY),
            conversion_price=days.conversion_price,
            **{name: np.full(len(days), value) for name, value in constants.items()},
        )

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        inputs = self._inputs(days, None, RowLog(len(days)))
        fit = batch.calibrate(pack_periods([days.schedule.periods]), inputs, dirty_prices / 100, self._refinement)
        return Calibration(fit.trigger_price, fit.carried_spread, _remembered(days))

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        log = RowLog(len(days))
        inputs = self._inputs(days, calibration, log)
        fit = batch.Fit(calibration.trigger_price, calibration.carried_spread)
        found = batch.value(pack_periods([days.schedule.periods]), inputs, fit, self._refinement)
        either_loss = np.minimum(found.trigger_probability + found.non_viability_probability, 1.0)
        return Values(100 * found.price, either_loss, found.expected_life, log=log)

    def explain(self, day: BondDays, calibration: Calibration) -> Details:
        inputs = self._inputs(day, calibration, RowLog(1))
        fit = batch.Fit(calibration.trigger_price, calibration.carried_spread)
        found = batch.details(pack_periods([day.schedule.periods]), inputs, fit, self._refinement)
        amounts = found.parts | {"delta": found.delta, "gamma": found.gamma}
        if not calibration.carried_spread[0]:
            del amounts["carried_spread_cost"]
        figures = {name: 100 * float(amount[0]) for name, amount in amounts.items()} | {
            "missed_coupon_probability": float(found.missed_coupon_probability[0]),
            "non_viability_probability": float(found.non_viability_probability[0]),
        }
        return Details(found.calls[0], figures)
