"""The tables from which the extension model reads an expected life, and the grids of the extension probabilities."""

import weakref

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.contracts.bond_set import BondSet
from coco_fast.errors import InputError
from coco_fast.kernels.extension import LAYOUT_FIELDS, OFFSET, PANEL, POINTS, REACH, Table, Tables
from coco_fast.kernels.extension_chain import fill_table, lay_out_table
from coco_fast.kernels.schedules import Schedules

_MAX_NODES = 20_000_000
LEAST_SPREAD_VOLATILITY = 1e-9
"""Stands in for zero, to give the limit."""

_CALLS_READ = 2
"""A valuation reads the table at its next call and at the one after."""
_last_tables: weakref.WeakKeyDictionary[BondSet, tuple[float, Ints, Tables]] = weakref.WeakKeyDictionary()


def _empty_table(layout: Floats, nodes: float) -> Table:
    if nodes > _MAX_NODES:
        raise InputError("call_times lie too close together to integrate; merge those less than an hour apart")
    return Table(layout, np.empty(int(nodes)), np.empty(int(nodes)))


def forward_grids(times: Floats) -> tuple[Floats, Table]:
    """Each date's panel width, and a work table with room for any date's density."""
    gaps = np.concatenate([times[:1], np.diff(times), [np.inf]])
    widths = PANEL * np.sqrt(np.minimum(gaps[:-1], gaps[1:]))
    room = POINTS * (np.floor(2 * REACH * np.sqrt(times) / widths).max() + 2)
    layout = np.zeros((2, LAYOUT_FIELDS))
    layout[1, OFFSET] = room
    return widths, _empty_table(layout, 2 * room)


def backward_table(times: Floats, rewards: Floats, spread_volatility: float, kept: int = _CALLS_READ) -> Table:
    """The table for a reward on passing each date. It can be read at the first ``kept`` dates."""
    layout = np.zeros((len(times), LAYOUT_FIELDS))
    nodes = lay_out_table(np.array(times, np.float64), np.array(rewards, np.float64), spread_volatility, kept, layout)
    table = _empty_table(layout, nodes)
    fill_table(table)
    if kept >= len(times):
        return table
    used = int(layout[kept, OFFSET])
    return Table(layout[:kept], table.nodes[:used], table.masses[:used])


def own_copy(table: Table) -> Table:
    """A copy for one kernel call, which works in the table."""
    return Table(*(array.copy() for array in table))


def _packed(tables: list[Table]) -> Tables:
    dates = [len(table.layout) for table in tables]
    first_nodes = np.cumsum([0, *(len(table.nodes) for table in tables[:-1])])
    joined = Table(*map(np.concatenate, zip(*tables, strict=True)))
    joined.layout[:, OFFSET] += first_nodes.repeat(dates)
    return Tables(np.cumsum([0, *dates]), joined)


NO_TABLES = Tables(np.zeros(0, np.int64), Table(np.zeros((0, LAYOUT_FIELDS)), np.zeros(0), np.zeros(0)))


def life_tables(schedules: Schedules, spread_volatility: float, latest_exits: Ints) -> Tables:
    """For each bond, the table whose shortfall is its final maturity less the expected one.

    It serves days whose next exit is no later than the bond's entry in ``latest_exits``.
    """
    spread_volatility = max(spread_volatility, LEAST_SPREAD_VOLATILITY)
    times = schedules.exit_days / DAYS_PER_YEAR
    gaps = np.diff(times)
    starts = schedules.first_exits.tolist()
    return _packed(
        [
            backward_table(times[start : end - 1], gaps[start : end - 1], spread_volatility, latest + _CALLS_READ)
            for start, end, latest in zip(starts[:-1], starts[1:], latest_exits.tolist(), strict=True)
        ]
    )


def kept_life_tables(bonds: BondSet, spread_volatility: float, bond: Ints, next_exit: Ints) -> Tables:
    """`life_tables` for these rows. A job values the same bonds many times, so the last tables are kept with them."""
    needed = np.zeros(len(bonds), dtype=np.int64)
    # A call that slides within its window is read from the table's next date.
    np.maximum.at(needed, bond, next_exit + bonds.have_windows[bond])
    volatility, served, tables = _last_tables.get(bonds, (np.nan, needed, NO_TABLES))
    if volatility != spread_volatility or (needed > served).any():
        served = np.maximum(served, needed)
        tables = life_tables(bonds.packed, spread_volatility, served)
        _last_tables[bonds] = (spread_volatility, served, tables)
    return tables
