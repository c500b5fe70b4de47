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
from coco_fast.kernels.random import Source, fill_normals, four_normals

PIECES = 48
"""Constant hazard rates that stand for the survival curve between two CDS maturities."""

_STREAM = as_int(0)
_PATHS_AT_ONCE = 512
_WORTH_DROPPING = 0.5
"""A chosen path's draw costs more than one in a run, so ended paths are first dropped when only this share is left."""
_HEIGHT, _ALIVE, _VALUE, _TRIGGERED, _LIFE, _NORMAL, _LOST = range(7)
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


@helper
def _fill_chosen_normals(source: Source, step: int, paths: Ints, out: Floats) -> None:
    """The draws that `fill_normals` gives to these paths."""
    seed, first, sign = source
    for i in range(len(out)):
        a, b, c, d = four_normals(seed, (first + paths[i]) >> 2, step, _STREAM, sign)
        odd = paths[i] & 1 == 1
        out[i] = choose(paths[i] & 2 == 0, choose(odd, b, a), choose(odd, d, c))


@helper
def _take_step(steps: Steps, step: int, top: float, drift: float, work: Floats, n: int) -> None:
    heights, alive, normals, lost = work[_HEIGHT], work[_ALIVE], work[_NORMAL], work[_LOST]
    values, triggered, lives = work[_VALUE], work[_TRIGGERED], work[_LIFE]
    variance, coupon, recovery = steps.variances[step], steps.coupons[step], steps.recoveries[step]
    move, deviation, trigger_time = drift * variance, math.sqrt(variance), steps.trigger_times[step]
    for i in range(n):
        after = heights[i] + (move + deviation * normals[i])
        surviving = alive[i] * bridge_survival(heights[i], after, variance)
        heights[i], lost[i], alive[i] = after, alive[i] - surviving, surviving
    for i in range(n):
        values[i] += lost[i] * recovery + alive[i] * coupon
        triggered[i] += lost[i]
        lives[i] += lost[i] * trigger_time
    matures = step == len(steps.variances) - 1
    if matures or steps.calls[step] != 0.0:
        level, redemption, time = choose(matures, -math.inf, top), steps.redemptions[step], steps.times[step]
        for i in range(n):
            called = choose(heights[i] > level, alive[i], 0.0)
            values[i] += called * redemption
            lives[i] += called * time
            alive[i] -= called


@helper
def _drop_ended_paths(paths: Ints, work: Floats, n: int, out: Floats) -> int:
    """Write out every path's figures so far; move those that are still alive to the front, and count them."""
    kept = 0
    for i in range(n):
        path, is_alive = paths[i], work[_ALIVE, i] > 0.0
        out[0, path], out[1, path], out[2, path] = work[_VALUE, i], work[_TRIGGERED, i], work[_LIFE, i]
        paths[kept] = path
        for field in range(_LIFE + 1):
            work[field, kept] = work[field, i]
        kept += int(is_alive)
    return kept


@kernel
def at1p_paths(source: Source, height: float, top: float, drift: float, steps: Steps, out: Floats) -> None:
    """Each path's present value, chance of a trigger and life, given its heights at the ends of the steps."""
    seed, first, sign = source
    work, paths = np.empty((_LOST + 1, _PATHS_AT_ONCE)), np.empty(_PATHS_AT_ONCE, np.int64)
    for start in range(0, out.shape[1], _PATHS_AT_ONCE):
        n = drawn = min(_PATHS_AT_ONCE, out.shape[1] - start)
        for i in range(n):
            paths[i], work[_HEIGHT, i], work[_ALIVE, i] = start + i, height, 1.0
            work[_VALUE, i], work[_TRIGGERED, i], work[_LIFE, i] = 0.0, 0.0, 0.0
        for step in range(len(steps.variances)):
            # Running on over a few dropped paths is quicker than a scalar remainder.
            width = (n + 15) & -16
            if n == drawn:
                fill_normals((seed, first + start, sign), step, _STREAM, work[_NORMAL][:width])
            else:
                _fill_chosen_normals(source, step, paths, work[_NORMAL][:width])
            _take_step(steps, step, top, drift, work, width)
            if steps.calls[step] != 0.0:
                alive = 0
                for i in range(n):
                    alive += int(work[_ALIVE, i] > 0.0)
                if alive < (_WORTH_DROPPING * n if n == drawn else n - 8):
                    n = _drop_ended_paths(paths, work, n, out)
        _drop_ended_paths(paths, work, n, out)
