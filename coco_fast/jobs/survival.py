"""Survival curves from a book's CDS quotes.

A curve takes the quotes of one day only: an old 1Y beside a fresh 5Y can make a shape that no hazard rate fits.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import count, dates_argument, day, number
from coco_fast._arrays import DAYS_PER_YEAR, Bools, Dates, Floats, Ints, Texts
from coco_fast.book.book import Book
from coco_fast.book.history import MAX_AGE, Market, as_of, is_built
from coco_fast.contracts.cds import MAX_YEARS, is_whole_quarters, standard_maturities
from coco_fast.contracts.dates import as_dates, day_numbers
from coco_fast.credit.cds import value_cds
from coco_fast.errors import InputError
from coco_fast.kernels.curves import START
from coco_fast.market.curves import DiscountCurve
from coco_fast.market.survival import SurvivalCurve, bootstrap_survival
from coco_fast.market.tenors import tenor_years

_FIGURES = ("hazard_rate", "survival_probability", "default_probability", "repricing_error_bp")


@dataclass(frozen=True)
class IssuerCurves:
    curves: SurvivalCurve
    """A curve for each date asked, NaN where there is none. Time is in ACT/365F years from that date."""
    available: Bools
    reasons: Texts
    """Why a date has no curve; empty text if it has."""


@dataclass(frozen=True)
class _Quotes:
    """Quotes in one currency, with a row for each issuer and day and a column for each tenor."""

    currency: str
    dates: Dates
    labels: list[str]
    years: Floats
    spreads: Floats
    """NaN where a day lacks a tenor."""
    cells: tuple[Ints, Ints]
    """The row and column of each quote."""


def _tenor_years(cds: pd.DataFrame) -> Floats:
    """NaN for a tenor such as 1M, which no standard contract has."""
    tenors = cds["tenor"].cat
    years = np.array([tenor_years(tenor) for tenor in tenors.categories], dtype=np.float64)
    return np.where(is_whole_quarters(years) & (years <= MAX_YEARS), years, np.nan)[tenors.codes.to_numpy()]


def _arranged(currency: str, cds: pd.DataFrame) -> _Quotes:
    """From rows of standard tenors that are sorted by issuer and date, as a book's are."""
    dates = as_dates(cds["date"].to_numpy())
    new_row = np.append(True, (dates[1:] != dates[:-1]) | (np.diff(cds["issuer"].cat.codes.to_numpy()) != 0))
    years, first, columns = np.unique(_tenor_years(cds), return_index=True, return_inverse=True)
    cells = np.cumsum(new_row) - 1, columns
    spreads = np.full((new_row.sum(), len(years)), np.nan)
    spreads[cells] = cds["spread_bp"].to_numpy() / 1e4
    return _Quotes(currency, dates[new_row], list(cds["tenor"].iloc[first]), years, spreads, cells)


def _by_currency(cds: pd.DataFrame) -> Iterable[tuple[pd.Index, _Quotes]]:
    standard = cds[~np.isnan(_tenor_years(cds))]
    for currency, rows in standard.groupby("currency", observed=True):
        yield rows.index, _arranged(str(currency), rows)


def _fitted(
    market: Market, quotes: _Quotes, spreads: Floats, dates: Dates, recovery: float, threads: int | None = None
) -> tuple[SurvivalCurve, DiscountCurve, Texts, Texts]:
    """The survival and discount curves of each row, with its status and the reason for it."""
    discount, found = market.curves(quotes.currency, dates)
    curves = bootstrap_survival(
        tenors=quotes.labels,
        spreads=spreads,
        recovery=recovery,
        discount=discount,
        trade_date=dates,
        skip_missing=True,
        threads=threads,
    )
    statuses, reasons = np.where(curves.available, "ok", "no_solution").astype(object), curves.reasons.copy()
    for rows, status, reason in (
        (~is_built(discount), "no_solution", f"no {quotes.currency} discount curve fits the day's rates"),
        (found.stale, "stale_data", f"the {quotes.currency} discount curve is over {market.max_age} days old"),
        (found.missing, "missing_data", f"no {quotes.currency} discount curve for the CDS quotes"),
    ):
        statuses[rows], reasons[rows] = status, reason
    return curves, discount, statuses, reasons


def _market(book: Book | Market, max_age: int) -> Market:
    age = count("max_age", max_age, at_least=0, limit=100_000)
    if isinstance(book, Market):
        return book if book.max_age == age else Market(book.book, age)
    if not isinstance(book, Book):
        raise InputError(f"book must be a Book, such as read_book returns, not {type(book).__name__}")
    return Market(book, age)


def issuer_curves(
    book: Book | Market, issuer: str, dates: Any, *, max_age: int = MAX_AGE, recovery: float = 0.4
) -> IssuerCurves:
    """An issuer's survival curve on each date, from CDS quotes and discount curves dated no later.

    Quotes carry forward for ``max_age`` days. If they come in several currencies, each date takes one that gives a
    curve: the freshest, and then the one with most tenors. Passing a `Market` saves building discount curves again.
    """
    market, asked = _market(book, max_age), np.atleast_1d(dates_argument("dates", dates)).ravel()
    recovery = number("recovery", recovery, at_least=0, below=1)
    cds = market.book.cds
    own = cds[cds["issuer"] == issuer] if market.has_cds(issuer) else None
    series = [] if own is None else [quotes for _, quotes in _by_currency(own)]

    packed = np.full((len(asked), 3, max((len(quotes.labels) for quotes in series), default=1)), np.nan)
    packed[:, START, 0], packed[:, START, 1:] = 0.0, np.inf
    kind = "" if series or own is None else " of a standard tenor"
    reasons = np.full(len(asked), f"no CDS quotes{kind} for {issuer}", dtype=object)
    best = np.full(len(asked), -np.inf)
    for quotes in series:
        found = as_of(quotes.dates, asked, market.max_age)
        reasons[found.stale & np.isinf(best)] = f"the CDS quotes for {issuer} are over {market.max_age} days old"
        rows = np.flatnonzero(found.usable)
        if not rows.size:
            continue
        spreads = quotes.spreads[found.rows[rows]]
        curves, _, _, why = _fitted(market, quotes, spreads, asked[rows], recovery)
        merit = 1e12 * curves.available + 1e3 * day_numbers(found.dated[rows]) + np.isfinite(spreads).sum(axis=1)
        better = merit > best[rows]
        rows = rows[better]
        best[rows], reasons[rows] = merit[better], why[better]
        packed[rows, :, : len(quotes.labels)] = curves.packed[better]
        packed[rows, :, len(quotes.labels) :] = [[np.inf], [0.0], [0.0]]
    result = SurvivalCurve(packed, asked, reasons)
    return IssuerCurves(result, result.available, reasons)


def _chosen_rows(cds: pd.DataFrame, issuers: Iterable[str] | str | None, start: Any, end: Any) -> pd.DataFrame:
    keep = np.ones(len(cds), dtype=bool)
    if issuers is not None:
        names = [issuers] if isinstance(issuers, str) else list(issuers)
        if unknown := sorted(set(names) - set(cds["issuer"].unique())):
            raise InputError(f"the cds table has no quotes for {', '.join(map(str, unknown))}")
        keep &= cds["issuer"].isin(names).to_numpy()
    if start is not None and end is not None and day("the start date", start) > day("the end date", end):
        raise InputError(f"the start date {start} is after the end date {end}")
    if start is not None:
        keep &= cds["date"].to_numpy() >= day("the start date", start)
    if end is not None:
        keep &= cds["date"].to_numpy() <= day("the end date", end)
    return cds[keep].reset_index(drop=True)


def survival_history(
    book: Book,
    *,
    issuers: Iterable[str] | str | None = None,
    start: Any = None,
    end: Any = None,
    recovery: float = 0.4,
    max_age: int = MAX_AGE,
    threads: int | None = None,
) -> pd.DataFrame:
    """Bootstrap every day of the book's CDS quotes, as par spreads of ISDA's standard contracts.

    Returns
    -------
    DataFrame
        A row for each quote: its date, issuer, currency, tenor and spread_bp; status and notes; and the contract's
        maturity_date, the hazard_rate of the piece that ends there, the survival_probability and default_probability
        to that date, and the repricing_error_bp. If a day is refused, its rows have a reason and no figures.
    """
    market, recovery = _market(book, max_age), number("recovery", recovery, at_least=0, below=1)
    cds = _chosen_rows(market.book.cds, issuers, start, end)
    statuses = np.full(len(cds), "invalid_terms", dtype=object)
    notes = np.full(len(cds), "a standard tenor is whole quarters; the day's curve leaves this quote out", dtype=object)
    maturities = np.full(len(cds), np.datetime64("NaT", "s"))
    figures = np.full((len(_FIGURES), len(cds)), np.nan)
    for index, quotes in _by_currency(cds):
        curves, discount, status, reason = _fitted(market, quotes, quotes.spreads, quotes.dates, recovery, threads)
        ends = standard_maturities(quotes.dates[:, None], quotes.years)
        times = (ends - quotes.dates[:, None]).astype(np.int64) / DAYS_PER_YEAR
        integrals = curves.integral_by_row(times)
        terms: dict[str, Any] = {"coupon": 0.0, "recovery": recovery, "discount": discount, "threads": threads}
        repriced = np.transpose(value_cds(survival=curves, maturity=ends.T, **terms).par_spread)
        columns = (
            curves.hazard_by_row(times),
            np.exp(-integrals),
            -np.expm1(-integrals),
            1e4 * (repriced - quotes.spreads),
        )
        figures[:, index] = [column[quotes.cells] for column in columns]
        statuses[index], notes[index] = status[quotes.cells[0]], reason[quotes.cells[0]]
        maturities[index] = ends[quotes.cells]
    table = cds[["date", "issuer", "currency", "tenor", "spread_bp"]].astype(
        {"issuer": str, "currency": str, "tenor": str}
    )
    return table.assign(
        status=pd.array(statuses, dtype="str"),
        notes=pd.array(notes, dtype="str"),
        maturity_date=maturities,
        **dict(zip(_FIGURES, figures, strict=True)),
    )
