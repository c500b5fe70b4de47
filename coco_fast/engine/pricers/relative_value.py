"""Extension premium relative value through history: each bond priced at the spread that the others imply."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast._arguments import choice
from coco_fast._arrays import DAYS_PER_YEAR, Dates, Floats, Ints
from coco_fast.analytics.extension_premium import SPREADS, Method, Outcome, extension_premiums
from coco_fast.analytics.quotes import Bonds, Positions
from coco_fast.book.bonds import bonds_of
from coco_fast.book.history import Market
from coco_fast.contracts.dates import as_dates, day_numbers
from coco_fast.engine.bond_days import BondDays
from coco_fast.engine.log import RowLog, Status
from coco_fast.engine.observe import observe
from coco_fast.engine.protocol import Calibration, Needs, Pricer, Values
from coco_fast.engine.settings import Settings
from coco_fast.kernels.yields import Z_SPREAD, Solved


def years_to_call(days: BondDays) -> Floats:
    """NaN where no call is ahead."""
    return np.where(days.next_exit < len(days.schedule.exits) - 1, days.years_to_exit, np.nan)


def _solve(days: BondDays, quotes: Floats, to: str, *, from_price: bool) -> Solved:
    rows = np.arange(len(days))
    positions = Positions.of(Bonds(days.bond), 0 * rows, days.dates, days.coupon_rate)
    frequencies = np.full(len(days), Z_SPREAD)
    return positions.solve(quotes, frequencies, days.curves.rows, rows, from_price=from_price, to=to, resets="forward")


@dataclass(frozen=True, eq=False)
class _History:
    """A bond's results on the days on which it has a price. Spreads are decimals."""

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
    ) -> None:
        super().__init__(market, settings)
        self._to = choice("spread", spread, SPREADS)
        self._method = Method(
            quadratic=quadratic,
            near_call_years=near_call_years,
            min_years_to_call=min_years_to_call,
            parallel_tolerance=parallel_tolerance,
            max_spread_bp=max_spread_bp,
        )
        self._histories = self._rank(market)

    def _quotes(self, market: Market) -> dict[str, dict[str, np.ndarray]]:
        """For each bond, its spreads and terms on the days of the run on which it has a price."""
        start, end = as_dates([str(self.settings.start or "0001-01-01"), str(self.settings.end or "9999-12-31")])
        quotes = {}
        for listing in bonds_of(market.book):
            given = market.prices(listing.isin, "spread_to_call_bp")
            wanted = (given.dates >= max(start, listing.first_day)) & (given.dates <= end)
            wanted &= given.dates < listing.end_day
            if listing.bond is None or not wanted.any():
                continue
            days = observe(market, listing.bond, given.dates[wanted], self.settings).days
            own = _solve(days, (days.market_price + days.accrued) / 100, self._to, from_price=True).rate
            vendor = given.values[wanted] / 1e4 if self._to == "call" else np.full(len(days), np.nan)
            reset_spread = listing.bond.reset_spread
            quotes[listing.isin] = {
                "date": days.dates,
                "issuer": np.full(len(days), listing.issuer, dtype=object),
                "spread": np.where(np.isnan(vendor), own, vendor),
                "basis": np.where(np.isnan(vendor), 0.0, vendor - own),
                "reset_spread": np.full(len(days), np.nan if reset_spread is None else reset_spread),
                "years_to_call": years_to_call(days),
            }
        return quotes

    def _rank(self, market: Market) -> dict[str, _History]:
        quotes = self._quotes(market)
        if not quotes:
            return {}
        rows = {name: np.concatenate([bond[name] for bond in quotes.values()]) for name in next(iter(quotes.values()))}
        dates, (issuers, names) = pd.factorize(day_numbers(rows["date"]))[0], pd.factorize(rows["issuer"])
        lines = pd.factorize(dates * len(names) + issuers)[0]
        found = extension_premiums(
            dates, lines, 1e4 * rows["spread"], 1e4 * rows["reset_spread"], rows["years_to_call"], self._method
        )
        ends = np.cumsum([len(bond["date"]) for bond in quotes.values()])[:-1]
        columns = (rows["date"], found.outcome.astype(np.int8), rows["spread"] + found.deviation / 1e4, rows["basis"])
        return dict(zip(quotes, map(_History, *(np.split(x, ends) for x in columns)), strict=True))

    def value(self, days: BondDays, calibration: Calibration) -> Values:
        history, log = self._histories[days.bond.isin], RowLog(len(days))
        rows = np.maximum(np.searchsorted(history.dates, days.dates, "right") - 1, 0)
        outcomes, basis = history.outcomes[rows], history.basis[rows]
        for outcome in set(np.unique(outcomes).tolist()) - {Outcome.RANKED}:
            status, reason = self._method.explanations[outcome]
            log.fail(outcomes == outcome, Status[status.upper()], reason)
        log.note(basis != 0, "spread to call from the book")
        spreads = history.fair_spreads[rows] + calibration.carried_spread
        solved = _solve(days, spreads - basis, self._to, from_price=False)
        life = (solved.workout_day - day_numbers(days.dates)) / DAYS_PER_YEAR
        return Values(100 * solved.dirty_price, np.full(len(days), np.nan), life, spreads, log=log)
