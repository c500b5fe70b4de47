"""Where the spread model's nodes go, for each row."""

import math

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.schedules import Schedules
from coco_fast.kernels.spread_grid import HIGHEST_LOG_SPREAD, LONGEST_STEP, Grids

NODES = 64
"""At a fineness of 1, where a cell is half a year's deviation of ln s."""

_LOWEST_CURVE_SPREAD = 0.0016
_LEAST_CENTRE = 1e-6
_NARROWEST_CELL, _WIDEST_CELL = 1e-4, 0.25
_FINEST = 4.0
_COARSE_CALL_YEARS, _PRECISE_CALL_YEARS = 0.38, 0.9
"""Calls more frequent than this get finer cells. A spread that is implied from a price absorbs most of a grid's error,
so whole curves take the first."""


def fineness_of(schedules: Schedules, precise: bool) -> Floats:
    """For each bond, by how much its cells are divided, so that the jump at a call has spread out by the one before."""
    firsts = schedules.first_exits[:-1]
    gaps = np.maximum(np.diff(schedules.first_exits) - 2, 0)
    days_of_calls = schedules.exit_days[firsts + gaps] - schedules.exit_days[firsts]
    calls_a_year = np.where(gaps > 1, gaps * DAYS_PER_YEAR / np.maximum(days_of_calls, 1.0), 0.0)
    wanted = np.sqrt(calls_a_year * (_PRECISE_CALL_YEARS if precise else _COARSE_CALL_YEARS))
    return np.clip(np.ceil(4 * wanted) / 4, 1.0, _FINEST)


def lay_out_grids(volatility: Floats, fineness: Floats, around: Floats | None) -> tuple[Grids, Ints]:
    """Each row's grid, and its number of nodes. Without ``around`` it spans every spread that a bond can trade at.

    Nodes count down from the highest spread wherever the centre is, so they do not move as the spread does.
    """
    spacing = np.clip(0.5 * volatility, _NARROWEST_CELL, _WIDEST_CELL) / fineness
    nodes = (NODES * fineness).astype(np.int64)
    highest = np.full(len(spacing), HIGHEST_LOG_SPREAD)
    if around is None:
        cells = (HIGHEST_LOG_SPREAD - math.log(_LOWEST_CURVE_SPREAD)) / spacing
        nodes = np.maximum(nodes, 2 * np.ceil((cells + 1) / 2).astype(np.int64))
    else:
        cells_down = np.rint((HIGHEST_LOG_SPREAD - np.log(np.maximum(around, _LEAST_CENTRE))) / spacing)
        highest -= spacing * np.maximum(cells_down - nodes // 2, 0)
    # A step's variance is a cell squared. Frequent calls leave ripples, which a shorter step damps much better.
    steps_a_quarter = np.maximum((0.5 * volatility / spacing) ** 2 * np.where(fineness > 1, 1.28, 1.0), 1.0)
    return Grids(highest - (nodes - 1) * spacing, spacing, volatility, LONGEST_STEP / steps_a_quarter), nodes
