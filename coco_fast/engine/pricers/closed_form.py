"""The credit derivative and equity derivative models."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import Floats
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog
from coco_fast.engine.protocol import Calibration, Details, Needs, Pricer, Values
from coco_fast.kernels.closed_form.batch import Outputs
from coco_fast.kernels.closed_form.days import Inputs
from coco_fast.kernels.closed_form.pricing import CREDIT, EQUITY
from coco_fast.models.closed_form.rows import inputs_of, value_rows


def closed_form_inputs(days: BondDays, **columns: ArrayLike) -> Inputs:
    """The days as the kernel takes them, with either a ``target`` price or a calibration's columns."""
    return inputs_of(
        len(days),
        **days.schedule_columns(),
        spot=days.spot,
        dividend_yield=days.dividend_yield,
        volatility=days.volatility,
        conversion_price=days.conversion_price,
        floored=days.term("loss.floored"),
        fraction=days.term("loss.fraction"),
        **columns,
    )


class _ClosedFormPricer(Pricer):
    needs = Needs.CURVE | Needs.SHARE | Needs.MARK | Needs.TRIGGER
    model: ClassVar[int]

    def _run(self, days: BondDays, **columns: ArrayLike) -> Outputs:
        return value_rows(self.model, days.bonds.packed, days.curves.rows, closed_form_inputs(days, **columns))

    def _outputs(self, days: BondDays, calibration: Calibration) -> Outputs:
        return self._run(days, trigger_price=calibration.trigger_price, carried_spread=calibration.carried_spread)

    def calibrate(self, days: BondDays, dirty_prices: Floats) -> Calibration:
        found = self._run(days, target=dirty_prices / 100)
        return Calibration.of(days, trigger_price=found.trigger_price, carried_spread=found.carried_spread)

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        found = self._outputs(days, calibration)
        log = RowLog(len(days))
        squeezed = np.logical_and(found.maturity < 0.5, found.trigger_probability > 0.2 * found.maturity)
        log.doubt(squeezed, "a high trigger risk just before a call or maturity, so price and risk are unstable")
        spread = None if self.model == EQUITY else found.spread
        return Values(100 * found.price, found.trigger_probability, found.maturity, spread, log=log)


class CreditPricer(_ClosedFormPricer):
    """`coco_fast.credit_derivative`, to the next call."""

    model = CREDIT


class EquityPricer(_ClosedFormPricer):
    """`coco_fast.equity_derivative`, to the next call."""

    model = EQUITY

    def explain(self, days: BondDays, calibration: Calibration) -> Details:
        found = self._outputs(days, calibration)
        parts = {
            "bond": found.price - found.forwards - found.coupons_lost,
            "forwards": found.forwards,
            "coupons_lost": found.coupons_lost,
        }
        return Details(figures={name: 100 * part for name, part in parts.items()})
