"""Value at risk by historical simulation, on one day or through history."""

import math

import numpy as np
import pandas as pd

from coco_fast._arguments import DateLike, count, day, number
from coco_fast._arrays import Dates, Floats
from coco_fast._limits import MAX_SIZE
from coco_fast._threads import map_in_order
from coco_fast.book.book import Book
from coco_fast.book.history import Market
from coco_fast.book.series import table_dates
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.ending import ending_of
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.results import Results
from coco_fast.engine.runner import checked_book
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError, warn
from coco_fast.jobs.history import Figure, as_grid, checked_currency, figures_through_history, last_date, usable_bonds
from coco_fast.jobs.revalue import valuation_date
from coco_fast.measures.challenges import challenge_log
from coco_fast.measures.exceptions import exception_tests
from coco_fast.measures.ledger import filled_forward
from coco_fast.measures.mark_history import MarkHistory
from coco_fast.measures.past_moves import LONGEST_STEP
from coco_fast.measures.value_at_risk import Figures, contributions, days_table, figures_on, next_day_results

WINDOW = 500
EQUAL_NOTIONAL = 1_000_000.0

_DAYS_A_TASK = 32
_MARKS: dict[str, Figure] = {
    "spread": lambda valuation, priced: valuation.columns["spread_bp"][priced.rows] / 1e4,
    "doubtful": lambda valuation, priced: (
        valuation.log.doubtful[priced.rows] | challenge_log(valuation, priced).doubtful
    ),
}


def _common_notional(book: Book, notional: float | None) -> float | None:
    """What is held of every bond; None if the book's own positions count."""
    if notional is not None:
        return number("notional", notional, at_least=-MAX_SIZE, at_most=MAX_SIZE)
    if book.bonds["notional"].notna().any():
        return None
    warn(f"no bond has a notional, so each is taken to be held in {EQUAL_NOTIONAL:,.0f}")
    return EQUAL_NOTIONAL


def _with_last_end(bonds: BondSet, notionals: Floats, dates: Dates) -> Dates:
    """No mark follows the end of the last positions, but a write-off of them all is a result that must be judged."""
    endings = [ending_of(bond) for bond, size in zip(bonds.terms, np.nan_to_num(notionals), strict=True) if size]
    end_dates = [ending.date for ending in endings if ending]
    if end_dates and len(end_dates) == len(endings) and dates[-1] < max(end_dates) <= dates[-1] + LONGEST_STEP:
        return np.append(dates, max(end_dates))
    return dates


def _history(
    book: Book, last: np.datetime64, base: str | None, notional: float | None, threads: int | None
) -> MarkHistory:
    market = Market(book, with_cds=False)
    bonds = usable_bonds(market)
    notionals = bonds.term("notional") if notional is None else np.full(len(bonds), notional)
    held_in = sorted(set(labels_of(bonds, "currency")[np.nan_to_num(notionals) != 0].tolist()))
    if base is None and len(held_in) != 1:
        raise InputError(f"the positions are in {', '.join(held_in) or 'no currency'}, so give base_currency")
    # The result of the last day needs the marks of the next.
    settings = Settings(models=["evaluated"], lag=0, end=min(last + LONGEST_STEP, max(last, last_date(market))))
    marks = figures_through_history(Market(book), settings, _MARKS, None, threads)
    dates = np.unique(table_dates(marks))
    if not dates.size:
        raise InputError(
            f"no bond can be marked on any date up to {last}; coco-fast revalue --model evaluated says why"
        )
    dates = _with_last_end(bonds, notionals, dates)
    spreads = as_grid(bonds, dates, marks, marks["spread"].to_numpy())
    is_doubtful = filled_forward(as_grid(bonds, dates, marks, marks["doubtful"].to_numpy())) > 0
    return MarkHistory(market, bonds, dates, base or held_in[0], notionals, spreads, is_doubtful)


def explain_value_at_risk(
    book: Book,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    level: float = 0.99,
    base_currency: str | None = None,
    window: int = WINDOW,
    notional: float | None = None,
    threads: int | None = None,
) -> Results:
    """`value_at_risk`, with each bond's and each bank's part of it, and the tests of its exceptions.

    Parameters
    ----------
    book, start, end, level, base_currency, window, notional, threads
        As in `value_at_risk`.

    Returns
    -------
    Results
        ``days`` is the table of `value_at_risk`. ``bonds`` and ``issuers`` have the contributions on each date, which
        add up to it. ``tests`` counts the exceptions, with Kupiec's and Christoffersen's p-values.
    """
    last = valuation_date(checked_book(book), Settings(end=end))
    first = None if start is None else day("start", start)
    if first is not None and first > last:
        raise InputError(f"start {first} is after end {last}")
    level = number("level (a decimal)", level, at_least=0.5, at_most=0.999)
    window = count("window", window, at_least=20, limit=100_000)
    notional = _common_notional(book, notional)
    history = _history(book, last, checked_currency(base_currency), notional, threads)

    steps = np.flatnonzero((history.dates <= last) & ~np.isnan(history.marked_spreads).all(axis=1))
    steps = steps[-1:] if first is None else steps[history.dates[steps] >= first]
    if not steps.size:
        raise InputError(f"no bond can be marked from {first or history.dates[0]} to {last}")
    with_next = np.arange(steps[0], min(steps[-1] + 2, len(history.dates)))
    tasks = np.array_split(with_next, math.ceil(len(with_next) / _DAYS_A_TASK))
    history.scenarios(0, steps[:1], steps[:0])  # prepared once, before the threads need it
    parts = list(map_in_order(lambda task: figures_on(history, task, level, window), tasks, threads))
    whole = {name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])}
    pnl = next_day_results(history, steps, whole["prices"])
    figures = Figures(**{name: grid[: len(steps)] for name, grid in whole.items()})
    worth = history.notionals * history.exchange.rates[steps] * figures.prices / 100

    days = days_table(history, steps, figures, worth, pnl, level)
    bonds = contributions(history, steps, figures, worth, pnl)
    amounts = ["market_value", "value_at_risk", "expected_shortfall", "next_pnl"]
    issuers = bonds.groupby(["date", "issuer"], as_index=False)[amounts].sum(min_count=1)
    settings = {"start": str(history.dates[steps[0]]), "end": str(history.dates[steps[-1]]), "level": level}
    settings |= {"base_currency": history.base_currency, "window": window, "notional": notional}
    tables = {"days": days, "bonds": bonds, "issuers": issuers, "tests": exception_tests(days, level)}
    return Results("value_at_risk", settings, tables)


def value_at_risk(
    book: Book,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    level: float = 0.99,
    base_currency: str | None = None,
    window: int = WINDOW,
    notional: float | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """The one-day value at risk and expected shortfall of the book's positions, from data known on each date.

    Each past day is a scenario: its changes in the evaluated spreads, the curves and the exchange rates, scaled to the
    volatility of the date. The positions are revalued in the spread model. A bond that is young takes its bank's past.

    Parameters
    ----------
    book
        Its ``notional`` column gives the positions.
    start, end
        The first and last date. By default the book's latest date alone.
    level
        The chance that a day's loss is no greater.
    base_currency
        The currency of the figures. It is needed if the positions are in several.
    window
        The most past days to use.
    notional
        Hold this much of every bond, in place of the book's positions.
    threads
        The most threads to use.

    Returns
    -------
    DataFrame
        A row a date. ``value_at_risk`` and ``expected_shortfall`` are losses, so positive. ``next_pnl`` is what the
        positions then made by the next date, and ``exceeded`` whether they lost more than the value at risk.

    Examples
    --------
    >>> import coco_fast as cf
    >>> book = cf.example_book(bonds=6, issuers=2, days=200)
    >>> today = cf.value_at_risk(book, base_currency="EUR").iloc[0]
    >>> bool(0 < today["value_at_risk"] <= today["expected_shortfall"])
    True
    """
    return explain_value_at_risk(
        book,
        start=start,
        end=end,
        level=level,
        base_currency=base_currency,
        window=window,
        notional=notional,
        threads=threads,
    ).days
