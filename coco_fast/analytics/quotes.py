"""The way from bonds, dates and quotes to the kernel that turns prices into yields and spreads, and back."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from coco_fast._arguments import choice
from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast._threads import for_blocks
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import as_dates
from coco_fast.contracts.terms import Bond
from coco_fast.errors import InputError
from coco_fast.kernels.yields import TO_CALL, TO_END, TO_WORST, Solved, solve_quotes

WORKOUTS = {"call": TO_CALL, "worst": TO_WORST, "perpetuity": TO_END, "maturity": TO_END}
RESETS = ("forward", "spot")

_BLOCK = 8192


class Bonds(BondSet):
    """A function's ``bond`` argument: one bond or an array of them. ``index`` has the argument's shape."""

    def __init__(self, bonds: Any) -> None:
        array = np.asarray(bonds, dtype=object)
        terms = array.ravel().tolist()
        if not terms or not all(isinstance(bond, Bond) for bond in terms):
            raise InputError(f"bond must be a Bond or a list of at least one, not {bonds!r:.60}")
        super().__init__(terms)
        self.index = np.arange(array.size).reshape(array.shape)


def _name(bonds: BondSet, index: int) -> str:
    return bonds.terms[index].isin or ("the bond" if len(bonds) == 1 else f"bond {index}")


@dataclass(frozen=True, eq=False)
class Positions:
    """Bonds on dates, as flat rows. A row that is not live stands on its issue date, so that it can be looked up."""

    bonds: BondSet
    index: Ints
    days: Floats
    periods: Ints
    live: Bools
    coupons: Floats
    """The rate now accruing."""
    elapsed: Floats

    @classmethod
    def of(cls, bonds: BondSet, index: Ints, dates: Dates, current_coupons: Floats | None) -> Self:
        days, issued = dates.astype(np.int64).astype(np.float64), bonds.issue_days[index]
        live = (days >= issued) & (days < bonds.last_days[index])
        days = np.where(live, days, issued)
        first_resets = bonds.next_reset_days(np.arange(len(bonds)), bonds.packed.first_periods[:-1])
        coupons, reset = bonds.term("coupon")[index], days >= first_resets[index]
        if current_coupons is not None:
            coupons = np.where(reset, current_coupons, coupons)
        elif reset.any():
            bond = index[np.argmax(reset)]
            raise InputError(
                f"the coupon of {_name(bonds, bond)} resets from {as_dates(int(first_resets[bond]))}, "
                f"so on {dates[np.argmax(reset)]} give current_coupon, the rate then accruing"
            )
        periods = bonds.periods_on(index, days)
        return cls(bonds, index, days, periods, live, coupons, bonds.accrued_years(index, periods, days))

    @property
    def accrued(self) -> Floats:
        return np.where(self.live, self.coupons * self.elapsed, np.nan)

    def require_fixed_coupons(self, to: str) -> None:
        """Refuse rows whose cash flows depend on a curve."""
        bonds, next_reset = self.bonds, self.bonds.next_reset_days(self.index, self.periods)
        next_exit = bonds.exit_days(self.index, bonds.next_exits(self.index, self.days))
        until = next_exit if to == "call" else bonds.last_days[self.index]
        if (projected := self.live & (next_reset < until)).any():
            row = np.argmax(projected)
            raise InputError(
                f"the coupon of {_name(bonds, self.index[row])} resets on {as_dates(int(next_reset[row]))}, "
                f"so a yield to {to} needs rate, the curve that projects it"
            )

    def solve(
        self,
        quotes: Floats,
        frequencies: Floats,
        curves: Floats,
        curve_rows: Ints,
        *,
        from_price: bool,
        to: str,
        resets: str,
        threads: int | None = None,
    ) -> Solved:
        """From dirty prices per unit of face, or else from yields or spreads. See `solve_quotes`."""
        options = (WORKOUTS[choice("to", to, WORKOUTS)], from_price, choice("resets", resets, RESETS) == "spot")
        quotes = np.where(self.live, quotes, np.nan)
        columns: Any = (
            self.index,
            self.periods,
            curve_rows,
            self.days,
            self.elapsed,
            self.coupons,
            frequencies,
            quotes,
        )
        out = np.empty((len(Solved._fields), len(quotes)))

        def solve_block(rows: slice) -> None:
            results = np.empty(out[:, rows].shape)
            solve_quotes(self.bonds.packed, *options, curves, *(x[rows] for x in columns), results)  # type: ignore[call-arg]
            out[:, rows] = results

        for_blocks(solve_block, len(quotes), _BLOCK, threads)
        return Solved(*out)
