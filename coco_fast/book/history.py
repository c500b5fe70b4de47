"""What the market looked like on a date, from rows dated no later."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints, Texts
from coco_fast.book.actions import Actions, share_divisors
from coco_fast.book.bonds import Listing, bonds_of
from coco_fast.book.book import Book
from coco_fast.book.curve_history import CurveHistory
from coco_fast.book.curve_names import is_of_curve
from coco_fast.book.series import NO_DATE, AsOf, SeriesIndex, distinct_labels, labels_of, last_filled
from coco_fast.book.series import as_of as as_of
from coco_fast.kernels.curves import RATE
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.packing import blank_curves
from coco_fast.market.par_curves import COUPONS_PER_YEAR
from coco_fast.market.tenors import tenor_years

MAX_AGE = 7
CET1_MAX_AGE = 200
TRAILING_RETURNS = 30
LEAST_RETURNS = 20
TRADING_DAYS = 252
_LONGEST_HOLIDAY = 3
_SERIES_KEYS = {"prices": "isin", "curves": "currency", "fx": "pair"}
"""The column that names a table's series, where it is not ``issuer``."""

Prepared = TypeVar("Prepared")


@dataclass(frozen=True)
class Series:
    dates: Dates
    values: Floats


@dataclass(frozen=True)
class ShareHistory:
    """Prices are of the original share (see `coco_fast.book.actions`), so no split moves them, and in whole units of
    the currency: pence have become pounds. Rates are decimals, NaN if blank.
    """

    dates: Dates
    prices: Floats
    currencies: Texts
    dividend_yields: Floats
    implied_volatilities: Floats

    def __getitem__(self, rows: slice) -> "ShareHistory":
        return ShareHistory(*(getattr(self, column.name)[rows] for column in fields(self)))

    @cached_property
    def trailing_volatilities(self) -> Floats:
        """For one issuer: the annualised deviation of the last 30 log returns, given 20."""
        returns = np.diff(np.log(self.prices), prepend=np.nan)
        days = np.busday_count(self.dates[:-1], self.dates[1:])
        # A holiday is no trading time, but a weekly price or a gap is. A price repeated over a weekend is no return.
        returns[1:] /= np.sqrt(np.where(days > _LONGEST_HOLIDAY, days, 1))
        returns[1:][self.currencies[1:] != self.currencies[:-1]] = np.nan
        returns[(returns == 0) & ~np.is_busday(self.dates)] = np.nan
        deviations = pd.Series(returns).rolling(TRAILING_RETURNS, min_periods=LEAST_RETURNS).std()
        return deviations.to_numpy() * np.sqrt(TRADING_DAYS)


@dataclass(frozen=True)
class CurveDays:
    """Discount curves for some dates. A date without one has NaN rates."""

    curves: DiscountCurve
    found: AsOf
    """The date of the latest quote. Its ``rows`` are not rows of the book."""
    lacks_long_end: Bools
    """Whether the longest tenor so far quoted has grown too old."""


def _by_category(column: pd.Series, convert: Callable[[str], Any], kind: Any) -> np.ndarray:
    labels = labels_of(column)
    return np.array([convert(label) for label in labels.categories.tolist()], dtype=kind)[labels.codes]


class Market:
    """As-of look-ups in a book. Each table is prepared once, when first asked for."""

    def __init__(
        self, book: Book, max_age: int = MAX_AGE, cet1_max_age: int = CET1_MAX_AGE, *, with_cds: bool = True
    ) -> None:
        """A job that has no use for survival curves hides the CDS quotes, and saves bootstrapping them."""
        self.book = book
        self.max_age = max_age
        self.cet1_max_age = cet1_max_age
        self._with_cds = with_cds
        self._prepared: dict[Hashable, Any] = {}

    def without_cds(self) -> "Market":
        """The same market, and all that it has prepared, with the CDS quotes hidden."""
        market = Market(self.book, self.max_age, self.cet1_max_age, with_cds=False)
        market._prepared = self._prepared
        return market

    def once(self, key: Hashable, prepare: Callable[[], Prepared]) -> Prepared:
        """``prepare()``, kept under a key. Two threads may both call it; they get the same, so there is no lock."""
        if key not in self._prepared:
            self._prepared[key] = prepare()
        return self._prepared[key]

    @property
    def listings(self) -> list[Listing]:
        return self.once("listings", lambda: bonds_of(self.book))

    def index(self, table: str) -> SeriesIndex:
        """Finds rows of the book's ``prices``, ``shares``, ``cet1`` or ``fx``."""
        key = _SERIES_KEYS.get(table, "issuer")
        return self.once(("index", table), lambda: SeriesIndex.of_table(getattr(self.book, table), key))

    def column(self, table: str, name: str) -> Floats:
        """A column of a table. Bond prices are clean, however they were quoted."""
        if (table, name) == ("prices", "price"):
            from coco_fast.book.coupons import clean_prices  # which needs this class for its curves

            return self.once("clean prices", lambda: clean_prices(self))
        return self.once(("column", table, name), lambda: getattr(self.book, table)[name].to_numpy())

    @property
    def actions(self) -> Actions:
        return self.once("actions", lambda: Actions(self.book.actions))

    def latest_filled(self, table: str, name: str, codes: Ints, dates: Dates) -> AsOf:
        """For an optional column, whose last filled cell carries forward over blank ones."""
        filled = self.once(("filled", table, name), lambda: last_filled(self.column(table, name)))
        return self.index(table).as_of(codes, dates, self.max_age, filled)

    def _series(self, table: str, name: str, column: str) -> Series:
        index = self.index(table)
        span = index.span(name)
        return Series(index.dates[span], self.column(table, column)[span])

    def prices(self, isin: str, column: str = "price") -> Series:
        """A bond's clean prices, or another column of the prices table."""
        return self._series("prices", isin, column)

    def cet1(self, issuer: str) -> Series:
        """The issuer's capital ratios as decimals, dated when published."""
        series = self._series("cet1", issuer, "cet1_pct")
        return Series(series.dates, series.values / 100)

    def has_cds(self, issuer: str) -> bool:
        return self._with_cds and issuer in self.once("cds issuers", lambda: distinct_labels(self.book.cds["issuer"]))

    @property
    def shares(self) -> ShareHistory:
        """The whole table, with the rows that ``index("shares")`` finds."""

        def prepare() -> ShareHistory:
            quoted_in = self.book.shares["currency"]
            per_whole_unit = _by_category(quoted_in, lambda code: 100 if code == "GBp" else 1, np.float64)
            divisors = share_divisors(self.book.shares, self.book.actions)
            return ShareHistory(
                dates=self.index("shares").dates,
                prices=self.column("shares", "price") / per_whole_unit / divisors,
                currencies=_by_category(quoted_in, str.upper, "U3"),
                dividend_yields=self.column("shares", "dividend_yield_pct") / 100,
                implied_volatilities=self.column("shares", "implied_vol_pct") / 100,
            )

        return self.once("shares", prepare)

    def share(self, issuer: str) -> ShareHistory:
        return self.once(("share", issuer), lambda: self.shares[self.index("shares").span(issuer)])

    def trailing_volatilities(self, issuers: Sequence[str]) -> Floats:
        """A column for the shares table, filled in the rows of these issuers."""
        column = np.full(len(self.shares.dates), np.nan)
        for issuer in set(issuers):
            if issuer in self.index("shares"):
                column[self.index("shares").span(issuer)] = self.share(issuer).trailing_volatilities
        return column

    def _quoted_fx(self, source: str, target: str, dates: Dates) -> tuple[Floats, AsOf]:
        """The rate from whichever way round the pair was last quoted."""
        direct = self._series("fx", source + target, "rate")
        inverse = self._series("fx", target + source, "rate")
        both = np.concatenate([inverse.dates, direct.dates])
        order = np.argsort(both, kind="stable")
        found = as_of(both[order], dates, self.max_age)
        return found.pick(np.concatenate([1 / inverse.values, direct.values])[order]), found

    def fx(self, source: str, target: str, dates: Dates) -> tuple[Floats, AsOf]:
        """Units of target for one of source: quoted, inverted, or else crossed through a third currency."""
        rates, found = self._quoted_fx(source, target, dates)
        quoted = {currency for pair in self.index("fx").names for currency in (pair[:3], pair[3:])}
        for third in sorted(quoted - {source, target}):
            if found.usable.all():
                break
            first, first_found = self._quoted_fx(source, third, dates)
            second, second_found = self._quoted_fx(third, target, dates)
            dated = np.minimum(first_found.dated, second_found.dated)
            better = ~found.usable & (first_found.usable & second_found.usable | found.missing & ~np.isnat(dated))
            rates = np.where(better, first * second, rates)
            stale = np.where(better, first_found.stale | second_found.stale, found.stale)
            found = AsOf(found.rows, np.where(better, dated, found.dated), stale)
        return rates, found

    def _curve_history(self, currency: str, name: str | None) -> CurveHistory:
        table = self.book.curves
        span = np.arange(len(table))[self.index("curves").span(currency)]
        span = span[is_of_curve(table["curve"].array[span], name)]
        dates = self.index("curves").dates[span]
        tenors = self.once("tenors", lambda: _by_category(table["tenor"], tenor_years, np.float64))[span]
        kinds = self.once("kinds", lambda: _by_category(table["quote"], COUPONS_PER_YEAR.__getitem__, np.float64))[span]
        quotes = self.column("curves", "rate_pct")[span] / 100
        return CurveHistory(dates, tenors, quotes, kinds, self.max_age)

    def _history_of(self, currency: str, name: str | None) -> CurveHistory:
        return self.once(("curves", currency, name), lambda: self._curve_history(currency, name))

    def curve_days(
        self, currencies: Sequence[str], choices: Ints, dates: Dates, names: Sequence[str | None] | None = None
    ) -> CurveDays:
        """The curve of ``currencies[choice]`` on each date: that of ``names[choice]``, or else the discount one."""
        histories = list(map(self._history_of, currencies, names or [None] * len(currencies)))
        packed = blank_curves(len(dates), max((len(history.tenors) for history in histories), default=1))
        dated = np.full(len(dates), NO_DATE)
        stale = np.zeros(len(dates), dtype=bool)
        lacks_long_end = np.zeros(len(dates), dtype=bool)
        for choice, history in enumerate(histories):
            rows = np.flatnonzero(choices == choice)
            packed[rows, :, : len(history.tenors)], lacks_long_end[rows] = history.on(dates[rows])
            found = as_of(history.quoted, dates[rows], self.max_age)
            dated[rows] = found.dated
            stale[rows] = found.stale
        return CurveDays(DiscountCurve(packed), AsOf(np.arange(len(dates)), dated, stale), lacks_long_end)

    def curves(self, currency: str, dates: Dates) -> tuple[DiscountCurve, AsOf]:
        """One currency's discount curve for each date, NaN where there is none."""
        days = self.curve_days([currency], np.zeros(len(dates), dtype=np.int64), dates)
        return days.curves, days.found


def is_built(curves: DiscountCurve) -> Bools:
    return ~np.isnan(curves.rows[:, RATE, 0])
