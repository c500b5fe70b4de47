"""Geometric Brownian motion against a lower barrier, path by path. ``drift`` and ``deviation`` are those of a step."""

import math

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.maths import choose, exp, normal_cdf
from coco_fast.kernels.paths import bridge_survival
from coco_fast.kernels.random import Source, fill_four_normals

_STREAM = as_int(0)
# The arrays for this many paths stay in the first-level cache.
_PATHS_AT_ONCE = 512
_STEPS_BETWEEN_SWEEPS = 64


@helper
def _drop_hit_paths(alive: int, paths: Ints, heights: Floats, carried: Floats) -> int:
    """Move the paths still above the barrier to the front, each with the number that it carries, and count them."""
    kept = 0
    for i in range(alive):
        height = heights[i]
        paths[kept], heights[kept], carried[kept] = paths[i], height, carried[i]
        kept += height > 0.0
    return kept


@kernel
def barrier_hits(
    source: Source, height: float, drift: float, deviation: float, steps: int, bridge: bool, out: Floats
) -> None:
    """1 for a path at or below the barrier after some step; with ``bridge``, its chance of a touch at any time.

    ``height`` is ln(S/S*). A path that has hit the barrier is drawn no further.
    """
    paths, normals = np.empty(_PATHS_AT_ONCE, np.int64), np.empty(4 * _PATHS_AT_ONCE)
    heights, survival = np.empty(_PATHS_AT_ONCE), np.empty(_PATHS_AT_ONCE)
    for start in range(0, len(out), _PATHS_AT_ONCE):
        alive = min(_PATHS_AT_ONCE, len(out) - start)
        for i in range(alive):
            paths[i], heights[i], survival[i], out[start + i] = start + i, height, 1.0, 1.0
        for step in range(steps):
            if step % _STEPS_BETWEEN_SWEEPS == 0 and step:
                alive = _drop_hit_paths(alive, paths, heights, survival)
            # Running on over a few dropped paths is quicker than a scalar remainder.
            width = (alive + 31) & -32
            if step & 3 == 0:
                fill_four_normals(source, step >> 2, _STREAM, paths[:width], normals)
            shocks = normals[(step & 3) * width :]
            if bridge:
                for i in range(width):
                    after = heights[i] + (drift + deviation * shocks[i])
                    survival[i] *= bridge_survival(heights[i], after, deviation * deviation)
                    heights[i] = choose(heights[i] > 0.0, after, 0.0)
            else:
                for i in range(width):
                    heights[i] = choose(heights[i] > 0.0, heights[i] + (drift + deviation * shocks[i]), 0.0)
        for i in range(alive):
            out[paths[i]] = choose(heights[i] > 0.0, 1.0 - survival[i], 1.0)


@kernel
def share_paths(
    source: Source, spot: float, drift: float, deviation: float, paths: Ints, normals: Floats, out: Floats
) -> None:
    """The prices behind `barrier_hits`, a row for each step after a first row for today."""
    for i in range(len(paths)):
        out[0, i] = 0.0
    for step in range(len(out) - 1):
        if step & 3 == 0:
            fill_four_normals(source, step >> 2, _STREAM, paths, normals)
        shocks = normals[(step & 3) * len(paths) :]
        for i in range(len(paths)):
            out[step + 1, i] = out[step, i] + (drift + deviation * shocks[i])
    for step in range(len(out)):
        for i in range(len(paths)):
            out[step, i] = spot * exp(out[step, i])


@inline
def _touch_formula(height: float, drift: float, deviation: float, steps: float) -> float:
    """The chance of touching a barrier at any time, continued below the barrier, where it exceeds 1."""
    inverse = 1.0 / (deviation * math.sqrt(steps) + 1e-300)
    reflection = exp(-2.0 * drift * height / (deviation * deviation))
    return normal_cdf((-drift * steps - height) * inverse) + reflection * normal_cdf((drift * steps - height) * inverse)


@kernel
def controlled_hits(
    source: Source, height: float, drift: float, deviation: float, steps: int, shift: float, out: Floats
) -> None:
    """The hits of `barrier_hits` without a bridge, less the formula for a barrier ``shift`` lower at the hit.

    The formula solves the heat equation on both sides of its barrier, so along a path it is a martingale. Its mean at
    the hit, or at maturity where it is 0 above the barrier, is therefore its value today.
    """
    paths, normals = np.empty(_PATHS_AT_ONCE, np.int64), np.empty(4 * _PATHS_AT_ONCE)
    heights, remaining = np.empty(_PATHS_AT_ONCE), np.empty(_PATHS_AT_ONCE)
    remaining_at_end = np.empty(len(out))
    for start in range(0, len(out), _PATHS_AT_ONCE):
        alive = min(_PATHS_AT_ONCE, len(out) - start)
        for i in range(alive):
            paths[i], heights[i], remaining[i] = start + i, height, steps
        for step in range(steps):
            width = (alive + 31) & -32
            if step & 3 == 0:
                fill_four_normals(source, step >> 2, _STREAM, paths[:width], normals)
            shocks = normals[(step & 3) * width :]
            for i in range(width):
                remaining[i] -= choose(heights[i] > 0.0, 1.0, 0.0)
                heights[i] = choose(heights[i] > 0.0, heights[i] + (drift + deviation * shocks[i]), heights[i])
            if (step + 1) % _STEPS_BETWEEN_SWEEPS == 0 or step + 1 == steps:
                for i in range(alive):
                    out[np.uint64(paths[i])], remaining_at_end[np.uint64(paths[i])] = heights[i], remaining[i]
                alive = _drop_hit_paths(alive, paths, heights, remaining)
    for i in range(len(out)):
        formula = _touch_formula(choose(out[i] > 0.0, 0.0, out[i]) + shift, drift, deviation, remaining_at_end[i])
        out[i] = choose(out[i] > 0.0, 0.0, 1.0 - formula)
