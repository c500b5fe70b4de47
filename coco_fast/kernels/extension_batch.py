"""Extension probabilities for many starting points that share their dates and levels.

As in `coco_fast.kernels.extension`, a standard Brownian motion W must stay above a level on each date. One sweep
backwards carries the chance of a call by every later date at once, a date in each vector lane. Seen from today, those
chances are smooth in the starting point. So they are fitted by a polynomial on each short cell that some row falls in,
and a row costs one polynomial.

Arrays of lanes have shape (items, groups, LANES); date j is lane ``j % LANES`` of group ``j // LANES``.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.compiler.lane_runs import store_run
from coco_fast.kernels.compiler.lanes import LANES, Lanes, every, load, store
from coco_fast.kernels.extension import PANEL, POINTS, REACH
from coco_fast.kernels.maths import INVERSE_ROOT_TWO_PI, choose, exp_in_range

CELL = 0.4
"""A cell's width, in deviations of the step to the first date. With ten terms, the fit is good to 2e-14."""
TERMS = 10
_TILE = 256
"""Rows taken through each short loop together."""
_NEW, _FITTED, _FALLING = range(3)
"""A cell's state. In a falling one, rounding cannot make a chance negative, or higher than the one before."""
CERTAIN = 9.0
"""This many deviations below its level, W is sure to miss it."""

_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(POINTS)
_ABSCISSAE, _WEIGHTS = (_ABSCISSAE + 1.0) / 2.0, _WEIGHTS / 2.0
_FITTED_AT = np.polynomial.chebyshev.chebpts1(TERMS)
_TO_COEFFICIENTS = np.ascontiguousarray(np.linalg.inv(np.vander(_FITTED_AT, increasing=True)))


class Dates(NamedTuple):
    """For each date, the deviation of the step to it, its level, and the width and number of the panels above that."""

    deviations: Floats
    levels: Floats
    widths: Floats
    panels: Floats


class Grid(NamedTuple):
    """One date's nodes, and at each the chance of a call by every later date, times the node's weight."""

    nodes: Floats
    masses: Floats


class Cells(NamedTuple):
    """Polynomials for the chances of extension. Each thread fits its own, as it meets them."""

    states: Ints
    coefficients: Floats
    """An item for each cell and group, and a field for each power."""
    values: Floats
    """Room for the values from which a cell is fitted, and then for a row's results."""


@kernel
def lay_out_dates(times: Floats, dates: Dates) -> tuple[float, float]:
    """Fill in the rest of ``dates`` from their levels. Return the most nodes on a date, and the number of cells."""
    highest, later_deviation, most_panels, height = -math.inf, math.inf, 0.0, 0.0
    for date in range(len(times) - 1, -1, -1):
        deviation = math.sqrt(times[date] - (times[date - 1] if date else 0.0))
        highest = max(highest, dates.levels[date])
        # Above this, no later level is within reach.
        height = REACH * math.sqrt(times[-1] - times[date]) + (highest - dates.levels[date])
        dates.deviations[date] = deviation
        dates.widths[date] = PANEL * min(deviation, later_deviation)
        dates.panels[date] = np.ceil(height / dates.widths[date])
        most_panels = max(most_panels, dates.panels[date])
        later_deviation = deviation
    return POINTS * most_panels, np.ceil((height / dates.deviations[0] + 2.0 * CERTAIN) / CELL)


@inline
def _call_chances(
    dates: Dates, date: int, grid: Grid, start: float, scale: float, densities: Floats, out: Floats, item: int
) -> None:
    """Set ``out[item]`` to ``scale`` times the chance of a call from ``date`` to each date, from one step before it."""
    inverse, level = 1.0 / dates.deviations[date], dates.levels[date]
    panels, reach = dates.panels[date], REACH * dates.deviations[date]
    per_width = 1.0 / dates.widths[date]
    low = min(max((start - reach - level) * per_width, 0.0), panels)
    high = min(max((start + reach - level) * per_width + 1.0, 0.0), panels)
    first = int(low) * POINTS
    nodes = grid.nodes[first : int(high) * POINTS]
    for k in range(len(nodes)):
        z = (nodes[k] - start) * inverse
        densities[k] = exp_in_range(-0.5 * z * z)
    distance = (start - level) * inverse
    called_at_once = 0.5 * math.erfc(distance * math.sqrt(0.5)) if distance < CERTAIN else 0.0
    masses = grid.masses
    for group in range(date // LANES, out.shape[1]):
        # Two sums, so that each addition need not wait for the last.
        even = odd = every(0.0)
        for pair in range(len(nodes) >> 1):
            k = 2 * pair
            even += densities[np.uint64(k)] * load(masses, first + k, group)
            odd += densities[np.uint64(k + 1)] * load(masses, first + k + 1, group)
        store(out, item, group, (called_at_once + (even + odd) * (inverse * INVERSE_ROOT_TWO_PI)) * scale)
    for lane in range(date % LANES):
        out[item, date // LANES, lane] = 0.0


@kernel
def sweep_backwards(dates: Dates, even: Grid, odd: Grid, densities: Floats) -> None:
    """Fill the grids of even and odd dates in turn. Both must start as zeros; ``even`` ends as the first date's."""
    for date in range(len(dates.levels) - 2, -1, -1):
        grid, later = (odd, even) if date % 2 else (even, odd)
        width = dates.widths[date]
        for i in range(int(dates.panels[date]) * POINTS):
            node = dates.levels[date] + width * (i // POINTS + _ABSCISSAE[i % POINTS])
            grid.nodes[i] = node
            _call_chances(dates, date + 1, later, node, width * _WEIGHTS[i % POINTS], densities, grid.masses, i)


@helper
def _is_falling(coefficients: Floats, cell: int, dates: int) -> bool:
    """Whether, all over the cell, the chances fall clearly from 1 through each date's to 0."""
    first = cell * ((dates + LANES - 1) // LANES)
    for date in range(dates + 1):
        least_fall = 0.0 if date else 1.0
        for power in range(TERMS):
            before = coefficients[first + (date - 1) // LANES, power, (date - 1) % LANES] if date else 0.0
            after = coefficients[first + date // LANES, power, date % LANES] if date < dates else 0.0
            least_fall += -abs(before - after) if power else before - after
        if not least_fall > 1e-13:
            return False
    return True


@helper
def _fit_cell(dates: Dates, grid: Grid, centre: float, densities: Floats, cells: Cells, cell: int) -> None:
    values, half_width = cells.values, 0.5 * CELL * dates.deviations[0]
    for point in range(TERMS):
        start = centre + half_width * _FITTED_AT[point]
        _call_chances(dates, as_int(0), grid, start, 1.0, densities, values, point)
    for group in range(values.shape[1]):
        # Fitting the differences from one value keeps the rounding of the large weights small.
        base = load(values, 0, group)
        for power in range(TERMS):
            coefficient = every(0.0) if power else 1.0 - base
            for point in range(1, TERMS):
                coefficient -= _TO_COEFFICIENTS[power, point] * (load(values, point, group) - base)
            store(cells.coefficients, cell * values.shape[1] + group, power, coefficient)
    cells.states[cell] = _FALLING if _is_falling(cells.coefficients, cell, len(dates.levels)) else _FITTED


@inline
def _polynomials(coefficients: Floats, item: int, x: float) -> Lanes:
    """The polynomials of one cell and group at x, from −1 to 1."""
    chance = load(coefficients, item, TERMS - 1)
    for back in range(2, TERMS + 1):
        chance = chance * x + load(coefficients, item, TERMS - back)
    return chance


@inline
def _copy_falling(chances: Floats, out: Floats) -> None:
    """Copy the running minimum, kept from 0 to 1, because rounding must not make a probability of call negative."""
    lowest = 1.0
    for date in range(len(out)):
        chance = chances[0, date // LANES, date % LANES]
        lowest = choose(lowest < chance, lowest, choose(chance < 0.0, 0.0, chance))
        out[date] = lowest


@kernel
def extension_chances(dates: Dates, grid: Grid, starts: Floats, densities: Floats, cells: Cells, out: Floats) -> None:
    """P(W is above its level on each date so far), a row for each starting point. ``grid`` is the first date's."""
    states, coefficients, values = cells
    groups, count = values.shape[1], out.shape[1]
    width = CELL * dates.deviations[0]
    bottom = dates.levels[0] - CERTAIN * dates.deviations[0]
    places, tile_cells, flat = np.empty(_TILE), np.empty(_TILE, np.int64), out.reshape(-1)
    for first in range(0, len(starts), _TILE):
        tile = starts[first : first + _TILE]
        for row in range(len(tile)):
            # The outermost cells are so far from the levels that they stand for everything beyond them.
            place = (tile[row] - bottom) * (1.0 / width)
            place = choose(place > 0.0, choose(place < len(states) - 0.5, place, len(states) - 0.5), 0.0)
            tile_cells[row] = int(place)
            places[row] = choose(math.isnan(tile[row]), math.nan, 2.0 * (place - int(place)) - 1.0)
        for row in range(len(tile)):
            cell = tile_cells[row]
            if states[np.uint64(cell)] == _NEW:
                _fit_cell(dates, grid, bottom + (cell + 0.5) * width, densities, cells, cell)
        for row in range(len(tile)):
            cell, start = tile_cells[row], (first + row) * count
            if states[np.uint64(cell)] == _FALLING and start + groups * LANES <= len(flat):
                # The spare lanes run over into later rows, which are written after this one.
                for group in range(groups):
                    store_run(
                        flat, start + group * LANES, _polynomials(coefficients, cell * groups + group, places[row])
                    )
            else:
                for group in range(groups):
                    store(values, 0, group, _polynomials(coefficients, cell * groups + group, places[row]))
                _copy_falling(values, flat[start : start + count])
