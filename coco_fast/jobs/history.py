"""A book through history as grids, with a row for each date and a column for each bond."""

import datetime
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arrays import Dates, Floats
from coco_fast.book.bonds import Listing
from coco_fast.book.history import Market
from coco_fast.book.series import table_dates
from coco_fast.contracts.bond_set import BondSet
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.calendar import all_dates
from coco_fast.engine.runner import Job
from coco_fast.engine.settings import Settings
from coco_fast.engine.tables import DATE, NUMBER, TEXT, Output, Part, schema
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.errors import InputError, warn

Figure = Callable[[Valuation, Priced], np.ndarray]
"""A number for each row that has a price."""


def checked_currency(currency: Any) -> str | None:
    if currency is not None and not (isinstance(currency, str) and re.fullmatch("[A-Za-z]{3}", currency)):
        raise InputError(f"base_currency must be a code such as EUR, not {currency!r}")
    return currency and currency.upper()


def last_date(market: Market) -> np.datetime64:
    """The latest date of any price or curve, but not one in the future."""
    dates = np.concatenate([market.index(table).dates for table in ("prices", "shares", "curves")])
    dates = dates[dates <= np.datetime64(datetime.date.today() + datetime.timedelta(1))]
    if not dates.size:
        raise InputError("the book has no prices or curves")
    return dates.max()


def usable_bonds(market: Market) -> BondSet:
    """With a warning about those whose terms cannot be used."""
    if unusable := [listing for listing in market.listings if listing.bond is None]:
        first = unusable[0]
        more = f" (and {len(unusable) - 1:,} more)" if unusable[1:] else ""
        warn(f"{first.isin} is left out{more}: {first.problem}")
    return BondSet([listing.bond for listing in market.listings if listing.bond is not None])


def as_grid(bonds: BondSet, dates: Dates, table: pd.DataFrame, values: np.ndarray) -> Floats:
    """The values of a table's rows by their ``date`` and ``isin``; NaN where there is no row."""
    codes, isins = pd.factorize(table["isin"])
    columns = pd.Index(labels_of(bonds, "isin")).get_indexer(np.asarray(isins, dtype=object))[codes]
    rows = pd.Index(dates.view(np.int64)).get_indexer(table_dates(table).view(np.int64))
    known = (rows >= 0) & (columns >= 0)
    grid = np.full((len(dates), len(bonds)), np.nan)
    grid[rows[known], columns[known]] = values[known]
    return grid


@dataclass(frozen=True)
class _Figures:
    figures: dict[str, Figure]

    def __call__(self, valuation: Valuation) -> Iterator[Part]:
        if (priced := valuation.priced) is not None:
            yield Part("figures", priced.rows, {name: each(valuation, priced) for name, each in self.figures.items()})


def figures_through_history(
    market: Market, settings: Settings, figures: dict[str, Figure], only: Dates | None, threads: int | None
) -> pd.DataFrame:
    """Value the book under one model on all its dates, or ``only`` on some, and keep these figures of each row."""

    def dates_of(market: Market, listing: Listing) -> Dates:
        dates = all_dates(market, listing, settings)
        return dates if only is None else np.intersect1d(dates, only, assume_unique=True)

    layout = schema(date=DATE, isin=TEXT, **dict.fromkeys(figures, NUMBER))
    output = Output({"figures": layout}, _Figures(figures))
    return Job("history", market.book, settings, dates_of, [output], lambda _: {}).run(threads=threads)["figures"]
