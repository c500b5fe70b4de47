"""The credit derivative, equity derivative and extension models."""

from typing import ClassVar

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.protocol import Calibration, Details, Needs, Pricer, Values
from coco_fast.errors import InputError
from coco_fast.kernels.bond_days import Inputs, Outputs
from coco_fast.kernels.closed_form import CREDIT, EQUITY, EXTENSION, RISKLESS
from coco_fast.models.closed_form.extension_probabilities import extension_probabilities
from coco_fast.models.closed_form.rows import value_rows


def _extension_parameters(calibration: Calibration) -> Floats:
    """The day number of the end of the life held, that of the end of the mark's life, and the remainder held."""
    parameters = calibration.parameter
    return parameters.T if parameters.ndim == 2 else np.full((3, len(parameters)), np.nan)


def _run(
    model: int,
    days: BondDays,
    calibration: Calibration | None = None,
    dirty_prices: Floats | None = None,
    spread_volatility: float = 0.0,
) -> Outputs:
    calibration = calibration or Calibration.fixed(len(days))
    held_day, _, remainder = _extension_parameters(calibration)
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
        held_day=held_day,
        remainder=remainder,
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

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        out = _run(self.model, days, dirty_prices=dirty_prices)
        return Calibration(out.trigger_price, out.carried_spread, np.full(len(days), np.nan))

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        out = _run(self.model, days, calibration)
        spread, log = None if self.model == EQUITY else out.spread, RowLog(len(days))
        squeezed = (out.maturity < 0.5) & (out.trigger_probability > 0.2 * out.maturity)
        log.note(squeezed, "a high trigger risk just before a call or maturity, so price and risk are unstable")
        return Values(100 * out.price, out.trigger_probability, out.maturity, spread, log=log)


class CreditPricer(_ClosedFormPricer):
    """`coco_fast.credit_derivative`, to the next call."""

    model = CREDIT


class EquityPricer(_ClosedFormPricer):
    """`coco_fast.equity_derivative`, to the next call."""

    model = EQUITY

    def explain(self, day: BondDays, calibration: Calibration) -> Details:
        out = _run(EQUITY, day, calibration)
        parts = {
            "bond": out.price - out.forwards - out.coupons_lost,
            "forwards": out.forwards,
            "coupons_lost": out.coupons_lost,
        }
        return Details(figures={name: 100 * float(part[0]) for name, part in parts.items()})


class ExtensionPricer(Pricer):
    """`coco_fast.extension_model`, on the bond's own calls and resets."""

    needs = _ClosedFormPricer.needs

    def _outputs(self, days: BondDays, calibration: Calibration | None, dirty_prices: Floats | None = None) -> Outputs:
        if days.bond.reset_spread is None and len(days.schedule.exits) > 1:
            raise InputError("the extension model needs reset_spread_bp, the spread below which the bank calls")
        return _run(EXTENSION, days, calibration, dirty_prices, self.settings.spread_volatility)

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        out = self._outputs(days, None, dirty_prices)
        # A held life is a way of carrying a remainder, which the issue setup does not allow.
        refused = ~np.isnan(out.held_day) & (self.settings.setup == "issue")
        life_ends = day_numbers(days.dates) + out.maturity * DAYS_PER_YEAR
        parameters = np.column_stack(
            [out.held_day, life_ends, np.where(np.isnan(out.held_day), np.nan, out.carried_spread)]
        )
        return Calibration(out.trigger_price, np.where(refused, np.nan, out.carried_spread), parameters)

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        out, log = self._outputs(days, calibration), RowLog(len(days))
        held, marked, _ = _extension_parameters(calibration)
        log.note(~np.isnan(held), "no smallest fixed point gives the mark, so the spread runs to the mark's life")
        change = out.maturity / np.maximum((marked - day_numbers(days.dates)) / DAYS_PER_YEAR, days.years_to_exit)
        log.note((change > 2) | (change < 0.5), "the expected life has more than doubled or halved since the mark")
        return Values(100 * out.price, out.trigger_probability, out.maturity, out.spread, log=log)

    def explain(self, day: BondDays, calibration: Calibration) -> Details:
        call_times = day.years_to(day.schedule.exits[None, day.next_exit[0] : -1])[0]
        if not call_times.size:
            return Details(np.ones(1))
        remainder = np.nan_to_num(_extension_parameters(calibration)[2])
        spread = self._outputs(day, calibration).spread - calibration.carried_spread + remainder
        extended = extension_probabilities(
            spread=max(spread[0], 0.0),
            reset_spread=max(day.bond.reset_spread or 0.0, 1e-12),
            spread_volatility=self.settings.spread_volatility,
            call_times=call_times,
        )
        return Details(0.0 - np.diff(extended, prepend=1.0, append=0.0))
