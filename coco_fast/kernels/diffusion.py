"""One time step of a killed Brownian motion on a grid, backwards for values or forwards for probabilities.

With L = ½σ² ∂² + μ ∂ − λ(x) in central differences, a step is the two-stage diagonally implicit Runge-Kutta method of
Alexander (1977). Like Crank-Nicolson it is of second order, but it is L-stable, so the jumps that every coupon and call
leaves in the value are damped without special steps. Both stages solve with the one matrix 1 − γ·dt·L.

A grid is a lane array with an item for each node, of which there is an odd number.
Node 0 absorbs, or reflects; the last node reflects.
"""

import math

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import helper, inline
from coco_fast.kernels.compiler.lanes import Lanes, every, if_above, load, multiply_add, store

GAMMA = 1.0 - math.sqrt(0.5)
"""The first stage ends this far into a step. It is also the second stage's weight in an integral over the step."""
_REACH = (1.0 - GAMMA) / GAMMA

GRID_FIELDS = 9
VALUE, STAGE, DOWN, UP, SLOPE, SHAPE, _INVERSE, _LOWER, _UPPER = range(GRID_FIELDS)
"""The rates of a jump to the next node are DOWN − μ·SLOPE and UP + μ·SLOPE. λ is SHAPE times a scale."""


@helper
def factor(grid: Floats, years: Lanes, drift: Lanes, killing: Lanes) -> None:
    """Prepare a step. ``drift`` and ``killing`` are the integrals over it of μ and of the scale of λ."""
    years, drift, killing = GAMMA * years, GAMMA * drift, GAMMA * killing
    # Each pivot is a ratio of two leading minors, whose recurrence need not wait for a division.
    minor, earlier_minor, earlier_up = every(1.0), every(0.0), every(0.0)
    for i in range(len(grid)):
        carried = drift * load(grid, i, SLOPE)
        down, up = years * load(grid, i, DOWN) - carried, years * load(grid, i, UP) + carried
        diagonal = 1.0 + killing * load(grid, i, SHAPE) + (down + up)
        next_minor = multiply_add(diagonal, minor, (0.0 - down) * earlier_up * earlier_minor)
        inverse = minor / next_minor
        store(grid, i, _INVERSE, inverse)
        store(grid, i, _LOWER, down * inverse)
        store(grid, i, _UPPER, up * inverse)
        minor, earlier_minor, earlier_up = next_minor, minor, up
        if i & 7 == 7:  # before the minors can overflow
            minor, earlier_minor = every(1.0), inverse


@inline
def _two_links(running: Lanes, first: tuple[Lanes, Lanes], second: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    """The next two terms of y ← weight·y + known. Neither waits for the other, which halves the time of a sweep."""
    joined = multiply_add(second[0], first[1], second[1])
    return multiply_add(first[0], running, first[1]), multiply_add(second[0] * first[0], running, joined)


@inline
def _start_of_stage(grid: Floats, i: int, reach: float) -> Lanes:
    value = load(grid, i, VALUE)
    return value if reach == 0.0 else value + reach * (load(grid, i, STAGE) - value)


@inline
def _eliminated(grid: Floats, i: int, reach: float, source: Lanes) -> tuple[Lanes, Lanes]:
    known = _start_of_stage(grid, i, reach) + source * load(grid, i, SHAPE)
    return load(grid, i, _LOWER), known * load(grid, i, _INVERSE)


@inline
def _stage_back(grid: Floats, reach: float, absorbs: Lanes, boundary: Lanes, source: Lanes, into: int) -> None:
    running = if_above(absorbs, 0.0, boundary, _eliminated(grid, 0, reach, source)[1])
    store(grid, 0, into, running)
    for i in range(1, len(grid), 2):
        first, second = _eliminated(grid, i, reach, source), _eliminated(grid, i + 1, reach, source)
        between, running = _two_links(running, first, second)
        store(grid, i, into, between)
        store(grid, i + 1, into, running)
    for i in range(len(grid) - 2, 0, -2):
        first, second = (
            (load(grid, i, _UPPER), load(grid, i, into)),
            (load(grid, i - 1, _UPPER), load(grid, i - 1, into)),
        )
        between, running = _two_links(running, first, second)
        store(grid, i, into, between)
        store(grid, i - 1, into, running)


@helper
def step_back(grid: Floats, absorbs: Lanes, boundary: tuple[Lanes, Lanes], on_killing: tuple[Lanes, Lanes]) -> None:
    """Take VALUE one step back in time.

    Each pair is for the two stages: the value at an absorbing node 0, and ``killing`` times the value once killed.
    """
    _stage_back(grid, 0.0, absorbs, boundary[0], GAMMA * on_killing[0], STAGE)
    _stage_back(grid, _REACH, absorbs, boundary[1], GAMMA * on_killing[1], VALUE)


@inline
def _stage_forward(grid: Floats, reach: float, into: int) -> tuple[Lanes, Lanes]:
    last = len(grid) - 1
    running = _start_of_stage(grid, 0, reach)
    store(grid, 0, into, running)
    for i in range(1, last, 2):
        first = load(grid, i - 1, _UPPER), _start_of_stage(grid, i, reach)
        second = load(grid, i, _UPPER), _start_of_stage(grid, i + 1, reach)
        between, running = _two_links(running, first, second)
        store(grid, i, into, between)
        store(grid, i + 1, into, running)
    total = running * load(grid, last, _INVERSE)
    shaped = total * load(grid, last, SHAPE)
    store(grid, last, into, total)
    for i in range(last - 1, 0, -2):
        first, second = (
            (load(grid, i + 1, _LOWER), load(grid, i, into)),
            (load(grid, i, _LOWER), load(grid, i - 1, into)),
        )
        between, running = _two_links(running, first, second)
        upper, lower = between * load(grid, i, _INVERSE), running * load(grid, i - 1, _INVERSE)
        store(grid, i, into, upper)
        store(grid, i - 1, into, lower)
        total += upper + lower
        shaped += upper * load(grid, i, SHAPE) + lower * load(grid, i - 1, SHAPE)
    return total, shaped


@helper
def step_forward(grid: Floats, absorbs: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Take the probabilities in VALUE one step on, by the transpose of `step_back`. An absorbing node 0 keeps its own.

    Returns the probability of being alive, and its sum weighted by SHAPE: on average over the step, then at its end.
    """
    early, early_shaped = _stage_forward(grid, 0.0, STAGE)
    late, late_shaped = _stage_forward(grid, _REACH, VALUE)
    early -= absorbs * load(grid, 0, STAGE)
    late -= absorbs * load(grid, 0, VALUE)
    return early + GAMMA * (late - early), early_shaped + GAMMA * (late_shaped - early_shaped), late, late_shaped
