"""The equity derivative model (De Spiegeleer and Schoutens 2011; Johansen 2018)."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from coco_fast._arguments import numbers, shaped
from coco_fast._arrays import Numbers
from coco_fast.kernels.closed_form import EQUITY
from coco_fast.market.curves import DiscountCurve
from coco_fast.models.closed_form.rows import bond_rows, evaluate
from coco_fast.models.closed_form.trigger import share_arguments


@dataclass(frozen=True)
class EquityDerivativeResult:
    """The dirty price; its parts A (``bond``), B (``forwards``) and C (``coupons_lost``, negative); and p*(T)."""

    price: Numbers
    bond: Numbers
    forwards: Numbers
    coupons_lost: Numbers
    trigger_probability: Numbers


def equity_derivative(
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
) -> EquityDerivativeResult:
    """Price a CoCo as a riskless bond A, plus knock-in forwards on the shares B, less the coupons lost.

    With b = ln(S*/S), k = (r − q + σ²/2)/σ², v = σ√T, x = −b/v + kv and y = b/v + kv::

        price = A + B + C
        B = (αF/Cp) [S e^(−qT) (e^(2kb) Φ(y) + Φ(−x)) − Cp e^(−rT) (e^((2k−2)b) Φ(y − v) + Φ(v − x))]
        C = −α Σ coupon_i e^(−r t_i) p*(t_i)

    For a write-down, B = −αF e^(−rT) p*(T). The parameters are those of `credit_derivative`.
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
    out = evaluate(EQUITY, rows, threads)
    parts = (out.price, out.price - out.forwards - out.coupons_lost, out.forwards, out.coupons_lost)
    results = (*(part * rows["face"] for part in parts), out.trigger_probability)
    return EquityDerivativeResult(*(shaped(x, rows.shape) for x in results))
