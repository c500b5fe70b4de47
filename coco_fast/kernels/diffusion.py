"""One time step of a killed Brownian motion on a grid, backwards for values or forwards for probabilities.

With L = ½σ² ∂² + μ ∂ − λ(x) in central differences, a step is the two-stage diagonally implicit Runge-Kutta method of
Alexander (1977). Like Crank-Nicolson it is of second order, but it is L-stable, so the jumps that every coupon and call
leaves in the value are damped without special steps. Both stages solve with the one matrix 1 − γ·dt·L.

Each row of that matrix is multiplied by its node's WIDTH, which leaves the links to its neighbours as

    down = variance·CLOSENESS[i − 1] − drift        up = variance·CLOSENESS[i] + drift

Those cost less to work out again than to fetch, so the grid stays small enough for the processor's nearest cache.

A grid is a lane array with an item for each node, of which there is an odd number.
Node 0 absorbs, or reflects; the last node reflects. Neither has a drift.
"""

import math
from typing import NamedTuple

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import as_bool, helper, inline
from coco_fast.kernels.compiler.lanes import Lanes, any_positive, every, if_above, load, multiply_add, store

GAMMA = 1.0 - math.sqrt(0.5)
"""The first stage ends this far into a step. It is also the second stage's weight in an integral over the step."""
_REACH = (1.0 - GAMMA) / GAMMA
_RESCALING = 2.0**330
"""Brings a minor back into range. A power of two changes no digit, so it does not matter when it is applied."""

GRID_FIELDS = 7
VALUE, STAGE, _INVERSE, CLOSENESS, WIDTH, SHAPED_WIDTH, ON_COUPON_DATE = range(GRID_FIELDS)
"""VALUE is a value, or a probability over WIDTH, and STAGE is the same after the first stage.

CLOSENESS is one over the gap to the next node, and WIDTH is the sum of the gaps on either side. SHAPED_WIDTH is WIDTH
times the shape of λ. ON_COUPON_DATE is for the caller's use.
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


class Mass(NamedTuple):
    """The probability of being alive, and the same weighted by the shape of λ."""

    alive: Lanes
    shaped: Lanes


class _Minor(NamedTuple):
    """A leading minor of the matrix, and its part that is not due to the last node's link upwards.

    Each pivot is a ratio of two minors, whose recurrence need not wait for a division.
    """

    whole: Lanes
    rest: Lanes


class _Links(NamedTuple):
    """The entries beside the diagonal of the matrix that is being solved, and its exceptions at either end."""

    variance: Lanes
    drift: Lanes
    first_up: Lanes
    second_down: Lanes
    last_but_one_up: Lanes
    last_down: Lanes


@inline
def _down(grid: Floats, i: int, variance: Lanes, drift: Lanes) -> Lanes:
    return multiply_add(variance, load(grid, i - 1, CLOSENESS), 0.0 - drift)


@inline
def _up(grid: Floats, i: int, variance: Lanes, drift: Lanes) -> Lanes:
    return multiply_add(variance, load(grid, i, CLOSENESS), drift)


@inline
def _next_minor(grid: Floats, i: int, killing: Lanes, down: Lanes, up: Lanes, earlier: _Minor) -> _Minor:
    staying = multiply_add(killing, load(grid, i, SHAPED_WIDTH), load(grid, i, WIDTH))
    rest = multiply_add(staying, earlier.whole, down * earlier.rest)
    return _Minor(multiply_add(up, earlier.whole, rest), rest)


@inline
def _inner_minor(grid: Floats, i: int, step: Step, earlier: _Minor) -> _Minor:
    variance, drift, killing = step
    return _next_minor(grid, i, killing, _down(grid, i, variance, drift), _up(grid, i, variance, drift), earlier)


@inline
def _pair_of_pivots(grid: Floats, i: int, step: Step, earlier: _Minor) -> tuple[Lanes, Lanes, _Minor]:
    """One over the pivots of nodes i and i + 1, from a single division; and the minor to go on from."""
    lower = _inner_minor(grid, i, step, earlier)
    upper = _inner_minor(grid, i + 1, step, lower)
    product = lower.whole * upper.whole
    shared = 1.0 / product
    lower_inverse = earlier.whole * upper.whole * shared
    upper_inverse = lower.whole * lower.whole * shared
    if any_positive(product + shared - 1e200):
        scale = if_above(product, 1e100, 1.0 / _RESCALING, if_above(shared, 1e100, _RESCALING, 1.0))
        upper = _Minor(upper.whole * scale, upper.rest * scale)
    return lower_inverse, upper_inverse, upper


@inline
def _eliminate(grid: Floats, i: int, inverse: Lanes, down: Lanes, below: Lanes) -> Lanes:
    eliminated = multiply_add(down, below, load(grid, i, WIDTH) * load(grid, i, VALUE)) * inverse
    store(grid, i, _INVERSE, inverse)
    store(grid, i, STAGE, eliminated)
    return eliminated


@inline
def _first_stage_up(grid: Floats, step: Step, links: _Links, absorbs: Lanes, held: Lanes, boundary: Lanes) -> None:
    """Find the pivots, and eliminate. Where ``held``, node 0 takes the boundary value."""
    variance, _, killing = step
    last = len(grid) - 1
    zero = every(0.0)

    first_up = (1.0 - absorbs) * variance * load(grid, 0, CLOSENESS)
    first = _next_minor(grid, 0, killing, zero, first_up, _Minor(every(1.0), zero))
    running = if_above(held, 0.0, boundary, _eliminate(grid, 0, 1.0 / first.whole, zero, zero))
    store(grid, 0, STAGE, running)
    minor = _inner_minor(grid, 1, step, first)
    running = _eliminate(grid, 1, first.whole / minor.whole, links.second_down, running)

    for i in range(2, last, 2):
        lower_down = _down(grid, i, variance, links.drift)
        upper_down = _down(grid, i + 1, variance, links.drift)
        lower_inverse, upper_inverse, minor = _pair_of_pivots(grid, i, step, minor)
        running = _eliminate(grid, i, lower_inverse, lower_down, running)
        running = _eliminate(grid, i + 1, upper_inverse, upper_down, running)

    final = _next_minor(grid, last, killing, variance * load(grid, last - 1, CLOSENESS), zero, minor)
    _eliminate(grid, last, minor.whole / final.whole, links.last_down, running)


@inline
def _with_node(mass: Mass, grid: Floats, i: int, density: Lanes) -> Mass:
    alive = multiply_add(load(grid, i, WIDTH), density, mass.alive)
    return Mass(alive, multiply_add(load(grid, i, SHAPED_WIDTH), density, mass.shaped))


@inline
def _substitute(grid: Floats, i: int, up: Lanes, above: Lanes, offset: Lanes) -> Lanes:
    """Finish the first stage at a node, and leave in VALUE what the second stage starts from, over the pivot."""
    inverse = load(grid, i, _INVERSE)
    stage = multiply_add(up * inverse, above, load(grid, i, STAGE))
    start = multiply_add(every(_REACH), stage, multiply_add(every(1.0 - _REACH), load(grid, i, VALUE), offset))
    store(grid, i, STAGE, stage)
    store(grid, i, VALUE, start * (load(grid, i, WIDTH) * inverse))
    return stage


@inline
def _first_stage_down(grid: Floats, links: _Links, absorbs: Lanes, offset: Lanes) -> Mass:
    last = len(grid) - 1
    zero = every(0.0)
    running = _substitute(grid, last, zero, zero, offset)
    mass = _with_node(Mass(zero, zero), grid, last, running)
    running = _substitute(grid, last - 1, links.last_but_one_up, running, offset)
    mass = _with_node(mass, grid, last - 1, running)
    for i in range(last - 2, 0, -2):
        running = _substitute(grid, i, _up(grid, i, links.variance, links.drift), running, offset)
        mass = _with_node(mass, grid, i, running)
        running = _substitute(grid, i - 1, _up(grid, i - 1, links.variance, links.drift), running, offset)
        mass = _with_node(mass, grid, i - 1, running)
    running = _substitute(grid, 0, links.first_up, running, offset)
    return _with_node(mass, grid, 0, (1.0 - absorbs) * running)


@inline
def _one_link(grid: Floats, i: int, link: Lanes, running: Lanes) -> Lanes:
    running = multiply_add(link * load(grid, i, _INVERSE), running, load(grid, i, VALUE))
    store(grid, i, VALUE, running)
    return running


@inline
def _two_links(grid: Floats, i: int, j: int, links: tuple[Lanes, Lanes], running: Lanes) -> tuple[Lanes, Lanes]:
    """`_one_link` at node i and then at j. Neither waits for the other, which halves the time of a sweep."""
    first_weight = links[0] * load(grid, i, _INVERSE)
    second_weight = links[1] * load(grid, j, _INVERSE)
    first_known = load(grid, i, VALUE)
    joined = multiply_add(second_weight, first_known, load(grid, j, VALUE))
    first = multiply_add(first_weight, running, first_known)
    second = multiply_add(second_weight * first_weight, running, joined)
    store(grid, i, VALUE, first)
    store(grid, j, VALUE, second)
    return first, second


@inline
def _second_stage(grid: Floats, links: _Links, absorbs: Lanes, held: Lanes, boundary: Lanes) -> Mass:
    variance, drift = links.variance, links.drift
    last = len(grid) - 1
    running = if_above(held, 0.0, boundary, load(grid, 0, VALUE))
    store(grid, 0, VALUE, running)
    running = _one_link(grid, 1, links.second_down, running)
    for i in range(2, last, 2):
        downs = _down(grid, i, variance, drift), _down(grid, i + 1, variance, drift)
        _, running = _two_links(grid, i, i + 1, downs, running)
    running = _one_link(grid, last, links.last_down, running)

    mass = _with_node(Mass(every(0.0), every(0.0)), grid, last, running)
    running = _one_link(grid, last - 1, links.last_but_one_up, running)
    mass = _with_node(mass, grid, last - 1, running)
    for i in range(last - 2, 0, -2):
        ups = _up(grid, i, variance, drift), _up(grid, i - 1, variance, drift)
        between, running = _two_links(grid, i, i - 1, ups, running)
        mass = _with_node(_with_node(mass, grid, i, between), grid, i - 1, running)
    running = _one_link(grid, 0, links.first_up, running)
    return _with_node(mass, grid, 0, (1.0 - absorbs) * running)


@inline
def _links_of(grid: Floats, step: Step, absorbs: Lanes, transposed: bool) -> _Links:
    variance, drift, _ = step
    last = len(grid) - 1
    first_up = (1.0 - absorbs) * variance * load(grid, 0, CLOSENESS)
    second_down = _down(grid, 1, variance, drift)
    last_but_one_up = _up(grid, last - 1, variance, drift)
    last_down = variance * load(grid, last - 1, CLOSENESS)
    if transposed:
        return _Links(variance, 0.0 - drift, second_down, first_up, last_down, last_but_one_up)
    return _Links(variance, drift, first_up, second_down, last_but_one_up, last_down)


@inline
def _for_one_stage(step: Step) -> Step:
    return Step(GAMMA * step.variance, GAMMA * step.drift, GAMMA * step.killing)


@helper
def _shift(grid: Floats, shifts: Stages) -> None:
    for i in range(len(grid)):
        store(grid, i, STAGE, load(grid, i, STAGE) + shifts.first)
        store(grid, i, VALUE, load(grid, i, VALUE) + shifts.second)


@helper
def step_back(grid: Floats, step: Step, absorbs: Lanes, boundary: Stages, once_killed: Stages) -> None:
    """Take VALUE one step back in time, given the value at an absorbing node 0 and the value once killed."""
    step = _for_one_stage(step)
    links = _links_of(grid, step, absorbs, as_bool(False))
    # Measured from the value once killed, the equation has no source.
    has_source = any_positive(once_killed.first)
    if has_source:
        _shift(grid, Stages(every(0.0), 0.0 - once_killed.first))
    _first_stage_up(grid, step, links, absorbs, absorbs, boundary.first - once_killed.first)
    _first_stage_down(grid, links, absorbs, once_killed.first - once_killed.second)
    _second_stage(grid, links, absorbs, absorbs, boundary.second - once_killed.second)
    if has_source:
        _shift(grid, once_killed)


@helper
def step_forward(grid: Floats, step: Step, absorbs: Lanes) -> tuple[Mass, Mass]:
    """Take the densities in VALUE one step on, by the transpose of `step_back`. An absorbing node 0 keeps its own.

    Returns what is alive on average over the step, and at its end.
    """
    step = _for_one_stage(step)
    links = _links_of(grid, step, absorbs, as_bool(True))
    zero = every(0.0)
    _first_stage_up(grid, step, links, absorbs, zero, zero)
    early = _first_stage_down(grid, links, absorbs, zero)
    late = _second_stage(grid, links, absorbs, zero, zero)
    alive = early.alive + GAMMA * (late.alive - early.alive)
    return Mass(alive, early.shaped + GAMMA * (late.shaped - early.shaped)), late
