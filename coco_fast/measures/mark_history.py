"""A book's marks through history, and the scenarios that their past moves give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast.book.history import MAX_AGE, Market
from coco_fast.book.series import table_dates
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import day_numbers
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.settings import Settings
from coco_fast.measures.exchange import RateGrid, rate_grid
from coco_fast.measures.ledger import Ledger, filled_forward
from coco_fast.measures.past_moves import Moves, SpreadMoves, daily_changes
from coco_fast.measures.tail_losses import TENORS, Scenarios


@dataclass(frozen=True, eq=False)
class MarkHistory:
    """The book's marks through history. Grids have a row for each date, and a column for each bond."""

    market: Market
    bonds: BondSet
    dates: Dates
    base_currency: str
    notionals: Floats
    marked_spreads: Floats
    """NaN on a day without a mark, such as a holiday of the bond's market."""
    is_doubtful: Bools

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger.of(self.market, self.bonds, self.dates, Settings())

    @cached_property
    def spreads(self) -> Floats:
        today = day_numbers(self.dates)[:, None].astype(np.float64)
        age = today - filled_forward(np.where(np.isnan(self.marked_spreads), np.nan, today))
        return np.where(self.ledger.is_live & (age <= MAX_AGE), filled_forward(self.marked_spreads), np.nan)

    @cached_property
    def exchange(self) -> RateGrid:
        return rate_grid(self.market, labels_of(self.bonds, "currency"), self.base_currency, self.dates)

    @cached_property
    def currencies(self) -> tuple[Ints, list[str]]:
        """Each bond's number among the currencies, and their codes."""
        numbers, codes = pd.factorize(labels_of(self.bonds, "currency"))
        return numbers, codes.tolist()

    def _without_slips(self, table: str, changes: Floats, key: str) -> Floats:
        """A rate that is in doubt spoils the change to its day, and the one from it."""
        book = self.market.book
        doubted = getattr(book, table)[book.doubts.mask(book, table)]
        for place, currency in enumerate(self.currencies[1]):
            concerned = doubted[key].astype(object).str.contains(currency).to_numpy(bool)
            spoilt = np.isin(self.dates, table_dates(doubted)[concerned])
            changes[spoilt | np.roll(spoilt, 1), place] = np.nan
        return changes

    @cached_property
    def has_prices(self) -> Bools:
        """Whether any bond has a market price on each date. Without one, a change in the marks is only a guess."""
        return np.isin(self.dates, self.market.index("prices").dates)

    @cached_property
    def spread_moves(self) -> SpreadMoves:
        changes = daily_changes(np.where(self.has_prices[:, None], self.spreads, np.nan), self.dates)
        return SpreadMoves.of(changes, labels_of(self.bonds, "issuer"))

    @cached_property
    def rate_moves(self) -> Moves:
        curves = [self.market.curves(currency, self.dates)[0] for currency in self.currencies[1]]
        zero_rates = np.stack([curve.integral(np.array(TENORS)) / TENORS for curve in curves], axis=1)
        changes = self._without_slips("curves", daily_changes(zero_rates, self.dates), "currency")
        return Moves.of(changes.reshape(len(self.dates), -1))

    @cached_property
    def currency_moves(self) -> Moves:
        one_bond_each = np.unique(self.currencies[0], return_index=True)[1]
        changes = daily_changes(np.log(self.exchange.rates[:, one_bond_each]), self.dates)
        return Moves.of(self._without_slips("fx", changes, "pair"))

    @cached_property
    def usable_days(self) -> Ints:
        """The dates whose moves can serve as scenarios."""
        return self.spread_moves.usable_days

    def scenarios(self, step: int, past: Ints, held: Ints) -> Scenarios:
        shared, own = self.spread_moves.scenarios(step, past, held)
        return Scenarios(
            spreads=shared,
            own_spreads=own,
            rates=self.rate_moves.scenarios(step, past, slice(None)).reshape(len(past), -1, len(TENORS)),
            exchange_rates=self.currency_moves.scenarios(step, past, slice(None)),
        )
