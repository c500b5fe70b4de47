"""What moves a spread besides other bonds: the share, CDS quotes and rates, each as a running sum of its changes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints
from coco_fast.book.doubts.blind import BlindDoubts
from coco_fast.book.history import Market
from coco_fast.book.series import SeriesIndex, day_keys, labels_of
from coco_fast.engine.rows import take_rows
from coco_fast.kernels.evaluated.inputs import CDS, DRIVERS, SHARE, SHARE_VARIATION, SLOW_SHARE
from coco_fast.market.tenors import tenor_years

TENOR = 5.0
"""In years: of the rate and the CDS spread that are followed."""

_LONGEST_GAP = np.timedelta64(35, "D")
"""A change over a longer gap is dropped, since bond prices will have shown it long before."""
_SLOW_HALF_LIFE = 14
"""In days."""
_CDS_PER_SHARE = -0.8
"""The usual move in ln CDS for one in ln share. Only the rest is news, so the share counts the same without quotes."""


def _summed(days: Dates, changes: Floats, dates: Dates) -> Floats:
    """The sum of the changes up to each date."""
    return np.append(0.0, np.cumsum(changes))[np.searchsorted(days, dates, "right")]


def _followed_slowly(days: Dates, changes: Floats, dates: Dates) -> Floats:
    """The exponential moving average of that sum, over every day of the calendar."""
    places = (dates - days[0]).view(np.int64) + 1
    daily = np.bincount((days - days[0]).view(np.int64) + 1, changes, max(places[-1] + 1, 0))
    averages = pd.Series(np.cumsum(daily)).ewm(halflife=_SLOW_HALF_LIFE, adjust=False).mean().to_numpy()
    return averages[np.maximum(places, 0)]


def _share_returns(market: Market, issuer: str, doubts: BlindDoubts) -> tuple[Dates, Floats]:
    share = take_rows(market.share(issuer), ~doubts.shares[market.index("shares").span(issuer)])
    returns = np.zeros(len(share.dates))
    is_comparable = (np.diff(share.dates) <= _LONGEST_GAP) & (share.currencies[1:] == share.currencies[:-1])
    returns[1:] = np.where(is_comparable, np.diff(np.log(share.prices)), 0.0)
    for split in doubts.splits:
        if split.issuer == issuer:
            returns[share.dates == split.known] -= split.log_factor
    return share.dates, returns


class _CdsChanges:
    """For each issuer and day: the mean log change of the quotes that it also had on its day before."""

    def __init__(self, market: Market, doubted: Bools) -> None:
        table = market.book.cds[~doubted] if doubted.any() else market.book.cds
        self._issuers = SeriesIndex.of_table(table, "issuer")
        issuers = np.repeat(np.arange(len(self._issuers.names)), np.diff(self._issuers.starts))
        self._keys, first, days = np.unique(day_keys(issuers, self._issuers.dates), True, True)
        self._dates, self._owners = self._issuers.dates[first], issuers[first]

        series: Ints = issuers
        for name in ("currency", "tenor", "seniority"):
            labels = labels_of(table[name])
            series = series * (len(labels.categories) + 1) + labels.codes + 1
        order = np.lexsort((days, series))
        later, earlier = order[1:], order[:-1]
        follows = (series[later] == series[earlier]) & (days[later] == days[earlier] + 1)
        follows &= self._issuers.dates[later] - self._issuers.dates[earlier] <= _LONGEST_GAP
        later, earlier = later[follows], earlier[follows]

        tenors = labels_of(table["tenor"])
        years = np.array([tenor_years(tenor) for tenor in tenors.categories], dtype=np.float64)
        # Short tenors move many times as much, so they count only when there is nothing else.
        weights = np.exp(-4 * np.log(years / TENOR) ** 2)[tenors.codes[later]]
        spreads = np.log(table["spread_bp"].to_numpy())
        totals = np.bincount(days[later], weights, len(first))
        sums = np.bincount(days[later], weights * (spreads[later] - spreads[earlier]), len(first))
        self._changes = np.divide(sums, totals, out=np.full(len(first), np.nan), where=totals > 0)

    def of(self, issuer: str) -> tuple[Dates, Floats]:
        """A change is NaN on a day that has nothing to compare with."""
        code = self._issuers.codes([issuer])[0]
        rows = slice(*np.searchsorted(self._owners, [code, code + 1]))
        return self._dates[rows], self._changes[rows]


def bank_series(market: Market, issuers: Sequence[str], dates: Dates, doubts: BlindDoubts) -> Floats:
    """By date, bank and driver, as `Panel` holds them. Rows in doubt are passed over."""
    series = np.zeros((len(dates), len(issuers), DRIVERS))
    cds = _CdsChanges(market, doubts.cds)
    for bank, issuer in enumerate(issuers):
        days, returns = _share_returns(market, issuer, doubts)
        if len(days):
            series[:, bank, SHARE] = _summed(days, returns, dates)
            series[:, bank, SLOW_SHARE] = _followed_slowly(days, returns, dates)
            series[:, bank, SHARE_VARIATION] = _summed(days, returns**2, dates)
        quoted, changes = cds.of(issuer)
        explained = _CDS_PER_SHARE * np.diff(_summed(days, returns, quoted), prepend=0.0)
        series[:, bank, CDS] = _summed(quoted, np.nan_to_num(changes - explained), dates)
    return series


def doubted_curve_days(market: Market, currencies: Sequence[str], dates: Dates) -> Bools:
    """By date and currency: whether the latest quotes of its curve hold one that is in doubt."""
    book, index = market.book, market.index("curves")
    doubted_rows = book.doubts.mask(book, "curves")
    doubted = np.zeros((len(dates), len(currencies)), dtype=bool)
    for column, currency in enumerate(currencies if doubted_rows.any() else ()):
        rows = index.span(currency)
        days = index.dates[rows][doubted_rows[rows]]
        doubted[:, column] = np.isin(market.curves(currency, dates)[1].dated, days)
    return doubted


def rate_series(market: Market, currencies: Sequence[str], dates: Dates, doubted: Bools) -> Floats:
    """By date and currency. A day without a sound curve has the last one's rate."""
    rates = np.zeros((len(dates), len(currencies)))
    for column, currency in enumerate(currencies):
        known = market.curves(currency, dates)[0].integral(TENOR) / TENOR
        sound = np.flatnonzero(np.isfinite(known) & ~doubted[:, column])
        rates[:, column] = _summed(dates[sound], np.diff(known[sound], prepend=known[sound[:1]]), dates)
    return rates
