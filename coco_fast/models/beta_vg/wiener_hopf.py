"""The laws of a beta-variance-gamma process's extremes up to an exponential time, and what follows from them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import polygamma

from coco_fast._arrays import Floats
from coco_fast.errors import NoSolutionError
from coco_fast.kernels.random import Source
from coco_fast.kernels.wiener_hopf import Side, Tables, fill_alias, mixture_weights, root_gaps, wiener_hopf_paths

_TERMS = 12
_TAIL_NODES, _TAIL_WEIGHTS = np.polynomial.legendre.leggauss(32)
_MOST_ROOTS, _MOST_WEIGHTS = 8191, 2048


def _stehfest(terms: int) -> Floats:
    """Gaver and Stehfest's weights, which turn a Laplace transform at q = k ln(2)/t into the function at t."""
    half, weights = terms // 2, np.zeros(_TERMS)
    for k in range(1, terms + 1):
        parts = range((k + 1) // 2, min(k, half) + 1)
        total = sum(j ** (half + 1) * math.comb(half, j) * math.comb(2 * j, j) * math.comb(j, k - j) for j in parts)
        weights[k - 1] = (-1) ** (half + k) * total / (k * math.factorial(half))
    return weights


def opposite(side: Side) -> Side:
    return Side(-side.drift, side.intensity, side.other_alpha, side.other_beta, side.alpha, side.beta)


@dataclass(frozen=True, eq=False)
class Extreme:
    """The size of an extreme, a row for each q: ``shifts`` plus a mixture of 0 and of exponentials with these rates.

    The terms beyond the roots that are kept have next to no variance, so their sum is replaced by its mean, the shift.
    """

    rates: Floats
    weights: Floats
    shifts: Floats

    @classmethod
    def of(cls, side: Side, q: Floats, roots: int, wanted: int) -> Self:
        """From so many roots, with the weights of the ``wanted`` first."""
        gaps, shifts = _gaps_and_shifts(side, q, roots)
        weights = np.empty((len(q), wanted))
        mixture_weights(side.alpha, gaps, weights)
        return cls(side.beta * (side.alpha + np.arange(wanted) - gaps[:, :wanted]), weights, shifts)


def _gaps(side: Side, q: Floats, indices: Floats) -> Floats:
    gaps = np.empty((len(q), len(indices)))
    root_gaps(side, q, indices, gaps)
    return gaps


def _gaps_and_shifts(side: Side, q: Floats, roots: int) -> tuple[Floats, Floats]:
    """The sum over the roots left out is an integral in 1/(α + j), from midway to the first of them."""
    reach = 1 / (side.alpha + roots - 0.5)
    inverses = reach * (0.5 + 0.5 * _TAIL_NODES)
    far = _gaps(side, q, 1 / inverses - side.alpha)
    shifts = (far / (1 - far * inverses)) @ _TAIL_WEIGHTS * (0.5 * reach / side.beta)
    return _gaps(side, q, np.arange(float(roots))), shifts


def _from_opposite_factor(side: Side, q: Floats, roots: int, wanted: int) -> Extreme:
    """The first weights as residues of q/(q − κ(z)), which is the product of the two factors."""
    other, index = opposite(side), np.arange(float(wanted))
    gaps, (other_gaps, shifts) = _gaps(side, q, index), _gaps_and_shifts(other, q, roots)
    z, poles = side.beta * (side.alpha + index - gaps), other.beta * (other.alpha + np.arange(roots))
    factor = np.exp(-z * shifts[:, None])
    for row, own in enumerate(z):
        factor[row] *= np.prod(
            (1 + own[:, None] / poles) / (1 + own[:, None] / (poles - other.beta * other_gaps[row])), 1
        )
    # ψ′(gap − j), by the reflection formula.
    near = (np.pi / np.sin(np.pi * gaps[:, 1:])) ** 2 - polygamma(1, 1 + index[1:] - gaps[:, 1:])
    near, far = np.column_stack([polygamma(1, gaps[:, 0]), near]), polygamma(1, other.alpha + z / other.beta)
    slopes = side.drift + side.intensity * (near / side.beta**2 - far / other.beta**2)
    return Extreme(z, q[:, None] / (z * slopes * factor), 0 * shifts)


def _roots(side: Side, largest_pole: float, least: int) -> int:
    return int(np.clip(largest_pole / side.beta, least, _MOST_ROOTS))


def passage_by_exponential_time(side: Side, distance: float, q: Floats) -> Floats:
    """The chance of moving ``distance`` towards this side before an exponential time, for each rate q."""
    wanted = min(int(40 / (distance * side.beta)) + 2, _MOST_WEIGHTS)
    if wanted * side.beta * distance < 15:
        raise NoSolutionError("level is too near today's price for the formula; beta_vg_model can simulate it")
    if side.drift > 0:
        # With the drift towards it, a side's roots change places near q/m. Cutting its product short would then leave a
        # ripple in q, which the inversion magnifies a millionfold. The opposite side has none.
        law = _from_opposite_factor(side, q, _roots(opposite(side), 150 / distance, 64), wanted)
    else:
        law = Extreme.of(side, q, _roots(side, 150 / distance, 64 + wanted), wanted)
    return (law.weights * np.exp(-law.rates * np.maximum(distance - law.shifts[:, None], 0))).sum(axis=1)


def passage_probabilities(side: Side, distance: float, times: Floats) -> tuple[Floats, Floats]:
    """The same by fixed, positive times, and a gauge of each error: how far shorter inversions differ.

    The chance by an exponential time is q times the Laplace transform of the chance by a fixed one.
    """
    rates, positions = np.unique(np.outer(math.log(2) / times, np.arange(1, _TERMS + 1)), return_inverse=True)
    transform = passage_by_exponential_time(side, distance, rates)[positions.reshape(len(times), _TERMS)]
    best, shorter, shortest = (transform @ _stehfest(terms) for terms in (_TERMS, _TERMS - 2, _TERMS - 4))
    return np.clip(best, 0, 1), np.maximum(np.abs(best - shorter), np.abs(shorter - shortest) / 3)


def sampling_tables(up: Side, q: float, growth: float, deviation: float) -> Tables:
    """For steps of mean 1/q and about this standard deviation, of a process with κ(1) = ``growth``."""
    sides = (opposite(up), up)
    roots = max(_roots(side, 100 / deviation, 255) for side in sides)
    laws = [Extreme.of(side, np.array([q]), roots, roots) for side in sides]
    tables = Tables(np.empty((2, roots + 1)), np.empty((2, 2 * roots + 2)), np.array([law.shifts[0] for law in laws]))
    log_growth = 0.0
    for row, (law, sign) in enumerate(zip(laws, (-1, 1), strict=True)):
        weights = np.append(law.weights[0], max(1 - law.weights.sum(), 0.0))
        means = np.append(1 / law.rates[0], 0.0)
        fill_alias(weights, means, tables.cutoffs[row], tables.means[row])
        log_growth += sign * law.shifts[0] + math.log(weights @ (1 / (1 - sign * means)))
    # What little the truncation costs is taken up here, so that E e^X is exactly q/(q − κ(1)).
    tables.shifts[1] -= log_growth + math.log1p(-growth / q)
    return tables


def draw_paths(tables: Tables, steps: int, barrier: float, source: Source, paths: int) -> Floats:
    """See `wiener_hopf_paths`."""
    out = np.empty((3, paths))
    wiener_hopf_paths(source, tables, steps, barrier, out)
    return out
