"""The trigger price that the market's price or spread implies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, numbers, shaped
from coco_fast._arrays import Bools, Numbers
from coco_fast._display import Tabular
from coco_fast.errors import InputError
from coco_fast.kernels.closed_form.pricing import CREDIT, EQUITY, RISKLESS
from coco_fast.market.curves import DiscountCurve
from coco_fast.models.closed_form.rows import bond_rows, evaluate
from coco_fast.models.closed_form.trigger import share_arguments

_MODELS = {"credit": CREDIT, "equity": EQUITY}


@dataclass(frozen=True)
class ImpliedTrigger(Tabular):
    """The solution, which is NaN where there is none, and the nearest that any trigger comes to the quote.

    Where a quote is too wide, ``nearest_spread`` is the largest spread that can be reached.
    """

    trigger_price: Numbers
    solved: bool | Bools
    nearest_trigger_price: Numbers
    nearest_price: Numbers
    nearest_spread: Numbers


def implied_trigger(
    *,
    price: ArrayLike | None = None,
    spread: ArrayLike | None = None,
    model: str = "credit",
    spot: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    dividend_yield: ArrayLike = 0.0,
    volatility: ArrayLike,
    maturity: ArrayLike,
    coupon: ArrayLike | None = None,
    conversion_price: ArrayLike | None = None,
    conversion_floor: ArrayLike | None = None,
    conversion_fraction: ArrayLike = 1.0,
    coupons_per_year: ArrayLike = 1,
    face: ArrayLike = 100.0,
    threads: int | None = None,
) -> ImpliedTrigger:
    """Solve price(S*) = ``price``, or spread(S*) = ``spread``, for S* below both S and Cp.

    A converting bond's spread, (1 − S*/Cp) λ(S*), is humped in S*, so there are two solutions or none. This takes
    the lower.

    Parameters
    ----------
    price, spread
        Exactly one: a dirty price, or a continuously compounded spread over the curve.
    model
        ``credit`` or ``equity``.
    spot
        Today's share price.
    rate
        The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
    dividend_yield
        The share's continuous dividend yield, as a decimal.
    volatility
        The share's yearly volatility, as a decimal.
    maturity
        The years to maturity.
    coupon
        Not needed for the credit model's spread.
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
    ImpliedTrigger
        The ``trigger_price`` and whether it was ``solved``; where it was not, the nearest that the model comes.

    Examples
    --------
    >>> import coco_fast as cf
    >>> bond = dict(spot=100, rate=0.03, volatility=0.3, maturity=5, coupon=0.07)
    >>> price = cf.credit_derivative(trigger_price=35, **bond).price
    >>> round(cf.implied_trigger(price=price, **bond).trigger_price, 6)
    35.0
    """
    if (price is None) == (spread is None):
        raise InputError("give either price or spread")
    kernel = _MODELS[choice("model", model, _MODELS)]
    quote = {"spread": numbers("spread", spread)} if price is None else {"price": numbers("price", price, above=0)}
    rows = bond_rows(
        **share_arguments(spot=spot, dividend_yield=dividend_yield, volatility=volatility),
        **quote,
        maturity=numbers("maturity", maturity, above=0),
        rate=rate,
        coupon=0.0 if coupon is None and price is None and kernel == CREDIT else coupon,
        coupons_per_year=coupons_per_year,
        face=face,
        conversion_price=conversion_price,
        conversion_floor=conversion_floor,
        conversion_fraction=conversion_fraction,
    )
    quoted = rows["price"] if spread is None else evaluate(RISKLESS, rows, threads).price * rows["face"]
    fit = evaluate(kernel, rows.with_columns(price=quoted), threads)
    bare = rows.without("price", "spread")
    nearest_price = evaluate(kernel, bare.with_columns(trigger_price=fit.trigger_price), threads).price * rows["face"]
    nearest_spread = evaluate(RISKLESS, bare.with_columns(price=nearest_price), threads).spread
    solved = (fit.carried_spread == 0).reshape(rows.shape)
    return ImpliedTrigger(
        shaped(np.where(solved.reshape(-1), fit.trigger_price, np.nan), rows.shape),
        solved if rows.shape else bool(solved),
        *(shaped(x, rows.shape) for x in (fit.trigger_price, nearest_price, nearest_spread)),
    )
