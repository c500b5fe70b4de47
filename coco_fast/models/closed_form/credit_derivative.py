"""The credit derivative model (De Spiegeleer and Schoutens 2011; Brandt and Hermansson 2013)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import numbers, shaped
from coco_fast._arrays import Floats, Numbers
from coco_fast._display import Tabular
from coco_fast.kernels.closed_form.pricing import CREDIT
from coco_fast.market.curves import DiscountCurve
from coco_fast.models.closed_form.rows import bond_rows, evaluate
from coco_fast.models.closed_form.trigger import share_arguments


@dataclass(frozen=True)
class CreditDerivativeResult(Tabular):
    """The dirty price, the spread (1 − R)λ, p*(T) and R."""

    price: Numbers
    spread: Numbers
    trigger_probability: Numbers
    recovery: Numbers

    def periodic_spread(self, premiums_per_year: ArrayLike) -> Numbers:
        """The spread without the continuous approximation, for m premiums a year: m(1 − R)(exp(λ/m) − 1).

        Parameters
        ----------
        premiums_per_year
            m.

        Returns
        -------
        float or array
            The spread, as a decimal.
        """
        loss = numbers("premiums_per_year", premiums_per_year, above=0) * (1 - np.asarray(self.recovery))
        with np.errstate(over="ignore"):
            spread = loss * np.expm1(self.spread / np.where(loss == 0, 1.0, loss))
        return shaped(spread, spread.shape)


def recovery(trigger_price: Floats, conversion_price: Floats, fraction: Floats | float) -> Floats:
    """R = 1 − α + α·min(S*/Cp, 1). An infinite Cp is a write-down; a floor gives the same R as a fixed price."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return (
            1 - fraction + fraction * np.where(trigger_price >= conversion_price, 1.0, trigger_price / conversion_price)
        )


def credit_derivative(
    *,
    spot: ArrayLike,
    trigger_price: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    maturity: ArrayLike,
    coupon: ArrayLike,
    conversion_price: ArrayLike | None = None,
    conversion_floor: ArrayLike | None = None,
    conversion_fraction: ArrayLike = 1.0,
    coupons_per_year: ArrayLike = 1,
    face: ArrayLike = 100.0,
    threads: int | None = None,
) -> CreditDerivativeResult:
    """Price a CoCo as a bond whose spread pays for the loss at the trigger.

    With p* from `trigger_probability`::

        R = 1 − α + α·min(S*/Cp, 1)      λ = −ln(1 − p*)/T      spread = (1 − R) λ
        price = Σ cash flow_i · exp(−(r + spread) t_i)

    At S ≤ S* the formula's limit is an infinite spread and a price of 0, unless R = 1. The bond has then triggered,
    and is worth ``recovery`` times its face.

    Parameters
    ----------
    spot, trigger_price, dividend_yield, volatility, maturity
        As in `trigger_probability`.
    rate
        Continuously compounded. On a curve each cash flow takes its own zero rate, and p* the zero rate to T.
    coupon, coupons_per_year, face
        Whole coupons fall due at T, T − 1/m, ... The price includes accrued interest.
    conversion_price, conversion_floor
        A fixed Cp, or a floor under the share price at the trigger (0 converts at the market). Neither: a write-down.
    conversion_fraction
        α, the part of the face that is converted or written down.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    CreditDerivativeResult
        The dirty price, the spread, the trigger probability and the recovery.

    Examples
    --------
    >>> import coco_fast as cf
    >>> bond = cf.credit_derivative(spot=100, trigger_price=35, rate=0.03, volatility=0.3, maturity=5, coupon=0.07)
    >>> round(bond.price, 2), round(bond.spread, 4)
    (103.4, 0.03)
    """
    rows = bond_rows(
        **share_arguments(spot=spot, dividend_yield=dividend_yield, volatility=volatility),
        trigger_price=numbers("trigger_price", trigger_price, at_least=0),
        maturity=numbers("maturity", maturity, at_least=0),
        rate=rate,
        coupon=coupon,
        coupons_per_year=coupons_per_year,
        face=face,
        conversion_price=conversion_price,
        conversion_floor=conversion_floor,
        conversion_fraction=conversion_fraction,
    )
    out = evaluate(CREDIT, rows, threads)
    recovered = recovery(rows["trigger_price"], rows["conversion_price"], rows["conversion_fraction"])
    results = (out.price * rows["face"], out.spread, out.trigger_probability, recovered)
    return CreditDerivativeResult(*(shaped(x, rows.shape) for x in results))
