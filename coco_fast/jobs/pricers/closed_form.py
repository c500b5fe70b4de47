"""The credit derivative, equity derivative and extension models."""

from typing import ClassVar

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.contracts.dates import day_numbers
from coco_fast.errors import InputError
from coco_fast.jobs.bond_days import BondDays
from coco_fast.jobs.log import RowLog
from coco_fast.jobs.protocol import Calibration, Details, Needs, Pricer, Values
from coco_fast.kernels.bond_days import Inputs, Outputs
from coco_fast.kernels.closed_form import CREDIT, EQUITY, EXTENSION, RISKLESS
from coco_fast.models.closed_form import value_rows
from coco_fast.models.extension_probabilities import extension_probabilities


def _run(
    model: int,
    days: BondDays,
    calibration: Calibration | None = None,
    dirty_prices: Floats | None = None,
    spread_volatility: float = 0.0,
) -> Outputs:
    calibration = calibration or Calibration.fixed(len(days))
    inputs = Inputs(
        day=day_numbers(days.dates).astype(np.float64),
        next_exit=days.next_exit.astype(np.float64),
        coupon=days.coupon_rate,
        spot=days.spot,
        dividend_yield=days.dividend_yield,
        volatility=days.volatility,
        conversion_price=days.conversion_price,
        fraction=np.full(len(days), days.bond.loss.fraction),
        trigger_price=calibration.trigger_price,
        carried_spread=calibration.carried_spread,
        held_day=calibration.parameter,
        target=np.full(len(days), np.nan) if dirty_prices is None else dirty_prices / 100,
    )
    return value_rows(
        model,
        days.schedule.periods,
        days.curves.rows,
        inputs,
        floored=days.bond.loss.floored,
        spread_volatility=spread_volatility,
    )


def spread_to_exit(days: BondDays, dirty_prices: Floats) -> Floats:
    """The Z-spread to the next call, or to maturity."""
    return _run(RISKLESS, days, dirty_prices=dirty_prices).spread


def price_to_exit(days: BondDays, spreads: Floats) -> Floats:
    """The dirty price at a Z-spread to the next call, or to maturity."""
    nothing = np.full(len(days), np.nan)
    return 100 * _run(RISKLESS, days, Calibration(nothing, spreads, nothing)).price


class _ClosedFormPricer(Pricer):
    needs = Needs.CURVE | Needs.SHARE | Needs.MARK | Needs.TRIGGER
    model: ClassVar[int]

    def _outputs(self, days: BondDays, calibration: Calibration | None, dirty_prices: Floats | None = None) -> Outputs:
        return _run(self.model, days, calibration, dirty_prices, self.settings.spread_volatility)

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        out = self._outputs(days, None, dirty_prices)
        # A held life is a way of carrying a remainder, which the issue setup does not allow.
        refused = ~np.isnan(out.held_day) & (self.settings.setup == "issue")
        return Calibration(out.trigger_price, np.where(refused, np.nan, out.carried_spread), out.held_day)

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        out = self._outputs(days, calibration)
        log = RowLog(len(days))
        log.note(
            ~np.isnan(out.held_day), "no smallest fixed point gives the mark, so the spread runs to the mark's life"
        )
        spread = None if self.model == EQUITY else out.spread
        return Values(100 * out.price, out.trigger_probability, out.maturity, spread, log=log)


class CreditPricer(_ClosedFormPricer):
    """`coco_fast.credit_derivative`, to the next call."""

    model = CREDIT


class EquityPricer(_ClosedFormPricer):
    """`coco_fast.equity_derivative`, to the next call."""

    model = EQUITY

    def explain(self, day: BondDays, calibration: Calibration) -> Details:
        out = self._outputs(day, calibration)
        parts = {
            "bond": out.price - out.forwards - out.coupons_lost,
            "forwards": out.forwards,
            "coupons_lost": out.coupons_lost,
        }
        return Details(figures={name: 100 * float(part[0]) for name, part in parts.items()})


class ExtensionPricer(_ClosedFormPricer):
    """`coco_fast.extension_model`, on the bond's own calls and resets."""

    model = EXTENSION

    def _outputs(self, days: BondDays, calibration: Calibration | None, dirty_prices: Floats | None = None) -> Outputs:
        if days.bond.reset_spread is None and len(days.schedule.exits) > 1:
            raise InputError("the extension model needs reset_spread_bp, the spread below which the bank calls")
        return super()._outputs(days, calibration, dirty_prices)

    def explain(self, day: BondDays, calibration: Calibration) -> Details:
        call_times = day.years_to(day.schedule.exits[None, day.next_exit[0] : -1])[0]
        if not call_times.size:
            return Details(np.ones(1))
        extended = extension_probabilities(
            spread=max(self._outputs(day, calibration).spread[0] - calibration.carried_spread[0], 0.0),
            reset_spread=max(day.bond.reset_spread or 0.0, 1e-12),
            spread_volatility=self.settings.spread_volatility,
            call_times=call_times,
        )
        return Details(0.0 - np.diff(extended, prepend=1.0, append=0.0))
