"""The way from rows of bond-days, of any bonds, to the spread model's price curves. Amounts are per unit of face."""

import itertools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import for_kernel
from coco_fast._arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from coco_fast._limits import MAX_ARRAY_CELLS, within_limit
from coco_fast._threads import for_blocks
from coco_fast.kernels.compiler.lanes import LANES, lane_array
from coco_fast.kernels.curves import RATE
from coco_fast.kernels.exits import FirstExit, find_exits
from coco_fast.kernels.schedules import Schedules
from coco_fast.kernels.spread import NODE_FIELDS, STATE_FIELDS, Valuations, Work, solve_spread_model
from coco_fast.kernels.spread_calls import exit_chances, next_exit_chances
from coco_fast.kernels.spread_grid import (
    EXIT_FIELDS,
    EXIT_TIME,
    FACTS,
    Grids,
    PriceTables,
)
from coco_fast.kernels.spread_reading import read_prices, read_spreads
from coco_fast.kernels.spread_steps import STEP_FIELDS
from coco_fast.models.spread.grids import NODES, fineness_of, lay_out_grids

# docs/spread.md gives the reason for each default.
SPREAD_VOLATILITY = 0.25
CALL_MARGIN = 0.03

LEAST_CURVE_VOLATILITY = 0.05
MOST_VOLATILITY = 2.0
MAX_REFINEMENT = 16

_ALWAYS_CALLS = 1e9
"""Stands for a margin of 1, which must hold even where frequent calls shrink it."""
_ROWS_PER_BLOCK = 1024
_READS_PER_BLOCK = 32768


@dataclass(frozen=True, eq=False, kw_only=True)
class SpreadRows:
    """A row a valuation. Rows of one bond are quickest side by side.

    Attributes
    ----------
    bonds, days, next_exits
        A position in the schedules, a day number, and the first exit still open, counted from the bond's own first.
    coupons
        The coupon rate now accruing.
    curves, curve_rows
        Packed discount curves, and which of them each row uses; by default, row i uses curve i.
    """

    bonds: Ints
    days: Floats
    next_exits: Ints
    coupons: Floats
    curves: Floats
    curve_rows: Ints | None = None

    def __len__(self) -> int:
        return len(self.days)

    @property
    def curve_of_row(self) -> Ints:
        return np.arange(len(self)) if self.curve_rows is None else self.curve_rows

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return replace(
            self,
            bonds=self.bonds[rows],
            days=self.days[rows],
            next_exits=self.next_exits[rows],
            coupons=self.coupons[rows],
            curve_rows=self.curve_of_row[rows],
        )


@dataclass(frozen=True, eq=False)
class ExitChances:
    """``chances`` and ``times`` have a column for each exit, counted from the row's next, and are padded with 0."""

    chances: Floats
    times: Floats
    expected_life: Floats


@dataclass(frozen=True, eq=False)
class PriceCurves:
    """Each row's dirty price as a function of its spread. A row that could not be valued gives NaN.

    The look-ups take ``rows``, which may repeat and are all the rows by default, and a spread or price for each.
    """

    tables: PriceTables
    places: Ints
    """Each row's place in the tables, or −1."""
    exits: Floats
    """By place: the time and call boundary of each open exit. It has no columns unless they were asked for."""
    refinement: int = 1
    threads: int | None = None

    def __len__(self) -> int:
        return len(self.places)

    def take(self, rows: Ints | Bools) -> Self:
        """Some of the rows, which may repeat. No curve is copied."""
        return replace(self, places=self.places[rows])

    def _queries(self, values: ArrayLike, rows: Ints | slice | None) -> tuple[Ints, Floats]:
        places = self.places if rows is None else self.places[rows]
        return for_kernel(places, np.int64), np.where(places < 0, np.nan, np.asarray(values, np.float64))

    def price_and_slope(self, spreads: ArrayLike, rows: Ints | slice | None = None) -> tuple[Floats, Floats]:
        """The price, and its derivative with respect to the spread."""
        places, given = self._queries(spreads, rows)
        prices, slopes = np.empty(len(places)), np.empty(len(places))

        def read(block: slice) -> None:
            read_prices(self.tables, places[block], given[block], prices[block], slopes[block])

        for_blocks(read, len(places), _READS_PER_BLOCK, self.threads)
        return prices, slopes

    def price(self, spreads: ArrayLike, rows: Ints | slice | None = None) -> Floats:
        return self.price_and_slope(spreads, rows)[0]

    def implied_spread(self, prices: ArrayLike, rows: Ints | slice | None = None) -> Floats:
        """The spread that gives each dirty price. It is negative for a price above the riskless one."""
        places, given = self._queries(prices, rows)
        spreads = np.empty(len(places))

        def read(block: slice) -> None:
            read_spreads(self.tables, places[block], given[block], spreads[block])

        for_blocks(read, len(places), _READS_PER_BLOCK, self.threads)
        return spreads

    def next_exit_chance(self, spreads: ArrayLike, rows: Ints | slice | None = None) -> Floats:
        """The risk-neutral chance that the bond is redeemed at its next exit, if it has met no loss by then."""
        places, given = self._queries(spreads, rows)
        chances = np.empty(len(places))
        next_exit_chances(self.tables.facts, places, given, chances)
        return chances

    def exit_chances(self, spreads: ArrayLike, rows: Ints | slice | None = None) -> ExitChances:
        """The same for every open exit. The curves must have been made with ``keep_exits``."""
        if not self.exits.shape[2]:
            raise ValueError("these price curves were made without keep_exits")
        places, given = self._queries(spreads, rows)
        chances = np.zeros((len(places), self.exits.shape[2]))

        def follow(block: slice) -> None:
            exit_chances(self.tables.facts, self.exits, places[block], given[block], self.refinement, chances[block])

        for_blocks(follow, len(places), _ROWS_PER_BLOCK, self.threads)
        times = self.exits[places, EXIT_TIME] if len(self.exits) else np.zeros_like(chances)
        return ExitChances(chances, times, np.einsum("ij,ij->i", chances, times))


def _exit_is_ahead(schedules: Schedules, bonds: Ints, days: Floats, next_exits: Ints) -> Bools:
    days, exits = for_kernel(days), np.empty((len(FirstExit._fields), len(days)))
    find_exits(schedules, bonds, days, days, next_exits, exits)
    return FirstExit(*exits).day > days  # type: ignore[return-value]


def _most_steps(schedules: Schedules, rows: Valuations, longest_steps: Floats) -> int:
    """A bound on the number of steps of any of the rows."""
    exit_ends = schedules.first_exits[rows.bonds + 1]
    exits = exit_ends - schedules.first_exits[rows.bonds]
    periods = schedules.first_periods[rows.bonds + 1] - schedules.first_periods[rows.bonds]
    years = (schedules.exit_days[exit_ends - 1] - rows.days) / DAYS_PER_YEAR
    return int((periods + exits + years / longest_steps).max()) + 4


def _blocks(nodes: Ints) -> list[slice]:
    """Runs of rows with the same number of nodes. The work on a row grows as the cube of that number."""
    edges = [*np.flatnonzero(np.diff(nodes, prepend=0)).tolist(), len(nodes)]
    blocks = []
    for first, end in itertools.pairwise(edges):
        size = LANES * max(int(_ROWS_PER_BLOCK / LANES * (NODES / nodes[first]) ** 3), 1)
        blocks += [slice(start, min(start + size, end)) for start in range(first, end, size)]
    return blocks


def price_curves(
    schedules: Schedules,
    rows: SpreadRows,
    *,
    spread_volatility: ArrayLike = SPREAD_VOLATILITY,
    call_margin: ArrayLike = CALL_MARGIN,
    around: Floats | None = None,
    keep_exits: bool = False,
    refinement: int = 1,
    threads: int | None = None,
) -> PriceCurves:
    """One backward pass for each row. A row with a NaN, or whose next exit is not after its day, is left out.

    Parameters
    ----------
    spread_volatility, call_margin
        One for all rows, or one for each. Without ``around``, the volatility must be at least LEAST_CURVE_VOLATILITY.
    around
        A spread for each row, on which its grid is centred. The curve then holds only near that spread, but at any
        volatility, and frequent calls get finer cells.
    keep_exits
        Needed for `PriceCurves.exit_chances`.
    """
    volatility = np.broadcast_to(np.asarray(spread_volatility, np.float64), len(rows))
    margins = np.broadcast_to(np.asarray(call_margin, np.float64), len(rows))
    bonds, next_exits = np.asarray(rows.bonds, np.int64), np.asarray(rows.next_exits, np.int64)
    curves, curve_rows = for_kernel(rows.curves), rows.curve_of_row
    open_exits = np.diff(schedules.first_exits)[bonds] - next_exits
    inputs = rows.days + rows.coupons + volatility + margins + curves[curve_rows, RATE, 0]
    kept = np.flatnonzero(np.isfinite(inputs if around is None else inputs + around) & (open_exits > 0))
    kept = kept[_exit_is_ahead(schedules, bonds[kept], rows.days[kept], next_exits[kept])]
    fineness = refinement * fineness_of(schedules, precise=around is not None)[bonds]
    # The rows of a vector must have the same number of nodes.
    kept = kept[np.argsort(fineness[kept], kind="stable")]

    valuations = Valuations(
        bonds=bonds[kept],
        days=for_kernel(rows.days[kept]),
        next_exits=next_exits[kept],
        coupons=for_kernel(rows.coupons[kept]),
        curve_rows=for_kernel(curve_rows[kept], np.int64),
        margins=np.where(margins[kept] < 1, margins[kept], _ALWAYS_CALLS),
    )
    grids, nodes = lay_out_grids(volatility[kept], fineness[kept], None if around is None else around[kept])
    starts = np.append(0, np.cumsum(nodes))
    # Most rows never write to ``uncalled``, and pages of zeros that are not touched take no memory.
    tables = PriceTables(starts, np.empty(starts[-1]), np.zeros(starts[-1]), np.empty((len(kept), FACTS)))
    exits = np.zeros((len(kept), EXIT_FIELDS, open_exits[kept].max(initial=1) if keep_exits else 0))

    def solve(block: slice) -> None:
        part = Valuations(*(column[block] for column in valuations))  # type: ignore[arg-type]
        part_grids = Grids(*(column[block] for column in grids))
        steps = _most_steps(schedules, part, part_grids.longest_step)
        within_limit("the size of the spread model's time grid", steps * STEP_FIELDS * LANES, MAX_ARRAY_CELLS)
        size = int(nodes[block.start])
        work = Work(lane_array(size, NODE_FIELDS), lane_array(steps, STEP_FIELDS), lane_array(1, STATE_FIELDS))
        part_tables = tables._replace(starts=starts[block.start : block.stop + 1], facts=tables.facts[block])
        solve_spread_model(schedules, part, curves, part_grids, work, part_tables, exits[block])

    blocks = _blocks(nodes)
    for_blocks(lambda one: solve(blocks[one.start]), len(blocks), 1, threads)
    places = np.full(len(rows), -1)
    places[kept] = np.arange(len(kept))
    return PriceCurves(tables, places, exits, refinement, threads)
