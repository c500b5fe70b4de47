"""Adding positions up, within one currency and one model."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from coco_fast.measures.attribution import PARTS
from coco_fast.measures.durations import DURATIONS
from coco_fast.measures.hedges import HEDGES
from coco_fast.measures.risk import FIGURES


def with_positions(table: pd.DataFrame, bonds: pd.DataFrame) -> pd.DataFrame:
    """Fill in each bond's issuer, currency and notional from the book, which has them even if the terms are bad."""
    terms = bonds.set_index("isin").reindex(table["isin"])
    texts = {name: terms[name].fillna("").array for name in ("issuer", "currency")}
    return table.assign(**texts, notional=terms["notional"].to_numpy())


def at_end(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """With these columns last, so that older ones keep their places."""
    return table[[*table.columns.drop(list(names)), *names]]


def amount(table: pd.DataFrame, points: pd.Series) -> pd.Series:
    """From points to an amount in the bond's currency. Adding 0 turns a short position's −0 into 0."""
    return points * table["notional"] / 100 + 0.0


def _add_up(
    table: pd.DataFrame, by: Sequence[str], valued: pd.Series, figures: Mapping[str, pd.Series], main: str
) -> pd.DataFrame:
    """A row for each group that has a position. A figure that any valued position lacks is blank.

    The last columns give the part of the positions, the notional and the ``main`` figure that is in doubt.
    """
    held = table["notional"].notna()
    counted = held & valued
    counts = {
        "positions": held,
        "positions_missing": held & ~valued,
        "bonds_without_notional": ~held,
        "notional": table["notional"].where(counted, 0.0),
        "notional_missing": table["notional"].where(held & ~valued, 0.0),
    }
    columns = pd.DataFrame(counts | {name: x.where(counted, 0) for name, x in figures.items()})
    doubtful = counted & (table["quality"] == "doubtful")
    columns["positions_doubtful"] = doubtful
    columns["notional_doubtful"] = table["notional"].where(doubtful, 0.0)
    columns[f"{main}_doubtful"] = figures[main].where(doubtful, 0.0)
    keys = [table[name] for name in by]
    sums = columns.groupby(keys, sort=False).sum().mask(columns.isna().groupby(keys, sort=False).any())
    amounts = [name for name, x in figures.items() if x.dtype.kind == "f"]
    sums.loc[sums["positions"] == sums["positions_missing"], amounts] = np.nan
    return sums[sums["positions"] > 0].reset_index()


def _in_money(table: pd.DataFrame, names: Sequence[str]) -> dict[str, pd.Series]:
    return {name.replace("_pts", ""): amount(table, table[name]) for name in names}


def totals(risk: pd.DataFrame) -> pd.DataFrame:
    """Each currency's total, then each issuer's within each currency."""
    risk = risk.sort_values(["currency", "issuer"], kind="stable")
    figures = {"market_value": amount(risk, risk["dirty_price"]), **_in_money(risk, FIGURES)}
    figures |= {name: figures["market_value"] * risk[name] for name in DURATIONS}
    figures |= {name: risk[name] for name in HEDGES}
    valued = risk["status"] == "ok"
    parts = [
        _add_up(
            risk.assign(by=by, issuer=issuer),
            ["date", "by", "currency", "issuer", "model"],
            valued,
            figures,
            "market_value",
        )
        for by, issuer in (("currency", ""), ("issuer", risk["issuer"]))
    ]
    table = pd.concat(parts, ignore_index=True)
    net_values = table["market_value"].where(table["market_value"] != 0)
    table[list(DURATIONS)] = table[list(DURATIONS)].div(net_values, axis=0)
    # One bank's shares and protection do not add to another's.
    table.loc[table["by"] != "issuer", list(HEDGES)] = np.nan
    return at_end(table, *DURATIONS, *HEDGES)


def scenario_totals(scenarios: pd.DataFrame) -> pd.DataFrame:
    """Each scenario's profit or loss by currency."""
    figures = {"positions_triggered": (scenarios["status"] == "triggered").astype(np.int64), "pnl": scenarios["pnl"]}
    return _add_up(scenarios, ["date", "scenario", "currency", "model"], scenarios["pnl"].notna(), figures, "pnl")


def change_totals(changes: pd.DataFrame, models: Sequence[str]) -> pd.DataFrame:
    """The profit or loss since the previous run by currency, and its causes."""
    changes = changes.assign(place=pd.Index(models).get_indexer(changes["model"])).sort_values(["currency", "place"])
    # A blank cause is already counted in the unexplained rest.
    parts = _in_money(changes.fillna(dict.fromkeys(PARTS, 0.0)), [*PARTS, "income_pts"])
    by = ["date", "previous_date", "currency", "model"]
    return _add_up(changes, by, changes["pnl"].notna(), {"pnl": changes["pnl"], **parts}, "pnl")
