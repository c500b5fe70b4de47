"""Extension premium relative value through history: each bond priced at the spread that the others imply."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from coco_fast._arguments import choice
from coco_fast._arrays import DAYS_PER_YEAR, Dates, Floats, Ints
from coco_fast.analytics.extension_premium import SPREADS, Method, Outcome, extension_premiums
from coco_fast.analytics.quotes import Positions
from coco_fast.book.history import Market
from coco_fast.book.series import SeriesIndex, day_keys
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.bond_days import BondDays, labels_of
from coco_fast.engine.chunks import divide
from coco_fast.engine.doubts import LEFT_OUT, doubt_quotes
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.observe import observe
from coco_fast.engine.protocol import Calibration, Needs, Pricer, Values
from coco_fast.engine.rows import take_rows
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import Wanted, bond_rows
from coco_fast.kernels.yields import FROM_CLEAN_PRICE, FROM_RATE, Z_SPREAD, Solved

_SUSPECT = -1
"""The outcome of a row that is left out for a doubt."""


def _solve(days: BondDays, quoted: int, quotes: Floats, to: str) -> Solved:
    positions = Positions.of(days.bonds, days.bond, days.dates, days.coupon_rate)
    return positions.solve_quoted(quoted, quotes, np.full(1, Z_SPREAD), days.curves.rows, np.arange(len(days)), to=to)


@dataclass(frozen=True, eq=False)
class _Findings:
    """A row for each bond and day that has a price. Spreads are decimals."""

    dates: Dates
    outcomes: Ints
    fair_spreads: Floats
    basis: Floats
    """The book's spread less the Z-spread on the book's curve; 0 where the book gives none."""


class RelativeValuePricer(Pricer):
    """`coco_fast.relative_value` on every date, with the parameters of that function.

    A spread from the book may be over another curve than the book's. The fair price is therefore found by moving the
    bond's own Z-spread by the deviation, so that a bond on the fit is worth its market price.
    """

    needs = Needs.CURVE | Needs.OWN_PRICE
    _index: SeriesIndex
    _findings: _Findings

    def __init__(
        self,
        market: Market,
        settings: Settings,
        spread: str = "call",
        quadratic: bool = False,
        near_call_years: float = Method.near_call_years,
        min_years_to_call: float = Method.min_years_to_call,
        parallel_tolerance: float = Method.parallel_tolerance,
        max_spread_bp: float = Method.max_spread_bp,
        max_estimate_ratio: float = Method.max_estimate_ratio,
    ) -> None:
        super().__init__(market, settings)
        self._to = choice("spread", spread, SPREADS)
        self._method = Method(
            quadratic=quadratic,
            near_call_years=near_call_years,
            min_years_to_call=min_years_to_call,
            parallel_tolerance=parallel_tolerance,
            max_spread_bp=max_spread_bp,
            max_estimate_ratio=max_estimate_ratio,
        )

    def _priced_days(self, market: Market) -> list[Wanted]:
        """Each bond with the days of the run on which it is live and has a price."""
        start, end = as_dates([str(self.settings.start or "0001-01-01"), str(self.settings.end or "9999-12-31")])
        priced = []
        for listing in market.listings:
            dates = market.prices(listing.isin).dates
            dates = dates[(dates >= max(start, listing.first_day)) & (dates <= end) & (dates < listing.end_day)]
            if listing.bond is not None and len(dates):
                priced.append(Wanted(listing, dates))
        return priced

    def _quotes(self, market: Market, bonds: Sequence[Wanted]) -> pd.DataFrame:
        days = observe(market, *bond_rows(bonds), self.settings).days
        own = _solve(days, FROM_CLEAN_PRICE, days.market_price / 100, self._to).rate
        prices = market.index("prices")
        found = prices.as_of(prices.codes(labels_of(days.bonds, "isin"))[days.bond], days.dates, 0)
        vendor = found.pick(market.column("prices", "spread_to_call_bp")) / 1e4
        from_book = ~np.isnan(vendor) & (self._to == "call")
        quotes = {
            "issuer": pd.Series(days.label("issuer"), dtype=object),
            "spread": np.where(from_book, vendor, own),
            "is_suspect": doubt_quotes(market, days, days.dates, RowLog(len(days))),
            "basis": np.where(from_book, vendor - own, 0.0),
            "reset_spread": days.term("reset_spread"),
            "years_to_call": days.years_to_call,
        }
        return pd.DataFrame(quotes)

    def survey(self, market: Market) -> None:
        priced = self._priced_days(market)
        dates = np.concatenate([as_dates([]), *(dates for _, dates in priced)])
        lengths = np.array([len(dates) for _, dates in priced], dtype=np.int64)
        self._index = SeriesIndex([listing.isin for listing, _ in priced], lengths, dates)
        self._findings = _Findings(dates, np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        if not priced:
            return
        quotes = pd.concat([self._quotes(market, bonds) for bonds in divide(priced)])
        is_suspect = quotes["is_suspect"].to_numpy()
        spreads = np.where(is_suspect, np.nan, quotes["spread"].to_numpy())
        found = extension_premiums(
            pd.factorize(dates.view(np.int64))[0],
            pd.factorize(day_keys(pd.factorize(quotes["issuer"])[0], dates))[0],
            1e4 * spreads,
            1e4 * quotes["reset_spread"].to_numpy(),
            quotes["years_to_call"].to_numpy(),
            self._method,
        )
        outcomes = np.where(is_suspect, _SUSPECT, found.outcome)
        self._findings = _Findings(dates, outcomes, spreads + found.deviation / 1e4, quotes["basis"].to_numpy())

    def for_bonds(self, isins: Collection[str]) -> Self:
        narrowed = copy.copy(self)
        narrowed._index, rows = self._index.select(isins)
        narrowed._findings = take_rows(self._findings, rows)
        return narrowed

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        codes = self._index.codes(labels_of(days.bonds, "isin"))[days.bond]
        rows = np.maximum(self._index.position(codes, days.dates, "right") - 1, self._index.starts[codes])
        found = take_rows(self._findings, rows)
        log = RowLog(len(days))
        log.fail(found.outcomes == _SUSPECT, Status.NO_SOLUTION, LEFT_OUT)
        for outcome in set(np.unique(found.outcomes).tolist()) - {Outcome.RANKED, _SUSPECT}:
            status, reason = self._method.explanations[outcome]
            log.fail(found.outcomes == outcome, Status[status.upper()], reason)
        log.note(found.basis != 0, "spread to call from the book")
        spreads = found.fair_spreads + calibration.carried_spread
        solved = _solve(days, FROM_RATE, spreads - found.basis, self._to)
        life = (solved.workout_day - days.day_numbers) / DAYS_PER_YEAR
        return Values(100 * solved.clean_price + days.accrued, expected_maturity=life, spread=spreads, log=log)
