"""Valuing every live bond on one day."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import pandas as pd

from coco_fast._arguments import DateLike, day
from coco_fast.contracts.dates import as_dates
from coco_fast.errors import InputError
from coco_fast.jobs.registry import DEFAULT_MODELS
from coco_fast.jobs.results import Results
from coco_fast.jobs.runner import Job, Progress
from coco_fast.jobs.settings import Settings
from coco_fast.jobs.tables import DETAILS, VALUATIONS
from coco_fast.market.book import Book


def revalue_job(
    book: Book, settings: Settings, *, scenarios: pd.DataFrame | None = None, previous: Results | None = None
) -> Job:
    """The job for the date ``settings.end``, by default that of the book's latest share price."""
    if scenarios is not None or previous is not None:
        raise InputError("scenarios and previous are not available yet")
    if settings.end is None and book.shares.empty:
        raise InputError("the book has no share prices, so give the date to value")
    date = day("date", settings.end or book.shares["date"].max())
    dates = as_dates([date])
    return Job("revalue", book, replace(settings, start=date, end=date), lambda *_: dates, (VALUATIONS, DETAILS))


def revalue(
    book: Book,
    *,
    date: DateLike | None = None,
    models: Sequence[str] = DEFAULT_MODELS,
    setup: str = "marked",
    lag: int = 0,
    scenarios: pd.DataFrame | None = None,
    previous: Results | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Value each live bond on one date, by default that of the book's latest share price.

    Under ``marked`` the trigger is implied by the latest market price, the day's own included.
    The other parameters are those of `backtest`.
    """
    end = None if date is None else day("date", date)
    checked = Settings(models=models, setup=setup, lag=lag, end=end, **settings)
    job = revalue_job(book, checked, scenarios=scenarios, previous=previous)
    return Results(job.name, job.settings.as_dict(), job.run(executor, threads, progress))
