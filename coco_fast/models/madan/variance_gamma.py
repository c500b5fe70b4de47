"""Variance-gamma factors, and the conic bid and ask of a value that they drive (Cherny and Madan 2009)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log1p

from coco_fast._arguments import check_fields
from coco_fast._arrays import Floats
from coco_fast.errors import InputError
from coco_fast.models.contours import contour

_STEP = 0.04
_NODES = np.arange(-250, 251) * _STEP
"""t in x = drift + deviation·sinh(t)/10, which reaches a thousand deviations."""
_NEGLIGIBLE = -2000.0


@dataclass(frozen=True, kw_only=True)
class VarianceGamma:
    """θG + σW(G), on a gamma clock G of mean t and variance νt. The fields are σ, ν and θ; ν = 0 is Brownian motion."""

    volatility: float = 0.0
    variance_rate: float = 0.0
    skew: float = 0.0

    def __post_init__(self) -> None:
        check_fields(self, volatility={"at_least": 0, "at_most": 2}, variance_rate={"at_least": 0, "at_most": 10})
        check_fields(self, skew={"at_least": -2, "at_most": 2})
        if self.skew and not self.volatility:
            raise InputError("a factor with a skew needs a volatility above 0")

    def cumulant(self, z: Any) -> Any:
        """ln E e^(z X_1)."""
        brownian = z * (self.skew + 0.5 * self.volatility**2 * z)
        return -log1p(-self.variance_rate * brownian) / self.variance_rate if self.variance_rate else brownian

    def reach(self, sign: int) -> float:
        """The size of the z, of this sign, beyond which E e^(zX) is infinite."""
        skew, variance = sign * self.skew * self.variance_rate, self.volatility**2 * self.variance_rate
        return 2 / (skew + math.sqrt(skew * skew + 2 * variance)) if variance > 1e-14 * abs(skew) else math.inf


@dataclass(frozen=True)
class Growth:
    """A year's growth factor e^X of mean 1, where X is a drift plus the factors, each with a sign."""

    parts: Sequence[tuple[int, VarianceGamma]]

    def reach(self, sign: int) -> float:
        return min(factor.reach(sign * own) for own, factor in self.parts)

    def _without_drift(self, z: Any) -> Any:
        return sum(factor.cumulant(sign * z) for sign, factor in self.parts)

    @property
    def drift(self) -> float:
        return -float(self._without_drift(1.0))

    def _log_tail(self, gaps: Floats, sign: int, deviation: float) -> Floats:
        """ln P(sign·(X − drift) > gap). Through the saddle point, a small tail keeps its digits."""

        def exponent(z: Any, gap: Floats) -> Any:
            return self._without_drift(sign * z) - z * gap - np.log(z)

        reach = min(self.reach(sign), 1e4 / deviation)
        low, high = np.zeros(len(gaps)), np.full(len(gaps), reach * (1 - 1e-9))
        for _ in range(45):
            saddle = 0.5 * (low + high)
            rising = exponent(saddle + 1e-20j, gaps).imag > 0
            low, high = np.where(rising, low, saddle), np.where(rising, saddle, high)
        peak = exponent(saddle, gaps)
        out, near = peak.copy(), peak > _NEGLIGIBLE
        width = np.minimum(np.minimum(saddle, reach - saddle), 1 / deviation)[near, None]
        # Far out, a Brownian factor's own drift is all that it adds to the slope.
        slope = sum(sign * own * factor.skew for own, factor in self.parts if not factor.variance_rate)
        offsets, weights = contour(gaps[near] > slope)
        terms = np.exp(exponent(saddle[near, None] + width * offsets, gaps[near, None]) - peak[near, None])
        out[near] += np.log(np.maximum((width * weights * terms).real.sum(axis=1), 1e-300))
        return np.minimum(out, 0.0)

    @cached_property
    def _distribution(self) -> tuple[Floats, Floats, Floats]:
        """At each node x: ln of e^x dx, of P(X < x), and of P(X > x)."""
        deviation = math.sqrt(sum(f.volatility**2 + f.skew**2 * f.variance_rate for _, f in self.parts))
        if deviation < 1e-12:
            return np.zeros(0), np.zeros(0), np.zeros(0)
        gaps = 0.1 * deviation * np.sinh(_NODES)
        upper = gaps > sum(sign * factor.skew for sign, factor in self.parts)
        small = np.empty(len(gaps))
        small[upper], small[~upper] = (
            self._log_tail(gaps[upper], 1, deviation),
            self._log_tail(-gaps[~upper], -1, deviation),
        )
        large = np.log1p(-np.minimum(np.exp(small), 1 - 1e-16))
        measure = self.drift + gaps + np.log(0.1 * deviation * _STEP * np.cosh(_NODES))
        return measure, np.where(upper, large, small), np.where(upper, small, large)

    def bid(self, stress: float) -> float:
        """∫ e^x (1 − Ψ(P(X < x))) dx, for the distortion Ψ(u) = 1 − (1 − u^(1/(1+γ)))^(1+γ)."""
        measure, below, above = self._distribution
        power = 1 + stress
        # Where P(X < x) rounds to 1, 1 − u^(1/(1+γ)) is the upper tail over 1 + γ.
        rest = np.where(above < -30, above - math.log(power), np.log(-np.expm1(np.minimum(below, -1e-300) / power)))
        return 1 - float(np.sum(np.exp(measure + above) - np.exp(measure + power * rest)))

    def ask(self, stress: float) -> float:
        """∫ e^x Ψ(P(X > x)) dx, which is finite only if 1 + γ is below the upward `reach`."""
        measure, _, above = self._distribution
        power = 1 + stress
        root = np.exp(np.clip(above / power, -30, -1e-15))
        distorted = np.where(
            above / power < -30, above / power + math.log(power), np.log(-np.expm1(power * np.log1p(-root)))
        )
        return 1 + float(np.sum(np.exp(measure + distorted) - np.exp(measure + above)))
