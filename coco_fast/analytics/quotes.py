"""The way from bonds, dates and quotes to the kernel that turns prices into yields and spreads, and back."""

import operator
from collections import deque
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from coco_fast._arguments import choice, for_kernel
from coco_fast._arrays import Dates, Floats, Ints
from coco_fast._threads import for_blocks, thread_count
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.terms import Bond
from coco_fast.errors import InputError
from coco_fast.kernels.yields import (
    TO_CALL,
    TO_END,
    TO_WORST,
    Options,
    Quotes,
    Solved,
    solve_quotes,
)

WORKOUTS = {"call": TO_CALL, "worst": TO_WORST, "perpetuity": TO_END, "maturity": TO_END}
RESETS = ("forward", "spot")

_BLOCK = 8192
_UNIT_FACE = np.ones(1)


class Bonds(BondSet):
    """A function's ``bond`` argument: one bond or an array of them. ``index`` has the argument's shape."""

    def __init__(self, bonds: Any) -> None:
        is_flat = isinstance(bonds, list | tuple) and all(isinstance(bond, Bond) for bond in bonds)
        array = np.fromiter(bonds, dtype=object) if is_flat else np.asarray(bonds, dtype=object)
        terms = array.ravel().tolist()
        if not terms or not (is_flat or all(isinstance(bond, Bond) for bond in terms)):
            raise InputError(f"bond must be a Bond or a list of at least one, not {bonds!r:.60}")
        super().__init__(terms)
        self.index = np.arange(array.size).reshape(array.shape)

    def describe(self, bond: int) -> str:
        """How a message names one of them."""
        terms = self.terms[bond]
        if terms.isin:
            return f"{terms.name} ({terms.isin})"
        return "the bond" if len(self) == 1 else f"bond {bond}"


_RECENT: deque[Bonds] = deque(maxlen=4)


def bonds_argument(bonds: Any) -> Bonds:
    """`Bonds`, packed only once if the same ones are given again, as they are for a new day or another measure."""
    if isinstance(bonds, Bond):
        terms, shape = [bonds], ()
    elif isinstance(bonds, list | tuple):
        terms, shape = bonds, (len(bonds),)  # type: ignore[assignment]
    else:
        return Bonds(bonds)
    for known in tuple(_RECENT):
        if known.index.shape == shape and all(map(operator.is_, known.terms, terms)):
            return known
    packed = Bonds(bonds)
    _RECENT.appendleft(packed)
    return packed


def options_for(to: str, quoted: int, resets: str, *, has_curve: bool, coupons_at_trade: bool) -> Options:
    workout = WORKOUTS[choice("to", to, WORKOUTS)]
    return Options(workout, quoted, choice("resets", resets, RESETS) == "spot", has_curve, coupons_at_trade)


def solve_rows(
    bonds: BondSet, options: Options, quotes: Quotes, curves: Floats, rows: int, stride: int, threads: int | None
) -> tuple[Solved, Ints, int]:
    """`solve_quotes` for all the rows: the figures, each row's status and the highest of those."""
    out, statuses = np.empty((len(Solved._fields), rows)), np.empty(rows, dtype=np.int64)
    if rows <= _BLOCK:
        if threads is not None:
            thread_count(threads)
        worst = solve_quotes(bonds.packed, options, quotes, curves, 0, rows, stride, out, statuses)
        return Solved(*out), statuses, worst

    def solve_block(block: slice) -> None:
        solve_quotes(bonds.packed, options, quotes, curves, block.start, block.stop, stride, out, statuses)

    for_blocks(solve_block, rows, _BLOCK, threads)
    return Solved(*out), statuses, int(statuses.max())


@dataclass(frozen=True, eq=False)
class Positions:
    """Bonds on trade dates, as flat rows, for a job that knows the rate accruing on each."""

    bonds: BondSet
    index: Ints
    days: Floats
    settlement_days: Floats
    coupons: Floats

    @classmethod
    def of(cls, bonds: BondSet, index: Ints, dates: Dates, current_coupons: Floats) -> Self:
        index, days = np.array(index, dtype=np.int64), dates.astype(np.int64).astype(np.float64)
        settlement_days = bonds.settlement_days(index, days)
        if settlement_days is not days:
            # A trade just before a call or maturity is taken to settle before it, as the models take it.
            exits = bonds.first_exits(index, days)
            settlement_days = np.where(settlement_days < exits.days, settlement_days, np.maximum(exits.days - 1, days))
        return cls(bonds, index, days, settlement_days, np.array(current_coupons, dtype=np.float64))

    def solve_quoted(
        self,
        quoted: int,
        quotes: Floats,
        frequencies: Floats,
        curves: Floats,
        curve_rows: Ints,
        *,
        to: str,
        resets: str = "forward",
        threads: int | None = None,
    ) -> Solved:
        """From clean prices per unit of face (``FROM_CLEAN_PRICE``), or from yields or spreads (``FROM_RATE``)."""
        options = options_for(to, quoted, resets, has_curve=True, coupons_at_trade=True)
        rows = Quotes(
            bonds=self.index,
            curve_rows=for_kernel(curve_rows, np.int64),
            days=self.days,
            settlement_days=self.settlement_days,
            coupons=self.coupons,
            previous_coupons=self.coupons,
            frequencies=for_kernel(frequencies),
            faces=_UNIT_FACE,
            quotes=for_kernel(quotes),
        )
        return solve_rows(self.bonds, options, rows, curves, len(self.days), len(self.days), threads)[0]
