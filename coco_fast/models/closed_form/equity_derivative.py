"""The equity derivative model (De Spiegeleer and Schoutens 2011; Johansen 2018)."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from coco_fast._arguments import numbers, shaped
from coco_fast._arrays import Numbers
from coco_fast._display import Tabular
from coco_fast.kernels.closed_form.pricing import EQUITY
from coco_fast.market.curves import DiscountCurve
from coco_fast.models.closed_form.rows import bond_rows, evaluate
from coco_fast.models.closed_form.trigger import share_arguments


@dataclass(frozen=True)
class EquityDerivativeResult(Tabular):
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

    For a write-down, B = −αF e^(−rT) p*(T).

    Parameters
    ----------
    spot
        Today's share price.
    trigger_price
        The share price at which the bond is triggered, S*.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    volatility
        The share's yearly volatility, as a decimal.
    maturity
        The years to maturity.
    coupon
        The yearly coupon rate, as a decimal: 0.07 is 7%.
    conversion_price
        The fixed price per share at which the bond converts. With neither this nor a floor, it is written down.
    conversion_floor
        In its place, a floor under the market price at which the bond converts; 0 converts at the market.
    conversion_fraction
        The part of the face that is converted or written down, α.
    coupons_per_year
        How many coupons fall due in a year.
    face
        The face value, in whose units prices and amounts are.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    EquityDerivativeResult
        The dirty price, its parts ``bond`` (A), ``forwards`` (B) and ``coupons_lost`` (C), and the trigger probability.

    Examples
    --------
    >>> import coco_fast as cf
    >>> bond = cf.equity_derivative(spot=100, trigger_price=35, rate=0.03, volatility=0.3, maturity=5, coupon=0.07)
    >>> round(bond.price, 2), round(bond.bond, 2)
    (104.21, 118.09)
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
