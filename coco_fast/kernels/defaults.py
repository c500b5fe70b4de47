"""Correlated defaults under a Gaussian copula (Li 2000), for a block of paths. Arrays have a path to each column."""

import math

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import as_int, kernel
from coco_fast.kernels.curves import INTEGRAL, RATE, START
from coco_fast.kernels.maths import choose, log, log1p, normal_cdf
from coco_fast.kernels.random import Source, fill_normals

_FACTORS = as_int(0)
_OWN = as_int(1)
FACTORS_AT_ONCE = 4


@kernel
def draw_latents(source: Source, loadings: Floats, own: float, factors: Floats, latents: Floats) -> None:
    """X = loadings·factors + own·ε. The number of factors is a multiple of `FACTORS_AT_ONCE`."""
    for factor in range(len(factors)):
        fill_normals(source, factor, _FACTORS, factors[factor])
    for name in range(len(latents)):
        x = latents[name]
        if own > 0.0:
            fill_normals(source, name, _OWN, x)
        for i in range(len(x)):
            x[i] = choose(own > 0.0, own * x[i], 0.0)
        for f in range(0, len(factors), FACTORS_AT_ONCE):
            a, b, c, d = loadings[name, f], loadings[name, f + 1], loadings[name, f + 2], loadings[name, f + 3]
            # A Cholesky factor is half zeros.
            if abs(a) + abs(b) + abs(c) + abs(d) > 0.0:
                first, second, third, fourth = factors[f], factors[f + 1], factors[f + 2], factors[f + 3]
                for i in range(len(x)):
                    x[i] = x[i] + a * first[i] + b * second[i] + c * third[i] + d * fourth[i]


@kernel
def add_losses(latents: Floats, thresholds: Floats, losses: Floats, out: Floats) -> None:
    """Add to each date's row the loss of every name that has defaulted by then."""
    for name in range(len(latents)):
        x, loss = latents[name], losses[name]
        for date in range(len(out)):
            total, threshold = out[date], thresholds[date, name]
            for i in range(len(x)):
                total[i] += choose(x[i] < threshold, loss, 0.0)


@kernel
def add_tranche_legs(pool_losses: Floats, lows: Floats, highs: Floats, weights: Floats, out: Floats) -> None:
    """Add to ``out[leg, tranche]`` the sum over dates of ``weights[leg, date]`` times the fraction lost."""
    for tranche in range(len(lows)):
        low, per_size = lows[tranche], 1.0 / (highs[tranche] - lows[tranche])
        first, second = out[0, tranche], out[1, tranche]
        for date in range(len(pool_losses)):
            pool, first_weight, second_weight = pool_losses[date], weights[0, date], weights[1, date]
            for i in range(len(pool)):
                lost = (pool[i] - low) * per_size
                lost = choose(lost < 0.0, 0.0, choose(lost > 1.0, 1.0, lost))
                first[i] += first_weight * lost
                second[i] += second_weight * lost


@kernel
def to_default_times(hazards: Floats, latents: Floats) -> None:
    """Replace each X by the time at which the name's default probability reaches Φ(X); infinity if it never does."""
    for name in range(len(latents)):
        x = latents[name]
        for i in range(len(x)):
            tail = normal_cdf(-abs(x[i]))
            x[i] = -choose(x[i] < 0.0, log1p(-tail), log(tail))
        for i in range(len(x)):
            piece = 0
            while (
                piece + 1 < hazards.shape[2]
                and hazards[name, START, piece + 1] < math.inf
                and hazards[name, INTEGRAL, piece + 1] < x[i]
            ):
                piece += 1
            x[i] = hazards[name, START, piece] + (x[i] - hazards[name, INTEGRAL, piece]) / hazards[name, RATE, piece]
