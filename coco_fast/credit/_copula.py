"""Checks a correlation matrix, and draws normals that have it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import numbers
from coco_fast._arrays import Floats
from coco_fast.errors import InputError
from coco_fast.kernels.defaults import FACTORS_AT_ONCE, draw_latents

PATHS_PER_BLOCK = 512
"""So that the draws for a hundred names stay in the processor's cache."""
_ROUNDING = 1e-10


def _check(matrix: Floats) -> None:
    if (off := np.flatnonzero(np.abs(np.diagonal(matrix) - 1.0) > _ROUNDING)).size:
        raise InputError(f"correlation must have 1 on its diagonal, not {matrix[off[0], off[0]]:g} in row {off[0]}")
    if (lopsided := np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)).size:
        i, j = lopsided[0]
        raise InputError(
            f"correlation must be symmetric, but has {matrix[i, j]:g} at {i}, {j} and {matrix[j, i]:g} at {j}, {i}"
        )
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING * len(matrix):
        raise InputError(
            f"correlation is not positive semi-definite (its smallest eigenvalue is {smallest:.3g}), so no assets can "
            f"have these correlations together; multiplying those off the diagonal by "
            f"{math.floor(1e4 / (1.0 - smallest)) / 1e4} would mend it"
        )


def _pivoted_cholesky(matrix: Floats) -> Floats:
    """F with F·Fᵀ = matrix, which may be singular. It avoids BLAS, whose rounding can depend on its threads."""
    factor, unexplained = np.zeros(matrix.shape), np.ones(len(matrix))
    for rank in range(len(matrix)):
        pivot = np.argmax(unexplained)
        if unexplained[pivot] <= _ROUNDING:
            return factor[:, :rank]
        column = matrix[pivot] - np.einsum("ij,j->i", factor[:, :rank], factor[pivot, :rank])
        # No name can load by more than it has left to explain; for those already done, that is exactly zero.
        room = np.sqrt(np.maximum(unexplained, 0.0))
        factor[:, rank] = np.clip(column / room[pivot], -room, room)
        unexplained -= factor[:, rank] ** 2
        unexplained[pivot] = 0.0
    return factor


@dataclass(frozen=True)
class Copula:
    loadings: Floats
    own: float

    @classmethod
    def checked(cls, correlation: ArrayLike, names: int) -> Self:
        """From one correlation for every pair, or a matrix."""
        given = numbers("correlation", correlation, at_least=-1 - _ROUNDING, at_most=1 + _ROUNDING, gaps=False)
        if given.shape not in ((), (names, names)):
            raise InputError(f"correlation must be one number or a {names} by {names} matrix, not shape {given.shape}")
        if not given.ndim and given >= 0:
            loadings, own = np.full((names, 1), math.sqrt(given)), math.sqrt(max(1.0 - float(given), 0.0))
        else:
            matrix = given if given.ndim else np.where(np.eye(names, dtype=bool), 1.0, given)
            _check(matrix)
            loadings, own = _pivoted_cholesky(matrix), 0.0
        return cls(np.ascontiguousarray(np.pad(loadings, ((0, 0), (0, -loadings.shape[1] % FACTORS_AT_ONCE)))), own)

    def draw(self, source: tuple[int, int, int], paths: int) -> Floats:
        """Correlated standard normals, a row for each name."""
        names, factors = self.loadings.shape
        latents = np.empty((names, paths))
        draw_latents(source, self.loadings, self.own, np.empty((factors, paths)), latents)
        return latents
