"""The distribution of a pool's loss under a one-factor Gaussian copula (Andersen, Sidenius and Basu 2003).

Name j defaults if residual·ε_j − loading·Z is below its threshold. Given Z the names are independent, and are added to
the distribution one after another, for a value of Z in each vector lane. Z is integrated by the trapezoidal rule, whose
error on such integrands falls exponentially as its step shrinks.
"""

import math

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import helper, inline, kernel
from coco_fast.kernels.compiler.lanes import LANES, every, lane_array, load, store
from coco_fast.kernels.maths import INVERSE_ROOT_TWO_PI, exp_in_range
from coco_fast.kernels.pool_chances import (
    LEAST_SPACING,
    MOST_SPACING,
    REACH,
    TABLE_SIZE,
    default_chance,
    fill_table,
    table_middle,
    tabulated_chance,
)

FACTOR_RANGE = 6.5
# Below this step, `_mass_below` is good to 1e-10.
FINE_STEP = 0.1
# Stands for zero, so that no probability decays into the slow subnormal numbers.
_TRACE = 1e-100
_NEGLIGIBLE = 1e-12
# The most that one vector of nodes may add to the levels that it leaves out.
_LEFT_OUT = 1e-15
_GROUP = 4
_SHIFT, _WEIGHT, _DEFAULTS = range(3)

Workspace = tuple[Floats, Floats, Floats, Floats]


@helper
def _mass_below(z: float, step: float) -> float:
    """Σ step·φ over the nodes below z, which lies midway between two of them (Euler and Maclaurin)."""
    correction = z * step * step * (1.0 / 24.0 + 7.0 / 5760.0 * step * step * (3.0 - z * z))
    return 0.5 * math.erfc(-z / math.sqrt(2.0)) + correction * INVERSE_ROOT_TWO_PI * math.exp(-0.5 * z * z)


@inline
def _levels_in_reach(mean: float, weight: float, levels: int) -> int:
    """How many counts of defaults matter at nodes of this weight: k or more have a chance of at most mean^k/k!."""
    power, bound = weight, _LEFT_OUT
    for count in range(1, min(levels, 100)):
        power *= mean
        bound *= count
        if power < bound:
            return count
    return levels


@helper
def _add_equal_names(chances: Floats, names: int, states: Floats, levels: int) -> None:
    """Names that each lose one unit, four to a pass: multiply by the polynomial Π(q + p·x)."""
    for first in range(0, names, _GROUP):
        pa, pb = load(chances, first, 0), load(chances, first + 1, 0)
        pc, pd = load(chances, first + 2, 0), load(chances, first + 3, 0)
        qa, qb, qc, qd = 1.0 - pa, 1.0 - pb, 1.0 - pc, 1.0 - pd
        u0, u1, u2 = qa * qb, pa * qb + qa * pb, pa * pb
        v0, v1, v2 = qc * qd, pc * qd + qc * pd, pc * pd
        c0, c1, c2, c3, c4 = u0 * v0, u0 * v1 + u1 * v0, u0 * v2 + u1 * v1 + u2 * v0, u1 * v2 + u2 * v1, u2 * v2
        # What the levels already passed owe to the next four.
        s1 = s2 = s3 = s4 = every(_TRACE)
        for level in range(first + _GROUP + 1 if first + _GROUP < levels else levels):
            mass = load(states, level, 0)
            store(states, level, 0, c0 * mass + s1)
            s1, s2, s3, s4 = c1 * mass + s2, c2 * mass + s3, c3 * mass + s4, c4 * mass


@helper
def _add_names(chances: Floats, units: Ints, excess: Floats, states: Floats, levels: int) -> None:
    """Names that lose ``units``, or with probability ``excess`` one more, which keeps their mean loss."""
    top = 0
    for name in range(len(units)):
        jump, p = units[name], load(chances, name, 0)
        further = p * excess[name]
        stay, near = 1.0 - p, p - further
        top += jump + (excess[name] > 0.0)
        top = top if top < levels else levels - 1
        source = load(states, top - jump, 0) if top >= jump else every(_TRACE)
        for level in range(top, jump, -1):
            below = load(states, level - jump - 1, 0)
            store(states, level, 0, stay * load(states, level, 0) + near * source + further * below)
            source = below
        for level in range(jump if jump < top else top, -1, -1):
            store(states, level, 0, stay * load(states, level, 0) + near * source + _TRACE)
            source = every(_TRACE)


@inline
def _last_alike(
    in_order: Floats, row: int, undecided: int, z: float, loading: float, residual: float
) -> tuple[float, int]:
    """The Z up to which no name's fate is in doubt, and the first name not yet sure to default."""
    names = in_order.shape[1]
    while undecided < names and in_order[row, undecided] < loading * z - REACH * residual:
        undecided += 1
    return (in_order[row, undecided] - REACH * residual) / loading if undecided < names else math.inf, undecided


@inline
def _next_nodes(index: int, step: float, loading: float, nodes: Floats) -> int:
    """Fill the lanes with the nodes from ``index`` on, and return the index after them."""
    last = int(FACTOR_RANGE / step)
    # The density at each node follows from that at the one before.
    weight = step * INVERSE_ROOT_TWO_PI * exp_in_range(-0.5 * (index * step) ** 2)
    ratio, change = exp_in_range(-(index + 0.5) * step * step), exp_in_range(-step * step)
    for lane in range(LANES):
        nodes[_SHIFT, 0, lane] = loading * ((index + lane) * step)
        nodes[_WEIGHT, 0, lane] = weight if index + lane <= last else 0.0
        weight *= ratio
        ratio *= change
    return index + LANES


@inline
def _next_stretches(
    in_order: Floats, row: int, undecided: int, index: int, step: float, loading: float, residual: float, nodes: Floats
) -> tuple[int, int]:
    """Like `_next_nodes`, but one node stands for a stretch in which no name's fate is in doubt."""
    last = int(FACTOR_RANGE / step)
    for lane in range(LANES):
        z, end = index * step, index
        certain_to, undecided = _last_alike(in_order, row, undecided, z, loading, residual)
        if certain_to > z:
            end = math.floor(certain_to / step) if certain_to < last * step else last
        if index > last:
            nodes[_WEIGHT, 0, lane] = 0.0
        elif end > index:
            nodes[_WEIGHT, 0, lane] = _mass_below((end + 0.5) * step, step) - _mass_below(z - 0.5 * step, step)
            index = end
        else:
            nodes[_WEIGHT, 0, lane] = step * INVERSE_ROOT_TWO_PI * math.exp(-0.5 * z * z)
        nodes[_SHIFT, 0, lane] = loading * z
        index += 1
    return index, undecided


@inline
def _in_spacings(thresholds: Floats, scale: float, nearest: Ints, distances: Floats) -> None:
    """Each threshold as the nearest whole number of the nodes' spacings, and the rest. It may be infinite."""
    for name in range(len(thresholds)):
        place = min(max(thresholds[name] * scale, -1e6), 1e6)
        nearest[name] = math.floor(place + 0.5)
        distances[name] = place - nearest[name]


@kernel
def mix_losses(
    thresholds: Floats,
    in_order: Floats,
    loading: float,
    residual: float,
    step: float,
    units: Ints,
    excess: Floats,
    work: Workspace,
    out: Floats,
) -> None:
    """Set ``out[row, k]`` to the chance of losing k units. Losses beyond the last column are left out.

    Below `FINE_STEP`, ``in_order`` must hold each row of minus the thresholds, sorted. At a high correlation the step
    is tiny, but wherever every name's fate is certain, one node stands for the whole stretch.
    """
    nodes, chances, states, sums = work
    names, levels = thresholds.shape[1], out.shape[1]
    equal = True
    for name in range(names):
        equal &= units[name] == 1 and excess[name] == 0.0
    last, spacing = int(FACTOR_RANGE / step), step * loading / residual
    tabulated = step >= FINE_STEP and LEAST_SPACING <= spacing <= MOST_SPACING
    table, nearest, distances = np.empty(TABLE_SIZE), np.empty(names, np.int64), np.empty(names)
    if tabulated:
        fill_table(spacing, table)
    for row in range(len(out)):
        if tabulated:
            _in_spacings(thresholds[row], 1.0 / (step * loading), nearest, distances)
        for level in range(levels):
            store(sums, level, 0, 0.0)
        index, undecided, total, overflowing = -last, 0, 0.0, False
        while index <= last:
            if step < FINE_STEP:
                index, undecided = _next_stretches(in_order, row, undecided, index, step, loading, residual, nodes)
            else:
                index = _next_nodes(index, step, loading, nodes)
            mass = 0.0
            for lane in range(LANES):
                mass += nodes[_WEIGHT, 0, lane]
            total += mass
            if overflowing:
                continue

            shift, weight, defaults = load(nodes, _SHIFT, 0), load(nodes, _WEIGHT, 0), every(0.0)
            if tabulated:
                middle = table_middle(spacing)
                for name in range(names):
                    chance = tabulated_chance(table, middle, nearest[name] + index - LANES, distances[name])
                    store(chances, name, 0, chance)
                    defaults += chance
            else:
                for name in range(names):
                    chance = default_chance((thresholds[row, name] + shift) * (1.0 / residual))
                    store(chances, name, 0, chance)
                    defaults += chance
            store(nodes, _DEFAULTS, 0, defaults)
            # Losses rise with Z, so the last lane has the most.
            reached = _levels_in_reach(nodes[_DEFAULTS, 0, LANES - 1], mass, levels) if equal else levels
            for level in range(reached):
                store(states, level, 0, _TRACE if level else 1.0)
            if equal:
                _add_equal_names(chances, names, states, reached)
            else:
                _add_names(chances, units, excess, states, levels)
            kept = 0.0
            for level in range(reached):
                store(sums, level, 0, load(sums, level, 0) + weight * load(states, level, 0))
                kept += states[level, 0, LANES - 1]
            # Later nodes keep even less within the levels.
            overflowing = reached == levels and kept * (1.0 - total) < _NEGLIGIBLE

        for level in range(levels):
            mass = 0.0
            for lane in range(LANES):
                mass += sums[level, 0, lane]
            out[row, level] = mass / total if mass > 1e10 * _TRACE else 0.0


def workspace(names: int, levels: int) -> Workspace:
    """Room for `mix_losses`; each thread needs its own. Names that never default fill up the last group."""
    room = lane_array(3 + 2 * levels + names + _GROUP, 1)
    return room[:3], room[3 + 2 * levels :], room[3 : 3 + levels], room[3 + levels : 3 + 2 * levels]
