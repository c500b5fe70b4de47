"""Survival curves from a book's CDS quotes, for many issuers and dates in one call.

A curve takes the quotes of one day only: an old 1Y beside a fresh 5Y can make a shape that no hazard rate fits.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Ints, Texts
from coco_fast.book.history import Market, is_built
from coco_fast.book.series import SeriesIndex, day_keys, table_dates
from coco_fast.contracts.cds import MAX_YEARS, is_whole_quarters
from coco_fast.contracts.dates import day_numbers
from coco_fast.market.cds_bootstrap import bootstrap_survival
from coco_fast.market.conventional import STANDARD_COUPON, conventional_upfronts
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.packing import blank_curves
from coco_fast.market.survival import SurvivalCurve
from coco_fast.market.tenors import tenor_years

SUBORDINATED_RECOVERY = 0.2


@dataclass(frozen=True)
class Quotes:
    """The quotes of standard tenors in one currency and of one seniority.

    The matrices have a row for each issuer and day, and a column for each tenor.
    """

    currency: str
    subordinated: bool
    index: SeriesIndex
    labels: list[str]
    years: Floats
    spreads: Floats
    """NaN where a day lacks a tenor."""
    conventional: Bools
    """Where a spread is no par spread, but stands for an upfront."""
    recoveries: Floats
    """NaN where none is given."""
    table_rows: Ints
    """Each quote's position in the cds table."""
    cells: tuple[Ints, Ints]
    """Each quote's row and column in ``spreads``."""


@dataclass(frozen=True)
class Fitted:
    """The survival and discount curves of each row, with its status and the reason for it."""

    survival: SurvivalCurve
    discount: DiscountCurve
    recoveries: Floats
    coupons: Floats
    upfronts: Floats
    """With the coupons, what was fitted for each quote."""
    statuses: Texts
    reasons: Texts


@dataclass(frozen=True)
class IssuerCurves:
    curves: SurvivalCurve
    """A curve for each row asked, NaN where there is none. Time is in ACT/365F years from the row's date."""
    reasons: Texts
    """Why a row has no curve; empty text if it has."""
    recoveries: Floats
    senior_instead: Bools
    """Where the curve is senior, although subordinated quotes have been seen."""


def quotes_by_currency(cds: pd.DataFrame) -> list[Quotes]:
    """From rows in the order of a book's table. A tenor such as 1M, which no standard contract has, is left out."""
    tenors, issuers, currencies = (cds[name].array for name in ("tenor", "issuer", "currency"))
    years = np.array([tenor_years(tenor) for tenor in tenors.categories], dtype=np.float64)
    standard = (is_whole_quarters(years) & (years <= MAX_YEARS))[tenors.codes]
    all_dates = table_dates(cds)
    all_spreads = cds["spread_bp"].to_numpy()
    all_recoveries = cds["recovery_pct"].to_numpy()
    is_subordinated = np.asarray(cds["seniority"].array == "subordinated")
    is_conventional = np.asarray(cds["quote"].array == "conventional")
    arranged = []
    for subordinated, (code, currency) in itertools.product((True, False), enumerate(currencies.categories)):
        table_rows = np.flatnonzero(standard & (currencies.codes == code) & (is_subordinated == subordinated))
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
        conventional = np.zeros(spreads.shape, dtype=bool)
        conventional[cells] = is_conventional[table_rows]
        recoveries = np.full(spreads.shape, np.nan)
        recoveries[cells] = all_recoveries[table_rows] / 100
        labels = tenors.categories[quoted[first]].tolist()
        matrices = (spreads, conventional, recoveries)
        arranged.append(Quotes(str(currency), subordinated, index, labels, column_years, *matrices, table_rows, cells))
    return arranged


def _coupons_and_upfronts(
    quotes: Quotes, quote_rows: Ints, dates: Dates, recoveries: Floats, discount: DiscountCurve
) -> tuple[Floats, Floats]:
    """A par spread is a coupon with no upfront."""
    coupons = quotes.spreads[quote_rows]
    upfronts = np.zeros(coupons.shape)
    rows, columns = (np.array(part) for part in np.nonzero(quotes.conventional[quote_rows]))
    if rows.size:
        spreads = coupons[rows, columns]
        paid = conventional_upfronts(spreads, quotes.years[columns], dates[rows], recoveries[rows], discount, rows)
        # A spread that no flat hazard rate reaches is left as it is, for the bootstrap to refuse by name.
        upfronts[rows, columns] = np.nan_to_num(paid)
        coupons[rows, columns] = np.where(np.isnan(paid), spreads, STANDARD_COUPON)
    return coupons, upfronts


def fit_quotes(
    market: Market, quotes: Quotes, quote_rows: Ints, dates: Dates, senior_recovery: float, threads: int | None = None
) -> Fitted:
    """The curves of some rows of the quotes, each seen from its date."""
    discount, found = market.curves(quotes.currency, dates)
    given = quotes.recoveries[quote_rows]
    highest = np.fmax.reduce(given, axis=1)
    disagree = np.fmin.reduce(given, axis=1) < highest
    recoveries = np.nan_to_num(highest, nan=SUBORDINATED_RECOVERY if quotes.subordinated else senior_recovery)
    coupons, upfronts = _coupons_and_upfronts(quotes, quote_rows, dates, recoveries, discount)
    survival = bootstrap_survival(
        tenors=quotes.labels,
        coupon=coupons,
        upfronts=upfronts,
        recovery=np.where(disagree, np.nan, recoveries),
        discount=discount,
        trade_date=dates,
        skip_missing=True,
        threads=threads,
    )
    statuses = np.array(["no_solution", "ok"], dtype=object)[survival.available.astype(np.int64)]
    reasons = survival.reasons.copy()
    for rows, status, reason in (
        (disagree, "invalid_terms", "the day's CDS quotes differ in recovery_pct"),
        (~is_built(discount), "no_solution", f"no {quotes.currency} discount curve fits the day's rates"),
        (found.stale, "stale_data", f"the {quotes.currency} discount curve is over {market.max_age} days old"),
        (found.missing, "missing_data", f"no {quotes.currency} discount curve for the CDS quotes"),
    ):
        statuses[rows] = status
        reasons[rows] = reason
    return Fitted(survival, discount, recoveries, coupons, upfronts, statuses, reasons)


def _why_unquoted(market: Market, issuer: str, arranged: list[Quotes]) -> str:
    only_odd_tenors = market.has_cds(issuer) and not any(issuer in quotes.index for quotes in arranged)
    return f"no CDS quotes{' of a standard tenor' if only_odd_tenors else ''} for {issuer}"


def issuer_curves(
    market: Market, issuers: Sequence[str], choices: Ints, dates: Dates, recovery: float = 0.4
) -> IssuerCurves:
    """The survival curve of ``issuers[choice]`` on each date, from CDS quotes and discount curves dated no later.

    Quotes carry forward for the market's ``max_age``. If there are several sets, each date takes one that gives a
    curve: a subordinated one, as that is nearest to a CoCo; then the freshest; then the one with most tenors.
    ``recovery`` is for senior quotes that give none.
    """
    is_quoted = any(map(market.has_cds, issuers))
    arranged = market.once("cds quotes", lambda: quotes_by_currency(market.book.cds)) if is_quoted else []
    packed = blank_curves(len(dates), max((len(quotes.labels) for quotes in arranged), default=1))
    reasons = np.array([_why_unquoted(market, issuer, arranged) for issuer in issuers], dtype=object)[choices]
    too_old = np.array([f"the CDS quotes for {name} are over {market.max_age} days old" for name in issuers], object)
    best_merit = np.full(len(dates), -np.inf)
    recoveries = np.full(len(dates), recovery)
    seen_subordinated = np.zeros(len(dates), dtype=bool)
    on_senior = np.zeros(len(dates), dtype=bool)
    for quotes in arranged:
        codes = quotes.index.codes(issuers)[choices]
        asked = np.flatnonzero(codes >= 0)
        found = quotes.index.as_of(codes[asked], dates[asked], market.max_age)
        seen_subordinated[asked] |= quotes.subordinated & ~found.missing
        stale = asked[found.stale & np.isinf(best_merit[asked])]
        reasons[stale] = too_old[choices[stale]]
        rows = asked[found.usable]
        if not rows.size:
            continue
        # An issuer's bonds ask for the same days.
        _, first, repeats = np.unique(day_keys(codes[rows], dates[rows]), return_index=True, return_inverse=True)
        quote_rows = found.rows[found.usable][first]
        fitted = fit_quotes(market, quotes, quote_rows, dates[rows[first]], recovery)
        freshness = day_numbers(quotes.index.dates[quote_rows])
        tenors = np.isfinite(fitted.coupons).sum(axis=1)
        merit = 1e12 * fitted.survival.available + 1e11 * quotes.subordinated + 1e3 * freshness + tenors
        better = merit[repeats] > best_merit[rows]
        rows, repeats = rows[better], repeats[better]
        best_merit[rows] = merit[repeats]
        reasons[rows] = fitted.reasons[repeats]
        recoveries[rows] = fitted.recoveries[repeats]
        on_senior[rows] = fitted.survival.available[repeats] & (not quotes.subordinated)
        padded = blank_curves(len(first), packed.shape[2])
        padded[:, :, : len(quotes.labels)] = fitted.survival.packed
        packed[rows] = padded[repeats]
    return IssuerCurves(SurvivalCurve(packed), reasons, recoveries, on_senior & seen_subordinated)
