"""Small vectors and matrices, and the two rules by which the filter meets a surprise."""

import math

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import inline, summing
from coco_fast.kernels.evaluated.inputs import FACTORS


@inline
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@summing
def quadratic(matrix: Floats, vector: Floats) -> float:
    """v'Mv over the factors."""
    total = 0.0
    for i in range(FACTORS):
        for j in range(FACTORS):
            total += vector[i] * matrix[i, j] * vector[j]
    return total


@inline
def combine(target: Floats, base: Floats, multiple: float, added: Floats) -> None:
    """target = base + multiple × added, for matrices."""
    for i in range(len(target)):
        for j in range(len(target)):
            target[i, j] = base[i, j] + multiple * added[i, j]


@inline
def invert(matrix: Floats) -> None:
    """In place, by Gauss-Jordan steps, which need no pivoting on a positive definite matrix."""
    size = len(matrix)
    for pivot in range(size):
        scale = 1.0 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for j in range(size):
            matrix[pivot, j] *= scale
        for i in range(size):
            if i != pivot:
                multiple = matrix[i, pivot]
                matrix[i, pivot] = 0.0
                for j in range(size):
                    matrix[i, j] -= multiple * matrix[pivot, j]


@inline
def excess(square: float, variance: float, tail: float) -> float:
    """The variance to add so that a surprise is at most √tail deviations. It gives every error fat tails."""
    return max(square / tail - variance, 0.0)


@inline
def relearnt(scale: float, surprise: float, rate: float, forgetting: float) -> float:
    """A multiple of a prior variance, after an error whose square was ``surprise`` times that expected.

    It rises at once after a large error, falls slowly after small ones, and is drawn back towards 1.
    """
    root = math.sqrt(math.sqrt(scale))
    return scale * (1.0 + rate * (surprise - 1.0)) * (1.0 + rate * forgetting / root) / (1.0 + rate * forgetting * root)
