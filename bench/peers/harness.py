"""How a row of the table is described, and how it is timed."""

import time
from collections.abc import Callable
from dataclasses import dataclass

ROUNDS = 3
SECONDS_A_TURN = 0.15
"""In each round, a side is repeated for about this long, and its shortest run counts."""


@dataclass(frozen=True)
class Side:
    """One way to do a task.

    ``work()`` does it ``units`` times over (rows, curves, path-steps), and the time is shown for one unit. ``error`` is
    the error against an independent truth: a number, or a function of what ``work`` returns. Work that runs in another
    process ``times_itself``, and returns its seconds and its result.
    """

    name: str
    work: Callable[[], object]
    error: float | Callable[..., float] | None = None
    units: float = 1
    times_itself: bool = False


@dataclass(frozen=True)
class Row:
    """A task, our public function for it, and its peers.

    ``best`` is the fastest plain NumPy, scalar Numba or library version that we could write or find, and ``target`` is
    the ratio wanted against it. ``usual`` is what users run today, if that is something else.
    """

    task: str
    ours: Side
    best: Side
    usual: Side | None = None
    target: float | None = None
    usual_target: float | None = None


@dataclass(frozen=True)
class Timing:
    """A side's seconds for one unit in each round, and its error."""

    seconds: list[float]
    error: float | None


def _run(side, clock):
    start = clock()
    result = side.work()
    return result if side.times_itself else (clock() - start, result)


def _turn(side, clock):
    times = []
    deadline = clock() + SECONDS_A_TURN
    while not times or (clock() < deadline and not side.times_itself):
        seconds, _ = _run(side, clock)
        times.append(seconds)
    return min(times) / side.units


def time_sides(sides, clock=time.perf_counter):
    """A `Timing` for each side. They take turns, so that a drift in the machine's speed reaches all of them."""
    errors = []
    for side in sides:
        _, result = _run(side, clock)  # also compiles
        errors.append(side.error(result) if callable(side.error) else side.error)
    rounds = [[_turn(side, clock) for side in sides] for _ in range(ROUNDS)]
    return [Timing(list(seconds), error) for seconds, error in zip(zip(*rounds, strict=True), errors, strict=True)]
