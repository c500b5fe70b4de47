"""The extension model's expected life: for a spread, and where the life and the trigger's spread to it agree."""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.closed_form.days import Exit, Rows, lanes_from, life_of, row_in
from coco_fast.kernels.closed_form.trigger import Share, credit_spread
from coco_fast.kernels.compiler.jit import expanded, helper
from coco_fast.kernels.compiler.lane_logic import Mask, any_of, in_lane, isnt, with_lane
from coco_fast.kernels.compiler.lanes import LANES, Lanes, every
from coco_fast.kernels.extension import FineGrids, Table, Tables, fine_grid_for, fine_grids, shortfall
from coco_fast.kernels.maths import choose, log
from coco_fast.kernels.sliding_call import sliding_shortfall
from coco_fast.kernels.solvers import best_root, narrow_root, next_root_guess, root_found, start_root

LEAST_RESET_SPREAD = 1e-12
"""Stands in for a reset spread of zero or less, at which the bank never calls."""

_YEARS_TOLERANCE = 1e-10
_SAME_LIFE = 1e-6
_MOST_STEPS = 500

# How each lane reads the table: the date, or _NO_DATE; its fine grid; and whether a sliding call comes before it.
_DATE, _FINE_GRID, _SLIDES = range(3)
_NO_DATE = -1


class Reader(NamedTuple):
    """The bonds' tables, with room to read them for a vector of rows."""

    first_dates: Ints
    table: Table
    grids: FineGrids
    places: Ints
    spread_volatility: float


class Calls(NamedTuple):
    """The calls that lie ahead of each row."""

    reader: Reader
    curves: Floats
    first_row: int
    table_time: Lanes
    """The day, on the table's clock."""
    exit_time: Lanes
    horizon: Lanes
    reset_spread: Lanes
    may_extend: Mask


class _Walk(NamedTuple):
    """The last time before a fixed point and the first beyond it, each with the excess of T_E(cs(τ)) over τ."""

    before: Lanes
    excess_before: Lanes
    beyond: Lanes
    """NaN where the walk came to rest without passing the fixed point."""
    excess_beyond: Lanes
    resting_time: Lanes


@expanded
def reader_of(tables: Tables, spread_volatility: float) -> Reader:
    places = np.zeros((LANES, 3), np.int64)
    return Reader(tables.first_dates, tables.table, fine_grids(LANES), places, spread_volatility)


@helper
def _find_places(rows: Rows, exit_: Exit, table_time: Lanes, reader: Reader) -> Lanes:
    """Fill the reader's places, and return each row's reset spread: NaN where no call is left to miss."""
    call_time = table_time + exit_.life.time
    reset_spread = every(math.nan)
    if len(reader.first_dates) == 0:
        return reset_spread
    for lane in range(LANES):
        row = row_in(rows, lane)
        bond = rows.bond[row]
        date = reader.first_dates[bond] + rows.next_exit[row]
        end_date = reader.first_dates[bond + 1]
        if not (in_lane(exit_.day, lane) < in_lane(exit_.latest_day, lane) and date < end_date):
            continue
        own_spread = rows.schedules.reset_spreads[bond]
        own_spread = own_spread if own_spread > LEAST_RESET_SPREAD else LEAST_RESET_SPREAD
        reset_spread = with_lane(reset_spread, lane, own_spread)
        listed_day = rows.schedules.exit_days[rows.schedules.first_exits[bond] + rows.next_exit[row]]
        slides = in_lane(exit_.day, lane) > listed_day
        time = in_lane(table_time, lane)
        if slides:
            date, time = date + 1, in_lane(call_time, lane)
        reader.places[lane, _SLIDES] = 1 if slides else 0
        reader.places[lane, _DATE] = date if date < end_date else _NO_DATE
        if date < end_date:
            reader.places[lane, _FINE_GRID] = fine_grid_for(reader.table, date, time, reader.grids)
    return reset_spread


@expanded
def calls_ahead(rows: Rows, exit_: Exit, reader: Reader) -> Calls:
    today = lanes_from(rows.day, rows.first)
    table_time = today / DAYS_PER_YEAR
    horizon = (exit_.latest_day - today) / DAYS_PER_YEAR
    reset_spread = _find_places(rows, exit_, table_time, reader)
    may_extend = reset_spread > 0.0
    return Calls(reader, rows.curves, rows.first, table_time, exit_.life.time, horizon, reset_spread, may_extend)


@helper
def expected_maturity(calls: Calls, spread: Lanes, wanted: Mask) -> Lanes:
    """T_E for a spread; NaN where not wanted. The table's levels are for a spread that starts at the reset spread."""
    table, grids, places = calls.reader.table, calls.reader.grids.table, calls.reader.places
    volatility = calls.reader.spread_volatility
    positions = log(spread / calls.reset_spread) / volatility + 0.5 * volatility * calls.table_time
    is_read = choose(wanted & calls.may_extend, 1.0, 0.0)
    missed = every(0.0)
    for lane in range(LANES):
        if in_lane(is_read, lane) == 0.0:
            continue
        date, grid = places[lane, _DATE], places[lane, _FINE_GRID]
        time, position = in_lane(calls.table_time, lane), in_lane(positions, lane)
        if places[lane, _SLIDES]:
            call_time = time + in_lane(calls.exit_time, lane)
            longest = in_lane(calls.horizon, lane) - in_lane(calls.exit_time, lane)
            level = 0.5 * volatility * call_time
            own = sliding_shortfall(table, date, grids, grid, time, position, call_time, level, longest)
        else:
            own = shortfall(table, date, grids, grid, time, position)
        missed = with_lane(missed, lane, own)
    maturity = calls.horizon - missed
    return choose(wanted, choose(calls.may_extend & (maturity < calls.exit_time), calls.exit_time, maturity), math.nan)


@helper
def _excess_life(share: Share, calls: Calls, log_barrier: Lanes, time: Lanes, wanted: Mask) -> Lanes:
    spread = credit_spread(share, log_barrier, life_of(calls.curves, calls.first_row, time))
    return expected_maturity(calls, spread, wanted) - time


@helper
def _walk_to_fixed_point(share: Share, calls: Calls, log_barrier: Lanes, wanted: Mask) -> _Walk:
    """Towards the smallest τ with T_E(cs(τ)) = τ.

    The walk starts at the next call. Where cs rises, a step to T_E(cs(τ)) cannot pass a root, and where it falls there
    is only one. Secant steps speed that up; they are capped so as not to leap a pair of roots.
    """
    time = calls.exit_time
    step = excess = _excess_life(share, calls, log_barrier, time, wanted)
    beyond = excess_beyond = every(math.nan)
    walking = step > _YEARS_TOLERANCE
    for _ in range(_MOST_STEPS):
        if not any_of(walking):
            break
        ahead = choose(time + step < calls.horizon, time + step, calls.horizon)
        excess_ahead = _excess_life(share, calls, log_barrier, ahead, walking)
        has_passed = excess_ahead <= 0.0
        beyond = choose(has_passed, ahead, beyond)
        excess_beyond = choose(has_passed, excess_ahead, excess_beyond)
        walking &= isnt(has_passed)
        further = choose(excess_ahead < excess, step * excess_ahead / (excess - excess_ahead), 2.0 * step)
        further = choose(further > 0.15 * ahead, 0.15 * ahead, further)
        step = choose(walking, choose(further > excess_ahead, further, excess_ahead), step)
        time = choose(walking, ahead, time)
        excess = choose(walking, excess_ahead, excess)
        walking &= step > _YEARS_TOLERANCE
    return _Walk(time, excess, beyond, excess_beyond, time + step)


@helper
def smallest_fixed_point(share: Share, calls: Calls, log_barrier: Lanes, wanted: Mask) -> Lanes:
    walk = _walk_to_fixed_point(share, calls, log_barrier, wanted)
    is_bracketed = walk.excess_beyond <= 0.0
    search = start_root(walk.before, walk.excess_before, walk.beyond, walk.excess_beyond)
    time = choose(is_bracketed, best_root(search), walk.resting_time)
    searching = is_bracketed & isnt(root_found(search, _YEARS_TOLERANCE))
    while any_of(searching):
        guess = next_root_guess(search, _YEARS_TOLERANCE)
        excess = _excess_life(share, calls, log_barrier, guess, searching)
        search = narrow_root(search, guess, excess)
        is_near = abs(excess) < 0.1 * _YEARS_TOLERANCE
        time = choose(searching, choose(is_near, guess, best_root(search)), time)
        searching &= isnt(is_near | root_found(search, _YEARS_TOLERANCE))
    return time


@helper
def is_smallest_fixed_point(share: Share, calls: Calls, log_barrier: Lanes, known: Lanes, wanted: Mask) -> Mask:
    """Whether a known fixed point is the smallest, which its bracket is enough to tell."""
    walk = _walk_to_fixed_point(share, calls, log_barrier, wanted)
    time = choose(walk.excess_beyond <= 0.0, 0.5 * (walk.before + walk.beyond), walk.resting_time)
    return ((walk.before <= known) & (known <= walk.beyond)) | (abs(time - known) < _SAME_LIFE)
