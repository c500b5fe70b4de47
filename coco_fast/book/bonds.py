"""The rows of the bonds table as term sheets."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from coco_fast.book.tables import TABLES
from coco_fast.contracts.schedule import schedule_of
from coco_fast.contracts.terms import Bond, LossAbsorption
from coco_fast.errors import InputError

if TYPE_CHECKING:
    from coco_fast.book.book import Book

UNIVERSE = "ALL"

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
_KINDS = {column.name: column.kind for column in TABLES["bonds"].columns}
_FIRST_DAY, _LAST_DAY = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")

Cells = dict[str, Any]
"""A row's filled cells by column."""
_FrozenCells = tuple[tuple[str, Any], ...]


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
    name: str = ""
    """For a person to read. Empty only if the book gives none and the terms cannot be used."""

    @property
    def label(self) -> str:
        """The name with the ISIN, as a message gives a bond."""
        return f"{self.name} ({self.isin})" if self.name else self.isin


def _filled_cells(frame: pd.DataFrame) -> list[Cells]:
    """Column by column, since most columns are wholly blank."""
    rows: list[Cells] = [{} for _ in range(len(frame))]
    for name, column in frame.items():
        values = column.to_numpy()
        if values.dtype.kind == "M":
            places = np.flatnonzero(~np.isnat(values))
            filled = list(values[places].astype("datetime64[D]"))
        else:
            places = np.flatnonzero(~np.isnan(values) if values.dtype.kind == "f" else values.astype(bool))
            filled = values[places].tolist()
        if _KINDS.get(str(name)) == "yes_or_no":
            filled = [text == "true" for text in filled]
        for place, cell in zip(places.tolist(), filled, strict=True):
            rows[place][str(name)] = cell
    return rows


def _bond(cells: Cells, calls: list[Cells]) -> Bond:
    if cells.get("isin") == UNIVERSE:
        raise InputError(f"the isin {UNIVERSE} stands for the whole universe in the results; name the bond otherwise")
    terms = dict(cells)
    loss = {name: terms.pop(column) for column, name in _LOSS.items() if column in terms}
    for column, (name, scale) in _SCALED.items():
        if column in terms:
            terms[name] = terms.pop(column) / scale
    # Some vendors write 0 months for a bond with one call.
    terms["call_every_months"] = terms.get("call_every_months") or None
    try:
        bond = Bond(**terms, loss=LossAbsorption(**loss), call_schedule=calls)
    except InputError as error:
        raise InputError(_in_columns(str(error), cells)) from None
    schedule_of(bond)
    return bond


def _in_columns(message: str, cells: Cells) -> str:
    """A message about a term of `Bond`, with the book's column for that term."""
    for column, (name, _) in _SCALED.items():
        if message.startswith(f"{name} is "):
            return column + message.removeprefix(name)
        if message.startswith(f"{name} must "):
            return f"{column} {cells[column]:g} is out of range: as a decimal, {message}"
    return message


def _listing(cells: Cells, calls: list[Cells]) -> Listing:
    bond, problem = None, cells.get("problem", "")
    if not problem:
        try:
            bond = _bond(cells, calls)
        except InputError as error:
            problem = str(error)
    first = cells.get("issue_date", _FIRST_DAY)
    if bond is None:
        # Dates that contradict each other cannot say that the bond is not yet live.
        first = min([first, *(cell for name, cell in cells.items() if name.endswith("_date"))])
    # An end before the issue is the bond's problem; it must not also hide the rows that report it.
    ends = [cells[name] for name in ("end_date", "maturity_date") if name in cells and cells[name] > first]
    name = cells.get("name", "") if bond is None else str(bond.name)
    return Listing(
        cells.get("isin", ""), cells.get("issuer", ""), bond, problem, first, min(ends, default=_LAST_DAY), name
    )


@lru_cache(maxsize=8192)
def _kept_listing(cells: _FrozenCells, calls: tuple[_FrozenCells, ...]) -> Listing:
    """Checking terms is slow, and a run asks for them several times. They are kept by content, so never stale."""
    return _listing(dict(cells), [dict(call) for call in calls])


def listings_of(bonds: pd.DataFrame, call_schedule: pd.DataFrame) -> list[Listing]:
    """`bonds_of` for the two clean tables."""
    calls: dict[str, list[Cells]] = {}
    for call in _filled_cells(call_schedule) if len(call_schedule) else []:
        calls.setdefault(call.pop("isin"), []).append(call)
    frozen_calls = {isin: tuple(tuple(call.items()) for call in own) for isin, own in calls.items()}
    rows = _filled_cells(bonds)
    return [_kept_listing(tuple(cells.items()), frozen_calls.get(cells.get("isin", ""), ())) for cells in rows]


def bonds_of(book: "Book") -> list[Listing]:
    """Every bond of the book, in the table's order. A bad one is listed with its problem."""
    return listings_of(book.bonds, book.call_schedule)


def names_of(book: "Book") -> dict[str, str]:
    """Each bond's name by its ISIN, which itself stands in if the bond has no name and unusable terms."""
    return {listing.isin: listing.name or listing.isin for listing in bonds_of(book)}
