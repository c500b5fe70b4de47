"""Exchange rates into a base currency, with the reason wherever one is lacking or in doubt."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats, Texts
from coco_fast.book.history import Market
from coco_fast.engine.doubts import exchange_rate_doubts
from coco_fast.engine.log import RowLog, Status, after_doubts, doubts_in
from coco_fast.engine.tables import DATE, NUMBER, TEXT, schema, to_frame
from coco_fast.errors import InputError, warn

_LAYOUT = schema(
    date=DATE,
    **dict.fromkeys(("currency", "base_currency", "status", "notes"), TEXT),
    rate=NUMBER,
    rate_date=DATE,
    quality=TEXT,
)


def rates_into(market: Market, source: str, target: str, dates: Dates) -> tuple[Floats, Dates, RowLog]:
    """Units of target for one of source on each date, and the date of the quote. A stale rate is NaN."""
    log = RowLog(len(dates))
    if source == target:
        return np.ones(len(dates)), dates, log
    rates, found = market.fx(source, target, dates)
    log.fail(found.missing, Status.MISSING_DATA, f"no {source}{target} rate on or before {{date}}", date=dates)
    reason = f"the last {source}{target} rate is from {{dated}}, more than {market.max_age} days before {{date}}"
    log.fail(found.stale, Status.STALE_DATA, reason, dated=found.dated, date=dates)
    log.add_doubts(np.arange(len(dates)), exchange_rate_doubts(market, source, target, dates))
    return rates, found.dated, log


class RateGrid(NamedTuple):
    """A row for each date and a column for each bond. A rate is NaN if there is no recent one."""

    rates: Floats
    is_doubted: Bools


def rate_grid(market: Market, currencies: Texts, base: str | None, dates: Dates) -> RateGrid:
    """Units of the base currency for one of each of these. With no base, every rate is 1."""
    shape = (len(dates), len(currencies))
    grid = RateGrid(np.ones(shape), np.zeros(shape, dtype=bool))
    for currency in set(currencies.tolist()):
        rates, _, log = rates_into(market, currency, base or currency, dates)
        grid.rates[:, currencies == currency] = rates[:, None]
        grid.is_doubted[:, currencies == currency] = log.doubtful[:, None]
    return grid


def exchange_rates(market: Market, currencies: Sequence[str], base: str, date: np.datetime64) -> pd.DataFrame:
    """The ``exchange_rates`` table: a row for each currency."""
    parts = []
    for currency in sorted(set(currencies) - {""}):
        rates, dated, log = rates_into(market, currency, base, np.array([date]))
        log.note(dated < date, "carried forward from {dated}", dated=dated)
        columns = {"date": date, "currency": currency, "base_currency": base, "rate": rates, "rate_date": dated}
        notes = after_doubts(log.doubts(), log.notes_column())
        parts.append(columns | {"status": log.status_column(), "notes": notes, "quality": log.quality_column()})
    return to_frame(_LAYOUT, parts)


def earlier_rates(market: Market, today: pd.DataFrame, since: np.datetime64, used: pd.DataFrame | None) -> pd.DataFrame:
    """The rates that the earlier run ``used``, so that nights add up although a quote came late; else the book's."""
    currencies, bases = today["currency"].tolist(), set(today["base_currency"])
    from_book = exchange_rates(market, currencies, next(iter(bases), ""), since)
    if used is None or used.empty:
        return from_book
    if lacking := [name for name in _LAYOUT.names if name not in used]:
        raise InputError(f"previous: the exchange_rates table has no column {lacking[0]}")
    used = used[used["base_currency"].isin(bases) & used["currency"].isin(currencies) & (used["status"] == "ok")]
    both = pd.concat([used[_LAYOUT.names].fillna({"notes": ""}).astype(from_book.dtypes), from_book])
    return both.drop_duplicates("currency").sort_values("currency", ignore_index=True)


def warn_of_rates(rates: pd.DataFrame, held_in: Sequence[str], what: str = "value") -> None:
    """Of those rates behind a position that are lacking or in doubt. A base with no rate at all may be a slip."""
    if not held_in and len(rates) and rates["rate"].isna().all():
        warn(f"no {what} can be given in {rates['base_currency'].iloc[0]}: {rates['notes'].iloc[0]}")
    for currency, base, status, notes in zip(*(rates[name] for name in _LAYOUT.names[1:5]), strict=True):
        if currency in held_in and status != "ok":
            message = f"the {what} in {base} leaves out the positions in {currency}: {notes}"
            warn(message)
        elif currency in held_in and (doubts := doubts_in(notes)):
            message = f"the {what} in {base} of the positions in {currency} is in doubt: {doubts[0]}"
            warn(message)


def rates_of_rows(table: pd.DataFrame, rates: pd.DataFrame) -> tuple[Floats, Texts]:
    """Each row's rate, and its quality: ``good``, ``doubtful`` or ``missing``."""
    rows = pd.Index(rates["currency"]).get_indexer(table["currency"])
    qualities = np.where(rates["rate"].isna(), "missing", rates["quality"].to_numpy(object))
    return np.append(rates["rate"].to_numpy(), np.nan)[rows], np.append(qualities, "missing").astype(object)[rows]


def fx_qualities(tables: Iterable[pd.DataFrame]) -> set[str]:
    """Those of the rates behind any position of these tables."""
    converted = (table for table in tables if "fx_quality" in table)
    return {quality for table in converted for quality in table.loc[table["notional"].notna(), "fx_quality"].unique()}
