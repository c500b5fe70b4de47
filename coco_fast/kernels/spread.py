"""The backward pass of the spread model, with a bond-day in each vector lane.

A step discounts at s for half its length, moves ln s by an explicit stencil, and discounts for the other half. With a
cell of half a year's deviation, one step spans a quarter and is of fourth order in the cell, so there is no system to
solve. The two nodes at each end keep their spread for good. Rates enter only through the amounts, which are
discounted to today beforehand.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.compiler.jit import as_int, helper, inline, kernel
from coco_fast.kernels.compiler.lanes import LANES, Lanes, any_positive, every, if_above, load, store
from coco_fast.kernels.exits import first_exit
from coco_fast.kernels.maths import exp_in_range
from coco_fast.kernels.schedules import Schedules, most_periods, periods_of
from coco_fast.kernels.spread_grid import (
    EXIT_BOUNDARY,
    EXIT_TIME,
    LAST_TIME,
    LOWEST,
    MEAN_SQUARE_TIME,
    MEAN_TIME,
    NEAR_WEIGHT,
    NEXT_BOUNDARY,
    NEXT_REDEMPTION,
    NEXT_TIME,
    SPACING,
    VOLATILITY,
    Grids,
    PriceTables,
    kernel_tails,
    stencil,
)
from coco_fast.kernels.spread_steps import COUPON, FLOW_FIELDS, REDEMPTION, STRIKE, YEARS, lay_out_steps, pad_steps


class Valuations(NamedTuple):
    """A row a bond-day; see `coco_fast.models.spread.solver.SpreadRows`."""

    bonds: Ints
    days: Floats
    next_exits: Ints
    coupons: Floats
    curve_rows: Ints
    margins: Floats


class Work(NamedTuple):
    """Arrays of lanes."""

    nodes: Floats
    steps: Floats
    state: Floats


NODE_FIELDS = 2
_VALUE, _SPREAD = range(NODE_FIELDS)

STATE_FIELDS = 12
_DRIFT, _VARIANCE, _CALLED_NODES, _CROSSING, _LOW_VALUE, _LOW_TIME, _LOW_SQUARE_TIME, _LOW_LAST_TIME, _AROUND = range(9)
"""_DRIFT and _VARIANCE are in cells a year. The _LOW fields follow the lowest node. _AROUND starts four fields."""

_NEAR_YEARS, _FAR_YEARS = 0.4, 0.9
"""A call is integrated directly if it is nearer than the first, and left to the grid if beyond the second."""


@inline
def _discount(spread: Lanes, series: tuple[Lanes, Lanes, Lanes, Lanes]) -> Lanes:
    return 1.0 + spread * (series[0] + spread * (series[1] + spread * (series[2] + spread * series[3])))


@helper
def _step_back(nodes: Floats, state: Floats, years: Lanes, coupon: Lanes) -> None:
    """Add the coupon that ends a step, and go back to its start."""
    half = -0.5 * years
    square = half * half
    series = half, 0.5 * square, (1.0 / 6.0) * square * half, (1.0 / 24.0) * square * square
    w0, w1, w2, w3, w4 = stencil(years * load(state, 0, _DRIFT), years * load(state, 0, _VARIANCE))
    last = len(nodes) - 1

    # u0 to u4 are five neighbours at the step's middle, and d2 to d4 the half-step discounts of the upper three.
    d0, d1 = _discount(load(nodes, 0, _SPREAD), series), _discount(load(nodes, 1, _SPREAD), series)
    d2, d3 = _discount(load(nodes, 2, _SPREAD), series), _discount(load(nodes, 3, _SPREAD), series)
    u0, u1 = d0 * (load(nodes, 0, _VALUE) + coupon), d1 * (load(nodes, 1, _VALUE) + coupon)
    u2, u3 = d2 * (load(nodes, 2, _VALUE) + coupon), d3 * (load(nodes, 3, _VALUE) + coupon)
    store(nodes, 0, _VALUE, d0 * u0)
    store(nodes, 1, _VALUE, d1 * u1)
    for i in range(4, last + 1):
        d4 = _discount(load(nodes, i, _SPREAD), series)
        u4 = d4 * (load(nodes, i, _VALUE) + coupon)
        store(nodes, i - 2, _VALUE, d2 * (w0 * u0 + w1 * u1 + w2 * u2 + w3 * u3 + w4 * u4))
        u0, u1, u2, u3 = u1, u2, u3, u4
        d2, d3 = d3, d4
    store(nodes, last - 1, _VALUE, d2 * u2)
    store(nodes, last, _VALUE, d3 * u3)

    discount = d0 * d0
    value = load(state, 0, _LOW_VALUE) + coupon
    time = load(state, 0, _LOW_TIME)
    square_time = load(state, 0, _LOW_SQUARE_TIME)
    store(state, 0, _LOW_VALUE, discount * value)
    store(state, 0, _LOW_TIME, discount * (time + years * value))
    store(state, 0, _LOW_SQUARE_TIME, discount * (square_time + years * (2.0 * time + years * value)))
    store(state, 0, _LOW_LAST_TIME, load(state, 0, _LOW_LAST_TIME) + years)


@inline
def _within_cell(position: Lanes) -> Lanes:
    """NaN gives 0."""
    return if_above(position, 1.0, 1.0, if_above(position, 0.0, position, 0.0))


@helper
def _place_boundary(state: Floats, redemption: Lanes, strike: Lanes) -> None:
    """From four values around the boundary, find where it crosses its cell, and replace them by their corrections.

    A call leaves a jump, a kink and a change of curvature. Each is averaged over the kernel of cubic interpolation,
    so that later steps see the boundary where it is, and the price moves smoothly as it passes a node.
    """
    v0, v1 = load(state, 0, _AROUND), load(state, 0, _AROUND + 1)
    v2, v3 = load(state, 0, _AROUND + 2), load(state, 0, _AROUND + 3)
    quadratic = 0.5 * (v0 + v2) - v1
    cubic = (1.0 / 6.0) * (v3 - v0) + 0.5 * (v1 - v2)
    linear = v2 - v1 - quadratic - cubic
    excess = v1 - strike
    at = _within_cell(excess / (v1 - v2))
    for _ in range(2):
        slope = linear + at * (2.0 * quadratic + 3.0 * at * cubic)
        at = _within_cell(at - (excess + at * (linear + at * (quadratic + at * cubic))) / slope)
    store(state, 0, _CROSSING, at)

    jump = strike - redemption
    kink = linear + at * (2.0 * quadratic + 3.0 * at * cubic)
    bend = 2.0 * quadratic + 6.0 * at * cubic
    outer, inner = kernel_tails(1.0 - at), kernel_tails(2.0 - at)
    far = jump * outer[0] + kink * outer[1] + bend * outer[2]
    store(state, 0, _AROUND, far)
    store(state, 0, _AROUND + 1, jump * inner[0] + kink * inner[1] + bend * inner[2] - 4.0 * far)
    outer, inner = kernel_tails(at), kernel_tails(1.0 + at)
    far = kink * outer[1] - jump * outer[0] - bend * outer[2]
    store(state, 0, _AROUND + 2, kink * inner[1] - jump * inner[0] - bend * inner[2] - 4.0 * far)
    store(state, 0, _AROUND + 3, far)


@helper
def _call(nodes: Floats, state: Floats, redemption: Lanes, strike: Lanes) -> None:
    """Redeem where the value is above the strike. It falls as the spread rises, so those are the lowest nodes."""
    size = len(nodes)
    even, odd = every(0.0), every(0.0)
    for i in range(0, size, 2):
        even = if_above(load(nodes, i, _VALUE), strike, even + 1.0, even)
        odd = if_above(load(nodes, i + 1, _VALUE), strike, odd + 1.0, odd)
    called = even + odd
    store(state, 0, _CALLED_NODES, called)
    for lane in range(LANES):
        first = int(state[0, _CALLED_NODES, lane]) - 2
        for j in range(4):
            state[0, _AROUND + j, lane] = nodes[np.uint64(min(max(first + j, 0), size - 1)), _VALUE, lane]

    position = every(0.0)
    for i in range(size):
        store(nodes, i, _VALUE, if_above(called, position, redemption, load(nodes, i, _VALUE)))
        position += 1.0
    _place_boundary(state, redemption, strike)
    for lane in range(LANES):
        first = int(state[0, _CALLED_NODES, lane]) - 2
        for j in range(4):
            if 2 <= first + j < size - 2:
                nodes[np.uint64(first + j), _VALUE, lane] += state[0, _AROUND + j, lane]

    store(state, 0, _LOW_VALUE, if_above(called, 0.0, redemption, load(state, 0, _LOW_VALUE)))
    for field in range(_LOW_TIME, _LOW_LAST_TIME + 1):
        store(state, 0, field, if_above(called, 0.0, 0.0, load(state, 0, field)))


@inline
def _boundary(work: Work, lane: int, facts: Floats, row: int) -> float:
    """The ln s below which the bond was called, at the exit just passed."""
    called = work.state[0, _CALLED_NODES, lane]
    if called == 0.0:
        return -math.inf
    if called == len(work.nodes):
        return math.inf
    return facts[row, LOWEST] + facts[row, SPACING] * (called - 1.0 + work.state[0, _CROSSING, lane])


@helper
def _set_up(work: Work, lane: int, grids: Grids, row: int, facts: Floats) -> None:
    lowest, spacing, volatility = grids.lowest[row], grids.spacing[row], grids.volatility[row]
    facts[row, LOWEST] = lowest
    facts[row, SPACING] = spacing
    facts[row, VOLATILITY] = volatility
    spread, ratio = exp_in_range(lowest), exp_in_range(spacing)
    for i in range(len(work.nodes)):
        work.nodes[i, _VALUE, lane] = 0.0
        work.nodes[i, _SPREAD, lane] = spread
        spread *= ratio
    for field in range(STATE_FIELDS):
        work.state[0, field, lane] = 0.0
    work.state[0, _DRIFT, lane] = -0.5 * volatility * volatility / spacing
    work.state[0, _VARIANCE, lane] = (volatility / spacing) ** 2


@helper
def _list_exit_times(steps: Floats, lane: int, count: int, exits: Floats, row: int) -> int:
    time, found = 0.0, 0
    for step in range(count):
        time += steps[step, YEARS, lane]
        if steps[step, REDEMPTION, lane] > 0.0:
            exits[row, EXIT_TIME, found] = time
            found += 1
    return found


@helper
def _hand_over_near_call(work: Work, lane: int, tables: PriceTables, row: int) -> None:
    """Just after the next exit's call: take off the grid the share of the value that is to be integrated directly."""
    boundary = _boundary(work, lane, tables.facts, row)
    nearness = min(max((_FAR_YEARS - tables.facts[row, NEXT_TIME]) / (_FAR_YEARS - _NEAR_YEARS), 0.0), 1.0)
    weight = nearness * nearness * (3.0 - 2.0 * nearness) if math.isfinite(boundary) else 0.0
    tables.facts[row, NEXT_BOUNDARY] = boundary
    tables.facts[row, NEAR_WEIGHT] = weight
    if weight > 0.0:
        for i in range(len(work.nodes)):
            work.nodes[i, _VALUE, lane] *= 1.0 - weight


@helper
def _backward(work: Work, count: int, exit_steps: Ints, block: int, tables: PriceTables, exits: Floats) -> None:
    """``exit_steps`` has, for each lane in use, the step that ends at its next exit and its number of exits."""
    nodes, steps, state = work
    used = min(LANES, len(tables.facts) - block)
    latest_first_exit = 0
    for lane in range(used):
        latest_first_exit = max(latest_first_exit, exit_steps[lane, 0])
    for step in range(count - 1, -1, -1):
        redemption = load(steps, step, REDEMPTION)
        if any_positive(redemption):
            to_check = used if step <= latest_first_exit else 0
            for lane in range(to_check):
                if step == exit_steps[lane, 0] and tables.facts[block + lane, NEXT_TIME] < _FAR_YEARS:
                    for i in range(len(nodes)):
                        tables.uncalled[tables.starts[block + lane] + i] = nodes[i, _VALUE, lane]
            _call(nodes, state, redemption, load(steps, step, STRIKE))
            for lane in range(to_check):
                if step == exit_steps[lane, 0]:
                    _hand_over_near_call(work, lane, tables, block + lane)
            for lane in range(used if exits.shape[2] else 0):
                if steps[step, REDEMPTION, lane] > 0.0:
                    exit_steps[lane, 1] -= 1
                    boundary = _boundary(work, lane, tables.facts, block + lane)
                    exits[block + lane, EXIT_BOUNDARY, exit_steps[lane, 1]] = boundary
        _step_back(nodes, state, load(steps, step, YEARS), load(steps, step, COUPON))


@helper
def _read_off(work: Work, lane: int, tables: PriceTables, row: int) -> None:
    for i in range(len(work.nodes)):
        tables.values[tables.starts[row] + i] = work.nodes[i, _VALUE, lane]
    value = work.state[0, _LOW_VALUE, lane]
    tables.facts[row, MEAN_TIME] = work.state[0, _LOW_TIME, lane] / value
    tables.facts[row, MEAN_SQUARE_TIME] = work.state[0, _LOW_SQUARE_TIME, lane] / value
    tables.facts[row, LAST_TIME] = work.state[0, _LOW_LAST_TIME, lane]


@kernel
def solve_spread_model(
    schedules: Schedules,
    rows: Valuations,
    curves: Floats,
    grids: Grids,
    work: Work,
    tables: PriceTables,
    exits: Floats,
) -> None:
    """Fill ``tables`` and, if it has any columns, ``exits``.

    Every row has as many nodes as ``work``, and the number must be even.
    """
    flows = np.empty((FLOW_FIELDS, most_periods(schedules) + 1))
    counts, exit_steps = np.zeros(LANES, np.int64), np.zeros((LANES, 2), np.int64)
    bond = as_int(0)
    periods = periods_of(schedules, bond)
    for block in range(0, len(rows.days), LANES):
        used = min(LANES, len(rows.days) - block)
        most = as_int(0)
        for lane in range(used):
            row = block + lane
            if rows.bonds[row] != bond:
                bond = rows.bonds[row]
                periods = periods_of(schedules, bond)
            first = first_exit(periods, rows.days[row], rows.next_exits[row])
            counts[lane], first_exit_step = lay_out_steps(
                periods,
                rows.days[row],
                rows.next_exits[row],
                first,
                rows.coupons[row],
                curves,
                rows.curve_rows[row],
                rows.margins[row],
                grids.longest_step[row],
                flows,
                work.steps,
                lane,
            )
            most = max(most, counts[lane])
            exit_steps[lane, 0] = first_exit_step
            if exits.shape[2]:
                exit_steps[lane, 1] = _list_exit_times(work.steps, lane, counts[lane], exits, row)
            _set_up(work, lane, grids, row, tables.facts)
            tables.facts[row, NEXT_TIME] = (first.day - rows.days[row]) / DAYS_PER_YEAR
            tables.facts[row, NEXT_REDEMPTION] = work.steps[first_exit_step, REDEMPTION, lane]
        for lane in range(LANES):
            pad_steps(work.steps, lane, counts[lane] if lane < used else as_int(0), most)
        _backward(work, most, exit_steps, block, tables, exits)
        for lane in range(used):
            _read_off(work, lane, tables, block + lane)
