"""The AT1 model on any number of rows, of any of the bonds in a set of schedules. Amounts are per unit of face.

Each function sorts its rows so that like ones share a vector register, cuts them into blocks and spreads those over
threads. No bit of a row's result depends on the other rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coco_fast._arrays import Floats, Ints
from coco_fast._threads import for_blocks, thread_count
from coco_fast.kernels.at1 import Outputs
from coco_fast.kernels.compiler.lanes import LANES
from coco_fast.kernels.schedules import Schedules
from coco_fast.models.at1 import calibration
from coco_fast.models.at1.solver import PARTS, Inputs, Solver, lane_order

_MOST_ROWS_PER_BLOCK = 512
_FEWEST_ROWS_PER_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Fit:
    """``carried_spread`` is 0 where a trigger gives the price, and NaN where no spread does either."""

    trigger_price: Floats
    carried_spread: Floats


@dataclass(frozen=True, eq=False)
class Valuation:
    """The dirty price, the chance of each kind of loss, and the years until the bond ends."""

    price: Floats
    trigger_probability: Floats
    non_viability_probability: Floats
    expected_life: Floats


@dataclass(frozen=True, eq=False)
class Details(Valuation):
    """All that `coco_fast.at1` gives."""

    missed_coupon_probability: Floats
    delta: Floats
    gamma: Floats
    parts: dict[str, Floats]
    """The riskless bond and the costs that come off it, in the order of `PARTS`."""
    calls: Floats
    """The chance of redemption at each exit, counted from the row's next. Columns beyond its last exit are 0."""


def _rows_per_block(rows: int, refinement: int, threads: int | None) -> int:
    """As many as fit in the cache, but few enough to give each of several threads two blocks."""
    workers = thread_count(threads)
    wanted = rows if workers == 1 else max(rows // (2 * workers), _FEWEST_ROWS_PER_BLOCK)
    return LANES * (min(wanted, _MOST_ROWS_PER_BLOCK // refinement - 1) // LANES + 1)


def _in_blocks(
    work: Callable[[Solver, Ints], None], schedules: Schedules, inputs: Inputs, refinement: int, threads: int | None
) -> None:
    rows_per_block = _rows_per_block(len(inputs), refinement, threads)
    if 0 < len(inputs) <= LANES:
        work(Solver(schedules, inputs, refinement), np.arange(len(inputs)))
        return
    order = lane_order(schedules, inputs)

    def work_on(block: slice) -> None:
        rows = order[block]
        work(Solver(schedules, inputs[rows], refinement), rows)

    for_blocks(work_on, len(order), rows_per_block, threads)


def calibrate(
    schedules: Schedules, inputs: Inputs, dirty_prices: Floats, refinement: int = 1, threads: int | None = None
) -> Fit:
    """The lowest trigger that gives each price; or else the nearest, with the spread that carries the rest."""
    fit = Fit(np.empty(len(inputs)), np.empty(len(inputs)))

    def work(solver: Solver, rows: Ints) -> None:
        found = calibration.calibrate(solver, dirty_prices[rows])
        fit.trigger_price[rows], fit.carried_spread[rows] = found

    _in_blocks(work, schedules, inputs, refinement, threads)
    return fit


def price(schedules: Schedules, inputs: Inputs, fit: Fit, refinement: int = 1, threads: int | None = None) -> Floats:
    """The dirty prices of `value`, to the bit, in half the time."""
    prices = np.empty(len(inputs))

    def work(solver: Solver, rows: Ints) -> None:
        prices[rows] = solver.price(solver.rows, fit.trigger_price[rows], fit.carried_spread[rows])

    _in_blocks(work, schedules, inputs, refinement, threads)
    return prices


def _valuation(outputs: Outputs) -> Valuation:
    return Valuation(
        price=outputs.price,
        trigger_probability=outputs.trigger_probability,
        non_viability_probability=outputs.non_viability_probability,
        expected_life=outputs.expected_life,
    )


def value(schedules: Schedules, inputs: Inputs, fit: Fit, refinement: int = 1, threads: int | None = None) -> Valuation:
    """The price, with the probabilities and the life."""
    columns = np.empty((len(Outputs._fields), len(inputs)))

    def work(solver: Solver, rows: Ints) -> None:
        columns[:, rows] = solver.solve(fit.trigger_price[rows], fit.carried_spread[rows])

    _in_blocks(work, schedules, inputs, refinement, threads)
    return _valuation(Outputs(*columns))


def details(schedules: Schedules, inputs: Inputs, fit: Fit, refinement: int = 1, threads: int | None = None) -> Details:
    """The valuation, with the parts of the price, its derivatives in the share price and the chance of each call."""
    columns = np.empty((len(Outputs._fields), len(inputs)))
    parts = np.empty((len(PARTS), len(inputs)))
    calls_by_block: list[tuple[Ints, Floats]] = []

    def work(solver: Solver, rows: Ints) -> None:
        solution, parts[:, rows] = solver.explain(fit.trigger_price[rows], fit.carried_spread[rows])
        columns[:, rows] = solution.outputs
        calls_by_block.append((rows, solution.calls))

    _in_blocks(work, schedules, inputs, refinement, threads)
    calls = np.zeros((len(inputs), max((chances.shape[1] for _, chances in calls_by_block), default=0)))
    for rows, chances in calls_by_block:
        calls[rows, : chances.shape[1]] = chances
    outputs = Outputs(*columns)
    return Details(
        **vars(_valuation(outputs)),
        missed_coupon_probability=outputs.missed_coupon_probability,
        delta=outputs.slope / inputs.spot,
        gamma=(outputs.curvature - outputs.slope) / inputs.spot**2,
        parts=dict(zip(PARTS, parts, strict=True)),
        calls=calls,
    )
