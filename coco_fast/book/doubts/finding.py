"""Examining a whole book."""

from typing import TYPE_CHECKING

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.book.doubts.ledger import Ledger
from coco_fast.book.doubts.levels import check_levels
from coco_fast.book.doubts.moves import check_curves, check_fx, check_issuers
from coco_fast.book.doubts.record import Doubts
from coco_fast.book.tables import TABLES

if TYPE_CHECKING:
    from coco_fast.book.book import Book

_SUBJECTS = {
    "bonds": "the bond {labels}",
    "shares": "the {labels} share price of {value} on {date}",
    "curves": "the {labels} rate of {value} on {date}",
    "prices": "the {labels} price of {value} on {date}",
    "fx": "the {labels} rate of {value} on {date}",
    "cet1": "the {labels} CET1 ratio of {value} on {date}",
    "cds": "the {labels} CDS quote of {value} on {date}",
    "call_schedule": "a call of {labels}",
    "actions": "the {labels} action of {date}",
}


def _clean_prices(book: "Book") -> Floats:
    """A dirty price that cannot be cleaned is judged as it is."""
    quoted = book.prices["price"].to_numpy()
    if "dirty" not in book.prices["price_basis"].cat.categories:
        return quoted
    from coco_fast.book.history import Market

    clean = Market(book).column("prices", "price")
    return np.where(clean > 0, clean, quoted)


@np.errstate(all="ignore")  # an absurd value may overflow, and still compares as one
def find_doubts(book: "Book") -> Doubts:
    """The doubts of a book, in the order of its tables and their rows."""
    ledgers = {name: Ledger(name, getattr(book, name), book.origins.get(name)) for name in TABLES}
    for ledger in ledgers.values():
        if len(ledger):
            check_levels(ledger)
    if len(ledgers["curves"]):
        check_curves(ledgers["curves"])
    if len(ledgers["fx"]):
        check_fx(ledgers["fx"])
    splits = check_issuers(ledgers, _clean_prices(book))
    rows = [doubt for name, ledger in ledgers.items() for doubt in ledger.doubts(_SUBJECTS[name])]
    origin = ledgers["bonds"].origin
    places = [f"{origin.file or 'bonds'}, row {row}" for row in origin.rows.tolist()]
    return Doubts(tuple(rows), tuple(splits), dict(zip(book.bonds["isin"].tolist(), places, strict=True)))
