"""Survival curves from a book's CDS quotes, for many issuers and dates in one call.

A curve takes the quotes of one day only: an old 1Y beside a fresh 5Y can make a shape that no hazard rate fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast._arrays import Dates, Floats, Ints, Texts
from coco_fast.book.history import Market, is_built
from coco_fast.book.series import SeriesIndex, day_keys, table_dates
from coco_fast.contracts.cds import MAX_YEARS, is_whole_quarters
from coco_fast.contracts.dates import day_numbers
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.packing import blank_curves
from coco_fast.market.survival import SurvivalCurve, bootstrap_survival
from coco_fast.market.tenors import tenor_years


@dataclass(frozen=True)
class Quotes:
    """The quotes of standard tenors in one currency, with a row for each issuer and day and a column for each tenor."""

    currency: str
    index: SeriesIndex
    labels: list[str]
    years: Floats
    spreads: Floats
    """NaN where a day lacks a tenor."""
    table_rows: Ints
    """Each quote's position in the cds table."""
    cells: tuple[Ints, Ints]
    """Each quote's row and column in ``spreads``."""


@dataclass(frozen=True)
class Fitted:
    """The survival and discount curves of each row, with its status and the reason for it."""

    survival: SurvivalCurve
    discount: DiscountCurve
    statuses: Texts
    reasons: Texts


@dataclass(frozen=True)
class IssuerCurves:
    curves: SurvivalCurve
    """A curve for each row asked, NaN where there is none. Time is in ACT/365F years from the row's date."""
    reasons: Texts
    """Why a row has no curve; empty text if it has."""


def quotes_by_currency(cds: pd.DataFrame) -> list[Quotes]:
    """From rows in the order of a book's table. A tenor such as 1M, which no standard contract has, is left out."""
    tenors, issuers, currencies = (cds[name].array for name in ("tenor", "issuer", "currency"))
    years = np.array([tenor_years(tenor) for tenor in tenors.categories], dtype=np.float64)
    standard = (is_whole_quarters(years) & (years <= MAX_YEARS))[tenors.codes]
    all_dates = table_dates(cds)
    all_spreads = cds["spread_bp"].to_numpy()
    arranged = []
    for code, currency in enumerate(currencies.categories):
        table_rows = np.flatnonzero(standard & (currencies.codes == code))
        if not table_rows.size:
            continue
        dates = all_dates[table_rows]
        issuer_codes = issuers.codes[table_rows].astype(np.int64)
        starts_row = np.diff(day_keys(issuer_codes, dates), prepend=np.iinfo(np.int32).min) != 0
        lengths = np.bincount(issuer_codes[starts_row])
        names = issuers.categories[np.flatnonzero(lengths)].tolist()
        index = SeriesIndex(names, lengths[lengths > 0], dates[starts_row])

        tenor_codes = tenors.codes[table_rows]
        quoted = np.flatnonzero(np.bincount(tenor_codes))
        column_years, first = np.unique(years[quoted], return_index=True)
        cells = (np.cumsum(starts_row) - 1, np.searchsorted(column_years, years)[tenor_codes])
        spreads = np.full((len(index.dates), len(column_years)), np.nan)
        spreads[cells] = all_spreads[table_rows] / 1e4
        labels = tenors.categories[quoted[first]].tolist()
        arranged.append(Quotes(str(currency), index, labels, column_years, spreads, table_rows, cells))
    return arranged


def fit_quotes(
    market: Market, quotes: Quotes, spreads: Floats, dates: Dates, recovery: float, threads: int | None = None
) -> Fitted:
    discount, found = market.curves(quotes.currency, dates)
    survival = bootstrap_survival(
        tenors=quotes.labels,
        spreads=spreads,
        recovery=recovery,
        discount=discount,
        trade_date=dates,
        skip_missing=True,
        threads=threads,
    )
    statuses = np.array(["no_solution", "ok"], dtype=object)[survival.available.astype(np.int64)]
    reasons = survival.reasons.copy()
    for rows, status, reason in (
        (~is_built(discount), "no_solution", f"no {quotes.currency} discount curve fits the day's rates"),
        (found.stale, "stale_data", f"the {quotes.currency} discount curve is over {market.max_age} days old"),
        (found.missing, "missing_data", f"no {quotes.currency} discount curve for the CDS quotes"),
    ):
        statuses[rows] = status
        reasons[rows] = reason
    return Fitted(survival, discount, statuses, reasons)


def _why_unquoted(market: Market, issuer: str, arranged: list[Quotes]) -> str:
    only_odd_tenors = market.has_cds(issuer) and not any(issuer in quotes.index for quotes in arranged)
    return f"no CDS quotes{' of a standard tenor' if only_odd_tenors else ''} for {issuer}"


def issuer_curves(
    market: Market, issuers: Sequence[str], choices: Ints, dates: Dates, recovery: float = 0.4
) -> IssuerCurves:
    """The survival curve of ``issuers[choice]`` on each date, from CDS quotes and discount curves dated no later.

    Quotes carry forward for the market's ``max_age``. If they come in several currencies, each date takes one that
    gives a curve: the freshest, and then the one with most tenors.
    """
    is_quoted = any(map(market.has_cds, issuers))
    arranged = market.once("cds quotes", lambda: quotes_by_currency(market.book.cds)) if is_quoted else []
    packed = blank_curves(len(dates), max((len(quotes.labels) for quotes in arranged), default=1))
    reasons = np.array([_why_unquoted(market, issuer, arranged) for issuer in issuers], dtype=object)[choices]
    too_old = np.array([f"the CDS quotes for {name} are over {market.max_age} days old" for name in issuers], object)
    best_merit = np.full(len(dates), -np.inf)
    for quotes in arranged:
        codes = quotes.index.codes(issuers)[choices]
        asked = np.flatnonzero(codes >= 0)
        found = quotes.index.as_of(codes[asked], dates[asked], market.max_age)
        stale = asked[found.stale & np.isinf(best_merit[asked])]
        reasons[stale] = too_old[choices[stale]]
        rows = asked[found.usable]
        if not rows.size:
            continue
        # An issuer's bonds ask for the same days.
        _, first, repeats = np.unique(day_keys(codes[rows], dates[rows]), return_index=True, return_inverse=True)
        quote_rows = found.rows[found.usable][first]
        spreads = quotes.spreads[quote_rows]
        fitted = fit_quotes(market, quotes, spreads, dates[rows[first]], recovery)
        freshness = day_numbers(quotes.index.dates[quote_rows])
        merit = 1e12 * fitted.survival.available + 1e3 * freshness + np.isfinite(spreads).sum(axis=1)
        better = merit[repeats] > best_merit[rows]
        rows, repeats = rows[better], repeats[better]
        best_merit[rows] = merit[repeats]
        reasons[rows] = fitted.reasons[repeats]
        padded = blank_curves(len(first), packed.shape[2])
        padded[:, :, : len(quotes.labels)] = fitted.survival.packed
        packed[rows] = padded[repeats]
    return IssuerCurves(SurvivalCurve(packed), reasons)
