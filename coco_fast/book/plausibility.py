"""Warnings about values that are readable but probably not what was meant.

Each threshold lies outside what markets have shown, negative euro rates and March 2023 included.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from coco_fast._arrays import Bools
from coco_fast.book.actions import in_whole_units, share_divisors
from coco_fast.book.cells.labels import PENCE
from coco_fast.book.cleaning import Cleaned, shown
from coco_fast.book.series import label_runs
from coco_fast.book.tables import OBSERVED, TABLES
from coco_fast.contracts.dates import ONE_DAY

_FRACTION = "looks like a fraction, but the column is in percent"
_PERCENT = "looks like a percentage, but the column is in basis points"
_BASIS_POINTS = "looks like basis points, but the column is in percent"
_PER_100 = "is not near a price per 100 of face value"

# Table, column, and the open range of sizes in which a single value is suspect.
ODD_VALUES = (
    ("bonds", "coupon_pct", 0, 0.25, _FRACTION),
    ("bonds", "coupon_pct", 40, np.inf, _BASIS_POINTS),
    ("bonds", "cet1_trigger_pct", 0, 0.25, _FRACTION),
    ("bonds", "cet1_trigger_pct", 40, np.inf, _BASIS_POINTS),
    ("bonds", "reset_spread_bp", 0, 15, _PERCENT),
    ("bonds", "issue_price", 0, 2, _PER_100),
    ("bonds", "issue_price", 200, np.inf, _PER_100),
    ("shares", "implied_vol_pct", 0, 2, _FRACTION),
    ("shares", "implied_vol_pct", 500, np.inf, _BASIS_POINTS),
    ("shares", "dividend_yield_pct", 100, np.inf, _BASIS_POINTS),
    ("curves", "rate_pct", 70, np.inf, _BASIS_POINTS),
    ("prices", "price", 300, np.inf, _PER_100),
    ("bonds", "end_price", 0.9, 1.1, _PER_100),
    ("cds", "recovery_pct", 0, 1, _FRACTION),
    ("cet1", "cet1_pct", 0, 0.5, _FRACTION),
    ("cet1", "requirement_pct", 0, 0.5, _FRACTION),
    ("cet1", "cet1_pct", 100, np.inf, _BASIS_POINTS),
)
# Table, column, and the size that a whole series must reach at least once.
ODD_SERIES = (
    ("shares", "dividend_yield_pct", 0.15, _FRACTION),
    ("curves", "rate_pct", 0.12, _FRACTION),
    ("prices", "price", 2.5, _PER_100),
    ("prices", "spread_to_call_bp", 15, _PERCENT),
    ("cds", "spread_bp", 8, _PERCENT),
)
# Table, the factor between neighbouring values that is suspect, and the least change that counts.
_JUMPS = (("prices", 8, 0), ("fx", 1.6, 0), ("curves", 30, 1), ("cds", 20, 0))
_SPLITS = np.array([2, 3, 4, 5, 6, 7, 8])
# A currency in one group has always bought more than one unit of those in later groups.
_WORTH = ("GBP", "EUR USD CHF AUD CAD SGD", "SEK NOK DKK HKD CNY", "JPY")
WORTH_RANK = {currency: place for place, group in enumerate(_WORTH) for currency in group.split()}
# A share's currency, and the open range of prices that belong to its other unit.
SHARE_UNITS = (
    ("GBP", 60, np.inf, "pounds a share looks like pence; write GBp or GBX for pence"),
    (PENCE, 0, 15, "pence a share looks like pounds; write GBP for pounds"),
)


def latest_credible_day() -> np.datetime64:
    """Tomorrow by UTC, which somewhere is already today."""
    return np.datetime64("now", "D") + ONE_DAY


def latest_credible_date(table: pd.DataFrame) -> np.datetime64:
    """A table's last date. One in the future is a slip, and is passed over unless there is no other."""
    dates = table["date"].to_numpy()
    credible = dates[dates <= latest_credible_day()]
    return (credible if len(credible) else dates).max()


@np.errstate(all="ignore")  # an absurd value may overflow, and still compares as a jump
def look_for_slips(tables: Mapping[str, Cleaned]) -> None:
    """Add warnings to the findings of whichever tables are given."""
    present = {name: table for name, table in tables.items() if len(table.frame)}
    for name, column, low, high, cause in ODD_VALUES:
        if name in present:
            _odd_values(present[name], column, low, high, cause)
    for name, column, least, cause in ODD_SERIES:
        if name in present:
            _odd_series(present[name], column, least, cause)
    for name, factor, least in _JUMPS:
        if name in present:
            _jumps(present[name], factor, least)
    for name in OBSERVED:
        if name in present:
            _future_dates(present[name])
    if "shares" in present:
        _pence(present["shares"])
        _splits(present["shares"], present.get("actions"))
    if "fx" in present:
        _inverted(present["fx"])
    if "bonds" in present and "shares" in present:
        _share_terms(present["bonds"], present["shares"].frame)


def _future_dates(table: Cleaned) -> None:
    dates = table.frame["date"].to_numpy()
    ahead = np.flatnonzero(dates > latest_credible_day())
    if len(ahead):
        ahead = ahead[np.argsort(table.rows[ahead])]
        table.findings.once("warning", table.rows[ahead], "date", f"{shown(dates[ahead[0]])} is in the future")


def _odd_values(table: Cleaned, column: str, low: float, high: float, cause: str) -> None:
    values = table.frame[column].to_numpy()
    odd = np.flatnonzero((values > low) & (values < high))
    if len(odd):
        odd = odd[np.argsort(table.rows[odd])]
        table.findings.once("warning", table.rows[odd], column, f"{shown(values[odd[0]])} {cause}")


def _odd_series(table: Cleaned, column: str, least: float, cause: str) -> None:
    values, label = table.frame[column].to_numpy(), TABLES[table.findings.table].series[0]
    starts, stops = label_runs(table.frame, label)
    sizes = np.fmax(np.fmax.reduceat(values, starts), -np.fmin.reduceat(values, starts))
    odd = np.flatnonzero((sizes > 0) & (sizes < least))
    if len(odd):
        first = starts[odd[0]] + np.nanargmax(np.abs(values[starts[odd[0]] : stops[odd[0]]]))
        others = f", and {len(odd) - 1:,} more series are as small" * (len(odd) > 1)
        message = f"{shown(values[first])} {cause}; it is the largest for {table.frame[label].iloc[first]}{others}"
        table.findings.add("warning", message, table.rows[first], column)


def _jumps(table: Cleaned, factor: float, least: float) -> None:
    schema, frame = TABLES[table.findings.table], table.frame
    order = np.argsort(frame["tenor"].array.codes, kind="stable") if "tenor" in frame else slice(None)
    labels = [name for name in schema.full_key if name != "date"]
    values = frame[schema.value.name].to_numpy()[order]
    sizes = np.abs(values) if schema.value.above < 0 else values
    after = np.flatnonzero((sizes[1:] > factor * sizes[:-1]) | (sizes[:-1] > factor * sizes[1:])) + 1
    after = after[np.abs(values[after] - values[after - 1]) > least]
    if not len(after):
        return
    before, after = (after - 1, after) if isinstance(order, slice) else (order[after - 1], order[after])
    same = np.all([frame[name].array.codes[before] == frame[name].array.codes[after] for name in labels], axis=0)
    if "tenor" in frame:  # rates pass through zero over the months
        dates = frame["date"].to_numpy()
        same &= dates[after] - dates[before] <= np.timedelta64(35, "D")
    _warn_of_moves(table, before[same], after[same], "check the units")


def _warn_of_moves(table: Cleaned, before: NDArray[np.intp], after: NDArray[np.intp], remedy: str) -> None:
    schema = TABLES[table.findings.table]

    def message(at: int) -> str:
        old, new = table.frame.iloc[before[at]], table.frame.iloc[after[at]]
        series, name = " ".join(new[list(schema.series)]), schema.value.name
        return f"{series} moves from {old[name]:.6g} to {new[name]:.6g} on {shown(new['date'])}; {remedy}"

    table.findings.each("warning", table.rows[after], schema.value.name, message)


def _splits(table: Cleaned, actions: Cleaned | None) -> None:
    """A split is a jump by a whole factor amid calm days. A crash has wild days about it, and draws no warning."""
    frame = table.frame
    prices = in_whole_units(frame) / share_divisors(frame, pd.DataFrame() if actions is None else actions.frame)
    issuers, dates = frame["issuer"].array.codes, frame["date"].to_numpy()
    moves = np.log(prices[1:] / prices[:-1])
    moves[issuers[1:] != issuers[:-1]] = 0.0
    large = np.flatnonzero(np.abs(moves) > np.log(1.8))
    if not len(large):
        return
    sizes = np.abs(moves[large])
    nearby = np.pad(moves, 5)[large[:, None] + np.delete(np.arange(11), 5)]
    is_close = dates[large + 1] - dates[large] <= np.timedelta64(10, "D")
    is_whole = (np.abs(sizes[:, None] - np.log(_SPLITS)) < 0.07).any(axis=1)
    is_huge = sizes > np.log(np.where(is_close, 8, 50))
    is_spike: Bools = is_close & (np.abs(nearby[:, 5] + moves[large]) < 0.1)
    is_return: Bools = np.abs(nearby[:, 4] + moves[large]) < 0.1
    is_units = is_huge & (np.abs(sizes - np.log(100)) < 0.3)
    is_split = (is_huge | is_close & is_whole & (np.abs(nearby) < 0.12).all(axis=1)) & ~is_units
    for marks, remedy in (
        (is_units & ~is_return, "are pounds and pence mixed?"),
        (is_spike & ~is_units, "it moves back the next day, as a bad quote would"),
        (is_split & ~is_spike & ~is_return, "if that is a split, list it in the table actions"),
    ):
        _warn_of_moves(table, large[marks], large[marks] + 1, remedy)


def _pence(table: Cleaned) -> None:
    frame = table.frame
    for currency, low, high, cause in SHARE_UNITS:
        if currency in frame["currency"].cat.categories:
            for issuer, prices in frame[frame["currency"] == currency].groupby("issuer", observed=True)["price"]:
                if low < (usual := prices.median()) < high:
                    message = f"{issuer} at {usual:.6g} {cause}"
                    table.findings.add("warning", message, table.rows[prices.index].min(), "price")


def _inverted(table: Cleaned) -> None:
    for start, stop in zip(*label_runs(table.frame, "pair"), strict=True):
        pair, rate = table.frame["pair"].iloc[start], np.median(table.frame["rate"].to_numpy()[start:stop])
        base, quote = pair[:3], pair[3:]
        if base in WORTH_RANK and quote in WORTH_RANK and (WORTH_RANK[quote] - WORTH_RANK[base]) * np.log(rate) < 0:
            message = f"{pair} at {rate:.6g} looks inverted; it must be the {quote} that one {base} buys"
            table.findings.add("warning", message, table.rows[start], "rate")


def _share_terms(bonds: Cleaned, shares: pd.DataFrame) -> None:
    """Compare prices in the terms with the share's at issue. Between these currencies the rate hardly matters."""
    alike = " ".join(_WORTH[:2]).split()
    runs = dict(zip(shares["issuer"].cat.categories, zip(*label_runs(shares, "issuer"), strict=True), strict=True))
    prices, dates = in_whole_units(shares) / share_divisors(shares, pd.DataFrame()), shares["date"].to_numpy()
    issuers, currencies = bonds.frame["issuer"].tolist(), bonds.frame["currency"].tolist()
    issued, share_currencies = bonds.frame["issue_date"].to_numpy(), shares["currency"].array
    for column in ("conversion_price", "conversion_floor"):
        terms = bonds.frame[column].to_numpy()
        for bond in np.flatnonzero(terms > 0):
            if issuers[bond] not in runs:
                continue
            start, stop = runs[issuers[bond]]
            at = min(start + np.searchsorted(dates[start:stop], issued[bond]), stop - 1)
            pair = {currencies[bond], share_currencies[at].upper()}
            if (len(pair) == 1 or pair <= set(alike)) and not prices[at] / 25 < terms[bond] < prices[at] * 25:
                share = f"{shares['price'].iloc[at]:.6g} {share_currencies[at]} on {shown(dates[at])}"
                message = f"{shown(terms[bond])} {currencies[bond]} is far from the share's {share}; check the units"
                bonds.findings.doubt(message, bonds.rows[bond], column)
