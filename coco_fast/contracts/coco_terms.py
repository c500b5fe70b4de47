"""The term sheet of the simulated models, in years from today."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import count, flag, instance, number
from coco_fast._arrays import Floats
from coco_fast._limits import MAX_COUPONS, within_limit
from coco_fast.contracts.terms import LossAbsorption
from coco_fast.errors import InputError

INSTANT = 1e-9
"""Years. Times closer than this are the same date."""


@dataclass(frozen=True, kw_only=True)
class CocoTerms:
    """A CoCo that is repaid at ``maturity`` unless it is triggered first.

    Coupons count back from maturity and each is paid in full, so a price is a dirty price. At the trigger the holder
    loses all coupons not yet paid, and receives (1 − α)F in cash and, if the bond converts, αF/Cp shares.

    Attributes
    ----------
    coupon
        The yearly rate; with ``floating``, the margin over each period's own rate.
    loss
        Conversion at a fixed, market (a floor of 0) or floored price, or by default a full write-down.
    """

    coupon: float
    maturity: float
    coupons_per_year: int = 1
    face: float = 100.0
    floating: bool = False
    loss: LossAbsorption = field(default_factory=LossAbsorption)

    def __post_init__(self) -> None:
        checked = {
            "floating": flag("floating", self.floating),
            "coupon": number("coupon", self.coupon, at_least=-1 if self.floating else 0, at_most=1),
            "maturity": number("maturity", self.maturity, above=0),
            "coupons_per_year": count("coupons_per_year", self.coupons_per_year),
            "face": number("face", self.face, above=0),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        within_limit("maturity times coupons_per_year", self.maturity * self.coupons_per_year, MAX_COUPONS)
        instance("loss", self.loss, LossAbsorption)
        if math.isnan(self.loss.level):
            raise InputError("a converting bond needs a conversion_price, or a conversion_floor (0 for market price)")

    @property
    def coupon_times(self) -> Floats:
        """The years to each coupon still to be paid, ending at maturity."""
        remaining = max(1, math.ceil((self.maturity - INSTANT) * self.coupons_per_year))
        return self.maturity - np.arange(remaining - 1, -1, -1) / self.coupons_per_year

    def coupons(self, rate_integral: Callable[[Floats], Floats]) -> Floats:
        """The amount paid at each of `coupon_times`, given a curve's ``integral``.

        A floating coupon is the period's simple forward rate plus the margin, and never negative. The period now
        running takes the rate to its end.
        """
        times = self.coupon_times
        rates = np.full(len(times), self.coupon)
        if self.floating:
            forwards = np.diff(rate_integral(times), prepend=0.0) / np.diff(times, prepend=0.0)
            rates = np.maximum(rates + np.expm1(forwards / self.coupons_per_year) * self.coupons_per_year, 0.0)
        return self.face * rates / self.coupons_per_year

    @property
    def cash_at_trigger(self) -> float:
        """(1 − α)F."""
        return (1.0 - self.loss.fraction) * self.face

    def shares_received(self, market_price: ArrayLike) -> Floats:
        """αF/Cp, where the market price is the one that a floored conversion refers to; 0 for a write-down."""
        price = np.asarray(market_price, dtype=np.float64)
        level = np.maximum(price, self.loss.level) if self.loss.floored else np.full_like(price, self.loss.level)
        return self.loss.fraction * self.face / level
