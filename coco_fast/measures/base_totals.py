"""Positions, scenarios and the night's profit or loss in one currency.

A profit is converted at the later rate. The currency effect is the change in the rate on the earlier market value.
The two add up to the change in the position's value in the base currency.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Floats, Texts
from coco_fast._text import TEXT
from coco_fast.measures.durations import DURATIONS
from coco_fast.measures.exchange import rates_of_rows
from coco_fast.measures.totals import (
    Positions,
    Sums,
    add_up_by_levels,
    amount,
    cause_amounts,
    columns_of,
    frame_of,
    has_text,
    removed_positions,
    risk_amounts,
    with_mean_durations,
)

Converted = tuple[pd.DataFrame, pd.DataFrame]
"""A table with its amounts in the base currency added, and their totals."""


def _positions(table: pd.DataFrame, is_valued: Bools, rates: Floats, fx_quality: Texts) -> Positions:
    """A position without a rate is missing, and so is the notional of all the missing."""
    own, lacks_rate = Positions.of(table, is_valued), fx_quality == "missing"
    return replace(
        own,
        notionals=own.notionals * rates,
        is_valued=is_valued & ~lacks_rate,
        is_doubtful=own.is_doubtful | (fx_quality == "doubtful"),
        tallies={"positions_without_rate": own.is_held & lacks_rate},
    )


def _with_base(sums: Sums, base: str, last: Sequence[str] = ()) -> pd.DataFrame:
    table = frame_of(sums, last)
    table.insert(1, "base_currency", pd.array([base] * len(table), dtype=TEXT))
    return table


def risk_in_base(risk: pd.DataFrame, exchange_rates: pd.DataFrame, base: str) -> Converted:
    """The totals are of the book, of each currency, and of each issuer over all its currencies."""
    rates, quality = rates_of_rows(risk, exchange_rates)
    positions = _positions(risk, has_text(risk, "status", "ok"), rates, quality)
    figures = risk_amounts(risk, positions.notionals)
    figures |= {name: risk[name].to_numpy() * rates for name in ("hedge_share_value", "hedge_cds_notional")}
    figures["hedge_shares"] = risk["hedge_shares"].to_numpy()
    levels = {"book": [], "currency": ["currency"], "issuer": ["issuer"]}
    sums = with_mean_durations(add_up_by_levels(risk, positions, figures, levels))
    added = {"fx_rate": rates, "fx_quality": pd.array(quality, dtype=TEXT), "base_value": figures["market_value"]}
    return risk.assign(**added), _with_base(sums, base, DURATIONS)


def _profits(table: pd.DataFrame, dirty_prices: Floats, before: Floats, after: Floats) -> dict[str, Floats]:
    local = table["pnl"].to_numpy() * after
    effect = amount(table["notional"].to_numpy(), dirty_prices * (after - before))
    return {"pnl": local + effect, "local_pnl": local, "currency_effect": np.where(np.isnan(local), np.nan, effect)}


def _with_profits(table: pd.DataFrame, profits: dict[str, Floats], rates: Floats, quality: Texts) -> pd.DataFrame:
    return table.assign(
        fx_rate=rates,
        fx_quality=pd.array(quality, dtype=TEXT),
        base_pnl=profits["pnl"],
        base_currency_effect=profits["currency_effect"],
    )


def scenarios_in_base(
    scenarios: pd.DataFrame, dirty_prices: Floats, exchange_rates: pd.DataFrame, base: str
) -> Converted:
    """``dirty_prices`` are each row's before its shocks."""
    rates, quality = rates_of_rows(scenarios, exchange_rates)
    shocked = rates * (1 + scenarios["fx_pct"].to_numpy() / 100) if "fx_pct" in scenarios else rates
    quality[np.isnan(shocked)] = "missing"
    profits = _profits(scenarios, dirty_prices, rates, shocked)
    positions = _positions(scenarios, ~np.isnan(profits["pnl"]), rates, quality)
    figures = {"positions_triggered": has_text(scenarios, "status", "triggered"), **profits}
    keys = columns_of(scenarios, "date", "scenario", "model")
    sums = positions.add_up(keys, figures, "pnl", np.arange(len(scenarios)))
    return _with_profits(scenarios, profits, shocked, quality), _with_base(sums, base)


def changes_in_base(
    changes: pd.DataFrame,
    dirty_prices: Floats,
    exchange_rates: pd.DataFrame,
    earlier_rates: pd.DataFrame,
    base: str,
    models: Sequence[str],
) -> Converted:
    """``dirty_prices`` are each row's in the earlier run."""
    rates, quality = rates_of_rows(changes, exchange_rates)
    rates_then, quality_then = rates_of_rows(changes, earlier_rates)
    quality = np.where((quality == "good") | (quality_then == "missing"), quality_then, quality)
    profits = _profits(changes, dirty_prices, rates_then, rates)
    positions = _positions(changes, ~np.isnan(profits["pnl"]), rates, quality)
    positions = replace(positions, tallies={**positions.tallies, **removed_positions(changes)})
    figures = profits | cause_amounts(changes, positions.notionals)
    order = np.argsort(pd.Index(models).get_indexer(changes["model"]), kind="stable")
    sums = positions.add_up(columns_of(changes, "date", "previous_date", "model"), figures, "pnl", order)
    return _with_profits(changes, profits, rates, quality), _with_base(sums, base)
