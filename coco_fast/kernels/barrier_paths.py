"""Geometric Brownian motion against a lower barrier, path by path. ``drift`` and ``deviation`` are those of a step."""

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.kernels.jit import kernel
from coco_fast.kernels.maths import choose, exp
from coco_fast.kernels.paths import bridge_survival, brownian_step
from coco_fast.kernels.random import Source, fill_normals

_STREAM = np.int64(0)
# Three arrays of this many paths stay in the first-level cache.
_PATHS_AT_ONCE = 512


@kernel
def barrier_hits(
    source: Source, height: float, drift: float, deviation: float, steps: int, bridge: bool, work: Floats, out: Floats
) -> None:
    """1 for a path at or below the barrier after some step; with ``bridge``, its chance of a touch at any time.

    ``height`` is ln(S/S*), and ``work`` has two rows as long as ``out``.
    """
    seed, first, sign = source
    for start in range(0, len(out), _PATHS_AT_ONCE):
        survival = out[start : start + _PATHS_AT_ONCE]
        heights, normals = work[0][: len(survival)], work[1][: len(survival)]
        for i in range(len(survival)):
            heights[i] = height
            survival[i] = choose(height > 0.0, 1.0, 0.0)
        for step in range(steps):
            fill_normals((seed, first + start, sign), step, _STREAM, normals)
            if bridge:
                for i in range(len(survival)):
                    after = heights[i] + (drift + deviation * normals[i])
                    survival[i] *= bridge_survival(heights[i], after, deviation * deviation)
                    heights[i] = after
            else:
                # A path that has hit the barrier stays down, which saves keeping its minimum.
                for i in range(len(survival)):
                    heights[i] = choose(heights[i] > 0.0, heights[i] + (drift + deviation * normals[i]), 0.0)
        for i in range(len(survival)):
            survival[i] = choose(heights[i] > 0.0, 1.0 - survival[i], 1.0)


@kernel
def share_paths(source: Source, spot: float, drift: float, deviation: float, work: Floats, out: Floats) -> None:
    """The prices behind `barrier_hits`, a row for each step after a first row for today."""
    growth, normals = work[0], work[1]
    for i in range(len(growth)):
        growth[i], out[0, i] = 0.0, spot
    for step in range(len(out) - 1):
        brownian_step(source, step, _STREAM, drift, deviation, growth, normals)
        for i in range(len(growth)):
            out[step + 1, i] = spot * exp(growth[i])
