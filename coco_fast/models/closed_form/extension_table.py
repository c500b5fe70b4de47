"""Laying out the grids on which the extension kernels integrate."""

import functools

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.errors import InputError
from coco_fast.kernels.extension import (
    OFFSET,
    PANEL,
    POINTS,
    REACH,
    SPARE_PANELS,
    Table,
    fill_table,
)

_MAX_NODES = 20_000_000
LEAST_SPREAD_VOLATILITY = 1e-9
"""Stands in for zero, to give the limit."""


def _panel_widths(times: Floats, first_gap: float) -> Floats:
    gaps = np.concatenate([[first_gap], np.diff(times), [np.inf]])
    return PANEL * np.sqrt(np.minimum(gaps[:-1], gaps[1:]))


def _empty_table(layout: Floats, panels: Floats) -> Table:
    nodes = POINTS * panels
    if nodes.sum() > _MAX_NODES:
        raise InputError("call_times lie too close together to integrate; merge those less than an hour apart")
    layout[:, OFFSET] = np.cumsum(nodes) - nodes
    return Table(layout, np.zeros(int(nodes.sum())), np.zeros(int(nodes.sum())))


def forward_grids(times: Floats) -> tuple[Floats, Table]:
    """Each date's panel width, and a work table with room for any date's density."""
    widths = _panel_widths(times, times[0])
    most = np.floor(2 * REACH * np.sqrt(times) / widths).max() + 2
    return widths, _empty_table(np.zeros((2, 6)), np.full(2, most))


def backward_table(times: Floats, rewards: Floats, spread_volatility: float) -> Table:
    """The table for a reward on passing each date, with the levels of a spread that starts at the reset spread."""
    levels = 0.5 * spread_volatility * times
    widths = _panel_widths(times, np.inf)[: len(times)]
    # Above this, no later level is within reach and the shortfall is nil.
    heights = REACH * np.sqrt(times[-1:] - times) + levels[-1:] - levels
    panels = np.ceil(heights / widths)
    dates = np.column_stack([times, levels, np.cumsum(rewards[::-1])[::-1], widths, np.zeros_like(times), panels])
    spare = [np.nan, 0, 0, 0, 0, SPARE_PANELS]
    table = _empty_table(np.vstack([dates, spare]), np.append(panels, SPARE_PANELS))
    fill_table(table)
    return table


def own_copy(table: Table) -> Table:
    """A copy for one kernel call, which writes to the table's spare row."""
    return Table(*(array.copy() for array in table))


@functools.lru_cache(maxsize=16)
def life_table(exit_times: tuple[float, ...], spread_volatility: float) -> Table:
    """The table whose shortfall is the final maturity less the expected one. The last exit is that maturity."""
    exits = np.array(exit_times, dtype=np.float64)
    return backward_table(exits[:-1], np.diff(exits), spread_volatility)
