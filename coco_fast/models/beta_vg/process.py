"""The beta-variance-gamma process, with its option prices and its first passage through a lower level."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, polygamma

from coco_fast._arguments import check_fields, flat_rows, number, numbers, shaped, yearly_rate
from coco_fast._arrays import Numbers
from coco_fast.errors import InputError, NoSolutionError
from coco_fast.kernels.wiener_hopf import Side
from coco_fast.market.curves import DiscountCurve, single_curve
from coco_fast.models.beta_vg.wiener_hopf import opposite, passage_probabilities
from coco_fast.models.contours import Complexes, contour
from coco_fast.models.option_quotes import forward_values, option_terms

_OPTIONS_AT_ONCE = 512
_MOST_DOUBT = 1e-3


@dataclass(frozen=True, kw_only=True)
class BetaVarianceGamma:
    """X = ln(S/S_0) as a pure jump process. With ψ the digamma function::

        Lévy density:  c e^(−α1 β1 y)/(1 − e^(−β1 y)) for y > 0,   c e^(α2 β2 y)/(1 − e^(β2 y)) for y < 0
        κ(z) = ln E e^(z X_1) = m z − (c/β1)[ψ(α1 − z/β1) − ψ(α1)] − (c/β2)[ψ(α2 + z/β2) − ψ(α2)]

    The drift m makes κ(1) = r − q, which needs α1 β1 > 1.
    """

    c: float
    alpha1: float
    beta1: float
    alpha2: float
    beta2: float

    def __post_init__(self) -> None:
        shape = {"at_least": 0.01, "at_most": 1000}
        check_fields(self, c={"at_least": 1e-4, "at_most": 1e4}, alpha1=shape, beta1=shape, alpha2=shape, beta2=shape)
        if self.alpha1 * self.beta1 <= 1:
            raise InputError("alpha1 times beta1 must be above 1, or the share has no finite forward price")

    def jump_cumulant(self, z: Complexes | float) -> Complexes:
        """κ(z) − mz."""
        up = digamma(self.alpha1 - z / self.beta1) - digamma(self.alpha1)
        down = digamma(self.alpha2 + z / self.beta2) - digamma(self.alpha2)
        return -self.c * (up / self.beta1 + down / self.beta2)

    def drift(self, growth: float = 0.0) -> float:
        """m, for a ``growth`` of r − q."""
        return number("growth", growth) - float(self.jump_cumulant(1.0))

    @property
    def variance(self) -> float:
        """That of a year's log return."""
        up, down = polygamma(2, self.alpha1) / self.beta1**3, polygamma(2, self.alpha2) / self.beta2**3
        return float(-self.c * (up + down))

    def option_price(
        self,
        *,
        spot: float,
        strike: ArrayLike,
        maturity: ArrayLike,
        rate: float | DiscountCurve,
        dividend_yield: float = 0.0,
        put: ArrayLike = False,
    ) -> Numbers:
        """European calls or puts by Lewis's (2001) formula. Strike, maturity and ``put`` broadcast.

        With F the forward and κ that of a martingale, a call is e^(−rT) (F − E min(S_T, K)), where::

            E min(S_T, K) = ∫ K (F/K)^z e^(Tκ(z))/(z(1 − z)) dz/(2πi)        through z = 1/2

        Parameters
        ----------
        spot
            Today's share price.
        strike
            In the units of ``spot``.
        maturity
            The years to maturity.
        rate
            The riskless rate: a continuously compounded decimal, or a `DiscountCurve`.
        dividend_yield
            The share's continuous dividend yield, as a decimal.
        put
            True for a put, and false for a call.

        Returns
        -------
        float or array
            The option's price, in the units of ``spot``.
        """
        spot, curve = number("spot", spot, above=0), single_curve("rate", rate)
        payout = yearly_rate("dividend_yield", dividend_yield)
        shape, (strikes, years, puts) = flat_rows(**option_terms(strike, maturity, put))
        shares, cash = spot * np.exp(-payout * years), strikes * np.exp(-curve.integral(years))
        slopes = np.log(shares / cash) + self.drift() * years
        offsets, weights = contour(np.array([False, True]))
        z = 0.5 + 0.5 * offsets
        jumps, weights, lesser = self.jump_cumulant(z), 0.5 * weights / (z * (1 - z)), np.empty(len(years))
        for start in range(0, len(years), _OPTIONS_AT_ONCE):
            some = slice(start, start + _OPTIONS_AT_ONCE)
            side = (slopes[some] < 0).astype(np.int64)
            terms = np.exp(slopes[some, None] * z[side] + years[some, None] * jumps[side]) * weights[side]
            lesser[some] = cash[some] * terms.real.sum(axis=1)
        calls = shares - np.clip(lesser, 0, np.minimum(shares, cash))
        return shaped(np.maximum(calls - puts * forward_values(strikes, years, spot, curve, payout), 0), shape)

    def hit_probability(self, *, level: float, maturity: ArrayLike, growth: float = 0.0) -> Numbers:
        """The chance that the share falls to ``level`` times today's price by each maturity.

        It inverts the Laplace transform that the Wiener-Hopf factor gives, usually to within 1e-4. Where the share
        moves almost in a straight line between rare jumps, the inversion does not settle: `NoSolutionError`.

        Parameters
        ----------
        level
            A fraction of today's share price.
        maturity
            The years to maturity.
        growth
            The riskless rate less the dividend yield, as a decimal.

        Returns
        -------
        float or array
            The risk-neutral probability.
        """
        level = number("level", level, at_least=0)
        shape, (years,) = flat_rows(maturity=numbers("maturity", maturity, at_least=0, gaps=False))
        out, later = np.full(len(years), float(level >= 1)), years > 0
        if 0 < level < 1 and later.any():
            out[later], doubts = passage_probabilities(lower_side(self, growth), -math.log(level), years[later])
            if not doubts.max() <= _MOST_DOUBT:
                raise NoSolutionError(
                    f"the chance of a fall to {level:.4g} changes too sharply with time for the formula to give it "
                    f"at {years[later][doubts.argmax()]:g} years; beta_vg_model can simulate it"
                )
        return shaped(out, shape)


def lower_side(process: BetaVarianceGamma, growth: float) -> Side:
    return opposite(upper_side(process, growth))


def upper_side(process: BetaVarianceGamma, growth: float) -> Side:
    return Side(process.drift(growth), process.c, process.alpha1, process.beta1, process.alpha2, process.beta2)
