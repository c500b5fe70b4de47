"""Valuing every live bond on one day."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import DateLike, day
from coco_fast.book.book import Book
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.chunks import Tables
from coco_fast.engine.registry import DEFAULT_MODELS, pricer_class
from coco_fast.engine.results import Results
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError
from coco_fast.jobs.runner import Job, Progress, checked_book
from coco_fast.measures.changes import Changes
from coco_fast.measures.hedges import with_hedges
from coco_fast.measures.inputs import INPUTS
from coco_fast.measures.marks import completed_marks, marks_outputs
from coco_fast.measures.metrics import measures
from coco_fast.measures.risk import RISK, next_call_chances
from coco_fast.measures.scenarios import Scenarios
from coco_fast.measures.totals import amount, at_end, change_totals, scenario_totals, totals, with_positions
from coco_fast.measures.valuations import DETAILS, VALUATIONS


def valuation_date(book: Book, settings: Settings) -> np.datetime64:
    """``settings.end``, by default the date of the book's latest share price.

    For a book without shares, or models that need none, it is that of its latest price of a share or a bond.
    """
    if settings.end is not None:
        return day("date", settings.end)
    needs_no_shares = book.shares.empty or all(pricer_class(name).values_unlisted for name in settings.models)
    tables = [table for table in (book.shares, book.prices)[: 1 + needs_no_shares] if len(table)] or [book.curves]
    if tables[0].empty:
        raise InputError("the book has no prices and no curves, so give the date to value")
    return day("date", max(table["date"].max() for table in tables))


def revalue_job(
    book: Book, settings: Settings, *, scenarios: pd.DataFrame | None = None, previous: Results | None = None
) -> Job:
    date = valuation_date(checked_book(book), settings)
    dates = as_dates([date])
    shocks = None if scenarios is None else Scenarios.from_table(scenarios)
    changes = None if previous is None else Changes.since_run(previous, date)
    outputs = [VALUATIONS, DETAILS, RISK, INPUTS, *(asked.output for asked in (shocks, changes) if asked)]
    outputs += marks_outputs(settings.models)

    def summarise(tables: Tables) -> Tables:
        risk = with_hedges(with_positions(tables["risk"], book.bonds), job.market)
        risk["next_call_probability"] = next_call_chances(risk, tables["calls"])
        summary = {
            "metrics": measures(tables["tallies"], by=["model", "setup"]),
            "risk": risk,
            "totals": totals(risk),
        }
        if shocks:
            table = with_positions(tables["scenarios"], book.bonds)
            table["pnl"] = amount(table["notional"].to_numpy(), table["change_pts"].to_numpy())
            summary |= {
                "scenarios": at_end(shocks.completed(table), "quality"),
                "scenario_totals": scenario_totals(table),
            }
        if changes:
            table = with_positions(changes.completed(tables["changes"], date, tuple(settings.models)), book.bonds)
            table["pnl"] = amount(table["notional"].to_numpy(), (table["change_pts"] + table["income_pts"]).to_numpy())
            summary |= {
                "changes": at_end(table, "dividend_pts", "quality"),
                "change_totals": change_totals(table, settings.models),
                **changes.kept,
            }
        return summary | completed_marks(tables, book)

    # Carry values tomorrow, and a model that reads history must not find tomorrow's data there.
    known = book.until(date)
    job = Job("revalue", known, replace(settings, start=date, end=date), lambda *_: dates, outputs, summarise)
    return job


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

    With no shares, or only models that need none, the default is the date of the latest price of a share or a bond.
    Under ``marked`` the trigger is implied by the latest market price, the day's own included.

    Parameters
    ----------
    scenarios
        A row a scenario: its name in ``scenario``, and any of the shocks ``share_pct``, ``volatility_pct``,
        ``rates_bp``, ``spread_bp``, ``cds_bp`` and ``cet1_pct``.
    previous
        An earlier revaluation, from which to explain each price's change.
    **settings
        These and the other parameters are those of `backtest`.

    Returns
    -------
    The tables of `backtest`, and ``risk``, ``totals`` and ``inputs``. ``scenarios`` adds ``scenarios`` and
    ``scenario_totals``; ``previous`` adds ``changes``, ``change_totals`` and copies of what they rest on.
    The models ``evaluated`` and ``spread`` add ``marks``.
    """
    end = None if date is None else day("date", date)
    checked = Settings(models=models, setup=setup, lag=lag, end=end, **settings)
    job = revalue_job(book, checked, scenarios=scenarios, previous=previous)
    return Results(job.name, job.settings.as_dict(), job.run(executor, threads, progress))
