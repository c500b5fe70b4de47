"""Maximum likelihood for a change that is a line in the level, a normal shock, and k normal jumps.

    change ~ Σ_k weight_k(λ) · N(a − β·level + kμ_j, σ² + kσ_j²)

The ratio has at most one jump a step; the share has a Poisson number and no β.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats

LEAST_DEVIATION = 0.1
"""The floor on σ and σ_j, as a share of the changes' standard deviation. Without one the likelihood is unbounded."""

_LEAST_SCALE = 1e-6
_OPTIONS = {"ftol": 1e-13, "maxiter": 300}
_POISSON_TERMS = 14
_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(_POISSON_TERMS)])
_MOST_JUMPS = {False: 0.95, True: 2.0}
# The likelihood has several peaks: rare large jumps, frequent small ones, and in a short series a few changes that
# happen to lie together. Each start is (σ, μ_j, σ_j, λ), in standard deviations of the changes.
_STARTS = (
    *((0.8, 0.0, 3.5, 0.03), (0.6, 0.0, 1.8, 0.2), (0.4, 0.0, 1.2, 0.55)),
    *((0.6, 2.0, 0.3, 0.15), (0.6, -2.0, 0.3, 0.15), (0.2, 0.8, 1.0, 0.7), (0.2, -0.8, 1.0, 0.7)),
)


class Parameters(NamedTuple):
    drift: float
    reversion: float
    deviation: float
    jump_mean: float
    jump_deviation: float
    jump_rate: float


@dataclass(frozen=True, eq=False)
class Mixture:
    """The data: each change, and the level from which it began."""

    levels: Floats
    changes: Floats
    poisson: bool

    def _log_weights(self, rate: float) -> tuple[Floats, Floats]:
        """ln weight_k, and its derivative in λ."""
        if not self.poisson:
            return np.array([math.log1p(-rate), math.log(rate)]), np.array([-1 / (1 - rate), 1 / rate])
        jumps = np.arange(_POISSON_TERMS)
        return jumps * math.log(rate) - rate - _LOG_FACTORIALS, jumps / rate - 1

    def _components(self, p: Parameters) -> tuple[Floats, Floats, Floats]:
        """A row for each k: k itself, the variance, and each change less its mean."""
        jumps = np.arange(_POISSON_TERMS if self.poisson else 2, dtype=np.float64)[:, None]
        residuals = self.changes - p.drift + p.reversion * self.levels - jumps * p.jump_mean
        return jumps, p.deviation**2 + jumps * p.jump_deviation**2, residuals

    def log_likelihood(self, p: Parameters) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        jumps, variances, residuals = self._components(p)
        log_weights, weight_slopes = self._log_weights(p.jump_rate)
        pulls = residuals / variances
        logs = log_weights[:, None] - 0.5 * (np.log(2 * math.pi * variances) + residuals * pulls)
        peaks = logs.max(axis=0)
        shares = np.exp(logs - peaks)
        totals = shares.sum(axis=0)
        shares /= totals
        by_mean = shares * pulls
        in_mean, weights = by_mean.sum(axis=1), shares.sum(axis=1)
        in_variance = (by_mean * pulls).sum(axis=1) - weights / variances[:, 0]
        gradient = [
            in_mean.sum(),
            -(by_mean * self.levels).sum(),
            p.deviation * in_variance.sum(),
            (jumps[:, 0] * in_mean).sum(),
            p.jump_deviation * (jumps[:, 0] * in_variance).sum(),
            (weight_slopes * weights).sum(),
        ]
        return float((peaks + np.log(totals)).sum()), np.array(gradient)

    def quantiles(self, p: Parameters) -> Floats:
        """Where each change falls in its own distribution: uniform if the model is right."""
        from scipy.special import ndtr

        _, variances, residuals = self._components(p)
        return (np.exp(self._log_weights(p.jump_rate)[0])[:, None] * ndtr(residuals / np.sqrt(variances))).sum(axis=0)

    def fit(self) -> Parameters:
        """The best of the peaks found from each start, searched in standardised units."""
        from scipy.optimize import minimize

        centre, spread = self.levels.mean(), max(self.levels.std(), _LEAST_SCALE)
        middle, scale = self.changes.mean(), max(self.changes.std(), _LEAST_SCALE)
        standard = Mixture((self.levels - centre) / spread, (self.changes - middle) / scale, self.poisson)
        most_reversion = spread / scale if self.levels.std() > _LEAST_SCALE else 0.0
        slope = float(np.clip(-np.mean(standard.levels * standard.changes), 0.0, most_reversion))
        reach = float(np.abs(standard.changes).max()) + 1.0
        mean, deviation = (-reach, reach), (LEAST_DEVIATION, reach)
        bounds = [mean, (0.0, most_reversion), deviation, mean, deviation, (1e-6, _MOST_JUMPS[self.poisson])]

        def cost(x: Floats) -> tuple[float, Floats]:
            value, gradient = standard.log_likelihood(Parameters(*x.tolist()))
            return -value / len(self.changes), -gradient / len(self.changes)

        # L-BFGS-B would do as well, but it wakes the BLAS threads, which costs more than the fit.
        peaks = []
        for sigma, jump, sigma_j, rate in _STARTS:
            start = np.clip([-rate * jump, slope, sigma, jump, sigma_j, rate], *np.transpose(bounds))
            peaks.append(minimize(cost, start, jac=True, method="SLSQP", bounds=bounds, options=_OPTIONS))
        best = Parameters(*np.clip(min(peaks, key=lambda peak: peak.fun).x, *np.transpose(bounds)).tolist())
        reversion = min(best.reversion * scale / spread, 1.0)
        return Parameters(
            drift=middle + best.drift * scale + reversion * centre,
            reversion=reversion,
            deviation=best.deviation * scale,
            jump_mean=best.jump_mean * scale,
            jump_deviation=best.jump_deviation * scale,
            jump_rate=best.jump_rate,
        )
