"""Adding positions up, within one model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.engine.rows import take_rows
from coco_fast.measures.attribution import PARTS
from coco_fast.measures.durations import DURATIONS
from coco_fast.measures.grouping import group_by, ranks_of
from coco_fast.measures.hedges import HEDGES
from coco_fast.measures.risk import FIGURES

Sums = dict[str, Any]
"""The columns of a table of totals."""


def with_positions(table: pd.DataFrame, bonds: pd.DataFrame) -> pd.DataFrame:
    """Fill in each bond's issuer, currency and notional from the book, which has them even if the terms are bad."""
    places = {isin: place for place, isin in enumerate(bonds["isin"].tolist())}
    codes, isins = pd.factorize(table["isin"].array)
    rows = np.array([places.get(isin, -1) for isin in isins.tolist()], dtype=np.int64)[codes]
    texts = {name: bonds[name].array.take(rows, allow_fill=True).fillna("") for name in ("issuer", "currency")}
    return table.assign(**texts, notional=np.append(bonds["notional"].to_numpy(), np.nan)[rows])


def at_end(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """With these columns last, so that older ones keep their places."""
    places = {name: place for place, name in enumerate(table.columns.tolist())}
    last = [places.pop(name) for name in names]
    return table.take([*places.values(), *last], axis=1)


def amount(notionals: Floats, points: Floats) -> Floats:
    """From points to an amount in the notional's currency. Adding 0 turns a short position's −0 into 0."""
    return points * notionals / 100 + 0.0


@dataclass(frozen=True, eq=False)
class Positions:
    """The rows of a table as they enter its totals. ``tallies`` marks rows that are to be counted, valued or not."""

    notionals: Floats
    is_held: Bools
    is_valued: Bools
    is_doubtful: Bools
    tallies: dict[str, Bools] = field(default_factory=dict)

    @classmethod
    def of(cls, table: pd.DataFrame, is_valued: Bools) -> Self:
        notionals = table["notional"].to_numpy()
        return cls(notionals, ~np.isnan(notionals), is_valued, has_text(table, "quality", "doubtful"))

    def add_up(self, keys: Mapping[str, Any], figures: Mapping[str, np.ndarray], main: str, order: Ints) -> Sums:
        """A row for each group of the keys that has a position, as the groups first appear in this order of rows.

        A figure that any valued position lacks is blank. The last columns give the part of the positions, the
        notional and the ``main`` figure that is in doubt.
        """
        is_held = self.is_held
        is_counted = is_held & self.is_valued
        is_missing = is_held & ~self.is_valued
        is_doubtful = is_counted & self.is_doubtful
        groups = group_by(keys.values()).in_order_of(order)

        def total(values: np.ndarray, where: Bools) -> np.ndarray:
            sums = groups.sum(np.where(where, values, 0))
            return sums.astype(np.int64) if values.dtype == bool else sums

        sums = {
            "positions": groups.tally(is_held),
            "positions_missing": groups.tally(is_missing),
            "bonds_without_notional": groups.tally(~is_held),
            "notional": total(self.notionals, is_counted),
            "notional_missing": total(self.notionals, is_missing),
        }
        has_no_figures = sums["positions"] == sums["positions_missing"]
        for name, values in figures.items():
            sums[name] = total(values, is_counted)
            if values.dtype != bool:
                sums[name][has_no_figures] = np.nan
        sums["positions_doubtful"] = groups.tally(is_doubtful)
        sums["notional_doubtful"] = total(self.notionals, is_doubtful)
        sums[f"{main}_doubtful"] = total(figures[main], is_doubtful)
        tallies = {name: groups.tally(where) for name, where in self.tallies.items()}
        sums |= tallies

        kept = np.flatnonzero(sum(tallies.values(), sums["positions"]))
        labels = {name: column.take(groups.first_rows[kept]) for name, column in keys.items()}
        return labels | {name: column[kept] for name, column in sums.items()}


def has_text(table: pd.DataFrame, name: str, text: str) -> Bools:
    return np.asarray(table[name].array == text, dtype=bool)


def columns_of(table: pd.DataFrame, *names: str) -> dict[str, Any]:
    return {name: table[name].array for name in names}


def frame_of(sums: Sums, last: Sequence[str] = ()) -> pd.DataFrame:
    """A table of these columns, with some moved to the end."""
    names = [*(name for name in sums if name not in last), *last]
    return pd.DataFrame({name: sums[name] for name in names}, copy=False)


def _in_money(table: pd.DataFrame, names: Sequence[str], notionals: Floats) -> dict[str, Floats]:
    return {name.replace("_pts", ""): amount(notionals, table[name].to_numpy()) for name in names}


def risk_amounts(risk: pd.DataFrame, notionals: Floats) -> dict[str, Floats]:
    """The figures that add up. Durations are weighted by market value, until `with_mean_durations` divides by it."""
    values = amount(notionals, risk["dirty_price"].to_numpy())
    weighted = {name: values * risk[name].to_numpy() for name in DURATIONS}
    return {"market_value": values, **_in_money(risk, FIGURES, notionals), **weighted}


def with_mean_durations(sums: Sums) -> Sums:
    net_values = np.where(sums["market_value"] == 0, np.nan, sums["market_value"])
    return sums | {name: sums[name] / net_values for name in DURATIONS}


def add_up_by_levels(
    risk: pd.DataFrame, positions: Positions, figures: Mapping[str, np.ndarray], levels: Mapping[str, Sequence[str]]
) -> Sums:
    """The totals at each level in turn. ``levels`` names, for each, which of currency and issuer set its rows apart."""
    level, rows = np.divmod(np.arange(len(levels) * len(risk)), max(len(risk), 1))
    keys = {"date": risk["date"].array.take(rows), "by": pd.array(list(levels), dtype=risk["model"].dtype).take(level)}
    ranks = {}
    for name in ("currency", "issuer"):
        is_used = np.array([name in names for names in levels.values()])[level]
        keys[name] = risk[name].array.take(np.where(is_used, rows, -1), allow_fill=True).fillna("")
        ranks[name] = ranks_of(risk[name].array)[rows] * is_used
    keys["model"] = risk["model"].array.take(rows)
    repeated = take_rows(positions, rows)
    order = np.lexsort((ranks["issuer"], ranks["currency"], level))
    sums = repeated.add_up(keys, {name: column[rows] for name, column in figures.items()}, "market_value", order)
    # One bank's shares and protection do not add to another's.
    is_issuer = np.asarray(sums["by"] == "issuer", dtype=bool)
    return sums | {name: np.where(is_issuer, sums[name], np.nan) for name in HEDGES}


def totals(risk: pd.DataFrame) -> pd.DataFrame:
    """Each currency's total, then each issuer's within each currency."""
    positions = Positions.of(risk, has_text(risk, "status", "ok"))
    figures = risk_amounts(risk, positions.notionals) | {name: risk[name].to_numpy() for name in HEDGES}
    levels = {"currency": ["currency"], "issuer": ["currency", "issuer"]}
    sums = with_mean_durations(add_up_by_levels(risk, positions, figures, levels))
    return frame_of(sums, last=[*DURATIONS, *HEDGES])


def scenario_totals(scenarios: pd.DataFrame) -> pd.DataFrame:
    """Each scenario's profit or loss by currency."""
    pnl = scenarios["pnl"].to_numpy()
    figures = {"positions_triggered": has_text(scenarios, "status", "triggered"), "pnl": pnl}
    keys = columns_of(scenarios, "date", "scenario", "currency", "model")
    return frame_of(Positions.of(scenarios, ~np.isnan(pnl)).add_up(keys, figures, "pnl", np.arange(len(pnl))))


def cause_amounts(changes: pd.DataFrame, notionals: Floats) -> dict[str, Floats]:
    """A blank cause is already counted in the unexplained rest."""
    causes = {name: np.nan_to_num(column) for name, column in _in_money(changes, PARTS, notionals).items()}
    return causes | _in_money(changes, ["income_pts", "event_pts"], notionals)


def removed_positions(changes: pd.DataFrame) -> dict[str, Bools]:
    """The tally of the earlier run's positions that the book no longer lists, and whose last result is unknown."""
    was_held = changes["previous_notional"].notna().to_numpy()
    return {"positions_removed": has_text(changes, "event", "removed") & was_held}


def change_totals(changes: pd.DataFrame, models: Sequence[str]) -> pd.DataFrame:
    """The profit or loss since the previous run by currency, and its causes."""
    pnl = changes["pnl"].to_numpy()
    positions = replace(Positions.of(changes, ~np.isnan(pnl)), tallies=removed_positions(changes))
    order = np.lexsort((pd.Index(models).get_indexer(changes["model"]), ranks_of(changes["currency"].array)))
    keys = columns_of(changes, "date", "previous_date", "currency", "model")
    sums = positions.add_up(keys, {"pnl": pnl, **cause_amounts(changes, positions.notionals)}, "pnl", order)
    return frame_of(sums, last=["dividend", "event", "positions_removed"])
