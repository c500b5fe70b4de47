"""Runs a simulation in blocks of paths on threads, and keeps running means and standard errors.

A model supplies ``simulate(source, count)``, which returns an array whose last axis holds one value for each of
``count`` paths; ``source`` goes to the draws of `coco_fast.kernels.random`. The blocks, and the order in which they
are merged, depend on the number of paths alone, so a seed gives the same bits on any number of threads.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from coco_fast._arguments import count, flag
from coco_fast._arrays import Floats
from coco_fast._limits import MAX_ARRAY_CELLS, MAX_PATHS, within_limit
from coco_fast._threads import map_in_order, thread_count
from coco_fast.errors import InputError

Simulate = Callable[[tuple[int, int, int], int], Floats]

BLOCK = 4096
# A kernel is always asked for a multiple of this many paths, so that its vector loops have no remainder.
_LANES = 64


@dataclass(frozen=True)
class Estimate:
    """Means over the paths, and their standard errors, in the shape of one path's values."""

    mean: Floats
    standard_error: Floats


@dataclass(frozen=True)
class Sampling:
    """How many paths to draw, and how. Build it with `checked`."""

    paths: int
    seed: int
    antithetic: bool
    threads: int

    @classmethod
    def checked(cls, *, paths: Any, seed: Any, antithetic: Any = False, threads: int | None = None) -> Self:
        """From a public function's arguments. With ``antithetic``, half of the paths mirror the other half."""
        antithetic = flag("antithetic", antithetic)
        # A standard error needs two independent values.
        total = count("paths", paths, at_least=4 if antithetic else 2, limit=MAX_PATHS)
        if antithetic and total % 2:
            raise InputError(f"paths must be even, because antithetic paths come in pairs, not {total}")
        key = count("seed", seed, at_least=0)
        within_limit("seed", key, 2**63 - 1)
        return cls(total, key, antithetic, thread_count(threads))

    @property
    def independent(self) -> int:
        """The number of paths, or of antithetic pairs."""
        return self.paths // 2 if self.antithetic else self.paths

    def _blocks(self, simulate: Simulate, block: int, digest: Callable[[list[Floats]], Any]) -> Iterator[Any]:
        def work(first: int) -> Any:
            wanted = min(block, self.independent - first)
            drawn = -(-wanted // _LANES) * _LANES
            signs = (1, -1) if self.antithetic else (1,)
            return digest([simulate((self.seed, first, sign), drawn)[..., :wanted] for sign in signs])

        starts = range(0, self.independent, block)
        return map_in_order(work, starts, min(self.threads, len(starts)))

    def estimate(self, simulate: Simulate, block: int = BLOCK) -> Estimate:
        """The mean of each value, in memory that does not grow with the paths (Chan, Golub and LeVeque 1983).

        Lower ``block``, to another multiple of 64, where a path has very many values.
        """
        blocks = self._blocks(simulate, block, _moments)
        seen, mean, squares = next(blocks)
        for size, block_mean, block_squares in blocks:
            gap, seen = block_mean - mean, seen + size
            mean = mean + gap * (size / seen)
            squares = squares + block_squares + gap * gap * (size * (seen - size) / seen)
        return Estimate(np.asarray(mean), np.asarray(np.sqrt(squares / (seen * (seen - 1.0)))))

    def collect(self, simulate: Simulate, values: int) -> Floats:
        """All ``values`` values of every path, a path a row. Antithetic paths follow their originals."""
        within_limit("the number of values in the returned paths", self.paths * values, MAX_ARRAY_CELLS)
        block = _LANES * max(1, min(BLOCK, 2**20 // values) // _LANES)
        out, row = np.empty((self.paths, values)), 0
        for halves in self._blocks(simulate, block, list):
            end = row + len(halves) * halves[0].shape[-1]
            for side, half in enumerate(halves):
                out[row + side : end : len(halves)] = half.reshape(values, -1).T
            row = end
        return out


def _moments(halves: list[Floats]) -> tuple[int, Floats, Floats]:
    """The number of independent values, their mean, and the sum of their squared distances from it."""
    values = halves[0] if len(halves) == 1 else 0.5 * (halves[0] + halves[1])
    # Measured from the first path, a value that never varies has exactly itself as mean, and no error.
    origin = values[..., :1]
    gaps = values - origin
    centre = gaps.sum(axis=-1, keepdims=True) / values.shape[-1]
    gaps -= centre
    gaps *= gaps
    return values.shape[-1], (origin + centre)[..., 0], gaps.sum(axis=-1)
