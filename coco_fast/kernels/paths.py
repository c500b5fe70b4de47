"""One step of a process for a whole block of paths. Each is exact, so a step may span any time.

``state`` is moved in place. ``normals`` and ``counts`` are arrays of the same length that receive the step's draws.
A step with jumps uses ``stream`` and ``stream + 1``.
"""

import math

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import helper, inline
from coco_fast.kernels.maths import choose, exp_in_range
from coco_fast.kernels.random import Source, fill_normals, fill_poissons, fill_uniforms

Jumps = tuple[float, float, float]
"""How many jumps a step has on average, and the mean and standard deviation of one."""


@inline
def jump_diffusion_move(deviation: float, jumps: Jumps, count: float, normal: float) -> float:
    """A diffusion plus ``count`` normal jumps, which together are one normal."""
    return count * jumps[1] + math.sqrt(deviation * deviation + count * jumps[2] * jumps[2]) * normal


@helper
def merton_step(
    source: Source,
    step: int,
    stream: int,
    drift: float,
    deviation: float,
    jumps: Jumps,
    state: Floats,
    normals: Floats,
    counts: Floats,
) -> None:
    """Add drift, a diffusion and a Poisson number of normal jumps to a logarithm (Merton 1976)."""
    fill_normals(source, step, stream, normals)
    fill_poissons(source, step, stream + 1, jumps[0], counts)
    for i in range(len(state)):
        state[i] += drift + jump_diffusion_move(deviation, jumps, counts[i], normals[i])


@helper
def mean_reverting_step(
    source: Source,
    step: int,
    stream: int,
    drift: float,
    reversion: float,
    deviation: float,
    jumps: Jumps,
    state: Floats,
    normals: Floats,
    counts: Floats,
) -> None:
    """Add drift − reversion·state + deviation·Z, and one normal jump with probability ``jumps[0]``."""
    fill_normals(source, step, stream, normals)
    fill_uniforms(source, step, stream + 1, counts)
    with_jump = math.sqrt(deviation * deviation + jumps[2] * jumps[2])
    for i in range(len(state)):
        jumped = counts[i] < jumps[0]
        counts[i] = choose(jumped, 1.0, 0.0)
        move = choose(jumped, jumps[1] + with_jump * normals[i], deviation * normals[i])
        state[i] += drift - reversion * state[i] + move


@inline
def bridge_survival(before: float, after: float, variance: float) -> float:
    """The chance that a Brownian path between two heights above a barrier did not touch it; 0 if either is not above.

    ``variance`` is that of the step.
    """
    exponent = before * after * (-2.0 / variance)
    survival = 1.0 - exp_in_range(choose(exponent > -40.0, choose(exponent < 0.0, exponent, 0.0), -40.0))
    return choose((before > 0.0) & (after > 0.0), survival, 0.0)
