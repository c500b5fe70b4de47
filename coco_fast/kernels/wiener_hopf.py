"""Wiener-Hopf factors of the beta-variance-gamma process, and paths drawn from them.

Each side, up or down, is described as if it were the upper one. Its poles are ρ_j = β(α + j), and the roots of
κ(z) = q satisfy 0 < ζ_0 < ρ_0 < ζ_1 < ρ_1 < ... The extreme up to an exponential time of rate q is then a sum of
independent terms, of which the j-th is 0 with chance ζ_j/ρ_j and otherwise exponential with rate ζ_j.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import as_int, helper, kernel
from coco_fast.kernels.maths import choose, log_in_range, polynomial
from coco_fast.kernels.random import Source, four_uniforms
from coco_fast.kernels.solvers import best_root, narrow_root, next_root_guess, root_found, start_root

_STREAM = as_int(0)
_PATHS_AT_ONCE = 512
# ln x − 1/(2x) − ψ(x), over x⁻², as a polynomial in x⁻²: good to rounding for x ≥ 10
_DIGAMMA = (1 / 12, -691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12)
_SMALLEST_GAP = 1e-300


class Side(NamedTuple):
    """κ's drift m and c, with α and β of the jumps towards this side and of those away from it."""

    drift: float
    intensity: float
    alpha: float
    beta: float
    other_alpha: float
    other_beta: float


class Tables(NamedTuple):
    """Walker's alias tables for the two extremes, a row each: the infimum's size, then the supremum's.

    A draw between j and j + 1 takes ``means[2j]`` if it is below ``cutoffs[j]``, and else ``means[2j + 1]``.
    """

    cutoffs: Floats
    means: Floats
    shifts: Floats


@helper
def _digamma(x: float) -> float:
    """ψ(x) for x > 0."""
    total = 0.0
    while x < 10.0:
        total -= 1.0 / x
        x += 1.0
    square = 1.0 / (x * x)
    return total + log_in_range(x) - 0.5 / x - square * polynomial(square, _DIGAMMA)


@helper
def _excess(side: Side, level: float, index: float, gap: float) -> float:
    """(κ(z) − q) times a positive factor that removes the poles, at ``gap``·β below pole ``index``."""
    z = side.beta * (side.alpha + index - gap)
    smooth = (
        side.drift * z - side.intensity / side.other_beta * _digamma(side.other_alpha + z / side.other_beta) - level
    )
    weight = side.intensity / side.beta
    if index == 0.0:
        return gap * (smooth - weight * _digamma(gap + 1.0)) + weight
    # The reflection formula, ψ(g − j) = ψ(1 + j − g) − π cot(πg).
    sine = math.sin(math.pi * min(gap, 1.0 - gap))
    return sine * (smooth - weight * _digamma(1.0 + index - gap)) + weight * math.pi * math.cos(math.pi * gap)


@kernel
def root_gaps(side: Side, rates: Floats, indices: Floats, out: Floats) -> None:
    """(ρ_j − ζ_j)/β, a row for each q in ``rates``. An index above 0 need not be whole: the gaps are smooth in it."""
    origin = _digamma(side.alpha) / side.beta + _digamma(side.other_alpha) / side.other_beta
    for row in range(len(rates)):
        level = rates[row] - side.intensity * origin
        for j in range(len(indices)):
            index = indices[j]
            widest = 1.0 if index else side.alpha
            search = start_root(0.0, _excess(side, level, index, 0.0), widest, _excess(side, level, index, widest))
            while not root_found(search, _SMALLEST_GAP):
                gap = next_root_guess(search, _SMALLEST_GAP)
                search = narrow_root(search, gap, _excess(side, level, index, gap))
            out[row, j] = best_root(search)


@kernel
def mixture_weights(alpha: float, gaps: Floats, out: Floats) -> None:
    """The weight of the exponential of rate ζ_j in the law of the sum, for the first few j; a row for each q.

    By partial fractions it is (1 − ζ_j/ρ_j) Π (ζ_k/ρ_k)(ρ_k − ζ_j)/(ζ_k − ζ_j) over the other k.
    """
    for row in range(len(gaps)):
        own = gaps[row]
        for j in range(out.shape[1]):
            weight = own[j] / (alpha + j)
            for k in range(len(own)):
                apart = (k - j) + own[j]
                weight *= choose(k == j, 1.0, (alpha + k - own[k]) * apart / ((alpha + k) * (apart - own[k])))
            out[row, j] = weight


@kernel
def fill_alias(weights: Floats, means: Floats, cutoffs: Floats, pairs: Floats) -> None:
    """Walker's table by Vose's (1991) method, for weights that sum to 1."""
    n = len(weights)
    queue, small, large = np.empty(n, np.int64), 0, n
    for j in range(n):
        cutoffs[j], pairs[2 * j], pairs[2 * j + 1] = weights[j] * n, means[j], means[j]
        if cutoffs[j] < 1.0:
            queue[small], small = j, small + 1
        else:
            queue[large - 1], large = j, large - 1
    while small > 0 and large < n:
        light, heavy = queue[small - 1], queue[large]
        pairs[2 * light + 1] = means[heavy]
        cutoffs[heavy] -= 1.0 - cutoffs[light]
        if cutoffs[heavy] < 1.0:
            queue[small - 1], large = heavy, large + 1
        else:
            small -= 1
    for j in range(n):
        cutoffs[j] += j


@helper
def _draw_extremes(tables: Tables, side: int, picks: Floats, sizes: Floats, n: int) -> None:
    """Turn the uniforms in ``sizes`` into extremes. The look-up does not vectorise, so it has a loop of its own."""
    cutoffs, means, shift = tables.cutoffs[side], tables.means[side], tables.shifts[side]
    for i in range(n):
        position = picks[i] * len(cutoffs)
        column = np.uint64(np.int64(position))
        picks[i] = means[np.uint64(2) * column + np.uint64(position >= cutoffs[column])]
    for i in range(n):
        sizes[i] = shift - picks[i] * log_in_range(sizes[i])


@kernel
def wiener_hopf_paths(source: Source, tables: Tables, steps: int, barrier: float, out: Floats) -> None:
    """Rows of X at the end, the first step whose minimum is at or below ``barrier`` (0 for none), and that minimum."""
    seed, first, sign = source
    work = np.empty((4, _PATHS_AT_ONCE))
    fall_picks, falls, rise_picks, rises = work[0], work[1], work[2], work[3]
    for start in range(0, out.shape[1], _PATHS_AT_ONCE):
        n = min(_PATHS_AT_ONCE, out.shape[1] - start)
        logs, hits, bottoms = out[0][start:], out[1][start:], out[2][start:]
        for i in range(n):
            logs[i], hits[i], bottoms[i] = 0.0, 0.0, 0.0
        for step in range(steps):
            for i in range(n):
                draws = four_uniforms(seed, first + start + i, step, _STREAM, sign)
                fall_picks[i], falls[i], rise_picks[i], rises[i] = draws
            for side in range(2):
                _draw_extremes(tables, side, work[2 * side], work[2 * side + 1], n)
            for i in range(n):
                low = logs[i] - falls[i]
                new = (low <= barrier) & (hits[i] == 0.0)
                hits[i], bottoms[i] = choose(new, step + 1.0, hits[i]), choose(new, low, bottoms[i])
            for i in range(n):
                logs[i] += rises[i] - falls[i]
