"""Warnings about what one table expects of another: named curves, CDS currencies, call schedules and actions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from coco_fast.book.actions import share_divisors
from coco_fast.book.cleaning import Cleaned, shown
from coco_fast.book.curve_names import is_of_curve

_PLAIN_ACTION = 0.2
"""The logarithm of a factor beyond which an action stands out from a day's move in the share."""


def look_for_broken_links(tables: Mapping[str, Cleaned]) -> None:
    curves, bonds = tables["curves"], tables["bonds"]
    _check_cds_currencies(tables["cds"], curves.frame)
    _check_curve_names(curves, bonds)
    for name, key in (("call_schedule", "isin"), ("actions", "issuer")):
        _check_owners(tables[name], key, bonds.frame, tables["shares"].frame)
    _check_actions(tables["actions"], tables["shares"].frame)


def _check_cds_currencies(cds: Cleaned, curves: pd.DataFrame) -> None:
    for currency in cds.frame["currency"].cat.categories.difference(curves["currency"].cat.categories):
        rows = np.sort(cds.rows[cds.frame["currency"] == currency])
        message = f"the table curves has no row for {currency}, so the CDS quotes in {currency} cannot be used"
        cds.findings.once("warning", rows, "currency", message)


def _check_curve_names(curves: Cleaned, bonds: Cleaned) -> None:
    names, currencies = curves.frame["curve"].array, curves.frame["currency"].array
    for currency in currencies.categories if len(names.categories) else []:
        own = currencies == currency
        if not is_of_curve(names[own], None).any():
            message = f"{currency} has several named curves; leave the name blank on the one to discount with"
            curves.findings.add("warning", message, curves.rows[own].min(), "curve")
    wanting = bonds.frame[bonds.frame["reset_curve"] != ""] if "reset_curve" in bonds.places else None
    for (currency, name), rows in [] if wanting is None else wanting.groupby(["currency", "reset_curve"]):
        if not is_of_curve(names[currencies == currency], name).any():
            message = f"the table curves has no {currency} curve named {name}, so the bond cannot be valued"
            bonds.findings.once("warning", np.sort(bonds.rows[rows.index]), "reset_curve", message)


def _check_owners(table: Cleaned, key: str, bonds: pd.DataFrame, shares: pd.DataFrame) -> None:
    """A misspelt owner would lose its calls or its split without a sign."""
    if table.frame.empty:
        return
    known = {*bonds[key], *(shares[key].cat.categories if key in shares else ())}
    for owner in table.frame[key].cat.categories.difference(list(known)):
        rows = np.sort(table.rows[table.frame[key] == owner])
        table.findings.once("warning", rows, key, f"no bond has the {key} {owner}, so the row is not used")


def _check_actions(actions: Cleaned, shares: pd.DataFrame) -> None:
    """Share prices that a vendor has adjusted already, or a factor the wrong way up, would make a false jump."""
    if actions.frame.empty:
        return
    prices = shares["price"].to_numpy() / share_divisors(shares, actions.frame.iloc[:0])
    dates, currencies = shares["date"].to_numpy(), shares["currency"].array.codes
    by_issuer = shares.groupby("issuer", observed=True).indices
    for row, action in zip(actions.rows, actions.frame.itertuples(), strict=True):
        own = by_issuer.get(action.issuer, np.zeros(0, dtype=np.int64))
        after = int(np.searchsorted(dates[own], np.datetime64(action.date)))
        expected = np.log(action.factor)
        if not 0 < after < len(own) or abs(expected) < _PLAIN_ACTION:
            continue
        old, new = own[after - 1], own[after]
        is_comparable = currencies[old] == currencies[new] and dates[new] - dates[old] <= np.timedelta64(10, "D")
        move = np.log(prices[new] / prices[old])
        if is_comparable and abs(move) < abs(move - expected):
            message = (
                f"{action.issuer} moves from {prices[old]:.6g} to {prices[new]:.6g} on {shown(dates[new])}, not by "
                f"{action.factor:g}; give shares as they were quoted, and 0.5 for a two-for-one split"
            )
            actions.findings.add("warning", message, row, "factor")
