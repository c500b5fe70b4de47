"""The moves of the market between two dates of the book's history, as shocks to each bond."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints, Texts
from coco_fast.book.cds_curves import issuer_curves
from coco_fast.book.doubts.lookup import Asked
from coco_fast.book.history import Market
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.terms import Bond
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.doubts import doubt_index
from coco_fast.engine.observe import observe
from coco_fast.engine.settings import Settings
from coco_fast.engine.spreads import SpreadRules
from coco_fast.measures.durations import KEY_TENORS
from coco_fast.measures.exchange import rates_into

OWN, ISSUER, MARKET = range(3)
"""Whose history gave a bond its move."""

_CDS_YEARS = 5.0
_LEAST_SPREAD_DURATION = 1.0
"""Shortly before a likely call, a price says next to nothing about the spread."""


@dataclass(frozen=True, eq=False)
class Moves:
    """A row for each replay, and a column for each bond. Moves are decimals, and NaN where the history lacks them.

    Those of the share and of the bond's currency are relative. ``rates`` has a last axis for the key tenors.
    The doubts are about the rows of the book on either date.
    """

    share: Floats
    share_source: Ints
    volatility: Floats
    rates: Floats
    spread: Floats
    spread_source: Ints
    cds: Floats
    cet1: Floats
    fx: Floats
    curve_doubts: Texts
    share_doubts: Texts
    cds_doubts: Texts
    cet1_doubts: Texts
    fx_doubts: Texts


def _medians(moves: Floats, groups: np.ndarray) -> Floats:
    """For each column, the median of those in its group that have a move."""
    return pd.DataFrame(moves.T).groupby(groups).transform("median").to_numpy().T


class _History:
    """Levels on the distinct dates of some replays, and their changes. Levels have a row a date and a column a name."""

    def __init__(self, market: Market, settings: Settings, bonds: BondSet, starts: Dates, ends: Dates) -> None:
        self.market, self.settings, self.bonds = market, settings, bonds
        self.dates, places = np.unique(np.concatenate([starts, ends]), return_inverse=True)
        self.start, self.end = np.split(places, 2)
        self.issuer, self.issuers = pd.factorize(labels_of(bonds, "issuer"))
        self.currency, self.currencies = pd.factorize(labels_of(bonds, "currency"))

    def grid(self, names: np.ndarray) -> tuple[Ints, Dates]:
        """Every name on every date."""
        return np.tile(np.arange(len(names)), len(self.dates)), self.dates.repeat(len(names))

    def change(self, levels: Floats) -> Floats:
        levels = levels.reshape(len(self.dates), -1)
        return levels[self.end] - levels[self.start]

    def on_either_date(self, notes: Texts) -> Texts:
        notes = notes.reshape(len(self.dates), -1)
        return np.where(notes[self.start] != "", notes[self.start], notes[self.end])

    def doubts(self, table: str, names: Texts, max_age: int) -> Texts:
        notes = doubt_index(self.market).in_force(table, Asked(names, *self.grid(names)), max_age)
        return self.on_either_date(np.full(len(self.dates) * len(names), "", dtype=object) if notes is None else notes)

    def exchange_rates(self, source: str, target: str) -> tuple[Floats, Texts]:
        """The change in the logarithm, as a column."""
        rates, _, log = rates_into(self.market, source, target, self.dates)
        doubts = np.array([text.removeprefix("doubt: ") for text in log.doubts()], dtype=object)
        return self.change(np.log(rates)), self.on_either_date(doubts)

    def currencies_in_base(self) -> tuple[Floats, Texts]:
        base = self.settings.base_currency
        moves, doubts = zip(*(self.exchange_rates(name, base or name) for name in self.currencies), strict=True)
        return np.expm1(np.hstack(moves))[:, self.currency], np.hstack(doubts)[:, self.currency]

    def shares(self) -> tuple[Floats, Ints]:
        """In the bond's currency if it converts. A bank without prices takes the median move of the others."""
        market, (issuer, dates) = self.market, self.grid(self.issuers)
        found = market.index("shares").as_of(market.index("shares").codes(self.issuers)[issuer], dates, market.max_age)
        moves = self.change(np.log(found.pick(market.shares.prices)))
        quoted_in = np.append(market.shares.currencies, "")[found.rows].reshape(len(self.dates), -1)
        moves[quoted_in[self.start] != quoted_in[self.end]] = np.nan
        others = _medians(moves, np.zeros(len(self.issuers)))[:, self.issuer]
        moves, quoted_in = moves[:, self.issuer], quoted_in[self.end][:, self.issuer]
        converts = self.bonds.term("loss.converts") > 0
        for place, currency in enumerate(self.currencies):
            is_foreign = converts & (self.currency == place) & (quoted_in != currency) & ~np.isnan(moves)
            for source in np.unique(quoted_in[is_foreign]).tolist():
                moves += np.where(is_foreign & (quoted_in == source), self.exchange_rates(source, currency)[0], 0.0)
        return np.expm1(np.where(np.isnan(moves), others, moves)), np.where(np.isnan(moves), MARKET, OWN)

    def volatilities(self) -> Floats:
        issuer, dates = self.grid(self.issuers)
        codes = self.market.index("shares").codes(self.issuers)[issuer]
        found = self.market.latest_filled("shares", "implied_vol_pct", codes, dates)
        return self.change(found.pick(self.market.shares.implied_volatilities))[:, self.issuer]

    def capital_ratios(self) -> Floats:
        index, (issuer, dates) = self.market.index("cet1"), self.grid(self.issuers)
        found = index.as_of(index.codes(self.issuers)[issuer], dates, self.market.cet1_max_age)
        return self.change(found.pick(self.market.column("cet1", "cet1_pct")) / 100)[:, self.issuer]

    def cds_spreads(self) -> Floats:
        issuer, dates = self.grid(self.issuers)
        found = issuer_curves(self.market, self.issuers.tolist(), issuer, dates, self.settings.cds_recovery)
        hazards = found.curves.integral_by_row(np.full(len(dates), _CDS_YEARS)) / _CDS_YEARS
        return self.change(hazards * (1 - found.recoveries))[:, self.issuer]

    def zero_rates(self) -> Floats:
        currency, dates = self.grid(self.currencies)
        curves = self.market.curve_days(self.currencies.tolist(), currency, dates).curves
        tenors = np.tile(np.array(KEY_TENORS, dtype=np.float64), (len(dates), 1))
        moves = self.change(curves.integral_by_row(tenors) / tenors)
        return moves.reshape(len(moves), len(self.currencies), -1)[:, self.currency]

    def _own_spreads(self) -> Floats:
        """The call-adjusted spread of each bond's latest price, unless that is in doubt."""
        market, bonds, isins = self.market, self.bonds, labels_of(self.bonds, "isin")
        bond, dates = self.grid(isins)
        found = market.index("prices").as_of(market.index("prices").codes(isins)[bond], dates, market.max_age)
        is_doubted: Bools = np.append(market.book.doubts.mask(market.book, "prices"), False)[found.rows]
        days_priced = found.dated.astype(np.float64)
        is_live = (days_priced >= bonds.issue_days[bond]) & (days_priced < bonds.last_days[bond])
        rows = np.flatnonzero(found.usable & is_live & ~is_doubted & ~self.settings.hides(isins)[bond])
        levels = np.full(len(bond), np.nan)
        if rows.size:
            rows = rows[np.argsort(bond[rows], kind="stable")]
            days = observe(market, bonds, bond[rows], found.dated[rows], self.settings).days
            curves = SpreadRules().price_curves(days)
            spreads = curves.implied_spread((days.market_price + days.accrued) / 100)
            prices, slopes = curves.price_and_slope(spreads)
            levels[rows] = np.where(-slopes >= _LEAST_SPREAD_DURATION * prices, spreads, np.nan)
            # A price in distress has a short duration too, and says a great deal.
            levels[rows] = np.where(curves.next_exit_chance(spreads) < 0.5, spreads, levels[rows])
        return levels

    def spreads(self) -> tuple[Floats, Ints]:
        """A bond's own move, or else the median of its bank's bonds, or else of all. Tier 2 is kept apart from AT1."""
        own = self.change(self._own_spreads())
        is_at1 = self.bonds.term("coupons_are_discretionary") > 0
        of_issuer, of_market = _medians(own, 2 * self.issuer + is_at1), _medians(own, is_at1)
        has_move = [~np.isnan(own), ~np.isnan(of_issuer)]
        return np.select(has_move, [own, of_issuer], of_market), np.select(has_move, [OWN, ISSUER], MARKET)


def moves_between(market: Market, settings: Settings, bonds: Sequence[Bond], starts: Dates, ends: Dates) -> Moves:
    """The moves from each start to its end. Give the bonds that have ended too: their moves stand in for others'."""
    history = _History(market, settings, BondSet(list(bonds)), starts, ends)
    share, share_source = history.shares()
    spread, spread_source = history.spreads()
    fx, fx_doubts = history.currencies_in_base()
    return Moves(
        share=share,
        share_source=share_source,
        volatility=history.volatilities(),
        rates=history.zero_rates(),
        spread=spread,
        spread_source=spread_source,
        cds=history.cds_spreads(),
        cet1=history.capital_ratios(),
        fx=fx,
        curve_doubts=history.doubts("curves", history.currencies, market.max_age)[:, history.currency],
        share_doubts=history.doubts("shares", history.issuers, market.max_age)[:, history.issuer],
        cds_doubts=history.doubts("cds", history.issuers, market.max_age)[:, history.issuer],
        cet1_doubts=history.doubts("cet1", history.issuers, market.cet1_max_age)[:, history.issuer],
        fx_doubts=fx_doubts,
    )
