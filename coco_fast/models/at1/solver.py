"""The way from the AT1 model's inputs to its kernels, for a block of valuations of any bonds."""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import numbers
from coco_fast._arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from coco_fast._limits import MAX_ARRAY_CELLS, within_limit
from coco_fast.errors import InputError
from coco_fast.kernels.at1 import Outputs, value_at1
from coco_fast.kernels.at1_grid import BOND_FIELDS, PLAN_FIELDS, Terms, Work
from coco_fast.kernels.at1_steps import STEP_FIELDS, Steps, lay_out_steps, most_steps
from coco_fast.kernels.compiler.lanes import LANES
from coco_fast.kernels.curves import RATE
from coco_fast.kernels.diffusion import GRID_FIELDS
from coco_fast.kernels.exits import FirstExit, find_exits
from coco_fast.kernels.schedules import Schedules
from coco_fast.models.closed_form.credit_derivative import recovery

# docs/at1.md gives the reason for each default, and bench/at1_accuracy.py the evidence.
NON_VIABILITY_INTENSITY = 0.10
NON_VIABILITY_ELASTICITY = 2.0
CANCELLATION_RATIO = 2.0
CALL_MARGIN = 0.01

CELLS = 128
MAX_REFINEMENT = 32
LEAST_VOLATILITY = 0.02
_SOON_DAYS = 120

PARTS = (
    *("riskless", "trigger_cost", "non_viability_cost"),
    *("coupon_cancellation_cost", "extension_cost", "carried_spread_cost"),
)


def checked_rules(
    *,
    non_viability_intensity: ArrayLike,
    non_viability_elasticity: ArrayLike,
    non_viability_recovery: ArrayLike,
    cancellation_ratio: ArrayLike,
    call_margin: ArrayLike,
) -> dict[str, Floats]:
    """The model's own parameters, under the names that `Inputs` has for them."""
    return {
        "non_viability_intensity": numbers("non_viability_intensity", non_viability_intensity, at_least=0, at_most=10),
        "non_viability_elasticity": numbers(
            "non_viability_elasticity", non_viability_elasticity, at_least=0, at_most=5
        ),
        "non_viability_recovery": numbers("non_viability_recovery", non_viability_recovery, at_least=0, at_most=1),
        "cancellation_ratio": numbers("cancellation_ratio", cancellation_ratio, at_least=1),
        "call_margin": numbers("call_margin", call_margin, at_least=0, at_most=1),
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """A row a valuation; see `coco_fast.at1`. ``write_up_ratio`` is infinite where a loss is for good."""

    bond: Ints
    """The position of the row's bond in the schedules."""
    day: Floats
    next_exit: Ints
    """Counted from the bond's own first exit."""
    coupon: Floats
    curves: Floats
    hazards: Floats
    """Packed survival curves, NaN where there is none."""
    spot: Floats
    dividend_yield: Floats
    volatility: Floats
    conversion_price: Floats
    conversion_fraction: Floats
    non_viability_intensity: Floats
    non_viability_elasticity: Floats
    non_viability_recovery: Floats
    cancellation_ratio: Floats
    write_up_ratio: Floats
    call_margin: Floats

    def __len__(self) -> int:
        return len(self.bond)

    def __getitem__(self, rows: slice | Ints) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})


def no_hazards(rows: int) -> Floats:
    return np.full((rows, 3, 1), [[0.0], [0.0], [np.nan]])


def _for_kernel(column: np.ndarray, kind: type) -> np.ndarray:
    return np.array(column, kind, order="C")


@dataclass(frozen=True, eq=False)
class _Outlook:
    """What each row's schedule asks of the grid, given any call window or announced call."""

    days_to_exit: Floats
    exits_left: Ints
    sharp: Bools
    """The rows that take twice the cells.

    A call that is soon leaves a sharp boundary at today's share price. With no call at all, the whole face rides on
    the jump between par and the recovery at maturity.
    """
    has_curve: Bools
    kind: Ints
    """The same for rows that need the same grids and passes."""


def _outlook(schedules: Schedules, inputs: Inputs) -> _Outlook:
    day = _for_kernel(inputs.day, np.float64)
    columns = np.empty((len(FirstExit._fields), len(inputs)))
    find_exits(schedules, _for_kernel(inputs.bond, np.int64), day, day, inputs.next_exit.astype(np.int64), columns)
    next_exit = FirstExit(*columns)
    days_to_exit = next_exit.day - day
    exits = schedules.first_exits[inputs.bond + 1] - schedules.first_exits[inputs.bond]
    sharp = (days_to_exit < _SOON_DAYS) | (exits == 1)
    has_curve = ~np.isnan(inputs.hazards[:, RATE, 0])
    can_write_up = np.isfinite(inputs.write_up_ratio)
    return _Outlook(
        days_to_exit=days_to_exit,
        exits_left=np.where(next_exit.final, 1, exits - inputs.next_exit),
        sharp=sharp,
        has_curve=has_curve,
        # In this order each kind differs from the next by one pass, so a register that holds both wastes least.
        kind=4 * sharp + 2 * can_write_up + (has_curve ^ can_write_up),
    )


def lane_order(schedules: Schedules, inputs: Inputs) -> Ints:
    """The rows with like ones together, since a register does all that any of its rows needs."""
    periods = np.diff(schedules.first_periods)[inputs.bond]
    exits = np.diff(schedules.first_exits)[inputs.bond]
    return np.lexsort((inputs.day, inputs.bond, exits, periods, _outlook(schedules, inputs).kind))


@dataclass(frozen=True, eq=False)
class Solution:
    """``calls`` has a column for each exit, counted from the row's next."""

    outputs: Outputs
    calls: Floats


def _lay_out(schedules: Schedules, inputs: Inputs, refinement: int) -> Steps:
    bond = _for_kernel(inputs.bond, np.int64)
    next_exit = _for_kernel(inputs.next_exit, np.int64)
    columns = (inputs.day, inputs.coupon, inputs.curves, inputs.hazards)
    day, coupon, curves, hazards = (_for_kernel(column, np.float64) for column in columns)
    room = refinement * most_steps(schedules, bond, day, next_exit).sum()
    steps = Steps(
        table=np.empty((room, STEP_FIELDS)),
        firsts=np.empty(len(inputs) + 1, np.int64),
        to_first_exit=np.empty(len(inputs), np.int64),
    )
    lay_out_steps(schedules, bond, day, next_exit, coupon, curves, hazards, refinement, steps)
    return steps


def _work(cells: int, steps: int, call_slots: int) -> Work:
    within_limit("the size of the grid for the call probabilities", call_slots * (cells + 1) * LANES, MAX_ARRAY_CELLS)
    all_nodes = cells + 1 + cells // 2
    sizes = {
        "live": (cells + 1, GRID_FIELDS),
        "dormant": (all_nodes, GRID_FIELDS),
        "positions": (all_nodes, 1),
        "shapes": (all_nodes, 1),
        "start": (cells + 1, 1),
        "plan": (steps, PLAN_FIELDS),
        "bond": (1, BOND_FIELDS),
        "calls": (call_slots, cells + 1),
    }
    # The kernel writes before it reads, so nothing is cleared. No vector straddles two cache lines.
    room = np.empty((sum(map(math.prod, sizes.values())) + 1) * LANES)
    start = -(room.ctypes.data // room.itemsize) % LANES
    arrays = {}
    for name, (items, item_fields) in sizes.items():
        end = start + items * item_fields * LANES
        arrays[name] = room[start:end].reshape(items, item_fields, LANES)
        start = end
    return Work(**arrays, flat_shapes=arrays["shapes"].reshape(-1))


class Solver:
    """Lays out the rows' time steps once, and values them for any trigger and spread. Amounts are per unit of face."""

    def __init__(self, schedules: Schedules, inputs: Inputs, refinement: int = 1) -> None:
        outlook = _outlook(schedules, inputs)
        self.years_to_exit = outlook.days_to_exit / DAYS_PER_YEAR
        if not self.years_to_exit.min() > 0:
            raise InputError("the next call, or the maturity, is not after the valuation date")
        self.inputs = inputs
        self.rows = np.arange(len(inputs))
        self.sharp = outlook.sharp
        self.has_curve = outlook.has_curve
        self._kinds = outlook.kind
        self._cells = CELLS * refinement
        self._exits = int(outlook.exits_left.max())
        self._steps = _lay_out(schedules, inputs, refinement)
        self._step_counts = self._steps.firsts[1:] - self._steps.firsts[:-1]
        can_write_up = np.isfinite(inputs.write_up_ratio)
        unknown = np.full(len(inputs), np.nan)
        self._own_terms = np.array(
            Terms(
                distance=unknown,
                dividend_yield=inputs.dividend_yield,
                volatility=inputs.volatility,
                recovery=unknown,
                intensity=inputs.non_viability_intensity,
                elasticity=inputs.non_viability_elasticity,
                non_viability_recovery=inputs.non_viability_recovery,
                cancellation=np.log(inputs.cancellation_ratio),
                written_up=inputs.conversion_fraction * can_write_up,
                write_up=np.log(np.where(can_write_up, inputs.write_up_ratio, 1.0)),
                call_margin=inputs.call_margin,
                carried_spread=unknown,
                target=unknown,
            )
        )

    def _terms(self, rows: Ints, trigger_price: Floats, carried_spread: Floats | float) -> Floats:
        """The matrix of `Terms` for these rows."""
        given = self.inputs
        matrix = self._own_terms.take(rows, axis=1)
        terms = Terms(*matrix)
        nearness = trigger_price / given.spot[rows]
        with np.errstate(divide="ignore"):
            terms.distance[:] = -np.log(nearness)
        terms.recovery[:] = recovery(trigger_price, given.conversion_price[rows], given.conversion_fraction[rows])
        terms.intensity[:] = np.where(self.has_curve[rows], 1.0, terms.intensity * nearness**terms.elasticity)
        terms.carried_spread[:] = carried_spread
        return matrix

    def _run(
        self, rows: Ints, matrix: Floats, coarseness: int = 1, followed: int = 0, with_missed: bool = False
    ) -> Solution:
        """Every row gets a price, and the first ``followed`` get probabilities too."""
        terms = Terms(*matrix)
        can_write_up = terms.written_up > 0
        # A bond that is sure to be called has no life after its next exit, unless it may be written down by then.
        ends_early = np.isinf(terms.call_margin) & ~can_write_up
        step_counts = np.where(ends_early, self._steps.to_first_exit[rows], self._step_counts[rows])
        order = np.lexsort((step_counts, self._kinds[rows], np.arange(len(rows)) >= followed))
        exits = self._exits if followed else 0
        out = np.empty((len(Outputs._fields), len(rows)))
        calls = np.zeros((followed, exits))

        # Rows share a register only if they take the same grids.
        grids = (2 * self.sharp[rows] + can_write_up)[order]
        for grid in set(grids.tolist()):
            group = order[grids == grid]
            cells = self._cells * (2 if self.sharp[rows[group[0]]] else 1)
            longest = int(step_counts[group].max())
            # Lanes need not meet their exits on the same step.
            work = _work(cells // coarseness, longest, min(min(LANES, len(group)) * exits, longest))
            value_at1(self._steps, rows, step_counts, matrix, group, with_missed, work, out, calls)
        return Solution(Outputs(*out), calls)

    def price(self, rows: Ints, trigger_price: Floats, carried_spread: Floats | float, coarseness: int = 1) -> Floats:
        """The prices of these rows, which may repeat. The number of cells is divided by ``coarseness``."""
        return self._run(rows, self._terms(rows, trigger_price, carried_spread), coarseness).outputs.price

    def survey(self, rows: Ints, trigger_price: Floats, targets: Floats, coarseness: int) -> Outputs:
        """The prices, and how they change with the share: their derivatives, and the move that gives each target."""
        matrix = self._terms(rows, trigger_price, 0.0)
        Terms(*matrix).target[:] = targets
        return self._run(rows, matrix, coarseness).outputs

    def solve(self, trigger_price: Floats, carried_spread: Floats) -> Outputs:
        """Every row's price and probabilities, but for that of a missed coupon."""
        matrix = self._terms(self.rows, trigger_price, carried_spread)
        return self._run(self.rows, matrix, followed=len(self.rows)).outputs

    def explain(self, trigger_price: Floats, carried_spread: Floats) -> tuple[Solution, Floats]:
        """Every figure of each row, and the `PARTS` of its price: the riskless bond, and what each risk takes off."""
        count = len(self.rows)
        rows = np.concatenate([self.rows] * 5)
        matrix = self._terms(rows, trigger_price[rows], carried_spread[rows])
        # After the bond itself come four that are sure to be called: one riskless, then each with one more risk.
        stages = Terms(*matrix.reshape(len(matrix), 5, count)[:, 1:])
        stages.carried_spread[:] = 0.0
        stages.call_margin[:] = np.inf
        stages.cancellation[:3] = 0.0
        stages.intensity[:2] = 0.0
        stages.distance[0] = np.inf
        stages.written_up[0] = 0.0
        found = self._run(rows, matrix, followed=count, with_missed=True)
        outputs = Outputs(*(figure[:count] for figure in found.outputs))
        price = outputs.price
        called = found.outputs.price[count:]

        uncarried = price.copy()
        carried = carried_spread.nonzero()[0]
        if carried.size:
            uncarried[carried] = self.price(carried, trigger_price[carried], 0.0)
        prices = np.concatenate([called, uncarried, price]).reshape(len(PARTS), -1)
        return Solution(outputs, found.calls), np.concatenate([prices[:1], prices[:-1] - prices[1:]])
