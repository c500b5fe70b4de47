"""Valuing every live bond on one day."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import DateLike, day
from coco_fast.book.book import Book
from coco_fast.book.history import Market
from coco_fast.book.plausibility import latest_credible_date
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.chunks import Tables
from coco_fast.engine.registry import DEFAULT_MODELS, pricer_class
from coco_fast.engine.results import Results
from coco_fast.engine.runner import Job, Progress, checked_book
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError
from coco_fast.measures.base_totals import changes_in_base, risk_in_base, scenarios_in_base
from coco_fast.measures.changes import Changes
from coco_fast.measures.exchange import earlier_rates, exchange_rates, warn_of_rates
from coco_fast.measures.hedges import with_hedges
from coco_fast.measures.inputs import INPUTS
from coco_fast.measures.marks import completed_marks, marks_outputs
from coco_fast.measures.metrics import measures
from coco_fast.measures.risk import RISK, next_call_chances
from coco_fast.measures.scenarios import DIRTY_PRICE, Scenarios, checked_table
from coco_fast.measures.totals import amount, change_totals, scenario_totals, totals, with_positions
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
    return day("date", latest_credible_date(pd.concat([table[["date"]] for table in tables])))


def _risk_tables(tables: Tables, market: Market, settings: Settings) -> Tables:
    risk = with_hedges(with_positions(tables["risk"], market.book.bonds), market)
    risk["next_call_probability"] = next_call_chances(risk, tables["calls"])
    summary = {"risk": risk, "totals": totals(risk)}
    if base := settings.base_currency:
        currencies = market.book.bonds["currency"].dropna().tolist()
        rates = exchange_rates(market, currencies, base, day("date", settings.end))
        warn_of_rates(rates, risk.loc[risk["notional"].notna(), "currency"].tolist())
        summary["risk"], summary["base_totals"] = risk_in_base(risk, rates, base)
        summary["exchange_rates"] = rates
    return summary


def _scenario_tables(tables: Tables, market: Market, settings: Settings) -> Tables:
    table = with_positions(tables["scenarios"], market.book.bonds)
    dirty_prices = table.pop(DIRTY_PRICE).to_numpy()
    table["pnl"] = amount(table["notional"].to_numpy(), table["change_pts"].to_numpy())
    summary = {"scenarios": table, "scenario_totals": scenario_totals(table)}
    if base := settings.base_currency:
        converted = scenarios_in_base(table, dirty_prices, tables["exchange_rates"], base)
        summary["scenarios"], summary["base_scenario_totals"] = converted
    return summary


def _change_tables(tables: Tables, market: Market, settings: Settings, changes: Changes, previous: Results) -> Tables:
    table = changes.completed(tables["changes"], tables["inputs"], market, settings)
    summary = {"changes": table, "change_totals": change_totals(table, settings.models), **changes.kept}
    if base := settings.base_currency:
        rates = tables["exchange_rates"]
        earlier = earlier_rates(market, rates, changes.since, previous.tables.get("exchange_rates"))
        warn_of_rates(earlier, table.loc[table["pnl"].notna(), "currency"].tolist(), "profit and loss")
        converted = changes_in_base(table, changes.dirty_prices(table), rates, earlier, base, settings.models)
        summary["changes"], summary["base_change_totals"] = converted
        summary["previous_exchange_rates"] = earlier
    return summary


def revalue_job(
    book: Book, settings: Settings, *, scenarios: pd.DataFrame | None = None, previous: Results | None = None
) -> Job:
    date = valuation_date(checked_book(book), settings)
    dates = as_dates([date])
    settings = replace(settings, start=date, end=date)
    # Carry values tomorrow, and a model that reads history must not find tomorrow's data there.
    known = book.until(date)
    outputs = [VALUATIONS, DETAILS, RISK, INPUTS]
    if scenarios is not None:
        market = Market(known, settings.max_age, settings.cet1_max_age)
        outputs.append(Scenarios.of(checked_table(scenarios), market, settings).output)
    changes = None if previous is None else Changes.since_run(previous, date)
    if changes:
        outputs.append(changes.output)
    outputs += marks_outputs(settings.models)

    def summarise(tables: Tables) -> Tables:
        summary = {"metrics": measures(tables["tallies"], by=["model", "setup"])}
        summary |= _risk_tables(tables, job.market, settings)
        if scenarios is not None:
            summary |= _scenario_tables(tables | summary, job.market, settings)
        if changes and previous:
            summary |= _change_tables(tables | summary, job.market, settings, changes, previous)
        return summary | completed_marks(tables, book)

    job = Job("revalue", known, settings, lambda *_: dates, outputs, summarise)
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
    base_currency: str | None = None,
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
    book
        The `Book`.
    date
        The date to value. No later data is read.
    models
        The names of the models, such as ``credit``, ``equity``, ``extension``, ``at1`` or ``evaluated``.
    setup
        Where the trigger and the volatility come from: ``marked``, ``issue`` or ``half-price``.
    lag
        Under ``marked``, calibrate to the market price this many observations earlier; 0 is the latest.
    scenarios
        A row a scenario: its name in ``scenario``, and any of the shocks ``share_pct``, ``volatility_pct``,
        ``rates_bp``, ``spread_bp``, ``cds_bp``, ``cet1_pct``, ``fx_pct``, and ``rates_1y_bp`` with its like for 2, 5,
        10 and 30 years. ``from_date`` and ``to_date`` replay the book's history. More rows of the same name may give
        an ``issuer`` or a ``currency`` shocks of its own.
    previous
        An earlier revaluation, from which to explain each price's change.
    base_currency
        A code such as ``"EUR"``, to add up all positions in that currency too, at the rates of the book's ``fx``.
    threads
        How many threads to use; by default, one for each core. No result depends on it.
    executor
        A `concurrent.futures.Executor` that runs the chunks in place of local threads.
    progress
        Called with the number of steps done and their total.
    **settings
        Those of `backtest`.

    Returns
    -------
    Results
        The tables of `backtest`, and ``risk``, ``totals`` and ``inputs``. ``scenarios`` adds ``scenarios`` and
        ``scenario_totals``; ``previous`` adds ``changes``, ``change_totals`` and copies of what they rest on. The
        models ``evaluated`` and ``spread`` add ``marks``. ``base_currency`` adds ``exchange_rates``, and beside each
        table of totals one whose name begins with ``base_``.

    Examples
    --------
    >>> import coco_fast as cf
    >>> book = cf.example_book(bonds=4, issuers=2, days=60)
    >>> tonight = cf.revalue(book, models=["credit"])
    >>> set(tonight.valuations["status"])
    {'ok'}
    >>> bool((tonight.risk["spread_pts_per_bp"] < 0).all())
    True
    """
    end = None if date is None else day("date", date)
    checked = Settings(models=models, setup=setup, lag=lag, end=end, base_currency=base_currency, **settings)
    job = revalue_job(book, checked, scenarios=scenarios, previous=previous)
    return Results(job.name, job.settings.as_dict(), job.run(executor, threads, progress))
