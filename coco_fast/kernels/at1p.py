"""The AT1P model. A height is ln(V/barrier) less its level at the trigger.

On the clock w = ∫σ² dt a height is a Brownian motion with ``drift`` B − 1/2, so a step is known by its variance alone.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.barrier import hit_probability, trigger_intensity
from coco_fast.kernels.compiler.jit import as_int, helper, kernel, summing
from coco_fast.kernels.curves import INTEGRAL, RATE, START
from coco_fast.kernels.maths import INVERSE_ROOT_TWO_PI, choose, exp
from coco_fast.kernels.paths import bridge_survival
from coco_fast.kernels.random import Source, fill_normals

PIECES = 48
"""Constant hazard rates that stand for the survival curve between two CDS maturities."""

_STREAM = as_int(0)
_PATHS_AT_ONCE = 512
_ORDER = 8
_NODES, _WEIGHTS = (tuple(part.tolist()) for part in np.polynomial.legendre.leggauss(_ORDER))
_MOST_PANELS = 64
NODE_ROOM = _ORDER * _MOST_PANELS
# In standard deviations: the width of a panel, the widest that still resolves a step, and the reach of a step.
_PANEL, _WIDEST_PANEL, _REACH = 2.5, 4.0, 8.0


class Steps(NamedTuple):
    """For each step: its variance; 1 if it ends on a call date; and, as present values, what is paid to a holder.

    A ``recovery`` and its ``trigger_times`` are those of a trigger during the step. The last step ends in repayment.
    """

    variances: Floats
    calls: Floats
    coupons: Floats
    redemptions: Floats
    recoveries: Floats
    times: Floats
    trigger_times: Floats


@kernel
def write_hazards(
    height: float, drift: float, quote: int, rows: Ints, spans: Floats, volatilities: Floats, curves: Floats
) -> None:
    """Fill the pieces of one quote in packed survival curves. ``spans`` has columns of start, end and opening w."""
    for i in range(len(rows)):
        row, first = rows[i], quote * PIECES
        start, length, clock = spans[row, 0], (spans[row, 1] - spans[row, 0]) / PIECES, spans[row, 2]
        before = clock * trigger_intensity(-height, drift, 1.0, clock)
        for piece in range(PIECES):
            clock += volatilities[i] * volatilities[i] * length
            after = clock * trigger_intensity(-height, drift, 1.0, clock)
            curves[row, START, first + piece], curves[row, INTEGRAL, first + piece] = start + piece * length, before
            curves[row, RATE, first + piece] = (after - before) / length
            before = after


@summing
def _surviving(heights: Floats, masses: Floats, count: int, drift: float, variance: float) -> float:
    total = 0.0
    for i in range(count):
        total += masses[i] * (1.0 - hit_probability(-heights[i], drift, 1.0, variance))
    return total


@helper
def _carry(work: Floats, count: int, low: float, panel: float, panels: int, drift: float, variance: float) -> float:
    """Move the masses onto new Gauss-Legendre nodes, by the density of paths that do not touch 0. Return their sum."""
    heights, masses, nodes, densities = work[0], work[1], work[2], work[3]
    for j in range(panels * _ORDER):
        nodes[j], densities[j] = low + panel * (j // _ORDER + 0.5 + 0.5 * _NODES[j % _ORDER]), 0.0
    for i in range(count):
        height, mass = heights[i], masses[i]
        for j in range(panels * _ORDER):
            gap = nodes[j] - height - drift * variance
            densities[j] += mass * exp(gap * gap * (-0.5 / variance)) * bridge_survival(height, nodes[j], variance)
    total, scale = 0.0, 0.5 * panel * INVERSE_ROOT_TWO_PI / math.sqrt(variance)
    for j in range(panels * _ORDER):
        heights[j], masses[j] = nodes[j], densities[j] * scale * _WEIGHTS[j % _ORDER]
        total += masses[j]
    return total


@kernel
def exit_probabilities(
    today: Floats, tops: Floats, drift: float, variances: Floats, calls: Floats, work: Floats, out: Floats
) -> None:
    """A row a bond: the chance of a trigger during each step in ``out[0]``, and of repayment at its end in ``out[1]``.

    A bond above its top is called, so what lives on past a call date lies between 0 and the top, where a few nodes
    hold it. Up to the next call date each node's survival is in closed form. ``out`` arrives as zeros.
    """
    heights, masses, last = work[0], work[1], variances.shape[1] - 1
    for row in range(len(today)):
        heights[0], masses[0], count = today[row], 1.0, as_int(1)
        alive, clock, panel = 1.0, 0.0, 0.0
        for step in range(last + 1):
            if variances[row, step] > 0.0 or step == 0:
                clock += variances[row, step]
                surviving = min(_surviving(heights, masses, count, drift, clock), alive)
                out[0, row, step], alive = alive - surviving, surviving
            if step == last or calls[row, step] == 0.0:
                continue
            deviation = math.sqrt(clock)
            low = max(heights[0] + drift * clock - _REACH * deviation, 0.0)
            high = min(heights[count - 1] + drift * clock + _REACH * deviation, tops[row])
            if high < low or alive < 1e-14:
                break
            # Heights that have hardly moved are still below the top. Their variance waits for the next call date.
            if deviation * _WIDEST_PANEL <= panel or deviation < 1e-9:
                continue
            finest = min(deviation, math.sqrt(variances[row, step + 1]))
            panels = int(min((high - low) / (_PANEL * finest + 1e-300) + 1.0, float(_MOST_PANELS)))
            panel = (high - low) / panels
            staying = min(_carry(work, count, low, panel, panels, drift, clock), alive)
            out[1, row, step], alive, clock, count = alive - staying, staying, 0.0, panels * _ORDER
        out[1, row, step] = alive


@kernel
def at1p_paths(source: Source, height: float, top: float, drift: float, steps: Steps, out: Floats) -> None:
    """Each path's present value, chance of a trigger and life, given its heights at the ends of the steps."""
    seed, first, sign = source
    work, last = np.empty((4, _PATHS_AT_ONCE)), len(steps.variances) - 1
    for start in range(0, out.shape[1], _PATHS_AT_ONCE):
        n = min(_PATHS_AT_ONCE, out.shape[1] - start)
        values, triggered, lives = out[0][start:], out[1][start:], out[2][start:]
        heights, alive, normals, lost = work[0], work[1], work[2][:n], work[3]
        for i in range(n):
            heights[i], alive[i], values[i], triggered[i], lives[i] = height, 1.0, 0.0, 0.0, 0.0
        for step in range(last + 1):
            variance, coupon, recovery = steps.variances[step], steps.coupons[step], steps.recoveries[step]
            move, deviation, trigger_time = drift * variance, math.sqrt(variance), steps.trigger_times[step]
            fill_normals((seed, first + start, sign), step, _STREAM, normals)
            for i in range(n):
                after = heights[i] + (move + deviation * normals[i])
                surviving = alive[i] * bridge_survival(heights[i], after, variance)
                heights[i], lost[i], alive[i] = after, alive[i] - surviving, surviving
            for i in range(n):
                values[i] += lost[i] * recovery + alive[i] * coupon
                triggered[i] += lost[i]
                lives[i] += lost[i] * trigger_time
            if step == last or steps.calls[step] != 0.0:
                level, redemption, time = (
                    choose(step == last, -math.inf, top),
                    steps.redemptions[step],
                    steps.times[step],
                )
                for i in range(n):
                    called = choose(heights[i] > level, alive[i], 0.0)
                    values[i] += called * redemption
                    lives[i] += called * time
                    alive[i] -= called
