"""The chance that a standard Brownian motion W stays above given levels on given dates.

A spread cs that is a driftless geometric Brownian motion is above a reset spread K at time t exactly when
W(t) > ln(K/cs)/s + st/2, so this is the chance of extension. W is Markov, so the multivariate normal probability is a
chain of one-dimensional integrals. Each uses Gauss-Legendre panels that start at the level, where the integrand jumps.

Forwards, the chain gives every probability for one starting point. Backwards, it gives a table for all starting
points: with a reward for passing each date, the table holds the *shortfall*, the expected reward that is missed.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import expanded, helper, inline, kernel
from coco_fast.kernels.compiler.lane_logic import sum_of
from coco_fast.kernels.compiler.lane_runs import load_run
from coco_fast.kernels.compiler.lanes import LANES, every
from coco_fast.kernels.maths import INVERSE_ROOT_TWO_PI, exp_in_range, normal_cdf

POINTS = 16
PANEL = 5.0
"""A panel's width, in deviations of the shorter of the steps into and out of its date."""
REACH = 7.5
"""Deviations beyond which the normal density is ignored: a mass of 6e-14."""
_FINE_PANELS = 6
"""Enough to span twice the reach, when panels are as little as half as wide as they could be."""
_NO_GRID = -1

ABSCISSAE, WEIGHTS = np.polynomial.legendre.leggauss(POINTS)
ABSCISSAE, WEIGHTS = (ABSCISSAE + 1.0) / 2.0, WEIGHTS / 2.0

LAYOUT_FIELDS = 6
DATE, LEVEL, REWARD, WIDTH, OFFSET, PANELS = range(LAYOUT_FIELDS)


class Table(NamedTuple):
    layout: Floats
    """A row a date: its time, its level, the rewards from it on, and its panels' width, offset and number."""
    nodes: Floats
    masses: Floats
    """The function's value at each node times the node's weight."""


class Tables(NamedTuple):
    """The tables of many bonds, end to end."""

    first_dates: Ints
    """The row at which each bond's dates start, and then their total; empty if there are no tables."""
    table: Table


class FineGrids(NamedTuple):
    """Finer grids for some of a table's dates, which a starting point close to a date needs. They take turns."""

    table: Table
    dates: Ints
    """The date that each one is for, and then which was made last."""


@expanded
def fine_grids(count: int) -> FineGrids:
    nodes = _FINE_PANELS * POINTS
    layout = np.zeros((count, LAYOUT_FIELDS))
    for grid in range(count):
        layout[grid, OFFSET] = grid * nodes
        layout[grid, PANELS] = _FINE_PANELS
    return FineGrids(Table(layout, np.zeros(count * nodes), np.zeros(count * nodes)), np.zeros(count + 1, np.int64))


@inline
def _gaussian_sum(table: Table, start: int, panels: int, centre: float, inverse: float, step: float) -> float:
    """Σ mass·exp(−z²/2) over so many panels from the node ``start``, where z rises by ``step`` from panel to panel.

    Along such a run each density is the last times a ratio, and each ratio the last times a constant.
    """
    total = every(0.0)
    decay = exp_in_range(-step * step)
    for point in range(start, start + POINTS, LANES):
        z = (load_run(table.nodes, point) - centre) * inverse
        density = exp_in_range(-0.5 * z * z)
        ratio = exp_in_range(-step * (z + 0.5 * step))
        for panel in range(panels):
            total += load_run(table.masses, point + panel * POINTS) * density
            density *= ratio
            ratio *= decay
    return sum_of(total)


@helper
def smoothed(table: Table, slot: int, centre: float, deviation: float) -> float:
    """The integral of a slot's function against the normal density with this centre and deviation."""
    layout = table.layout
    panels, scale = layout[slot, PANELS], 1.0 / layout[slot, WIDTH]
    low = (centre - REACH * deviation - layout[slot, LEVEL]) * scale
    high = (centre + REACH * deviation - layout[slot, LEVEL]) * scale
    if not (low < panels and high > 0.0 and panels > 0.0):
        return 0.0
    first = int(low) if low > 0.0 else 0
    count = (int(high) + 1 if high < panels else int(panels)) - first
    inverse = 1.0 / deviation
    start = int(layout[slot, OFFSET]) + first * POINTS
    total = _gaussian_sum(table, start, count, centre, inverse, layout[slot, WIDTH] * inverse)
    return total * inverse * INVERSE_ROOT_TWO_PI


@helper
def _direct_shortfall(table: Table, slot: int, time: float, position: float) -> float:
    deviation = math.sqrt(table.layout[slot, DATE] - time)
    distance = (table.layout[slot, LEVEL] - position) / deviation
    stopped = 0.0 if distance < -8.5 else normal_cdf(distance)
    return table.layout[slot, REWARD] * stopped + smoothed(table, slot, position, deviation)


@helper
def fill_slot(target: Table, slot: int, source: Table, following: int) -> None:
    layout = target.layout
    offset, width = int(layout[slot, OFFSET]), layout[slot, WIDTH]
    for i in range(int(layout[slot, PANELS]) * POINTS):
        node = layout[slot, LEVEL] + width * (i // POINTS + ABSCISSAE[i % POINTS])
        target.nodes[offset + i] = node
        shortfall = _direct_shortfall(source, following, layout[slot, DATE], node)
        target.masses[offset + i] = width * WEIGHTS[i % POINTS] * shortfall


@helper
def fine_grid_for(table: Table, date: int, time: float, grids: FineGrids) -> int:
    """The grid that `shortfall` needs for a date as seen from a time. It lasts until all the others have been made."""
    layout, fine = table.layout, grids.table.layout
    deviation, width = math.sqrt(layout[date, DATE] - time), layout[date, WIDTH]
    if layout[date, PANELS] == 0.0 or not 0.0 < PANEL * deviation < width:
        return _NO_GRID
    # Widths go by halves, so that a run of days shares one fine grid, whatever order they come in.
    while PANEL * deviation < width:
        width *= 0.5
    grid = grids.dates[-1]
    if grids.dates[grid] != date or fine[grid, WIDTH] != width:
        grid = grids.dates[-1] = (grid + 1) % len(fine)
        grids.dates[grid] = date
        fine[grid, DATE] = layout[date, DATE]
        fine[grid, LEVEL] = layout[date, LEVEL]
        fine[grid, REWARD] = layout[date, REWARD]
        fine[grid, WIDTH] = width
        fill_slot(grids.table, grid, table, date + 1)
    return grid


@helper
def shortfall(table: Table, date: int, grids: Table, grid: int, time: float, position: float) -> float:
    """The expected reward missed from a date on, for W at ``position`` at an earlier time."""
    if grid == _NO_GRID:
        return _direct_shortfall(table, date, time, position)
    if position - table.layout[date, LEVEL] > REACH * math.sqrt(table.layout[date, DATE] - time):
        return _direct_shortfall(table, date + 1, time, position)
    return _direct_shortfall(grids, grid, time, position)


@kernel
def survive_forwards(times: Floats, widths: Floats, levels: Floats, table: Table, out: Floats) -> None:
    """P(W is above its level on each date so far), from W(0) = 0, for each row of levels.

    The table has two slots, which hold the surviving density on the last date and on this one.
    """
    layout = table.layout
    for row in range(len(out)):
        for date in range(len(times)):
            slot, width, spread = date % 2, widths[date], math.sqrt(times[date])
            step = math.sqrt(times[date] - times[date - 1]) if date else spread
            level = levels[row, date] if levels[row, date] > -REACH * spread else -REACH * spread
            panels = int((REACH * spread - level) / width) + 1 if level < REACH * spread else 0
            layout[slot, LEVEL], layout[slot, WIDTH], layout[slot, PANELS] = level, width, panels
            offset, total = int(layout[slot, OFFSET]), 0.0
            for i in range(panels * POINTS):
                node = level + width * (i // POINTS + ABSCISSAE[i % POINTS])
                if date:
                    density = smoothed(table, 1 - slot, node, step)
                else:
                    density = exp_in_range(-0.5 * (node / step) * (node / step)) * INVERSE_ROOT_TWO_PI / step
                table.nodes[offset + i] = node
                table.masses[offset + i] = width * WEIGHTS[i % POINTS] * density
                total += table.masses[offset + i]
            out[row, date] = total
