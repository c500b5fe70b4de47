"""The rows of the bonds table as term sheets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coco_fast.book.book import Book
from coco_fast.contracts.schedule import schedule_of
from coco_fast.contracts.terms import Bond, LossAbsorption
from coco_fast.errors import InputError

UNIVERSE = "ALL"

_SAME_NAME = (
    *("isin", "issuer", "currency", "day_count", "coupons_per_year", "call_every_months", "reset_years", "floating"),
    *("issue_date", "first_call_date", "first_reset_date", "first_coupon_date", "maturity_date", "end_date"),
    *("trigger_price", "issue_price", "notional"),
)
_SCALED = {
    "coupon_pct": ("coupon", 100),
    "reset_spread_bp": ("reset_spread", 1e4),
    "cet1_trigger_pct": ("cet1_trigger", 100),
}
_LOSS = {
    "loss_absorption": "kind",
    "conversion_price": "conversion_price",
    "conversion_floor": "conversion_floor",
    "conversion_fraction": "fraction",
}


@dataclass(frozen=True)
class Listing:
    """A bond of the book: its terms, or else what is wrong with them."""

    isin: str
    issuer: str
    bond: Bond | None
    problem: str
    first_day: np.datetime64
    """The bond is live from this day..."""
    end_day: np.datetime64
    """...until the day before this one."""


def _bond(cells: dict[str, Any]) -> Bond:
    if cells.get("isin") == UNIVERSE:
        raise InputError(f"the isin {UNIVERSE} stands for the whole universe in the results; name the bond otherwise")
    terms = {name: cells[name] for name in _SAME_NAME if name in cells}
    terms |= {name: cells[column] / scale for column, (name, scale) in _SCALED.items() if column in cells}
    # Some vendors write 0 months for a bond with one call.
    terms["call_every_months"] = terms.get("call_every_months") or None
    bond = Bond(
        **terms, loss=LossAbsorption(**{name: cells[column] for column, name in _LOSS.items() if column in cells})
    )
    schedule_of(bond)
    return bond


def _listing(row: dict[Any, Any]) -> Listing:
    cells = {name: cell for name, cell in row.items() if not pd.isna(cell)}
    bond, problem = None, cells.get("problem", "")
    if not problem:
        try:
            bond = _bond(cells)
        except InputError as error:
            problem = str(error)
    first = np.datetime64(cells.get("issue_date", "0001-01-01"), "D")
    # Dates that contradict each other cannot say that the bond is not yet live.
    first = min([first, *(np.datetime64(cell, "D") for name, cell in cells.items() if name.endswith("_date"))])
    ends = [np.datetime64(cells[name], "D") for name in ("end_date", "maturity_date") if name in cells]
    # An end before the issue is the bond's problem; it must not also hide the rows that report it.
    end = min((date for date in ends if date > first), default=np.datetime64("9999-12-31"))
    return Listing(cells.get("isin", ""), cells.get("issuer", ""), bond, problem, first, end)


def bonds_of(book: Book) -> list[Listing]:
    """Every bond of the book, in the table's order. A bad one is listed with its problem."""
    return [_listing(row) for row in book.bonds.to_dict("records")]
