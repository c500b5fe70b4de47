"""Setting up the AT1 model's grids in x = ln(S/S₀), one bond in each lane.

The nodes are a sinh curve from the trigger upwards, closest between the trigger and today's share price. They move
smoothly with every input and their number is fixed, so the price has no steps for a bumped input to fall over.
"""

import math
from typing import NamedTuple

from coco_fast._arrays import Floats
from coco_fast.kernels.at1_steps import (
    COUPON,
    COUPON_DATE,
    DISCOUNT,
    HAZARD_INTEGRAL,
    RATE_INTEGRAL,
    REDEMPTION,
    TIME,
)
from coco_fast.kernels.compiler.jit import helper, inline
from coco_fast.kernels.diffusion import DOWN, SHAPE, SLOPE, UP, VALUE
from coco_fast.kernels.maths import exp, log


class Terms(NamedTuple):
    """The columns of the ``terms`` matrix, whose rows are valuations. Amounts are per unit of face."""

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


(
    _DISTANCE, _DIVIDEND_YIELD, _VOLATILITY, _RECOVERY, _INTENSITY, _ELASTICITY, _NON_VIABILITY_RECOVERY,
    _CANCELLATION, _WRITTEN_UP, _WRITE_UP, _CALL_MARGIN, _CARRIED_SPREAD,
) = range(len(Terms._fields))  # fmt: skip


class Work(NamedTuple):
    """Lane arrays for one block of bonds."""

    live: Floats
    """The grid of the bond as it stands."""
    dormant: Floats
    """The grid of a written-down bond that awaits its write-up: the same nodes, and half as many again below them."""
    nodes: Floats
    """For each node of ``dormant``, the fields below."""
    plan: Floats
    """For each step, the fields below. Amounts are discounted to today."""
    bond: Floats
    """One item, with the fields below."""
    calls: Floats
    """For each step that ends in an exit, the weight with which the bank calls at each node."""


NODE_FIELDS, PLAN_FIELDS, BOND_FIELDS = 4, 10, 5
POSITION, PAYS, WRITES_UP, START = range(NODE_FIELDS)
YEARS, DRIFT, KILLING, HAZARD, OPENING, CLOSING, IS_COUPON_DATE, PAYMENT, PAR, STRIKE = range(PLAN_FIELDS)
ABSORBS, RECOVERY, NON_VIABILITY_RECOVERY, WRITTEN_UP, HAS_CURVE = range(BOND_FIELDS)

STENCIL = 6
_ALWAYS = -1e300
"""A strike at which the bank calls whatever the bond is worth."""
_DEVIATIONS_DOWN, _DEVIATIONS_UP = 5.0, 2.6
_LARGEST_LOG_SHAPE = 25.0


@inline
def _asinh(x: float) -> float:
    return math.copysign(log(abs(x) + math.sqrt(1.0 + x * x)), x)


@inline
def _part_above(offset: float) -> float:
    """The part of a node's hat function that is above a level, which lies ``offset`` nodes below the node."""
    outside = 0.5 * (1.0 - abs(offset)) ** 2 if abs(offset) < 1.0 else 0.0
    return 1.0 - outside if offset > 0.0 else outside


@helper
def _fill_plan(plan: Floats, lane: int, steps: Floats, terms: Floats, row: int, source: int, short: bool) -> int:
    """Copy the steps into a lane and return their number. Those beyond it last no time and change nothing."""
    fall = terms[row, _DIVIDEND_YIELD] + 0.5 * terms[row, _VOLATILITY] ** 2
    carried, count = terms[row, _CARRIED_SPREAD], 0
    time, rate, discount = 0.0, 0.0, 1.0
    while count < steps.shape[1] and steps[source, count, TIME] > 0.0:
        years = steps[source, count, TIME] - time
        plan[count, YEARS, lane], plan[count, OPENING, lane] = years, discount
        plan[count, DRIFT, lane] = steps[source, count, RATE_INTEGRAL] - rate - fall * years
        time, rate = steps[source, count, TIME], steps[source, count, RATE_INTEGRAL]
        discount = steps[source, count, DISCOUNT] * (exp(-carried * time) if carried != 0.0 else 1.0)
        redemption = steps[source, count, REDEMPTION]
        plan[count, KILLING, lane] = terms[row, _INTENSITY] * years
        plan[count, HAZARD, lane] = terms[row, _INTENSITY] * steps[source, count, HAZARD_INTEGRAL]
        plan[count, CLOSING, lane] = discount
        plan[count, IS_COUPON_DATE, lane] = steps[source, count, COUPON_DATE]
        plan[count, PAYMENT, lane] = steps[source, count, COUPON] * discount
        plan[count, PAR, lane] = redemption * discount
        plan[count, STRIKE, lane] = max((redemption - terms[row, _CALL_MARGIN]) * discount, _ALWAYS)
        count += 1
        if short and redemption > 0.0:
            break
    plan[count - 1, STRIKE, lane] = _ALWAYS
    return count


@helper
def _fill_rates(grid: Floats, nodes: Floats, lane: int, variance: float, elasticity: float) -> None:
    """The jump rates between the top ``len(grid)`` nodes, both ends reflecting."""
    offset, last = len(nodes) - len(grid), len(grid) - 1
    for i in range(len(grid)):
        x = nodes[offset + i, POSITION, lane]
        below = x - nodes[offset + i - 1, POSITION, lane] if i > 0 else 0.0
        above = nodes[offset + i + 1, POSITION, lane] - x if i < last else 0.0
        slope = 1.0 / (below + above)
        grid[i, DOWN, lane] = variance * slope / below if i > 0 else 0.0
        grid[i, UP, lane] = variance * slope / above if i < last else 0.0
        grid[i, SLOPE, lane] = slope if 0 < i < last else 0.0
        grid[i, SHAPE, lane] = exp(min(-elasticity * x, _LARGEST_LOG_SHAPE))


@helper
def read_off(grid: Floats, nodes: Floats, lane: int, x: float, weights: Floats) -> tuple[float, int]:
    """The value at x; and the first of the `STENCIL` nodes used, whose weights are left in ``weights``.

    The quartics through the five nodes around each end of x's cell are blended, so that two derivatives are continuous.
    """
    offset, cell = len(nodes) - len(grid), 0
    x = max(x, nodes[offset, POSITION, lane])
    while cell < len(grid) - 2 and nodes[offset + cell + 1, POSITION, lane] <= x:
        cell += 1
    left = nodes[offset + cell, POSITION, lane]
    across = (x - left) / (nodes[offset + cell + 1, POSITION, lane] - left)
    blend = across * across * (3.0 - 2.0 * across)
    first = min(max(cell - 2, 0), len(grid) - STENCIL)
    if first != cell - 2:
        blend = 0.0 if first > cell - 2 else 1.0
    total = 0.0
    for j in range(STENCIL):
        weights[j] = 0.0
        for start in range(max(j - 4, 0), min(j, 1) + 1):
            above, below = blend if start else 1.0 - blend, 1.0
            for k in range(start, start + 5):
                if k != j:
                    other = nodes[offset + first + k, POSITION, lane]
                    above *= x - other
                    below *= nodes[offset + first + j, POSITION, lane] - other
            weights[j] += above / below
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
def set_up(work: Work, lane: int, steps: Floats, terms: Floats, row: int, source: int, to_first_exit: bool) -> int:
    """Put one valuation into a lane, and return the number of its steps."""
    live, nodes, bond = work.live, work.nodes, work.bond
    last_step = steps.shape[1] - 1
    while not steps[source, last_step, TIME] > 0.0:
        last_step -= 1
    horizon, volatility = steps[source, last_step, TIME], terms[row, _VOLATILITY]
    drift = steps[source, last_step, RATE_INTEGRAL] - (terms[row, _DIVIDEND_YIELD] + 0.5 * volatility**2) * horizon
    barrier = -terms[row, _DISTANCE]
    bottom, top, centre, width = _extent(-barrier, horizon, volatility * math.sqrt(horizon), drift)
    absorbs = bottom == barrier
    lowest = _asinh((bottom - centre) / width)
    spacing = (_asinh((top - centre) / width) - lowest) / (len(live) - 1)
    cancelled_at = (_asinh((barrier + terms[row, _CANCELLATION] - centre) / width) - lowest) / spacing
    written_up_at = (_asinh((barrier + terms[row, _WRITE_UP] - centre) / width) - lowest) / spacing

    extra = len(nodes) - len(live)
    growth, ratio = exp(lowest), exp(spacing)
    for i in range(len(live)):
        nodes[extra + i, POSITION, lane] = centre + 0.5 * width * (growth - 1.0 / growth)
        nodes[extra + i, PAYS, lane] = _part_above(i - cancelled_at) if terms[row, _CANCELLATION] > 0.0 else 1.0
        nodes[extra + i, WRITES_UP, lane] = _part_above(i - written_up_at)
        nodes[extra + i, START, lane] = 0.0
        growth *= ratio
    nodes[extra, POSITION, lane] = bottom
    for i in range(1, extra + 1):
        depth = (nodes[extra + i, POSITION, lane] - bottom) * (1.0 + 3.0 * (i / extra) ** 2)
        nodes[extra - i, POSITION, lane] = bottom - depth

    _fill_rates(live, nodes, lane, volatility**2, terms[row, _ELASTICITY])
    if absorbs:
        live[0, UP, lane], live[0, SHAPE, lane] = 0.0, 0.0
    if terms[row, _WRITTEN_UP] > 0.0:
        _fill_rates(work.dormant, nodes, lane, volatility**2, terms[row, _ELASTICITY])
    bond[0, ABSORBS, lane] = 1.0 if absorbs else 0.0
    bond[0, RECOVERY, lane] = terms[row, _RECOVERY]
    bond[0, NON_VIABILITY_RECOVERY, lane] = terms[row, _NON_VIABILITY_RECOVERY]
    bond[0, WRITTEN_UP, lane] = terms[row, _WRITTEN_UP]
    bond[0, HAS_CURVE, lane] = 0.0 if math.isnan(steps[source, 0, HAZARD_INTEGRAL]) else 1.0
    short = to_first_exit and not terms[row, _WRITTEN_UP] > 0.0
    return _fill_plan(work.plan, lane, steps, terms, row, source, short)
