"""The tables of a strategy's backtest."""

import numpy as np
import pandas as pd

from coco_fast._arrays import DAYS_PER_YEAR, Bools, Floats
from coco_fast._text import TEXT
from coco_fast.engine.bond_days import labels_of
from coco_fast.engine.log import RowLog
from coco_fast.measures.exchange import RateGrid
from coco_fast.measures.holdings import History, Prices

PARTS = ("carry", "price", "currency", "costs")
_LEAST_YEARS = 0.5
"""A shorter run is not scaled up to a year."""
_LONGEST_GAP = 35
"""In days. A book may be priced only once a month."""
_MOST_STALE = 0.25
"""A day is in doubt if more than this share of the portfolio is held at old prices."""


def _drawdowns(values: Floats) -> Floats:
    return values / np.maximum.accumulate(np.maximum(values, 1.0)) - 1


def _parts(history: History) -> dict[str, Floats]:
    return {name: 0.0 - history.costs if name == "costs" else getattr(history, name) for name in PARTS}


def _weights(prices: Prices, history: History) -> Floats:
    steps = history.steps
    worth = history.face * (prices.clean + prices.ledger.accrued)[steps] * prices.exchange_rates[steps]
    return worth / np.where(history.value > 0, history.value, np.nan)[:, None]


def _log(prices: Prices, history: History, is_doubted: Bools, is_stale: Bools, exchange: RateGrid) -> RowLog:
    """A day's return rests on the prices of the bonds held into it, both of that day and of the day before."""
    ledger, steps = prices.ledger, history.steps
    names = labels_of(ledger.bonds, "name")
    held = np.vstack([np.zeros_like(history.face[:1]), history.face[:-1]]) != 0
    log = RowLog(len(history.value))

    def tell(cells: Bools, text: str, *, doubt: bool) -> None:
        first = cells.argmax(axis=1)
        others = np.where(cells.sum(axis=1) > 1, " and others", "")
        write = log.doubt if doubt else log.note
        write(cells.any(axis=1), text, name=names[first], others=others, note=ledger.end_notes[first])

    def resting_on(cells: Bools) -> Bools:
        return (cells | np.roll(cells, 1, axis=0))[steps] & held | cells[steps] & (history.bought != 0)

    tell(resting_on(is_doubted), "a price of {name}{others} is in doubt; coco-fast check says why", doubt=True)
    rate = "the exchange rate for {name}{others}"
    tell(resting_on(exchange.is_doubted), f"{rate} is in doubt; coco-fast check says why", doubt=True)
    tell(resting_on(np.isnan(exchange.rates)), f"{rate} is too old on this day or the one before", doubt=True)
    stale_shares = np.abs(_weights(prices, history) * is_stale[steps]).sum(axis=1)
    text = "{share:.0%} of the portfolio is held at old prices"
    log.doubt(stale_shares > _MOST_STALE, text, share=np.round(stale_shares, 2))
    ends = held & ledger.has_ended[steps]
    unknown = np.isnan(ledger.end_prices)
    tell(ends & unknown, "{name}{others} leaves at its last price: {note}", doubt=True)
    tell(ends & ~unknown & (ledger.end_notes != ""), "{name}{others}: {note}", doubt=False)
    tell(held & ~ends & is_stale[steps], "{name}{others} is held at an old price or exchange rate", doubt=False)
    gaps = np.diff(ledger.dates, prepend=ledger.dates[0]).astype(np.int64)[steps]
    text = "this return covers {days} days, in which the book has no bond prices"
    log.note(held.any(axis=1) & (gaps > _LONGEST_GAP), text, days=gaps)
    log.note(history.value <= 0, "the capital is lost, so the backtest ends")
    return log


def returns_table(
    prices: Prices, history: History, equal: History, is_doubted: Bools, is_stale: Bools, exchange: RateGrid
) -> pd.DataFrame:
    """Each date's return and its parts, as shares of the value on the date before."""
    before = history.value_before
    log = _log(prices, history, is_doubted, is_stale, exchange)
    equal_values = np.full(len(before), np.nan)
    equal_values[: len(equal.value)] = equal.value[: len(before)]
    notes = ["; ".join(filter(None, pair)) for pair in zip(log.doubts(), log.notes(), strict=True)]
    weights = _weights(prices, history)
    columns = {
        "date": prices.ledger.dates[history.steps].astype("datetime64[s]"),
        "total_return": history.value / before - 1,
        **{name: amounts / before for name, amounts in _parts(history).items()},
        "turnover": history.traded / before,
        "value": history.value,
        "drawdown": _drawdowns(history.value),
        "equal_weight_return": equal_values / np.append(1.0, equal_values[:-1]) - 1,
        "equal_weight_value": equal_values,
        "invested": weights.sum(axis=1),
        "stale_weight": np.abs(weights * is_stale[history.steps]).sum(axis=1),
        "quality": pd.array(np.where(log.doubtful, "doubtful", "good"), dtype=TEXT),
        "notes": pd.array(notes, dtype=TEXT),
    }
    return pd.DataFrame(columns)


def trades_table(prices: Prices, history: History, cost_pts: float) -> pd.DataFrame:
    """Amounts are shares of the portfolio's value after the day's trades."""
    rows, bonds = np.nonzero(history.bought)
    steps = history.first_step + rows
    in_value = history.bought[rows, bonds] * prices.exchange_rates[steps, bonds] / history.value[rows]
    columns = {
        "date": prices.ledger.dates[steps].astype("datetime64[s]"),
        **{name: pd.array(labels_of(prices.ledger.bonds, name)[bonds], dtype=TEXT) for name in ("isin", "name")},
        "clean_price": prices.clean[steps, bonds],
        "bought": in_value * (prices.clean + prices.ledger.accrued)[steps, bonds],
        "cost": np.abs(in_value) * cost_pts,
        "weight": _weights(prices, history)[rows, bonds],
    }
    return pd.DataFrame(columns)


def _summary_row(prices: Prices, history: History) -> dict[str, float]:
    dates = prices.ledger.dates[history.steps]
    years = float((dates[-1] - dates[0]).astype(np.int64)) / DAYS_PER_YEAR
    per_year = 1 / years if years >= _LEAST_YEARS else np.nan
    returns = history.value / history.value_before - 1
    return {
        "total_return": history.value[-1] - 1,
        **{name: amounts.sum() for name, amounts in _parts(history).items()},
        "annual_return": max(history.value[-1], 0.0) ** per_year - 1 if years >= _LEAST_YEARS else np.nan,
        "annual_volatility": float(np.sqrt(((returns - returns.mean()) ** 2).sum() * per_year)),
        "annual_turnover": (history.traded / history.value_before).sum() * per_year,
        "worst_drawdown": _drawdowns(history.value).min(),
    }


def summary_table(prices: Prices, history: History, equal: History) -> pd.DataFrame:
    """The parts are shares of the starting capital, so that they add up to the total."""
    ours, theirs = _summary_row(prices, history), _summary_row(prices, equal)
    gaps = {name: ours[name] - theirs[name] for name in ours}
    table = pd.DataFrame([ours, theirs, gaps])
    table.insert(0, "portfolio", pd.array(["strategy", "equal weight", "difference"], dtype=TEXT))
    return table
