"""Hedging a convertible bond (Merrill Lynch, Credit Derivative Handbook 2003, chapter 7)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import numbers
from coco_fast._arrays import Numbers
from coco_fast._display import Tabular
from coco_fast._limits import MAX_RATE
from coco_fast.credit._common import (
    BASIS_POINT,
    fraction,
    not_negative,
    plain,
    positive,
    together,
)


@dataclass(frozen=True)
class ConvertibleHedge(Tabular):
    """What `convertible_hedge` returns."""

    shares_to_sell: Numbers
    cds_notional: Numbers
    """Protection to buy, in currency."""
    ten_basis_points: Numbers
    """The present value of 10 bp a year, per unit."""


def convertible_parity(
    *, share_price: ArrayLike, conversion_ratio: ArrayLike, fx_rate: ArrayLike = 1.0, face: ArrayLike | None = None
) -> Numbers:
    """Share price·conversion ratio·FX rate: in currency for one bond, or per 100 if its ``face`` value is given.

    Parameters
    ----------
    share_price
        In the share's currency.
    conversion_ratio
        The shares into which one bond converts.
    fx_rate
        Units of the bond's currency for one of the share's.
    face
        The face value of one bond.

    Returns
    -------
    float or array
        The value of the shares into which the bond converts.
    """
    price, ratio, fx, nominal = together(
        share_price=not_negative("share_price", share_price),
        conversion_ratio=not_negative("conversion_ratio", conversion_ratio),
        fx_rate=positive("fx_rate", fx_rate),
        face=100.0 if face is None else positive("face", face),
    )
    return plain(price * ratio * fx * 100.0 / nominal)


def convertible_hedge(
    *,
    bonds: ArrayLike,
    face: ArrayLike,
    conversion_ratio: ArrayLike,
    delta: ArrayLike,
    price_fall_per_10bp: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike,
) -> ConvertibleHedge:
    """The shares and the protection that hedge a number of convertible ``bonds``.

    The CDS notional is the position's nominal times its price fall over the present value of 10 bp a year.

    Parameters
    ----------
    bonds
        How many bonds are held.
    face
        The face value of one.
    conversion_ratio
        The shares into which one bond converts.
    delta
        The convertible's delta, as a fraction of those shares.
    price_fall_per_10bp
        In points per 100, when the spread widens by 10 bp.
    maturity, rate
        Years to maturity, or to the put date if there is one, and the riskless rate, compounded annually.

    Returns
    -------
    ConvertibleHedge
        The shares to sell, the notional of protection to buy, and the present value of 10 bp a year.
    """
    held, nominal, ratio, hedge, fall, years, interest = together(
        bonds=not_negative("bonds", bonds),
        face=positive("face", face),
        conversion_ratio=not_negative("conversion_ratio", conversion_ratio),
        delta=fraction("delta", delta),
        price_fall_per_10bp=not_negative("price_fall_per_10bp", price_fall_per_10bp),
        maturity=positive("maturity", maturity),
        rate=numbers("rate", rate, above=-1, at_most=MAX_RATE),
    )
    annuity = np.divide(-np.expm1(-years * np.log1p(interest)), interest, out=years.copy(), where=interest != 0)
    ten_basis_points = 10 * BASIS_POINT * annuity
    return ConvertibleHedge(
        shares_to_sell=plain(held * ratio * hedge),
        cds_notional=plain(held * nominal * fall / 100.0 / ten_basis_points),
        ten_basis_points=plain(ten_basis_points),
    )
