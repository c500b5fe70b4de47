"""The spread model's chance of each exit, from the boundaries of its backward pass. A loss before a call is ignored.

The state here is W, the Brownian motion that drives ln s, so one grid serves every volatility.
"""

import math

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import helper, inline, kernel, summing
from coco_fast.kernels.maths import exp_in_range, log_in_range, normal_cdf
from coco_fast.kernels.spread_grid import (
    EXIT_BOUNDARY,
    EXIT_TIME,
    LONGEST_STEP,
    LOWEST,
    NEXT_BOUNDARY,
    NEXT_TIME,
    VOLATILITY,
    kernel_tails,
    stencil,
)

_NODES, _CELL = 96, 0.5
_REACH = 5.6
_LEAST_SLICES = 24
_NEGLIGIBLE = 1e-9


@inline
def _level(facts: Floats, row: int, spread: float, boundary: float, time: float) -> float:
    """The W below which an exit is taken. A spread under the grid stays where it is."""
    on_grid = spread > exp_in_range(facts[row, LOWEST])
    volatility = max(facts[row, VOLATILITY] if on_grid else 0.0, 1e-9)
    start = log_in_range(spread) if on_grid else facts[row, LOWEST]
    return (boundary - start) / volatility + 0.5 * volatility * time


@inline
def _next_chance(facts: Floats, row: int, spread: float) -> float:
    time = facts[row, NEXT_TIME]
    return normal_cdf(_level(facts, row, spread, facts[row, NEXT_BOUNDARY], time) / math.sqrt(time))


@kernel
def next_exit_chances(facts: Floats, rows: Ints, spreads: Floats, out: Floats) -> None:
    for i in range(len(rows)):
        out[i] = _next_chance(facts, rows[i], spreads[i]) if math.isfinite(spreads[i]) else math.nan


@helper
def _place_survivors(masses: Floats, level: float, time: float, cell: float) -> None:
    """Share the paths that pass the first exit among the nodes, in slices that are narrower than a cell."""
    for i in range(len(masses)):
        masses[i] = 0.0
    deviation = math.sqrt(time)
    start = max(level / deviation, -_REACH)
    slices = max(_LEAST_SLICES, int(4.0 * (_REACH - start) * deviation / cell))
    width = (_REACH - start) / slices
    above = normal_cdf(-start)
    for number in range(slices):
        remaining = normal_cdf(-start - (number + 1) * width)
        mass, above = above - remaining, remaining
        middle = start + (number + 0.5) * width
        position = middle * (1.0 - width * width / 12.0) * deviation / cell + len(masses) // 2
        position = min(max(position, 1.0), len(masses) - 3.0)
        i = int(position)
        at = position - i
        masses[i - 1] -= mass * at * (1.0 - at) * (2.0 - at) * (1.0 / 6.0)
        masses[i] += mass * (1.0 - at * at) * (2.0 - at) * 0.5
        masses[i + 1] += mass * at * (1.0 + at) * (2.0 - at) * 0.5
        masses[i + 2] -= mass * at * (1.0 - at * at) * (1.0 / 6.0)


@helper
def _diffuse(masses: Floats, padded: Floats, variance: float) -> None:
    """What would leave the grid is reflected."""
    size = len(masses)
    far, near, middle, _, _ = stencil(0.0, variance)
    for i in range(size):
        padded[i + 2] = masses[i]
    padded[0], padded[1] = masses[1], masses[0]
    padded[size + 2], padded[size + 3] = masses[size - 1], masses[size - 2]
    for i in range(size):
        masses[i] = middle * padded[i + 2] + near * (padded[i + 1] + padded[i + 3]) + far * (padded[i] + padded[i + 4])


@summing
def _remove_below(masses: Floats, end: int) -> float:
    total = 0.0
    for i in range(end):
        total += masses[i]
        masses[i] = 0.0
    return total


@helper
def _take(masses: Floats, position: float) -> float:
    """Remove the mass below a position, blurred over four nodes as the backward pass blurs it, and return it."""
    if position < -2.0:
        return 0.0
    first = math.floor(min(position, len(masses) + 2.0)) - 1
    taken = _remove_below(masses, min(max(first, 0), len(masses)))
    for i in range(max(first, 0), min(first + 4, len(masses))):
        distance = abs(i - position)
        tail = kernel_tails(2.0 - distance)[0] - 4.0 * kernel_tails(max(1.0 - distance, 0.0))[0]
        part = masses[i] * (tail if i > position else 1.0 - tail)
        masses[i] -= part
        taken += part
    return taken


@kernel
def exit_chances(facts: Floats, exits: Floats, rows: Ints, spreads: Floats, refinement: int, out: Floats) -> None:
    """Fill ``out``, zeros with a column for each of ``exits``. Each row's chances add up to 1."""
    masses, padded = np.empty(_NODES * refinement), np.empty(_NODES * refinement + 4)
    cell, longest_step = _CELL / refinement, LONGEST_STEP / refinement**2
    for i in range(len(rows)):
        row, spread = rows[i], spreads[i]
        if not math.isfinite(spread):
            for exit_ in range(out.shape[1]):
                out[i, exit_] = math.nan
            continue
        time = exits[row, EXIT_TIME, 0]
        out[i, 0] = _next_chance(facts, row, spread)
        level = _level(facts, row, spread, exits[row, EXIT_BOUNDARY, 0], time)
        if level >= _REACH * math.sqrt(time):
            out[i, 0] = 1.0
            continue
        _place_survivors(masses, level, time, cell)
        left = 1.0 - out[i, 0]
        for exit_ in range(1, out.shape[1]):
            years = exits[row, EXIT_TIME, exit_] - time
            time = exits[row, EXIT_TIME, exit_]
            while years > 0.0:
                _diffuse(masses, padded, min(years, longest_step) / (cell * cell))
                years -= longest_step
            level = _level(facts, row, spread, exits[row, EXIT_BOUNDARY, exit_], time)
            chance = max(_take(masses, level / cell + len(masses) // 2), 0.0)
            if level == math.inf or left - chance < _NEGLIGIBLE:
                out[i, exit_] = left
                break
            out[i, exit_] = chance
            left -= chance
