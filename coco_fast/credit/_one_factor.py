"""Runs the loss recursion of the one-factor Gaussian copula, and inverts prices for its correlation."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from coco_fast._arguments import any_array, choice, count, number
from coco_fast._arrays import Floats, Ints
from coco_fast._threads import for_blocks
from coco_fast.errors import InputError, NoSolutionError, warn
from coco_fast.kernels import pool_losses

LOSS_LEVELS = 4096
_WORK_PER_BLOCK = 2e7
_SCANNED_CORRELATIONS = np.sin(np.linspace(0.0, 0.5 * np.pi, 25)) ** 2


def one_correlation(value: Any) -> float:
    if any_array("correlation", value).ndim == 2:
        raise InputError("correlation must be one number here; the simulate_ functions take a matrix")
    return number("correlation", value, at_least=0, at_most=1)


@dataclass(frozen=True)
class LossGrid:
    """Each name's loss as whole units of a common size, and the part of a unit left over."""

    unit: float
    units: Ints
    excess: Floats

    @classmethod
    def counting(cls, names: int, unit: float = 1.0) -> Self:
        return cls(unit, np.ones(names, np.int64), np.zeros(names))

    @classmethod
    def of(cls, losses: Floats, levels: int) -> Self:
        """The largest unit that divides every loss, if the pool then has at most ``levels`` units; else that many."""
        most = max(count("loss_levels", levels, limit=1_000_000), 4 * len(losses))
        if not np.count_nonzero(losses != losses[0]):
            return cls.counting(len(losses), float(losses[0]))
        smallest, total = float(losses.min()), float(losses.sum())
        for parts in range(1, int(most * smallest / total) + 1):
            sizes = losses * (parts / smallest)
            units = np.rint(sizes)
            if np.abs(sizes - units).max() < 1e-9:
                return cls(smallest / parts, units.astype(np.int64), np.zeros(len(losses)))
        units, excess = np.divmod(losses * (most / total), 1.0)
        return cls(total / most, units.astype(np.int64), excess)

    @property
    def levels(self) -> int:
        """How many different losses there can be."""
        return int(self.units.sum()) + int(np.count_nonzero(self.excess)) + 1

    @property
    def losses(self) -> Floats:
        return self.unit * np.arange(self.levels, dtype=np.float64)


def factor_step(correlation: float, names: int) -> float:
    """The spacing of the nodes in Z: the width of the narrowest peak of φ(Z)·P(k defaults | Z)."""
    independent = 1.0 - correlation
    # At a correlation of 1 the peaks become steps, and the spacing only has to locate them.
    return max(math.sqrt(independent / (independent + correlation * (2.0 + 2.0 * names / math.pi))), 1e-13)


def loss_probabilities(
    thresholds: Floats, correlation: float, grid: LossGrid, levels: int, threads: int | None = None
) -> Floats:
    """For each row of thresholds, the chances of losing 0, 1, … ``levels`` − 1 units."""
    rows, names = thresholds.shape
    loading, residual = math.sqrt(correlation), max(math.sqrt(1.0 - correlation), 1e-14)
    step, out = factor_step(correlation, names), np.empty((rows, levels))
    in_order = np.sort(-thresholds) if step < pool_losses.FINE_STEP else thresholds

    def work(part: slice) -> None:
        room = pool_losses.workspace(names, levels)
        pool_losses.mix_losses(
            thresholds[part], in_order[part], loading, residual, step, grid.units, grid.excess, room, out[part]
        )

    work_per_row = names * (levels + 30) * min(2 * pool_losses.FACTOR_RANGE / step, 500)
    for_blocks(work, rows, math.ceil(_WORK_PER_BLOCK / work_per_row), threads)
    return out


def solve_correlation(spread_at: Callable[[float], float], target: float, root: str | None) -> float:
    """The correlation from 0 to 1 that gives the target spread. A mezzanine spread is humped, so there may be two."""
    from scipy.optimize import brentq, minimize_scalar

    if root is not None:
        choice("root", root, ("lowest", "highest"))
    spreads = np.array([spread_at(point) for point in _SCANNED_CORRELATIONS])
    if np.ptp(spreads) <= 1e-7 * np.abs(spreads).max() + 1e-9:
        raise NoSolutionError(f"the spread is {spreads[0] * 1e4:.6g} bp at every correlation, so no quote implies one")
    gaps = dict(zip(_SCANNED_CORRELATIONS.tolist(), (spreads - target).tolist(), strict=True))
    points, values = list(gaps), np.array(list(gaps.values()))
    noise = 1e-8 * abs(target) + 1e-10
    if (values > 0).all() or (values < 0).all():
        # Both roots may lie between two scanned points.
        nearest, sign = int(np.abs(values).argmin()), np.sign(values[0])
        bounds = points[max(nearest - 1, 0)], points[min(nearest + 1, len(points) - 1)]
        peak = minimize_scalar(lambda point: sign * spread_at(point), bounds=bounds, method="bounded")
        gaps[peak.x] = sign * peak.fun - target
        points = sorted(gaps)
    roots = [
        brentq(lambda point: spread_at(point) - target, low, high, xtol=1e-12)
        for low, high in itertools.pairwise(points)
        if (gaps[low] > 0) != (gaps[high] > 0)
    ]
    closest = min(points, key=lambda point: abs(gaps[point]))
    if not roots and abs(gaps[closest]) > noise:
        reached = np.append(spreads, spread_at(closest)) * 1e4
        raise NoSolutionError(
            f"no correlation gives a spread of {target * 1e4:g} bp; "
            f"it ranges from {reached.min():.6g} to {reached.max():.6g} bp"
        )
    roots = roots or [closest]
    if root is None and roots[-1] - roots[0] > 1e-6:
        listed = " and ".join(f"{found:.4f}" for found in roots)
        message = f"correlations of {listed} all give this spread; choose with root='lowest' or 'highest'"
        warn(message)
    return float(roots[-1 if root == "highest" else 0])
