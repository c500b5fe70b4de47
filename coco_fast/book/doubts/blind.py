"""Doubts that are judged without some bonds' prices.

In ``book.doubts`` any price may bear out a jump in another series. A model that must not see a bond's price must not
see that verdict either.
"""

from collections.abc import Collection

import numpy as np

from coco_fast._arrays import Bools, Floats
from coco_fast.book.book import Book
from coco_fast.book.doubts.ledger import Ledger
from coco_fast.book.doubts.levels import check_levels
from coco_fast.book.doubts.moves import price_judge
from coco_fast.book.doubts.record import Doubts
from coco_fast.kernels.doubts import CONFIRMED

_WITNESSED = ("jump", "frozen", "unit")
"""The kinds of doubt that a witness can raise or lay."""


class BlindDoubts:
    """``shares`` and ``cds`` mark the rows that are in doubt, and ``splits`` are found, with no bond as a witness."""

    @np.errstate(all="ignore")
    def __init__(self, book: Book, clean_prices: Floats) -> None:
        names = ("bonds", "prices", "shares", "cds", "cet1", "actions")
        ledgers = {name: Ledger(name, getattr(book, name), None) for name in names}
        unwitnessed = Doubts(tuple(doubt for doubt in book.doubts.rows if doubt.kind not in _WITNESSED))
        for name in ("prices", "shares", "cds"):
            if len(ledgers[name]):
                check_levels(ledgers[name])
                ledgers[name].doubted |= unwitnessed.mask(book, name)
        self._prices, self._clean_prices = ledgers["prices"], clean_prices
        self._judge, self.splits = price_judge(ledgers, np.full(len(clean_prices), np.nan))
        self.shares: Bools = ledgers["shares"].doubted
        self.cds: Bools = ledgers["cds"].doubted

    def prices_without(self, isins: Collection[str]) -> Bools:
        """Which rows of the prices table are in doubt if these bonds have none. Call it from one thread at a time."""
        is_silenced = self._prices.has_label("isin", set(isins).__contains__)
        found = self._judge(np.where(is_silenced, np.nan, self._clean_prices))
        doubted = self._prices.doubted.copy()
        doubted[found.positions[found.verdicts != CONFIRMED]] = True
        return doubted
