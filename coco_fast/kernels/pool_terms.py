"""The short loops on either side of a pool's loss distribution. In NumPy they would cost as much as it does."""

import math

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import as_int, inline, kernel
from coco_fast.kernels.curves import integral_in, piece_at
from coco_fast.kernels.maths import INVERSE_ROOT_TWO_PI, choose, exp_in_range, log_in_range, scaled_tail

MOST_DEVIATIONS = 40.0
"""The threshold of a name that is sure to default; minus this for one that cannot."""


@kernel
def negative_integrals(curves: Floats, times: Floats, out: Floats) -> None:
    """ln Q or ln D at increasing times (rows) on every curve (columns)."""
    for row in range(len(curves)):
        piece = as_int(0)
        for i in range(len(times)):
            piece = piece_at(curves, row, times[i], piece)
            out[i, row] = -integral_in(curves, row, piece, times[i])


@inline
def _tail_quantile(tail: float) -> float:
    """The x with Φ(−x) = tail, for a tail from 1e-300 to 1/2, to within 1e-13."""
    # Abramowitz and Stegun's 26.2.23 is good to 5e-4.
    log_tail = log_in_range(tail)
    t = math.sqrt(-2.0 * log_tail)
    x = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    # The rest is the inverse's Taylor series in u, which is the miss in Φ over the density.
    square = x * x
    u = (scaled_tail(x) - exp_in_range(log_tail + 0.5 * square)) * (1.0 / INVERSE_ROOT_TWO_PI)
    fourth = x * (7.0 + 6.0 * square) * (1.0 / 24.0)
    fifth = (7.0 + square * (46.0 + 24.0 * square)) * (1.0 / 120.0)
    sixth = x * (127.0 + square * (326.0 + 120.0 * square)) * (1.0 / 720.0)
    return x + u * (
        1.0 + u * (0.5 * x + u * ((1.0 + 2.0 * square) * (1.0 / 6.0) + u * (fourth + u * (fifth + u * sixth))))
    )


@kernel
def normal_quantiles(probabilities: Floats, out: Floats) -> None:
    """Φ⁻¹(p), kept finite."""
    for i in range(len(out)):
        p = probabilities[i]
        tail = choose(p > 0.5, 1.0 - p, p)
        size = choose(tail > 1e-300, _tail_quantile(choose(tail > 1e-300, tail, 0.5)), MOST_DEVIATIONS)
        out[i] = choose(p > 0.5, size, choose(p <= 0.5, -size, math.nan))


@kernel
def highest_reachable(lows: Floats, highs: Floats, most: float) -> float:
    """The highest boundary of a tranche that is below the most that the pool can lose."""
    highest = 0.0
    for tranche in range(len(lows)):
        for boundary in (lows[tranche], highs[tranche]):
            if highest < boundary < most:
                highest = boundary
    return highest


@inline
def _capped_loss(chances: Floats, date: int, unit: float, boundary: float) -> float:
    """E[min(L, boundary)], which needs only the chances of the losses below the boundary."""
    short = 0.0
    for level in range(min(int(boundary / unit) + 1, chances.shape[1])):
        short += chances[date, level] * (boundary - unit * level)
    return boundary - short


@kernel
def tranche_losses(
    chances: Floats, unit: float, means: Floats, most: float, tie: float, lows: Floats, highs: Floats, out: Floats
) -> None:
    """A column a tranche: the expected fraction of it lost by each date, and in a last row its chance of attachment.

    ``chances`` holds each date's chances of losing 0, 1, … units, up to `highest_reachable`. At or above ``most``,
    E[min(L, boundary)] is the mean loss. A loss within ``tie`` of an attachment does not pass it.
    """
    for tranche in range(len(lows)):
        low, high = lows[tranche], highs[tranche]
        for date in range(len(chances)):
            below = _capped_loss(chances, date, unit, low) if low < most else means[date]
            up_to = _capped_loss(chances, date, unit, high) if high < most else means[date]
            out[date, tranche] = min(max((up_to - below) / (high - low), 0.0), 1.0)
        attached = 1.0 if low < most else 0.0
        for level in range(chances.shape[1]):
            if unit * level <= low + tie:
                attached -= chances[-1, level]
        out[-1, tranche] = max(attached, 0.0)
