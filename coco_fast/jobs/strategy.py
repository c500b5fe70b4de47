"""What a table of weights, or a rule, would have earned on a book's prices."""

import numpy as np
import pandas as pd

from coco_fast._arguments import DateLike, choice, day, number
from coco_fast._arrays import Bools, Dates, Floats
from coco_fast._threads import thread_count
from coco_fast.book.book import Book
from coco_fast.book.cleaning import Sheet
from coco_fast.book.history import MAX_AGE, Market
from coco_fast.book.problems import Findings
from coco_fast.book.reading import Reading
from coco_fast.contracts.bond_set import BondSet
from coco_fast.contracts.dates import as_dates, day_numbers
from coco_fast.contracts.ending import ending_of
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.results import Results
from coco_fast.engine.runner import checked_book
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError, warn
from coco_fast.jobs.history import as_grid, checked_currency, last_date, usable_bonds
from coco_fast.jobs.strategy_weights import (
    INTERVALS,
    RULES,
    checked_weights,
    equal_weights,
    rebalancing_dates,
    rule_weights,
    weights_grid,
)
from coco_fast.measures.exchange import rate_grid
from coco_fast.measures.holdings import History, Orders, Prices, follow
from coco_fast.measures.ledger import Ledger, filled_forward
from coco_fast.measures.performance import returns_table, summary_table, trades_table


def _calendar(market: Market, bonds: BondSet, end: np.datetime64) -> Dates:
    """The days with a bond price, and those on which a bond ends."""
    priced = np.unique(market.index("prices").dates)
    if not priced.size or priced[0] > end:
        raise InputError(f"a strategy needs bond prices, and the book has none by {end}")
    ends = as_dates([ending.date for bond in bonds.terms if (ending := ending_of(bond))])
    dates = np.union1d(priced, ends[ends > priced[0]])
    return dates[dates <= end]


def _is_fresh(prices: Prices, max_age: int) -> Bools:
    """Whether each live bond could be traded within so many days."""
    today = day_numbers(prices.ledger.dates)[:, None].astype(np.float64)
    last_traded = filled_forward(np.where(prices.can_trade, today, np.nan))
    return prices.ledger.is_live & (today - last_traded <= max_age)


def _orders(prices: Prices, dates: Dates, weights: Floats) -> Orders:
    """Weights trade after their date. Of several that fall before one price, the latest counts."""
    steps = np.searchsorted(prices.ledger.dates, dates, "right")
    counts = (np.diff(steps, append=len(prices.ledger.dates)) > 0) & (steps < len(prices.ledger.dates))
    if not counts.any():
        raise InputError(f"no bond price follows the first weights, which are dated {dates[0]}")
    return Orders(steps[counts], weights[counts])


def _equal_orders(orders: Orders, is_fresh: Bools) -> Orders:
    """At the same times, in every bond with a recent price; before any has one, in those of the first day."""
    eligible = is_fresh[np.maximum(orders.steps - 1, 0)]
    eligible = np.where(eligible.any(axis=1, keepdims=True), eligible, is_fresh[orders.steps])
    return Orders(orders.steps, equal_weights(eligible))


def _refuse_unconverted(bonds: BondSet, lacks_rate: Bools | np.bool_, base_currency: str | None) -> None:
    if lacks_rate.any():
        currency = labels_of(bonds, "currency")[lacks_rate.argmax()]
        raise InputError(f"the fx table has no rate from {currency} to the base currency {base_currency}")


def _warn_of_unconverted(bonds: BondSet, quotes: Floats, rates: Floats, base_currency: str | None) -> None:
    """A rule passes over a bond that it cannot convert, which would otherwise go unseen."""
    is_lost = ~np.isnan(quotes) & np.isnan(rates)
    if is_lost.any():
        currencies = ", ".join(sorted(set(labels_of(bonds, "currency")[is_lost.any(axis=0)].tolist())))
        days = np.count_nonzero(is_lost.any(axis=1))
        warn(f"the bonds in {currencies} cannot be traded on {days:,} days, for want of a rate to {base_currency}")


def _warn(prices: Prices, orders: Orders, history: History, returns: pd.DataFrame) -> None:
    never_bought = orders.weights.any(axis=0) & ~history.bought.any(axis=0)
    if never_bought.any():
        names = ", ".join(labels_of(prices.ledger.bonds, "isin")[never_bought][:5])
        warn(f"no price follows the weights of {names}, so that part stays in cash")
    doubtful = returns[returns["quality"] == "doubtful"]
    if len(doubtful):
        worst = doubtful.iloc[int(np.argmax(doubtful["notes"].str.contains("leaves at its last price")))]
        message = f"{len(doubtful):,} of the {len(returns):,} days are in doubt, such as {worst['date']:%Y-%m-%d}"
        warn(f"{message} ({worst['notes']})")


def backtest_strategy(
    book: Book,
    *,
    weights: pd.DataFrame | None = None,
    rule: str | None = None,
    cost_pts: float = 0.25,
    rebalance: str = "month",
    long_short: bool = False,
    start: DateLike | None = None,
    end: DateLike | None = None,
    base_currency: str | None = None,
    threads: int | None = None,
) -> Results:
    """Find what a strategy would have earned at the book's own prices, beside holding every bond in equal weight.

    Weights dated d trade at each bond's first price after d, and positions drift until the next. Coupons, calls and
    write-downs are paid into cash, which earns nothing until then.

    Parameters
    ----------
    book
        It needs bond prices.
    weights
        A table of ``date``, ``isin`` and ``weight``: a share of the portfolio's value, negative for a short position.
        A bond that a date leaves out is sold.
    rule
        In place of weights: ``equal``; or cheap against dear, by the ``challenge`` price of the evaluated model or by
        the ``extension-premium``. These start from equal weights, and move the dearest third's to the cheapest third.
    cost_pts
        Points of price, paid on each purchase and each sale.
    rebalance
        How often a rule trades: every ``day``, ``week``, ``month`` or ``quarter``.
    long_short
        Hold only the cheapest third, against a short position of the same size in the dearest third.
    start, end
        The first date of any weights, and the last date of the backtest.
    base_currency
        Convert each position to this. By default each bond's return counts in its own currency, as if hedged for free.
    threads
        The most threads to use.

    Returns
    -------
    Results
        ``returns`` has each date's ``total_return`` and its parts, ``summary`` the whole run, ``trades`` each trade.

    Examples
    --------
    >>> import coco_fast as cf
    >>> book = cf.example_book(bonds=6, issuers=2, days=200)
    >>> cf.backtest_strategy(book, rule="equal").summary["portfolio"].tolist()
    ['strategy', 'equal weight', 'difference']
    """
    if (weights is None) == (rule is None):
        raise InputError(f"give either weights or a rule ({', '.join(RULES)})")
    market = Market(checked_book(book), with_cds=False)
    first = np.datetime64("0001-01-01") if start is None else day("start", start)
    last = last_date(market) if end is None else day("end", end)
    cost_pts = number("cost_pts", cost_pts, at_least=0, at_most=10)
    base_currency = checked_currency(base_currency)
    choice("rebalance", rebalance, INTERVALS)
    threads = thread_count(threads)

    bonds = usable_bonds(market)
    dates = _calendar(market, bonds, last)
    quotes = as_grid(bonds, dates, book.prices, market.column("prices", "price"))
    is_doubted = as_grid(bonds, dates, book.prices, book.doubts.mask(book, "prices")) > 0
    exchange = rate_grid(market, labels_of(bonds, "currency"), base_currency, dates)
    prices = Prices.of(Ledger.of(market, bonds, dates, Settings()), quotes, exchange.rates)
    if not prices.can_trade.any():
        _refuse_unconverted(bonds, ~np.isnan(quotes).all(axis=0) & np.isnan(exchange.rates).all(axis=0), base_currency)
    is_fresh = _is_fresh(prices, MAX_AGE)

    if rule is None:
        table = checked_weights(Sheet.of_frame(weights, "weights"), Findings("weights"), Reading())
        weight_dates, grid = weights_grid(table, market, bonds)
        weight_dates, grid = weight_dates[weight_dates >= first], grid[weight_dates >= first]
    else:
        weight_dates = rebalancing_dates(dates[(dates >= first) & prices.can_trade.any(axis=1)], rebalance)
        eligible = is_fresh[np.searchsorted(dates, weight_dates)]
        rule = choice("rule", rule, RULES)
        grid = rule_weights(rule, Market(book), bonds, weight_dates, eligible, bool(long_short), threads)
    if not len(weight_dates):
        raise InputError(f"there are no weights, or no prices that can be traded, from {start or dates[0]} to {last}")

    orders = _orders(prices, weight_dates, grid)
    never_converted = ~prices.exchange_rates[orders.steps[0] :].any(axis=0)
    _refuse_unconverted(bonds, orders.weights.any(axis=0) & never_converted, base_currency)
    history = follow(prices, orders, cost_pts)
    equal = follow(prices, _equal_orders(orders, is_fresh), cost_pts)
    returns = returns_table(prices, history, equal, is_doubted, ~is_fresh, exchange)
    _warn(prices, orders, history, returns)
    if rule is not None:
        _warn_of_unconverted(bonds, quotes[history.steps], exchange.rates[history.steps], base_currency)
    settings = {
        "rule": rule,
        "cost_pts": cost_pts,
        "rebalance": rebalance if rule else None,
        "long_short": bool(long_short),
        "start": str(weight_dates[0]),
        "end": str(dates[history.steps][-1]),
        "base_currency": base_currency,
    }
    tables = {
        "returns": returns,
        "summary": summary_table(prices, history, equal),
        "trades": trades_table(prices, history, cost_pts),
    }
    return Results("strategy", settings, tables)
