"""Valuing every bond on every day of its history."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

from coco_fast._arguments import DateLike, count
from coco_fast.book.book import Book
from coco_fast.engine.calendar import all_dates, share_dates
from coco_fast.engine.chunks import Tables
from coco_fast.engine.registry import DEFAULT_MODELS, pricer_class
from coco_fast.engine.results import Results
from coco_fast.engine.runner import Job, Progress
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError
from coco_fast.measures import compare
from coco_fast.measures.marks import completed_marks, marks_outputs
from coco_fast.measures.metrics import measures
from coco_fast.measures.source_metrics import SOURCE_SUMS, source_metrics
from coco_fast.measures.valuations import DETAILS, VALUATIONS


def backtest_job(book: Book, settings: Settings) -> Job:
    count("lag", settings.lag)
    if settings.base_currency:
        raise InputError("base_currency is for a revaluation; a backtest adds up no positions")
    values_unlisted = any(pricer_class(name).values_unlisted for name in settings.models)
    outputs = [VALUATIONS, DETAILS, *marks_outputs(settings.models)]
    if values_unlisted or settings.hide_prices:
        outputs.append(SOURCE_SUMS)

    def summarise(tables: Tables) -> Tables:
        summary = {"metrics": measures(tables["tallies"], by=["model", "setup"]), **compare.summarise(tables)}
        if "source_metrics" in tables:
            summary["source_metrics"] = source_metrics(tables["source_metrics"])
        return summary | completed_marks(tables, book)

    dates_of = partial(all_dates if values_unlisted else share_dates, settings=settings)
    return Job("backtest", book, settings, dates_of, outputs, summarise, compare.derive)


def backtest(
    book: Book,
    *,
    models: Sequence[str] = DEFAULT_MODELS,
    setup: str = "marked",
    lag: int = 1,
    start: DateLike | None = None,
    end: DateLike | None = None,
    hide_peers: str | None = None,
    peer_fraction: float = 1.0,
    hide_prices: Sequence[str] = (),
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Results:
    """Value each live bond on each day that its issuer has a share price, from data known by that day.

    A run with ``evaluated`` or ``spread`` adds the days on which the bond has a price, and values a bond whose bank has
    no share price on the book's other dates.

    Parameters
    ----------
    book
        The `Book`.
    models
        The names of the models, such as ``credit``, ``equity``, ``extension``, ``at1`` or ``evaluated``.
    setup
        Where the trigger and the volatility come from: ``half-price``, ``issue`` or ``marked``.
    lag
        Under ``marked``, the trigger is implied by the market price this many observations earlier.
    start, end
        The first and last date to value. Earlier data is still used.
    hide_peers
        ``all`` or ``issuer``: value each bond without the prices of any other, or of its bank's others.
    peer_fraction
        The part of the bonds, drawn by ``seed``, whose prices may be used for the others.
    hide_prices
        ISINs that are valued as if they had never had a price, and are judged against the prices hidden.
    threads
        How many threads to use; by default, one for each core. No result depends on it.
    executor
        Runs the chunks in place of local threads.
    progress
        Called with the number of chunks done and their total.
    **settings
        ``volatility``: the share's, where none is implied (0.4). ``spread_volatility``: that of the bank's spread in
        the ``extension`` model. ``max_age`` and ``cet1_max_age``: the days for which market data and capital ratios
        carry forward (7 and 200). ``cds_recovery``: the recovery behind CDS quotes (0.4). ``seed``: for simulations.
        ``parameters``: for a model's name, a dict of its own parameters.

    Returns
    -------
    Results
        The tables ``valuations``, ``metrics`` and ``comparison``; for each bond's last day, ``calls`` and ``details``.
        ``evaluated`` and ``spread`` add ``marks`` and ``source_metrics``; ``hide_prices`` adds the latter for any
        model.

    Examples
    --------
    >>> import coco_fast as cf
    >>> book = cf.example_book(bonds=4, issuers=2, days=60)
    >>> results = cf.backtest(book, models=["credit"])
    >>> universe = results.metrics.query("isin == 'ALL'")
    >>> bool(universe["rmse"].item() < 2)  # in points, against the next day's market price
    True
    """
    settings |= {"hide_peers": hide_peers, "peer_fraction": peer_fraction, "hide_prices": hide_prices}
    job = backtest_job(book, Settings(models=models, setup=setup, lag=lag, start=start, end=end, **settings))
    return Results(job.name, job.settings.as_dict(), job.run(executor, threads, progress))
