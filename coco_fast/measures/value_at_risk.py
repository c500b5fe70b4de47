"""The tables of a value at risk: each date's figures, what followed, and each bond's part."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast._text import TEXT
from coco_fast.book.history import is_built
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.log import RowLog
from coco_fast.engine.observe import observe
from coco_fast.engine.settings import Settings
from coco_fast.engine.spreads import SpreadRules
from coco_fast.measures.mark_history import MarkHistory
from coco_fast.measures.past_moves import is_one_day
from coco_fast.measures.tail_losses import Positions, tail_of

_DOUBTFUL_SHARE = 0.1
"""A day is in doubt if more than this share of the notional has a mark that is, or has none."""
_OLDEST_VOLATILITY = np.timedelta64(30, "D")


@dataclass(frozen=True, eq=False)
class Figures:
    """Grids for some dates. ``prices`` are dirty and per 100; the others are in the base currency."""

    prices: Floats
    value_at_risk: Floats
    expected_shortfall: Floats
    scenarios: Ints


def _days_needed(level: float) -> int:
    """The fewest scenarios among which one loss is expected beyond the level."""
    return math.ceil(round(1 / (1 - level), 6))


def figures_on(history: MarkHistory, steps: Ints, level: float, window: int) -> Figures:
    shape = (len(steps), len(history.bonds))
    figures = Figures(
        prices=np.full(shape, np.nan),
        value_at_risk=np.full(shape, np.nan),
        expected_shortfall=np.full(shape, np.nan),
        scenarios=np.zeros(len(steps), dtype=np.int64),
    )
    is_held = (np.nan_to_num(history.notionals) != 0) & ~np.isnan(history.spreads + history.exchange.rates)[steps]
    rows, bond = np.nonzero(is_held)
    days = observe(history.market, history.bonds, bond, history.dates[steps[rows]], Settings()).days
    rules = SpreadRules()
    prices = 100 * rules.price_curves(days).price(history.spreads[steps[rows], bond])
    figures.prices[rows, bond] = prices
    least_scenarios = min(_days_needed(level), window)
    for row, step in enumerate(steps.tolist()):
        own = np.flatnonzero((rows == row) & is_built(days.curves) & np.isfinite(prices))
        past = history.usable_days[history.usable_days <= step][-window:]
        figures.scenarios[row] = len(past)
        if own.size and len(past) >= least_scenarios:
            held = bond[own]
            amounts = history.notionals[held] * history.exchange.rates[step, held]
            positions = Positions(days.take(own), history.spreads[step, held], amounts, history.currencies[0][held])
            tail = tail_of(positions, history.scenarios(step, past, held), level, rules)
            figures.value_at_risk[row, held] = tail.value_at_risk
            figures.expected_shortfall[row, held] = tail.expected_shortfall
    return figures


def _following(history: MarkHistory, steps: Ints) -> Ints:
    return np.minimum(steps + 1, len(history.dates) - 1)


def next_day_results(history: MarkHistory, steps: Ints, prices: Floats) -> Floats:
    """Each position's result up to the next date, with its interest and its end. ``prices`` has that date too."""
    ledger, rates = history.ledger, history.exchange.rates
    following = _following(history, steps)
    today = prices[steps - steps[0]]
    then = np.where(ledger.has_ended[following], ledger.end_prices, prices[following - steps[0]])
    then += ledger.received[following] - ledger.received[steps]
    pnl = history.notionals * (then * rates[following] - today * rates[steps]) / 100
    one_ends = (ledger.has_ended[following] & ~ledger.has_ended[steps]).any(axis=1)
    is_seen = history.has_prices[steps] & (history.has_prices[following] | one_ends)
    is_known = (following > steps) & is_one_day(history.dates)[following] & is_seen
    return np.where(is_known[:, None], pnl, np.nan)


def _doubt_exchange_rates(history: MarkHistory, steps: Ints, is_open: Bools, log: RowLog) -> None:
    """The next day's rate counts too, since the next day's result is converted at it."""
    exchange, currencies = history.exchange, labels_of(history.bonds, "currency")
    is_doubted = is_open & (exchange.is_doubted[steps] | exchange.is_doubted[_following(history, steps)])
    is_lacking = is_open & np.isnan(exchange.rates[steps])
    rate = f"the rate from {{currency}} to {history.base_currency}"
    text = f"{rate} of this day or the next is in doubt; coco-fast check says why"
    log.doubt(is_doubted.any(axis=1), text, currency=currencies[is_doubted.argmax(axis=1)])
    log.doubt(is_lacking.any(axis=1), f"{rate} is missing or too old", currency=currencies[is_lacking.argmax(axis=1)])


def _doubt_old_volatility(history: MarkHistory, steps: Ints, has_figures: Bools, log: RowLog) -> None:
    if has_figures.any():
        latest = history.dates[history.usable_days[np.searchsorted(history.usable_days, steps, "right") - 1]]
        is_old = has_figures & (history.dates[steps] - latest > _OLDEST_VOLATILITY)
        log.doubt(is_old, "the volatility is that of {date}, the last daily change in any bond price", date=latest)


def days_table(
    history: MarkHistory, steps: Ints, figures: Figures, worth: Floats, pnl: Floats, level: float
) -> pd.DataFrame:
    is_valued = ~np.isnan(worth)
    is_open = history.ledger.is_live[steps] & (np.nan_to_num(history.notionals) != 0)
    sizes = np.abs(np.nan_to_num(history.notionals))
    is_unsure = is_open & (~is_valued | history.is_doubtful[steps])
    has_figures = np.count_nonzero(~np.isnan(figures.value_at_risk), axis=1) > 0
    value_at_risk = np.where(has_figures, np.nansum(figures.value_at_risk, axis=1), np.nan)
    next_pnl = np.where(is_valued.any(axis=1), np.where(is_valued, pnl, 0.0).sum(axis=1), np.nan)
    missing = (is_open & ~is_valued).sum(axis=1)

    log = RowLog(len(steps))
    unsure_share = is_unsure @ sizes / np.maximum(is_open @ sizes, 1e-300)
    text = "{share:.0%} of the notional has a doubtful mark, or no mark"
    log.doubt(unsure_share > _DOUBTFUL_SHARE, text, share=np.round(unsure_share, 2))
    _doubt_exchange_rates(history, steps, is_open, log)
    _doubt_old_volatility(history, steps, has_figures, log)
    text = f"a {100 * level:g}% figure needs {_days_needed(level):,} past days, and this rests on {{days}}"
    log.doubt(has_figures & (figures.scenarios < _days_needed(level)), text, days=figures.scenarios)
    log.note(missing > 0, "positions left out for want of a mark, a curve or an exchange rate: {count}", count=missing)
    log.note(~history.has_prices[steps], "no bond has a price on this date, so its result is not judged")
    text = "too few past days, as only {days} with bond prices can serve as scenarios"
    log.note(is_valued.any(axis=1) & ~has_figures, text, days=figures.scenarios)
    unknown_end = is_valued & history.ledger.has_ended[_following(history, steps)] & np.isnan(history.ledger.end_prices)
    log.note(unknown_end.any(axis=1), "a bond ends with no end_price, so the next day's result is unknown")
    columns = {
        "date": history.dates[steps].astype("datetime64[s]"),
        "value_at_risk": value_at_risk,
        "expected_shortfall": np.where(has_figures, np.nansum(figures.expected_shortfall, axis=1), np.nan),
        "next_pnl": next_pnl,
        "exceeded": -next_pnl > value_at_risk,
        "market_value": np.nansum(worth, axis=1),
        "currency": pd.array([history.base_currency] * len(steps), dtype=TEXT),
        "positions": is_valued.sum(axis=1),
        "positions_missing": missing,
        "scenarios": figures.scenarios,
        "quality": pd.array(np.where(log.doubtful, "doubtful", "good"), dtype=TEXT),
        "notes": pd.array(
            ["; ".join(filter(None, x)) for x in zip(log.doubts(), log.notes(), strict=True)], dtype=TEXT
        ),
    }
    return pd.DataFrame(columns)[is_open.any(axis=1)].reset_index(drop=True)


def contributions(history: MarkHistory, steps: Ints, figures: Figures, worth: Floats, pnl: Floats) -> pd.DataFrame:
    rows, bonds = np.nonzero(~np.isnan(figures.value_at_risk))
    labels = ("isin", "name", "issuer")
    columns = {
        "date": history.dates[steps[rows]].astype("datetime64[s]"),
        **{name: pd.array(labels_of(history.bonds, name)[bonds], dtype=TEXT) for name in labels},
        "market_value": worth[rows, bonds],
        "value_at_risk": figures.value_at_risk[rows, bonds],
        "expected_shortfall": figures.expected_shortfall[rows, bonds],
        "next_pnl": pnl[rows, bonds],
    }
    return pd.DataFrame(columns)
