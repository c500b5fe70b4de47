"""The dates on which a backtest values a bond."""

import numpy as np

from coco_fast._arrays import Dates
from coco_fast.book.bonds import Listing
from coco_fast.book.history import Market
from coco_fast.book.series import as_of
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.settings import Settings


def book_dates(market: Market) -> Dates:
    """Every date with a share or bond price; in a book that has neither, every date with a curve."""

    def prepare() -> Dates:
        traded = np.concatenate([market.index("shares").dates, market.index("prices").dates])
        days = (traded if len(traded) else market.index("curves").dates).view(np.int64)
        first = days.min() if len(days) else 0
        return (first + np.flatnonzero(np.bincount(days - first))).view("datetime64[D]")

    return market.once("book dates", prepare)


def _within(dates: Dates, listing: Listing, settings: Settings) -> Dates:
    first, last = as_dates([settings.start or "0001-01-01", settings.end or "9999-12-31"])
    end = min(dates.searchsorted(last, "right"), dates.searchsorted(listing.end_day))
    return dates[dates.searchsorted(max(first, listing.first_day)) : end]


def share_dates(market: Market, listing: Listing, settings: Settings) -> Dates:
    """The days on which the bond's bank has a share price."""
    dates = market.share(listing.issuer).dates
    if dates.searchsorted(listing.first_day) != dates.searchsorted(listing.end_day):
        return _within(dates, listing, settings)
    # With no share price in its whole life, as after a misspelt issuer, one row keeps the bond from vanishing.
    anyone = market.once("share dates", lambda: np.unique(market.shares.dates))
    return _within(anyone if len(anyone) else book_dates(market), listing, settings)[-1:]


def all_dates(market: Market, listing: Listing, settings: Settings) -> Dates:
    """The days with a price of the bond or its share; and while there is no recent share price, all the book's."""
    dates = _within(book_dates(market), listing, settings)
    shares = as_of(market.share(listing.issuer).dates, dates, market.max_age)
    index = market.index("prices")
    is_priced = as_of(index.dates[index.span(listing.isin)], dates, 0).usable
    return dates[is_priced | (shares.dated == dates) | ~shares.usable]
