"""Splits, rights issues and depositary receipts: share prices in one unit over all time.

That unit is the *original share*, as it was before the first action in the book. A price in it needs no later data,
and neither it nor a conversion price or trigger in it moves on the day of an action.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coco_fast._arrays import Dates, Floats, Ints
from coco_fast.book.cells.labels import PENCE
from coco_fast.contracts.dates import as_dates


class Actions:
    """The look-up of a clean actions table."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._by_issuer: dict[str, tuple[Dates, Floats]] = {}
        if len(table):
            for issuer, rows in table.groupby("issuer", observed=True):
                products = np.append(1.0, np.cumprod(rows["factor"].to_numpy()))
                self._by_issuer[str(issuer)] = as_dates(rows["date"].to_numpy()), products

    @property
    def issuers(self) -> list[str]:
        return list(self._by_issuer)

    def factor_until(self, issuer: str, dates: Dates) -> Floats:
        """The product of the factors dated no later: a price per original share times this is one per day's share."""
        if issuer not in self._by_issuer:
            return np.ones(np.shape(dates))
        action_dates, products = self._by_issuer[issuer]
        return products[np.searchsorted(action_dates, dates, "right")]

    def factors(self, issuers: Sequence[str], choices: Ints, dates: Dates, since: Dates | None = None) -> Floats:
        """For ``issuers[choice]``, the product of the factors dated up to each date, and after ``since``."""
        products = np.ones(len(dates))
        for choice, issuer in enumerate(issuers if self._by_issuer else ()):
            if issuer in self._by_issuer:
                rows = np.flatnonzero(choices == choice)
                products[rows] = self.factor_until(issuer, dates[rows])
                if since is not None:
                    products[rows] /= self.factor_until(issuer, since[rows])
        return products


def in_whole_units(shares: pd.DataFrame) -> Floats:
    """The prices of a clean shares table, with pence as pounds."""
    prices = shares["price"].to_numpy()
    is_pence = (shares["currency"] == PENCE).to_numpy()
    return np.where(is_pence, prices / 100, prices) if is_pence.any() else prices


def share_divisors(shares: pd.DataFrame, actions: pd.DataFrame) -> Floats:
    """For each row of a clean shares table, the original shares that its price buys."""
    divisors = _shares_per_receipt(shares)
    lookup = Actions(actions)
    for issuer in lookup.issuers:
        rows = np.flatnonzero(shares["issuer"] == issuer)
        divisors[rows] *= lookup.factor_until(issuer, as_dates(shares["date"].to_numpy()[rows]))
    return divisors


def _shares_per_receipt(shares: pd.DataFrame) -> Floats:
    """A ratio holds over later blanks for as long as the currency does, so a nightly import need not repeat it."""
    ratios = shares["shares_per_receipt"]
    if not ratios.notna().any():
        return np.ones(len(shares))
    issuers, currencies = shares["issuer"].array.codes, shares["currency"].array.codes
    starts_listing = np.append(True, (issuers[1:] != issuers[:-1]) | (currencies[1:] != currencies[:-1]))
    return ratios.groupby(np.cumsum(starts_listing)).ffill().fillna(1.0).to_numpy(copy=True)
