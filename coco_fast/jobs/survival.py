"""The survival curves of a book's issuers through history."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import count, day, number
from coco_fast._arrays import DAYS_PER_YEAR, Floats
from coco_fast._text import TEXT
from coco_fast.book.book import Book
from coco_fast.book.cds_curves import Fitted, fit_quotes, quotes_by_currency
from coco_fast.book.history import MAX_AGE, Market
from coco_fast.contracts.cds import standard_maturities
from coco_fast.credit.cds import value_cds
from coco_fast.errors import InputError

_FIGURES = ("hazard_rate", "survival_probability", "default_probability", "repricing_error_bp")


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


def _spread_errors(swaps: Any, fitted: Fitted) -> Floats:
    """The curve's par spread less the one that each quote stands for."""
    return (swaps.upfront - fitted.upfronts.T) / swaps.annuity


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
    """Bootstrap every day of the book's CDS quotes, as ISDA's standard contracts, for each seniority.

    Parameters
    ----------
    book
        The `Book`.
    issuers
        The banks to bootstrap; by default, all that have quotes.
    start
        The first date; by default, the earliest that the book allows.
    end
        The last date; by default, the latest.
    recovery
        For senior quotes that have no ``recovery_pct``; for subordinated ones that is 20%.
    max_age
        The days for which market data carries forward.
    threads
        How many threads to use; by default, one for each core. No result depends on it.

    Returns
    -------
    DataFrame
        A row for each quote: its date, issuer, currency, tenor and spread_bp; status and notes; and the contract's
        maturity_date, the hazard_rate of the piece that ends there, the survival_probability and default_probability
        to that date, and the repricing_error_bp; then the seniority, recovery_pct and quote that were used.
        If a day is refused, its rows have a reason and no figures.
    """
    if not isinstance(book, Book):
        raise InputError(f"book must be a Book, such as read_book returns, not {type(book).__name__}")
    market = Market(book, count("max_age", max_age, at_least=0, limit=100_000))
    recovery = number("recovery", recovery, at_least=0, below=1)
    cds = _chosen_rows(market.book.cds, issuers, start, end)
    statuses = np.full(len(cds), "invalid_terms", dtype=object)
    notes = np.full(len(cds), "a standard tenor is whole quarters; the day's curve leaves this quote out", dtype=object)
    maturities = np.full(len(cds), np.datetime64("NaT", "s"))
    recoveries = np.full(len(cds), np.nan)
    figures = np.full((len(_FIGURES), len(cds)), np.nan)
    for quotes in quotes_by_currency(cds):
        dates = quotes.index.dates
        fitted = fit_quotes(market, quotes, np.arange(len(dates)), dates, recovery, threads)
        ends = standard_maturities(dates[:, None], quotes.years)
        times = (ends - dates[:, None]).astype(np.int64) / DAYS_PER_YEAR
        integrals = fitted.survival.integral_by_row(times)
        swaps = value_cds(
            survival=fitted.survival,
            maturity=ends.T,
            coupon=np.where(fitted.survival.available, np.nan_to_num(fitted.coupons.T), 0.0),
            recovery=fitted.recoveries,
            discount=fitted.discount,
            threads=threads,
        )
        columns = (
            fitted.survival.hazard_by_row(times),
            np.exp(-integrals),
            -np.expm1(-integrals),
            1e4 * np.transpose(_spread_errors(swaps, fitted)),
        )
        figures[:, quotes.table_rows] = [column[quotes.cells] for column in columns]
        recoveries[quotes.table_rows] = fitted.recoveries[quotes.cells[0]]
        statuses[quotes.table_rows] = fitted.statuses[quotes.cells[0]]
        notes[quotes.table_rows] = fitted.reasons[quotes.cells[0]]
        maturities[quotes.table_rows] = ends[quotes.cells]
    table = cds[["date", "issuer", "currency", "tenor", "spread_bp"]].astype(
        {"issuer": str, "currency": str, "tenor": str}
    )
    return table.assign(
        status=pd.array(statuses, dtype=TEXT),
        notes=pd.array(notes, dtype=TEXT),
        maturity_date=maturities,
        **dict(zip(_FIGURES, figures, strict=True)),
        seniority=pd.array(np.where(cds["seniority"] == "subordinated", "subordinated", "senior"), dtype=TEXT),
        recovery_pct=np.round(100 * recoveries, 10),
        quote=pd.array(np.where(cds["quote"] == "conventional", "conventional", "par"), dtype=TEXT),
    )
