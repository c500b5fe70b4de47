"""Valuing every bond on every day of its history."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from coco_fast._arguments import DateLike, count
from coco_fast._arrays import Dates
from coco_fast.book.bonds import Listing
from coco_fast.book.book import Book
from coco_fast.book.history import Market
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.chunks import Tables
from coco_fast.engine.registry import DEFAULT_MODELS
from coco_fast.engine.results import Results
from coco_fast.engine.settings import Settings
from coco_fast.jobs.runner import Job, Progress
from coco_fast.measures import compare
from coco_fast.measures.metrics import measures
from coco_fast.measures.valuations import DETAILS, VALUATIONS


def _summarise(tables: Tables) -> Tables:
    return {"metrics": measures(tables["tallies"], by=["model", "setup"]), **compare.summarise(tables)}


def backtest_job(book: Book, settings: Settings) -> Job:
    count("lag", settings.lag)
    first, last = as_dates([settings.start or "0001-01-01", settings.end or "9999-12-31"])

    def dates_of(market: Market, listing: Listing) -> Dates:
        dates = market.share(listing.issuer).dates
        if dates.searchsorted(listing.first_day) != dates.searchsorted(listing.end_day):
            return dates[dates.searchsorted(first) : dates.searchsorted(last, "right")]
        # With no share price in its whole life, as after a misspelt issuer, one row keeps the bond from vanishing.
        anyone = market.once("share dates", lambda: np.unique(market.shares.dates))
        live = anyone[(anyone >= max(first, listing.first_day)) & (anyone <= last) & (anyone < listing.end_day)]
        return live[-1:]

    return Job("backtest", book, settings, dates_of, (VALUATIONS, DETAILS), _summarise, compare.derive)


def backtest(
    book: Book,
    *,
    models: Sequence[str] = DEFAULT_MODELS,
    setup: str = "marked",
    lag: int = 1,
    start: DateLike | None = None,
    end: DateLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Value each live bond on each day that its issuer has a share price, from data known by that day.

    Parameters
    ----------
    setup
        Where the trigger and the volatility come from: ``half-price``, ``issue`` or ``marked``.
    lag
        Under ``marked``, the trigger is implied by the market price this many observations earlier.
    start, end
        The first and last date to value. Earlier data is still used.
    executor
        Runs the chunks in place of local threads.
    progress
        Called with the number of chunks done and their total.
    **settings
        volatility, spread_volatility, max_age, cet1_max_age, cds_recovery, seed and parameters, as in
        `coco_fast.engine.settings.Settings`.

    Returns
    -------
    The tables ``valuations``, ``metrics`` and ``comparison``; for each bond's last day, ``calls`` and ``details``.
    """
    job = backtest_job(book, Settings(models=models, setup=setup, lag=lag, start=start, end=end, **settings))
    return Results(job.name, job.settings.as_dict(), job.run(executor, threads, progress))
