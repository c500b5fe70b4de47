"""Setting up the AT1 model's grids in x = ln(S/S₀), one bond in each lane.

The nodes are a sinh curve from the trigger upwards, closest between the trigger and today's share price. They move
smoothly with every input and their number is fixed, so the price has no steps for a bumped input to fall over.
"""

import math
from typing import NamedTuple

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.at1_steps import (
    COUPON,
    COUPON_DATE,
    DISCOUNT,
    HAZARD_INTEGRAL,
    RATE_INTEGRAL,
    REDEMPTION,
    TIME,
    Steps,
)
from coco_fast.kernels.compiler.jit import as_int, helper, inline
from coco_fast.kernels.compiler.lanes import LANES, Lanes, any_positive, every, if_above, load, magnitude, store
from coco_fast.kernels.diffusion import CLOSENESS, ON_COUPON_DATE, SHAPED_WIDTH, VALUE, WIDTH
from coco_fast.kernels.maths import exp, log


class Terms(NamedTuple):
    """The rows of the ``terms`` matrix, a number for each valuation. Amounts are per unit of face."""

    distance: Floats
    """ln(S/S*); infinite without a trigger."""
    dividend_yield: Floats
    volatility: Floats
    recovery: Floats
    intensity: Floats
    """Of non-viability, at today's share price. With a CDS curve it is instead a multiple of that curve's hazard."""
    elasticity: Floats
    non_viability_recovery: Floats
    cancellation: Floats
    """ln(S_c/S*)."""
    written_up: Floats
    """The part of the face that can be written back up."""
    write_up: Floats
    """ln(S_u/S*)."""
    call_margin: Floats
    """Infinite if the bank is sure to call."""
    carried_spread: Floats
    target: Floats
    """A price to look for along the grid, or NaN."""


(
    DISTANCE, _DIVIDEND_YIELD, _VOLATILITY, _RECOVERY, _INTENSITY, _ELASTICITY, _NON_VIABILITY_RECOVERY,
    _CANCELLATION, _WRITTEN_UP, _WRITE_UP, _CALL_MARGIN, _CARRIED_SPREAD, TARGET,
) = range(len(Terms._fields))  # fmt: skip


class Work(NamedTuple):
    """Lane arrays for one block of bonds."""

    live: Floats
    """The grid of the bond as it stands. Its ON_COUPON_DATE is the part of the coupon that is paid."""
    dormant: Floats
    """The grid of a written-down bond that awaits its write-up: the same nodes, and half as many again below them.

    Its ON_COUPON_DATE is the part that is written up.
    """
    positions: Floats
    """x at each node of ``dormant``."""
    shapes: Floats
    """The shape of the intensity at each node of ``dormant``."""
    flat_shapes: Floats
    """The same memory, in one dimension."""
    start: Floats
    """Today's density at each node of ``live``."""
    plan: Floats
    """For each step, the fields below."""
    bond: Floats
    """One item, with the fields below."""
    calls: Floats
    """For each step that ends in an exit, the weight with which the bank calls at each node."""


class Block(NamedTuple):
    """What is in each lane."""

    rows: Ints
    """Of the terms."""
    first_steps: Ints
    step_counts: Ints


PLAN_FIELDS = 11
YEARS, DRIFT, KILLING, HAZARD, OPENING, CLOSING, IS_COUPON_DATE, PAYMENT, PAR, STRIKE, CALLED = range(PLAN_FIELDS)
"""OPENING and CLOSING are discount factors, and the amounts are discounted. CALLED is the chance of a call."""

BOND_FIELDS = 18
(
    ABSORBS, RECOVERY, NON_VIABILITY_RECOVERY, WRITTEN_UP, HAS_CURVE, VARIANCE, UNTIL_MISSED, _FALL, _SCALE, _POWER,
    _MARGIN, _BOTTOM, _CENTRE, _HALF_WIDTH, _FIRST_GROWTH, _RATIO, _CANCELLED_AT, _WRITTEN_UP_AT,
) = range(BOND_FIELDS)  # fmt: skip

STENCIL = 6
_ALWAYS, _NEVER = -1e300, 1e300
"""Strikes at which the bank's choice does not depend on what the bond is worth."""
_DEVIATIONS_DOWN, _DEVIATIONS_UP = 5.0, 2.6
_LARGEST_LOG_SHAPE = 25.0
_JUST_ABOVE = 1e-9
"""A bond that has triggered starts this far above its trigger, so that a CDS curve still has paths to be fitted to."""


@inline
def _asinh(x: float) -> float:
    return math.copysign(log(abs(x) + math.sqrt(1.0 + x * x)), x)


@helper
def read_off(grid: Floats, positions: Floats, lane: int, x: float, weights: Floats) -> tuple[float, int]:
    """The value at x; and the first of the `STENCIL` nodes used, whose weights are left in ``weights``.

    The quartics through the five nodes around each end of x's cell are blended, so that two derivatives are continuous.
    """
    offset = len(positions) - len(grid)
    x = max(x, positions[offset, 0, lane])
    cell = 0
    while cell < len(grid) - 2 and positions[offset + cell + 1, 0, lane] <= x:
        cell += 1
    left = positions[offset + cell, 0, lane]
    across = (x - left) / (positions[offset + cell + 1, 0, lane] - left)
    blend = across * across * (3.0 - 2.0 * across)
    first = min(max(cell - 2, 0), len(grid) - STENCIL)
    if first != cell - 2:
        blend = 0.0 if first > cell - 2 else 1.0
    total = 0.0
    for j in range(STENCIL):
        weights[j] = 0.0
        for start in range(max(j - 4, 0), min(j, 1) + 1):
            numerator = blend if start else 1.0 - blend
            denominator = 1.0
            for k in range(start, start + 5):
                if k != j:
                    other = positions[offset + first + k, 0, lane]
                    numerator *= x - other
                    denominator *= positions[offset + first + j, 0, lane] - other
            weights[j] += numerator / denominator
        total += weights[j] * grid[first + j, VALUE, lane]
    return total, first


@inline
def _extent(distance: float, horizon: float, deviation: float, drift: float) -> tuple[float, float, float, float]:
    """The grid's bottom and top, and the centre and width of its dense part, given ln S's moves up to the horizon.

    A trigger too far down to be reached is left off the grid. One that is already passed has the grid above it.
    """
    sweep = 0.5 * math.sqrt(drift**2 + deviation**2)
    bottom = -min(distance, _DEVIATIONS_DOWN * deviation + sweep - 0.5 * drift)
    start, depth = max(bottom, 0.0), max(-bottom, 0.0)
    top = start + _DEVIATIONS_UP * deviation + sweep + 0.5 * drift
    # These weights gave the least error over a wide range of bonds. They change no converged price.
    early = 1.0 / (1.0 + horizon / 8.0)
    scale = math.sqrt(deviation**2 * early + 1.5 * (drift * early) ** 2)
    near = scale * depth / (scale + 0.125 * depth)
    return bottom, top, start - 0.7 * near, 0.18 * scale + 0.65 * near


@helper
def _describe_bond(work: Work, lane: int, terms: Floats, row: int, table: Floats, last_step: int) -> None:
    bond = work.bond
    horizon = table[last_step, TIME]
    volatility = terms[_VOLATILITY, row]
    fall = terms[_DIVIDEND_YIELD, row] + 0.5 * volatility**2
    drift = table[last_step, RATE_INTEGRAL] - fall * horizon
    barrier = -terms[DISTANCE, row]
    bottom, top, centre, width = _extent(-barrier, horizon, volatility * math.sqrt(horizon), drift)
    lowest = _asinh((bottom - centre) / width)
    spacing = (_asinh((top - centre) / width) - lowest) / (len(work.live) - 1)
    cancelled_at = (_asinh((barrier + terms[_CANCELLATION, row] - centre) / width) - lowest) / spacing
    written_up_at = (_asinh((barrier + terms[_WRITE_UP, row] - centre) / width) - lowest) / spacing
    has_curve = terms[_INTENSITY, row] > 0.0 and not math.isnan(table[last_step, HAZARD_INTEGRAL])

    bond[0, ABSORBS, lane] = 1.0 if bottom == barrier else 0.0
    bond[0, RECOVERY, lane] = terms[_RECOVERY, row]
    bond[0, NON_VIABILITY_RECOVERY, lane] = terms[_NON_VIABILITY_RECOVERY, row]
    bond[0, WRITTEN_UP, lane] = terms[_WRITTEN_UP, row]
    bond[0, HAS_CURVE, lane] = 1.0 if has_curve else 0.0
    bond[0, VARIANCE, lane] = volatility**2
    bond[0, _FALL, lane] = fall
    bond[0, _SCALE, lane] = terms[_INTENSITY, row]
    bond[0, _POWER, lane] = -terms[_ELASTICITY, row]
    bond[0, _MARGIN, lane] = terms[_CALL_MARGIN, row]
    bond[0, _BOTTOM, lane] = bottom
    bond[0, _CENTRE, lane] = centre
    bond[0, _HALF_WIDTH, lane] = 0.5 * width
    bond[0, _FIRST_GROWTH, lane] = exp(lowest)
    bond[0, _RATIO, lane] = exp(spacing)
    bond[0, _CANCELLED_AT, lane] = cancelled_at if terms[_CANCELLATION, row] > 0.0 else -math.inf
    bond[0, _WRITTEN_UP_AT, lane] = written_up_at


@helper
def _place_nodes(work: Work) -> None:
    positions, bond = work.positions, work.bond
    extra = len(positions) - len(work.live)
    growth = load(bond, 0, _FIRST_GROWTH)
    for i in range(extra, len(positions)):
        store(positions, i, 0, load(bond, 0, _CENTRE) + load(bond, 0, _HALF_WIDTH) * (growth - 1.0 / growth))
        growth *= load(bond, 0, _RATIO)
    bottom = load(bond, 0, _BOTTOM)
    store(positions, extra, 0, bottom)
    for i in range(1, extra + 1):
        depth = (load(positions, extra + i, 0) - bottom) * (1.0 + 3.0 * (i / extra) ** 2)
        store(positions, extra - i, 0, bottom - depth)


@helper
def _fill_shapes(work: Work, first: int, end: int) -> None:
    for i in range(first, end):
        logarithm = load(work.bond, 0, _POWER) * load(work.positions, i, 0)
        store(work.shapes, i, 0, if_above(logarithm, _LARGEST_LOG_SHAPE, _LARGEST_LOG_SHAPE, logarithm))
    flat = work.flat_shapes
    for i in range(np.uint64(first * LANES), np.uint64(end * LANES)):
        flat[i] = exp(flat[i])


@inline
def _part_above(offset: Lanes) -> Lanes:
    """The part of a node's hat function that is above a level, which lies ``offset`` nodes below the node."""
    overlap = 1.0 - magnitude(offset)
    outside = if_above(overlap, 0.0, 0.5 * overlap * overlap, 0.0)
    return if_above(offset, 0.0, 1.0 - outside, outside)


@helper
def _fill_grid(grid: Floats, work: Work, level: Lanes) -> None:
    """The top ``len(grid)`` nodes. ON_COUPON_DATE is the part above a level, counted in nodes from the trigger."""
    positions = work.positions
    offset = len(positions) - len(grid)
    trigger_node = len(grid) - len(work.live)
    gap_below = every(0.0)
    for i in range(len(grid)):
        node = offset + i
        gap_above = load(positions, min(node + 1, len(positions) - 1), 0) - load(positions, node, 0)
        width = gap_below + gap_above
        store(grid, i, CLOSENESS, if_above(gap_above, 0.0, 1.0 / gap_above, 0.0))
        store(grid, i, WIDTH, width)
        store(grid, i, SHAPED_WIDTH, width * load(work.shapes, node, 0))
        store(grid, i, ON_COUPON_DATE, _part_above(float(i - trigger_node) - level))
        gap_below = gap_above


@helper
def _copy_steps(plan: Floats, table: Floats, block: Block, count: int) -> None:
    """Put each field of the steps where `_fill_plan` will work on it. A lane repeats its last step up to the count."""
    # Unsigned indices spare a test for negative ones.
    for step in range(np.uint64(count)):
        for lane in range(np.uint64(LANES)):
            source = np.uint64(block.first_steps[lane] + min(as_int(step), block.step_counts[lane] - 1))
            plan[step, YEARS, lane] = table[source, TIME]
            plan[step, DRIFT, lane] = table[source, RATE_INTEGRAL]
            plan[step, HAZARD, lane] = table[source, HAZARD_INTEGRAL]
            plan[step, CLOSING, lane] = table[source, DISCOUNT]
            plan[step, IS_COUPON_DATE, lane] = table[source, COUPON_DATE]
            plan[step, PAYMENT, lane] = table[source, COUPON]
            plan[step, PAR, lane] = table[source, REDEMPTION]


@helper
def _fill_plan(work: Work, table: Floats, terms: Floats, block: Block, count: int) -> None:
    """The steps beyond a lane's own last no time, and pay nothing."""
    plan, bond = work.plan, work.bond
    _copy_steps(plan, table, block, count)
    for lane in range(LANES):
        carried = terms[_CARRIED_SPREAD, block.rows[lane]]
        if carried != 0.0:
            for step in range(count):
                plan[step, CLOSING, lane] *= exp(-carried * plan[step, YEARS, lane])

    earlier_time = earlier_integral = every(0.0)
    opening = every(1.0)
    for step in range(count):
        time = load(plan, step, YEARS)
        rate_integral = load(plan, step, DRIFT)
        years = time - earlier_time
        closing = if_above(years, 0.0, load(plan, step, CLOSING), 0.0)
        redemption = load(plan, step, PAR)
        par = redemption * closing
        strike = (redemption - load(bond, 0, _MARGIN)) * closing
        store(plan, step, YEARS, years)
        store(plan, step, DRIFT, rate_integral - earlier_integral - load(bond, 0, _FALL) * years)
        store(plan, step, KILLING, load(bond, 0, _SCALE) * years)
        store(plan, step, HAZARD, load(bond, 0, _SCALE) * load(plan, step, HAZARD))
        store(plan, step, OPENING, if_above(years, 0.0, opening, 0.0))
        store(plan, step, CLOSING, closing)
        store(plan, step, IS_COUPON_DATE, if_above(years, 0.0, load(plan, step, IS_COUPON_DATE), 0.0))
        store(plan, step, PAYMENT, load(plan, step, PAYMENT) * closing)
        store(plan, step, PAR, par)
        store(plan, step, STRIKE, if_above(par, 0.0, if_above(strike, _ALWAYS, strike, _ALWAYS), _NEVER))
        store(plan, step, CALLED, 0.0)
        earlier_time, earlier_integral, opening = time, rate_integral, closing
    for lane in range(LANES):
        last = block.step_counts[lane] - 1
        if plan[last, PAR, lane] > 0.0:
            plan[last, STRIKE, lane] = _ALWAYS


@helper
def place_start(work: Work, weights: Floats) -> None:
    """Put all probability at today's share price."""
    extra = len(work.positions) - len(work.live)
    for i in range(len(work.start)):
        store(work.start, i, 0, 0.0)
    for lane in range(LANES):
        x = max(work.positions[extra, 0, lane] + _JUST_ABOVE, 0.0)
        first = read_off(work.live, work.positions, lane, x, weights)[1]
        for j in range(STENCIL):
            work.start[first + j, 0, lane] = weights[j] / work.live[first + j, WIDTH, lane]


@helper
def set_up(work: Work, steps: Steps, sources: Ints, terms: Floats, block: Block) -> int:
    """Put a valuation into each lane, and return the number of steps of the longest."""
    live, bond = work.live, work.bond
    count = as_int(0)
    for lane in range(LANES):
        row = block.rows[lane]
        _describe_bond(work, lane, terms, row, steps.table, steps.firsts[sources[row] + 1] - 1)
        count = max(count, block.step_counts[lane])

    _place_nodes(work)
    extra = len(work.dormant) - len(live)
    _fill_shapes(work, extra, len(work.dormant))
    _fill_grid(live, work, load(bond, 0, _CANCELLED_AT))
    store(live, 0, SHAPED_WIDTH, (1.0 - load(bond, 0, ABSORBS)) * load(live, 0, SHAPED_WIDTH))
    if any_positive(load(bond, 0, WRITTEN_UP)):
        _fill_shapes(work, as_int(0), extra)
        _fill_grid(work.dormant, work, load(bond, 0, _WRITTEN_UP_AT))
    _fill_plan(work, steps.table, terms, block, count)
    return count
