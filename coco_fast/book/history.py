"""What the market looked like on a date, from rows dated no later."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints, Texts
from coco_fast.book.book import Book
from coco_fast.contracts.dates import as_dates
from coco_fast.kernels.curves import RATE
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.par_curves import COUPONS_PER_YEAR, curves_from_quotes
from coco_fast.market.tenors import tenor_years

MAX_AGE = 7
CET1_MAX_AGE = 200
TRAILING_RETURNS = 30
LEAST_RETURNS = 20
TRADING_DAYS = 252
_LONGEST_HOLIDAY = 3


@dataclass(frozen=True)
class AsOf:
    """For each date asked, the latest row of a series dated no later."""

    rows: Ints
    """−1 where there is none."""
    dated: Dates
    stale: Bools

    @property
    def missing(self) -> Bools:
        return np.isnat(self.dated)

    @property
    def usable(self) -> Bools:
        return ~(self.missing | self.stale)

    def pick(self, values: Floats) -> Floats:
        """The rows' values; NaN where missing or stale."""
        return np.where(self.usable, values[self.rows], np.nan) if len(values) else np.full(len(self.rows), np.nan)


def as_of(series_dates: Dates, dates: Dates, max_age: int) -> AsOf:
    """Look dates up in a sorted series whose rows carry forward for at most ``max_age`` days."""
    rows = np.searchsorted(series_dates, dates, "right") - 1
    dated = np.append(series_dates, np.datetime64("NaT", "D"))[rows]
    return AsOf(rows, dated, dates - dated > np.timedelta64(max_age, "D"))


@dataclass(frozen=True)
class Series:
    dates: Dates
    values: Floats


@dataclass(frozen=True)
class ShareHistory:
    """Prices are in whole units of the currency: pence have become pounds. Rates are decimals, NaN if blank."""

    dates: Dates
    prices: Floats
    currencies: Texts
    dividend_yields: Floats
    implied_volatilities: Floats

    def latest(self, column: Floats, dates: Dates, max_age: int) -> Floats:
        """An optional column on each date, its last filled cell carrying forward over blank ones."""
        filled = ~np.isnan(column)
        return as_of(self.dates[filled], dates, max_age).pick(column[filled])

    @cached_property
    def trailing_volatilities(self) -> Floats:
        """The annualised deviation of the last 30 log returns, given 20."""
        returns, days = np.diff(np.log(self.prices), prepend=np.nan), np.busday_count(self.dates[:-1], self.dates[1:])
        # A holiday is no trading time, but a weekly price or a gap is. A price repeated over a weekend is no return.
        returns[1:] /= np.sqrt(np.where(days > _LONGEST_HOLIDAY, days, 1))
        returns[1:][self.currencies[1:] != self.currencies[:-1]] = np.nan
        returns[(returns == 0) & ~np.is_busday(self.dates)] = np.nan
        deviations = pd.Series(returns).rolling(TRAILING_RETURNS, min_periods=LEAST_RETURNS).std()
        return deviations.to_numpy() * np.sqrt(TRADING_DAYS)


class Market:
    """As-of look-ups in a book. Each series is prepared once, when first asked for."""

    def __init__(
        self, book: Book, max_age: int = MAX_AGE, cet1_max_age: int = CET1_MAX_AGE, *, with_cds: bool = True
    ) -> None:
        """A job that has no use for survival curves hides the CDS quotes, and saves bootstrapping them."""
        self.book, self.max_age, self.cet1_max_age, self._with_cds = book, max_age, cet1_max_age, with_cds
        self._prepared: dict[tuple[str, ...], Any] = {}

    def once(self, key: tuple[str, ...], prepare: Any) -> Any:
        """``prepare()``, kept under a key. Two threads may both call it; they get the same, so there is no lock."""
        if key not in self._prepared:
            self._prepared[key] = prepare()
        return self._prepared[key]

    def _spans(self, table: str, key: str) -> dict[str, slice]:
        """Where each series lies in a table, which is sorted by series."""

        def prepare() -> dict[str, slice]:
            names = getattr(self.book, table)[key].astype("category")
            codes = names.cat.codes.to_numpy()
            starts = np.flatnonzero(np.diff(codes, prepend=-2))
            ends = np.append(starts[1:], len(codes))
            labels = names.cat.categories[codes[starts]]
            return {label: slice(start, end) for label, start, end in zip(labels, starts, ends, strict=False)}

        return self.once(("spans", table), prepare)

    def _rows(self, table: str, key: str, name: str) -> pd.DataFrame:
        return getattr(self.book, table).iloc[self._spans(table, key).get(name, slice(0))]

    def _series(self, table: str, key: str, name: str, column: str) -> Series:
        frame, span = getattr(self.book, table), self._spans(table, key).get(name, slice(0))
        dates, values = self.once((table, column), lambda: (frame["date"].to_numpy(), frame[column].to_numpy()))
        return Series(as_dates(dates[span]), values[span])

    def prices(self, isin: str, column: str = "price") -> Series:
        """A bond's clean prices, or another column of the prices table."""
        return self._series("prices", "isin", isin, column)

    def cet1(self, issuer: str) -> Series:
        """The issuer's capital ratios as decimals, dated when published."""
        series = self._series("cet1", "issuer", issuer, "cet1_pct")
        return Series(series.dates, series.values / 100)

    def has_cds(self, issuer: str) -> bool:
        return self._with_cds and issuer in self._spans("cds", "issuer")

    def share(self, issuer: str) -> ShareHistory:
        def prepare() -> ShareHistory:
            rows = self._rows("shares", "issuer", issuer)
            quoted_in = rows["currency"].to_numpy(dtype="U8")
            in_pence = quoted_in == "GBp"
            return ShareHistory(
                as_dates(rows["date"].to_numpy()),
                rows["price"].to_numpy() / np.where(in_pence, 100.0, 1.0),
                np.where(in_pence, "GBP", quoted_in),
                rows["dividend_yield_pct"].to_numpy() / 100,
                rows["implied_vol_pct"].to_numpy() / 100,
            )

        return self.once(("share", issuer), prepare)

    def _quoted_fx(self, source: str, target: str, dates: Dates) -> tuple[Floats, AsOf]:
        """The rate from whichever way round the pair was last quoted."""
        direct, inverse = (self._series("fx", "pair", pair, "rate") for pair in (source + target, target + source))
        both = np.concatenate([inverse.dates, direct.dates])
        order = np.argsort(both, kind="stable")
        found = as_of(both[order], dates, self.max_age)
        return found.pick(np.concatenate([1 / inverse.values, direct.values])[order]), found

    def fx(self, source: str, target: str, dates: Dates) -> tuple[Floats, AsOf]:
        """Units of target for one of source: quoted, inverted, or else crossed through a third currency."""
        rates, found = self._quoted_fx(source, target, dates)
        quoted = {pair[half] for pair in self._spans("fx", "pair") for half in (slice(3), slice(3, 6))}
        for third in sorted(quoted - {source, target}):
            if found.usable.all():
                break
            (first, first_found), (second, second_found) = (
                self._quoted_fx(*pair, dates) for pair in ((source, third), (third, target))
            )
            dated = np.minimum(first_found.dated, second_found.dated)
            better = ~found.usable & (first_found.usable & second_found.usable | found.missing & ~np.isnat(dated))
            rates = np.where(better, first * second, rates)
            stale = np.where(better, first_found.stale | second_found.stale, found.stale)
            found = AsOf(found.rows, np.where(better, dated, found.dated), stale)
        return rates, found

    def _curve_history(self, currency: str) -> tuple[Dates, Dates, DiscountCurve, Bools]:
        """The quote dates; and the curve from each day on which a tenor is quoted or grows too old, and
        whether it stops short of the longest tenor quoted by then.
        """
        rows = self._rows("curves", "currency", currency)
        dates, tenors = as_dates(rows["date"].to_numpy()), rows["tenor"].map(tenor_years).to_numpy(np.float64)
        quotes = (rows["rate_pct"].to_numpy() / 100, rows["quote"].map(COUPONS_PER_YEAR).to_numpy(np.float64))
        quoted = np.unique(dates)
        changes = np.union1d(quoted, quoted + np.timedelta64(self.max_age + 1, "D"))
        nodes = np.unique(tenors) if len(tenors) else np.ones(1)
        rates, frequencies = np.empty((2, len(changes) + 1, len(nodes)))
        rates[-1] = frequencies[-1] = np.nan
        for column, tenor in enumerate(nodes):
            found = as_of(dates[tenors == tenor], changes, self.max_age)
            rates[:-1, column], frequencies[:-1, column] = (found.pick(x[tenors == tenor]) for x in quotes)
        longest = np.where(np.isnan(rates), 0.0, nodes).max(axis=1)
        return quoted, changes, curves_from_quotes(nodes, rates, frequencies), longest < np.maximum.accumulate(longest)

    def curves(self, currency: str, dates: Dates) -> tuple[DiscountCurve, AsOf]:
        """A discount curve for each date, NaN where there is none. Each tenor carries forward on its own."""
        quoted, changes, curves, _ = self.once(("curves", currency), lambda: self._curve_history(currency))
        rows = np.searchsorted(changes, dates, "right") - 1
        return DiscountCurve(curves.packed.take(rows, axis=0)), as_of(quoted, dates, self.max_age)

    def lacks_long_end(self, currency: str, dates: Dates) -> Bools:
        """Whether the longest tenor so far quoted has grown too old."""
        _, changes, _, cut_short = self.once(("curves", currency), lambda: self._curve_history(currency))
        return cut_short[np.searchsorted(changes, dates, "right") - 1]


def is_built(curves: DiscountCurve) -> Bools:
    return ~np.isnan(curves.rows[:, RATE, 0])
