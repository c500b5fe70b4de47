"""The weights that a strategy trades to: from a user's table, or from a built-in rule."""

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Dates, Floats
from coco_fast.book.cleaning import Sheet, clean
from coco_fast.book.history import Market
from coco_fast.book.problems import Findings
from coco_fast.book.reading import Reading
from coco_fast.book.series import table_dates
from coco_fast.book.tables import Column, Table
from coco_fast.contracts.bond_set import BondSet
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import Priced, Valuation
from coco_fast.errors import InputError, warn
from coco_fast.jobs.history import Figure, as_grid, figures_through_history
from coco_fast.measures.marks import basis_of

WEIGHTS = Table(
    "weights",
    ("isin", "date"),
    (Column("date", "date"), Column("isin", "isin"), Column("weight", "number", unit="fraction")),
)
INTERVALS = {"day": "D", "week": "W", "month": "M", "quarter": "Q"}

_LEAST_TO_RANK = 3
_MOST_LEVERAGE = 10.0
_LEFT_OUT = "; the row is left out"
"""What a book does with a bad row, and a table of weights does not."""


def _cheapness(valuation: Valuation, priced: Priced) -> Floats:
    """How far the price from other evidence is above the bond's own, as a share of it. A doubted row has no signal."""
    days = priced.days
    fair = basis_of(valuation, priced).independent_price if priced.values.basis else priced.values.dirty_price
    return np.where(valuation.log.doubtful[priced.rows], np.nan, fair / (days.market_price + days.accrued) - 1)


_SIGNAL: dict[str, Figure] = {"cheapness": _cheapness}
RULES: dict[str, Settings | None] = {
    "equal": None,
    "challenge": Settings(models=["evaluated"], lag=0),
    "extension-premium": Settings(
        models=["relative-value"], lag=0, parameters={"relative-value": {"min_years_to_call": 0.5}}
    ),
}
"""For each rule, the run whose prices say which bonds are cheap."""


def checked_weights(sheet: Sheet, findings: Findings, reading: Reading) -> pd.DataFrame:
    """A row that cannot be read is refused, since leaving it out would sell the bond."""
    cleaned = clean(sheet, WEIGHTS, reading.for_table(WEIGHTS.name), findings, {})
    for problem in findings.problems:
        is_blank = problem.column == "weight" and _LEFT_OUT in problem.message
        if is_blank or problem.severity in ("fatal", "error"):
            raise InputError(str(problem).replace(_LEFT_OUT, ""))
    if cleaned.frame.empty:
        raise InputError("weights has no rows")
    return cleaned.frame


def weights_grid(table: pd.DataFrame, market: Market, bonds: BondSet) -> tuple[Dates, Floats]:
    """The dates of a checked table, and a row of weights for each. A bond that a date leaves out has none."""
    listings = {listing.isin.casefold(): listing for listing in market.listings}
    for isin in table["isin"].unique():
        listing = listings.get(isin.casefold())
        if listing is None or listing.bond is None:
            raise InputError(f"weights, {isin}: {listing.problem if listing else 'the book has no such bond'}")
    table = table.assign(isin=[listings[isin.casefold()].isin for isin in table["isin"]])
    dates = np.unique(table_dates(table))
    weights = np.nan_to_num(as_grid(bonds, dates, table, table["weight"].to_numpy()))
    gross = np.abs(weights).sum(axis=1)
    if gross.max() > _MOST_LEVERAGE:
        message = f"the weights of {dates[gross.argmax()]} add up to {gross.max():g} times the capital; 0.25 is 25%"
        warn(message)
    return dates, weights


def rebalancing_dates(dates: Dates, interval: str) -> Dates:
    """The first of the dates in each day, week, month or quarter. The last would be known only afterwards."""
    periods = pd.DatetimeIndex(dates).to_period(INTERVALS[interval]).asi8
    return dates[np.unique(periods, return_index=True)[1]]


def equal_weights(eligible: Bools) -> Floats:
    return eligible / np.maximum(eligible.sum(axis=1, keepdims=True), 1)


def cheap_against_dear(cheapness: Floats, eligible: Bools, *, long_short: bool) -> Floats:
    """Equal weights, with the dearest third's moved to the cheapest third; or else those two thirds alone, at ±1."""
    signals = np.where(eligible, cheapness, np.nan)
    ranked = np.count_nonzero(~np.isnan(signals), axis=1, keepdims=True)
    third = ranked // _LEAST_TO_RANK
    places = np.argsort(np.argsort(signals, axis=1, kind="stable"), axis=1)
    sides = ((places >= ranked - third) & (places < ranked)).astype(np.float64) - (places < third)
    return sides / np.maximum(third, 1) if long_short else equal_weights(eligible) * (1 + sides)


def rule_weights(
    rule: str, market: Market, bonds: BondSet, dates: Dates, eligible: Bools, long_short: bool, threads: int | None
) -> Floats:
    """Each date's weights, from data dated no later."""
    settings = RULES[rule]
    if settings is None:
        if long_short:
            raise InputError("long_short needs a rule that ranks the bonds, such as challenge")
        return equal_weights(eligible)
    table = figures_through_history(market, settings, _SIGNAL, dates, threads)
    cheapness = as_grid(bonds, dates, table, table["cheapness"].to_numpy())
    if (np.count_nonzero(eligible & ~np.isnan(cheapness), axis=1) < _LEAST_TO_RANK).all():
        message = f"the rule {rule} never ranks {_LEAST_TO_RANK} bonds on one date, so it takes no view"
        warn(message)
    return cheap_against_dear(cheapness, eligible, long_short=long_short)
