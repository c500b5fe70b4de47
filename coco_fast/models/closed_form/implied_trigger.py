"""The trigger price that the market's price or spread implies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import choice, numbers, shaped
from coco_fast._arrays import Bools, Numbers
from coco_fast.errors import InputError
from coco_fast.kernels.closed_form import CREDIT, EQUITY, RISKLESS
from coco_fast.market.curves import DiscountCurve
from coco_fast.models.closed_form.rows import bond_rows, evaluate
from coco_fast.models.closed_form.trigger import share_arguments

_MODELS = {"credit": CREDIT, "equity": EQUITY}


@dataclass(frozen=True)
class ImpliedTrigger:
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
    coupon
        Not needed for the credit model's spread. The other parameters are those of `credit_derivative`.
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
