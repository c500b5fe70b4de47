"""One time step of a killed Brownian motion on a grid, backwards for values or forwards for probabilities.

With L = ½σ² ∂² + μ ∂ − λ(x) in central differences, a step is the two-stage diagonally implicit Runge-Kutta method of
Alexander (1977). Like Crank-Nicolson it is of second order, but it is L-stable, so the jumps that every coupon and call
leaves in the value are damped without special steps. Both stages solve with the one matrix 1 − γ·dt·L.

Each row of that matrix is multiplied by its node's WIDTH and divided by γσ²·dt, which leaves its links as

    down = CLOSENESS[i − 1] − μ/σ²        up = CLOSENESS[i] + μ/σ²

Those cost less to work out again than to fetch. Each stage eliminates inwards from both ends of the grid to a middle
node, and substitutes outwards again. The two sides do not wait for each other, so the processor works on both at once.

A grid is a lane array with an item for each node. The number of cells on each side of the middle is even.
Node 0 absorbs, or reflects; the last node reflects. Neither has a drift.
"""

import math
from typing import NamedTuple

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import as_bool, as_int, helper, inline
from coco_fast.kernels.compiler.lanes import Lanes, any_positive, every, if_above, load, multiply_add, store

GAMMA = 1.0 - math.sqrt(0.5)
"""The first stage ends this far into a step. It is also the second stage's weight in an integral over the step."""
_REACH = (1.0 - GAMMA) / GAMMA
_LEAST_VARIANCE = 1e-60
"""Stands for that of a step of no length."""

GRID_FIELDS = 7
VALUE, _ELIMINATED, _INVERSE, CLOSENESS, WIDTH, SHAPED_WIDTH, ON_COUPON_DATE = range(GRID_FIELDS)
"""VALUE is a value, or a probability over WIDTH.

CLOSENESS is one over the gap to the next node, and WIDTH is the sum of the gaps on either side. SHAPED_WIDTH is WIDTH
times the shape of λ. ON_COUPON_DATE is the part of a coupon that is paid, or of a dormant bond that is written up.
"""


class Step(NamedTuple):
    """The integrals over a step of σ², of μ and of the scale of λ."""

    variance: Lanes
    drift: Lanes
    killing: Lanes


class Stages(NamedTuple):
    """An amount at the end of each stage."""

    first: Lanes
    second: Lanes


class Amounts(NamedTuple):
    """What a bond gets in a step backwards, and the coupon that it gets when the step is done."""

    at_trigger: Stages
    once_killed: Stages
    coupon: Lanes


class Mass(NamedTuple):
    """The probability of being alive, and the same weighted by the shape of λ."""

    alive: Lanes
    shaped: Lanes


class _Gap(NamedTuple):
    """What the gap between a node and the next one inwards adds to the matrix."""

    outer_diagonal: Lanes
    inner_diagonal: Lanes
    inwards: Lanes
    """The outer node's weight in the inner one's row."""
    outwards: Lanes


class _Side(NamedTuple):
    """The nodes from one end of the grid to the middle."""

    direction: int
    drift: Lanes
    end: _Gap
    reflects: Lanes


class _System(NamedTuple):
    """The matrix of a step. Its diagonal is inertia·WIDTH + killing·SHAPED_WIDTH, and the gaps' parts."""

    inertia: Lanes
    killing: Lanes
    low: _Side
    high: _Side
    middle: int
    has_rider: bool
    """A rider is a second grid, whose nodes are those from the middle up. It shares the pivots of the high side."""


class _Pair(NamedTuple):
    """Two nodes of a side, factored. A weight carries an eliminated value on to the next node inwards."""

    outer_inertia: Lanes
    inner_inertia: Lanes
    weight_in: Lanes
    weight_between: Lanes
    weight_out: Lanes
    diagonal_out: Lanes
    """What this side adds to the next node's pivot."""


class _Node(NamedTuple):
    """What a substitution reads, once for a grid and its rider."""

    outwards: Lanes
    inverse: Lanes
    width: Lanes
    shaped_width: Lanes


class _Both(NamedTuple):
    grid: Lanes
    rider: Lanes


class _Ending(NamedTuple):
    """What is added to the values as a step leaves them, which spares a sweep of its own."""

    pays: bool
    once_killed: Lanes
    coupon: Lanes
    coupon_date: Lanes


@inline
def _end_gap(closeness: Lanes, drift: Lanes, absorbs: Lanes, transposed: bool) -> _Gap:
    leaving = (1.0 - absorbs) * closeness
    arriving = closeness - drift
    if transposed:
        return _Gap(leaving, closeness, leaving, arriving)
    return _Gap(leaving, closeness, arriving, leaving)


@inline
def _system(grid: Floats, step: Step, absorbs: Lanes, transposed: bool, middle: int, has_rider: bool) -> _System:
    scale = 1.0 / if_above(step.variance, _LEAST_VARIANCE, step.variance, _LEAST_VARIANCE)
    upwards = step.drift * scale
    downwards = 0.0 - upwards
    bottom = _end_gap(load(grid, 0, CLOSENESS), upwards, absorbs, transposed)
    top = _end_gap(load(grid, len(grid) - 2, CLOSENESS), downwards, every(0.0), transposed)
    low = _Side(as_int(1), downwards if transposed else upwards, bottom, 1.0 - absorbs)
    high = _Side(as_int(-1), upwards if transposed else downwards, top, every(1.0))
    return _System(scale * (1.0 / GAMMA), step.killing * scale, low, high, middle, has_rider)


@inline
def _gap(grid: Floats, i: int, side: _Side) -> _Gap:
    closeness = load(grid, i + min(side.direction, 0), CLOSENESS)
    return _Gap(closeness, closeness, closeness - side.drift, closeness + side.drift)


@inline
def _factor_pair(grid: Floats, i: int, system: _System, side: _Side, gap: _Gap, earlier: _Pair) -> _Pair:
    """Leave one over the pivots of node i and the next one inwards, from a single division."""
    j = i + side.direction
    next_gap = _gap(grid, j, side)
    outer_inertia = system.inertia * load(grid, i, WIDTH)
    inner_inertia = system.inertia * load(grid, j, WIDTH)
    outer = multiply_add(system.killing, load(grid, i, SHAPED_WIDTH), outer_inertia + gap.outer_diagonal)
    inner = multiply_add(system.killing, load(grid, j, SHAPED_WIDTH), inner_inertia + gap.inner_diagonal)
    pivot = outer + earlier.diagonal_out
    both_pivots = multiply_add(inner + next_gap.outer_diagonal, pivot, 0.0 - gap.inwards * gap.outwards)
    shared = 1.0 / (pivot * both_pivots)
    outer_inverse = both_pivots * shared
    inner_inverse = pivot * pivot * shared
    store(grid, i, _INVERSE, outer_inverse)
    store(grid, j, _INVERSE, inner_inverse)
    weight_out = next_gap.inwards * inner_inverse
    diagonal_out = next_gap.inner_diagonal - weight_out * next_gap.outwards
    return _Pair(
        outer_inertia, inner_inertia, earlier.weight_out, gap.inwards * outer_inverse, weight_out, diagonal_out
    )


@inline
def _eliminate_pair(grid: Floats, i: int, side: _Side, pair: _Pair, earlier: Lanes) -> Lanes:
    j = i + side.direction
    outer = multiply_add(pair.weight_in, earlier, pair.outer_inertia * load(grid, i, VALUE))
    inner = multiply_add(pair.weight_between, outer, pair.inner_inertia * load(grid, j, VALUE))
    store(grid, i, _ELIMINATED, outer)
    store(grid, j, _ELIMINATED, inner)
    return inner


@inline
def _first_inwards(grid: Floats, rider: Floats, system: _System) -> Lanes:
    """Find the pivots, and eliminate. Returns the first stage's value at the middle."""
    inertia, killing, low, high, middle, has_rider = system
    last = len(grid) - 1
    zero = every(0.0)
    low_pair = high_pair = _Pair(zero, zero, zero, zero, zero, zero)
    low_gap, high_gap = low.end, high.end
    below = above = riding = zero
    for i in range(0, last - middle, 2):
        high_pair = _factor_pair(grid, last - i, system, high, high_gap, high_pair)
        high_gap = _gap(grid, last - i - 2, high)
        above = _eliminate_pair(grid, last - i, high, high_pair, above)
        if has_rider:
            riding = _eliminate_pair(rider, last - i - middle, high, high_pair, riding)
        if i < middle:
            low_pair = _factor_pair(grid, i, system, low, low_gap, low_pair)
            low_gap = _gap(grid, i + 2, low)
            below = _eliminate_pair(grid, i, low, low_pair, below)

    own = inertia * load(grid, middle, WIDTH)
    inverse = 1.0 / (own + killing * load(grid, middle, SHAPED_WIDTH) + low_pair.diagonal_out + high_pair.diagonal_out)
    store(grid, middle, _INVERSE, inverse)
    return (own * load(grid, middle, VALUE) + low_pair.weight_out * below + high_pair.weight_out * above) * inverse


@inline
def _node(grid: Floats, i: int, gap: _Gap) -> _Node:
    return _Node(gap.outwards, load(grid, i, _INVERSE), load(grid, i, WIDTH), load(grid, i, SHAPED_WIDTH))


@inline
def _with_node(mass: Mass, node: _Node, density: Lanes) -> Mass:
    return Mass(multiply_add(node.width, density, mass.alive), multiply_add(node.shaped_width, density, mass.shaped))


@inline
def _prepare_second(grid: Floats, i: int, width: Lanes, stage: Lanes, inertia: Lanes, offset: Lanes) -> None:
    """Leave the second stage's right-hand side in VALUE."""
    from_start = multiply_add((1.0 - _REACH) * inertia, load(grid, i, VALUE), offset * inertia)
    store(grid, i, VALUE, multiply_add(_REACH * inertia, stage, from_start) * width)


@inline
def _substitute_first(grid: Floats, i: int, node: _Node, inner: Lanes, inertia: Lanes, offset: Lanes) -> Lanes:
    stage = multiply_add(node.outwards, inner, load(grid, i, _ELIMINATED)) * node.inverse
    _prepare_second(grid, i, node.width, stage, inertia, offset)
    return stage


@inline
def _first_outwards(grid: Floats, rider: Floats, system: _System, starts: _Both, offsets: _Both) -> Mass:
    """Finish the first stage from its values at the middle, and prepare the second."""
    inertia, _, low, high, middle, has_rider = system
    last = len(grid) - 1
    below = above = starts.grid
    riding = starts.rider
    node = _node(grid, middle, low.end)
    mass = _with_node(Mass(every(0.0), every(0.0)), node, above)
    _prepare_second(grid, middle, node.width, above, inertia, offsets.grid)
    for i in range(1, last - middle):
        node = _node(grid, middle + i, _gap(grid, middle + i, high))
        above = _substitute_first(grid, middle + i, node, above, inertia, offsets.grid)
        mass = _with_node(mass, node, above)
        if has_rider:
            riding = _substitute_first(rider, i, node, riding, inertia, offsets.rider)
        if i < middle:
            node = _node(grid, middle - i, _gap(grid, middle - i, low))
            below = _substitute_first(grid, middle - i, node, below, inertia, offsets.grid)
            mass = _with_node(mass, node, below)

    node = _node(grid, last, high.end)
    mass = _with_node(mass, node, _substitute_first(grid, last, node, above, inertia, offsets.grid))
    if has_rider:
        _substitute_first(rider, last - middle, node, riding, inertia, offsets.rider)
    node = _node(grid, 0, low.end)
    return _with_node(mass, node, low.reflects * _substitute_first(grid, 0, node, below, inertia, offsets.grid))


@inline
def _eliminate_second(grid: Floats, i: int, weight: Lanes, earlier: Lanes) -> Lanes:
    eliminated = multiply_add(weight, earlier, load(grid, i, VALUE))
    store(grid, i, VALUE, eliminated)
    return eliminated


@inline
def _second_inwards(grid: Floats, rider: Floats, system: _System) -> Lanes:
    """Eliminate again. Returns the second stage's value at the middle."""
    _, _, low, high, middle, has_rider = system
    last = len(grid) - 1
    below = load(grid, 0, VALUE)
    above = load(grid, last, VALUE)
    riding = load(rider, len(rider) - 1, VALUE)
    low_weight = low.end.inwards * load(grid, 0, _INVERSE)
    high_weight = high.end.inwards * load(grid, last, _INVERSE)
    for i in range(1, last - middle):
        above = _eliminate_second(grid, last - i, high_weight, above)
        if has_rider:
            riding = _eliminate_second(rider, last - i - middle, high_weight, riding)
        high_weight = _gap(grid, last - i, high).inwards * load(grid, last - i, _INVERSE)
        if i < middle:
            below = _eliminate_second(grid, i, low_weight, below)
            low_weight = _gap(grid, i, low).inwards * load(grid, i, _INVERSE)
    return (load(grid, middle, VALUE) + low_weight * below + high_weight * above) * load(grid, middle, _INVERSE)


@inline
def _substitute_second(grid: Floats, i: int, node: _Node, inner: Lanes) -> Lanes:
    return multiply_add(node.outwards, inner, load(grid, i, VALUE)) * node.inverse


@inline
def _keep(grid: Floats, i: int, value: Lanes, ending: _Ending, pays: bool) -> None:
    if pays:
        value = multiply_add(ending.coupon, load(grid, i, ON_COUPON_DATE), value + ending.once_killed)
    store(grid, i, VALUE, value)


@inline
def _keep_high(grid: Floats, rider: Floats, i: int, system: _System, values: _Both, ending: _Ending) -> None:
    """At i nodes above the middle. A grid with a rider is the dormant bond, and is written up to its rider's value."""
    if system.has_rider:
        _keep(rider, i, values.rider, ending, ending.pays)
        written_up = ending.coupon_date * load(grid, system.middle + i, ON_COUPON_DATE)
        gain = values.rider + ending.once_killed - values.grid
        store(grid, system.middle + i, VALUE, multiply_add(written_up, gain, values.grid))
    else:
        _keep(grid, system.middle + i, values.grid, ending, ending.pays)


@inline
def _second_outwards(grid: Floats, rider: Floats, system: _System, starts: _Both, ending: _Ending) -> Mass:
    """Finish the second stage from its values at the middle."""
    _, _, low, high, middle, has_rider = system
    last = len(grid) - 1
    low_pays = ending.pays and not has_rider
    below = above = starts.grid
    riding = starts.rider
    mass = _with_node(Mass(every(0.0), every(0.0)), _node(grid, middle, low.end), above)
    _keep_high(grid, rider, as_int(0), system, starts, ending)
    for i in range(1, last - middle):
        node = _node(grid, middle + i, _gap(grid, middle + i, high))
        above = _substitute_second(grid, middle + i, node, above)
        mass = _with_node(mass, node, above)
        if has_rider:
            riding = _substitute_second(rider, i, node, riding)
        _keep_high(grid, rider, i, system, _Both(above, riding), ending)
        if i < middle:
            node = _node(grid, middle - i, _gap(grid, middle - i, low))
            below = _substitute_second(grid, middle - i, node, below)
            mass = _with_node(mass, node, below)
            _keep(grid, middle - i, below, ending, low_pays)

    node = _node(grid, last, high.end)
    above = _substitute_second(grid, last, node, above)
    mass = _with_node(mass, node, above)
    if has_rider:
        riding = _substitute_second(rider, last - middle, node, riding)
    _keep_high(grid, rider, last - middle, system, _Both(above, riding), ending)
    node = _node(grid, 0, low.end)
    below = _substitute_second(grid, 0, node, below)
    _keep(grid, 0, below, ending, low_pays)
    return _with_node(mass, node, low.reflects * below)


@helper
def _measure_from(grid: Floats, once_killed: Lanes) -> None:
    """Measured from the value once killed, the equation has no source."""
    if any_positive(once_killed):
        for i in range(len(grid)):
            store(grid, i, VALUE, load(grid, i, VALUE) - once_killed)


@helper
def step_back(grid: Floats, step: Step, absorbs: Lanes, amounts: Amounts) -> None:
    """Take VALUE one step back in time. An absorbing node 0 must have no SHAPED_WIDTH."""
    at_trigger, once_killed, coupon = amounts
    system = _system(grid, step, absorbs, as_bool(False), len(grid) // 2, as_bool(False))
    offset = once_killed.first - once_killed.second
    _measure_from(grid, once_killed.first)
    store(grid, 0, VALUE, if_above(absorbs, 0.0, at_trigger.first - once_killed.first, load(grid, 0, VALUE)))
    first = _first_inwards(grid, grid, system)
    _first_outwards(grid, grid, system, _Both(first, first), _Both(offset, offset))

    held = system.inertia * load(grid, 0, WIDTH) * (at_trigger.second - once_killed.second)
    store(grid, 0, VALUE, if_above(absorbs, 0.0, held, load(grid, 0, VALUE)))
    second = _second_inwards(grid, grid, system)
    ending = _Ending(as_bool(True), once_killed.second, coupon, every(0.0))
    _second_outwards(grid, grid, system, _Both(second, second), ending)


@inline
def _reflected(live: Floats, dormant: Floats, system: _System, right_side: Lanes, eliminated_above: Lanes) -> Lanes:
    """A stage's value at a rider's node 0, if that reflects."""
    closeness = load(live, 0, CLOSENESS)
    weight = closeness * load(dormant, system.middle + 1, _INVERSE)
    diagonal = system.inertia * load(live, 0, WIDTH) + system.killing * load(live, 0, SHAPED_WIDTH) + closeness
    return (right_side + weight * eliminated_above) / (diagonal - weight * (closeness - system.low.drift))


@helper
def step_both_back(
    live: Floats, dormant: Floats, step: Step, absorbs: Lanes, amounts: Amounts, written_up: Lanes, coupon_date: Lanes
) -> None:
    """`step_back` for a bond that at its trigger also gets ``written_up`` of a dormant one, whose grid goes lower.

    If the step ends on a coupon date, the dormant bond is then written up.
    """
    at_trigger, once_killed, coupon = amounts
    zero = every(0.0)
    system = _system(dormant, step, zero, as_bool(False), len(dormant) - len(live), as_bool(True))
    offset = once_killed.first - once_killed.second
    width = load(live, 0, WIDTH)
    _measure_from(live, once_killed.first)
    first = _first_inwards(dormant, live, system)
    free = _reflected(live, dormant, system, system.inertia * width * load(live, 0, VALUE), load(live, 1, _ELIMINATED))
    bottom = if_above(absorbs, 0.0, at_trigger.first - once_killed.first + written_up * first, free)
    _prepare_second(live, as_int(0), width, bottom, system.inertia, offset)
    _first_outwards(dormant, live, system, _Both(first, bottom), _Both(zero, offset))

    second = _second_inwards(dormant, live, system)
    free = _reflected(live, dormant, system, load(live, 0, VALUE), load(live, 1, VALUE))
    bottom = if_above(absorbs, 0.0, at_trigger.second - once_killed.second + written_up * second, free)
    ending = _Ending(as_bool(True), once_killed.second, coupon, coupon_date)
    _second_outwards(dormant, live, system, _Both(second, bottom), ending)


@helper
def step_forward(grid: Floats, step: Step, absorbs: Lanes) -> tuple[Mass, Mass]:
    """Take the densities in VALUE one step on, by the transpose of `step_back`. An absorbing node 0 keeps its own.

    Returns what is alive on average over the step, and at its end.
    """
    zero = every(0.0)
    system = _system(grid, step, absorbs, as_bool(True), len(grid) // 2, as_bool(False))
    first = _first_inwards(grid, grid, system)
    early = _first_outwards(grid, grid, system, _Both(first, first), _Both(zero, zero))
    second = _second_inwards(grid, grid, system)
    late = _second_outwards(grid, grid, system, _Both(second, second), _Ending(as_bool(False), zero, zero, zero))
    alive = early.alive + GAMMA * (late.alive - early.alive)
    return Mass(alive, early.shaped + GAMMA * (late.shaped - early.shaped)), late
