"""The report's section on scenarios, and each bond's worst. Both read the table by columns, as it can be long."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from coco_fast._arrays import Ints
from coco_fast.engine.rows import places_within
from coco_fast.measures.durations import KEY_TENORS
from coco_fast.measures.grouping import group_by
from coco_fast.measures.scenario_table import ALL_SHOCKS, TENOR_SHOCKS
from coco_fast.measures.scenarios import UNSEEN
from coco_fast.measures.totals import has_text
from coco_fast.report.page import Block, Column, Record, Section, Table, Text, grouped, more_in, records
from coco_fast.report.positions import RATES_REMARK, for_each_model, total_rows
from coco_fast.report.run import Run
from coco_fast.report.ticks import signed

_MOST_SCENARIOS, _MOST_FOR_A_BOND = 50, 8
_SHOCK_TEXTS = (
    *("share {}%", "volatility {} pts", "rates {} bp", "spread {} bp", "CDS {} bp", "CET1 {} pts"),
    *(f"{years}y {{}} bp" for years in KEY_TENORS),
    "currency {}%",
)


def _size(size: float) -> str:
    return signed(f"{size:+,.0f}" if abs(size) >= 100 else f"{size:+.3g}") if size else "0"


def _shock_texts(table: pd.DataFrame, rows: Ints) -> Iterator[str]:
    """A shock that differs from bond to bond is given as its range. So are a replay's moves of the whole curve."""
    texts = {name: text for name, text in zip(ALL_SHOCKS, _SHOCK_TEXTS, strict=True) if name in table}
    sizes = {name: np.nan_to_num(table[name].to_numpy()[rows]).round(2) for name in texts}
    if all(name in sizes and sizes[name].any() for name in TENOR_SHOCKS):
        sizes["tenors"] = np.concatenate([sizes.pop(name) for name in TENOR_SHOCKS]).round()
        texts["tenors"] = "rates by tenor {} bp"
    for name, own in sizes.items():
        if own.any():
            low, high = own.min(), own.max()
            yield texts[name].format(_size(low) if low == high else f"{_size(low)} to {_size(high)}")


def _unseen(notes: list[str], count: int) -> str:
    """The shocks that moved no price, or not every one, because the model or the book lacks that input."""
    idle: dict[str, int] = {}
    for note in (note for text in notes for note in text.split("; ")):
        if note.startswith(UNSEEN):
            name = note.removeprefix(UNSEEN).removeprefix("the ")
        elif note.startswith("no ") and note.endswith(" to shock"):
            name = note.split()[1]
        elif note.startswith("the book has no "):
            name = note.removeprefix("the book has no ").removesuffix(" to shock")
        else:
            continue
        idle[name] = idle.get(name, 0) + 1
    return ", ".join(name if size == count else f"{name} ({size:,} of {count:,} bonds)" for name, size in idle.items())


def _summary(table: pd.DataFrame, rows: Ints) -> Record:
    """Of one scenario under one model."""
    changes = table["change_pts"].to_numpy()[rows]
    valued, changes = rows[~np.isnan(changes)], changes[~np.isnan(changes)]
    summary = {
        "scenario": table["scenario"].iloc[rows[0]],
        "shocks": ", ".join(_shock_texts(table, valued if valued.size else rows)) or "none",
        "unvalued": len(rows) - len(valued) or None,
    }
    if not valued.size:
        return summary
    triggered = table["status"].array.take(valued).tolist().count("triggered")
    return summary | {
        "mean": changes.mean(),
        "worst": changes.min(),
        "isin": table["isin"].iloc[valued[changes.argmin()]] if abs(changes.min()) >= 0.005 else None,
        "triggered": triggered or None,
        "unseen": _unseen(table["notes"].array.take(valued).fillna("").tolist(), len(valued) - triggered),
    }


def _of_model(run: Run, table: pd.DataFrame) -> list[Block]:
    if table.empty:
        return []
    model, base = table["model"].iloc[0], run.settings.get("base_currency")
    groups, changes = group_by([table["scenario"].array]), table["change_pts"].to_numpy()
    valued = groups.tally(~np.isnan(changes))
    badness = groups.sum(np.nan_to_num(changes)) / np.where(valued, valued, np.nan)
    totals = run.tables["base_scenario_totals" if base else "scenario_totals"]
    totals = totals[totals["model"] == model]
    currencies = [base] if base else sorted(set(totals["currency"]))
    if len(currencies) == 1 and len(totals):
        badness = totals.set_index("scenario")["pnl"].reindex(table["scenario"].iloc[groups.first_rows]).to_numpy()
    worst_first = np.argsort(badness, kind="stable")[:_MOST_SCENARIOS]
    rows = [dict(_summary(table, np.flatnonzero(groups.of_row == group))) for group in worst_first]

    by_name = grouped(total_rows(totals[totals["scenario"].isin([row["scenario"] for row in rows])], "pnl"), "scenario")
    for row in rows:
        for total in by_name.get(row["scenario"], []):
            row[f"pnl {base or total['currency']}"] = total["pnl"]
            if len(currencies) == 1:
                row |= {"doubtful": total["doubtful"], "currency_effect": total.get("currency_effect") or None}
                row["without_rate"] = total.get("positions_without_rate") or None
    columns = [
        *(Column("scenario", "Scenario", "text"), Column("shocks", "Shocks", "text")),
        *(Column(f"pnl {currency}", f"P&L {currency}", "+,.0f") for currency in currencies),
        Column("currency_effect", "From exchange rates", "+,.0f"),
        Column("doubtful", "Of it in doubt", "+,.0f"),
        *(Column("mean", "Mean change", "+.2f"), Column("worst", "Worst", "+.2f"), Column("isin", "In", "bonds")),
        *(Column("triggered", "Triggered", ",d"), Column("unvalued", "Not valued", ",d")),
        Column("without_rate", "No exchange rate", ",d", "Positions that are left out of the P&L"),
        Column("unseen", "Shocks without effect", "text", "The model does not read this input, or the book lacks it"),
    ]
    return [Table.of(rows, columns)]


def scenarios_section(run: Run) -> Section | None:
    if "scenarios" not in run.tables:
        return None
    table, count = run.tables["scenarios"], run.tables["scenarios"]["scenario"].nunique()
    note = (
        "Each scenario is an instant shock, and the worst come first."
        " A shock that differs between bonds shows as a range."
        " Changes are in points, and a bond that a scenario triggers counts at its recovery. Bonds that are not"
        " valued are in none of the figures."
    )
    if table["rates_bp"].any() and run.tables["risk"]["vega_pts_per_vol_pct"].any():
        note += f" {RATES_REMARK}"
    if "fx_pct" in table and table["fx_pct"].any():
        note += " A currency's move also changes the worth of a foreign share into which a bond converts."
    if count > _MOST_SCENARIOS:
        note += f" These are the worst {_MOST_SCENARIOS} of the {count:,} in the scenarios table."
    return Section("Scenarios", [*for_each_model(run, table, lambda rows: _of_model(run, rows)), Text(note)])


def worst_by_bond(run: Run) -> dict[str, Table]:
    """For each bond, the scenarios in which it loses most under any model."""
    table = run.tables.get("scenarios")
    if table is None or table.empty:
        return {}
    cases, changes = group_by([table["isin"].array, table["scenario"].array]), table["change_pts"].to_numpy()
    worst = np.full(len(cases.first_rows), np.inf)
    np.minimum.at(worst, cases.of_row, np.where(np.isnan(changes), np.inf, changes))
    bond = pd.factorize(table["isin"].array.take(cases.first_rows))[0]
    ranks = np.empty(len(bond), dtype=np.int64)
    ranks[np.lexsort((worst, bond))] = places_within(np.bincount(bond))[1]
    kept = np.flatnonzero(ranks[cases.of_row] < _MOST_FOR_A_BOND)
    kept = kept[np.argsort(ranks[cases.of_row[kept]], kind="stable")]
    shown = table[["isin", "scenario", "model", "status", "change_pts"]].take(kept)
    shown = shown.assign(is_triggered=has_text(shown, "status", "triggered") & shown["change_pts"].notna())

    columns = [Column("scenario", "Scenario: change in points", "text"), *(Column(m, m, "+.2f") for m in run.models)]
    columns.append(Column("triggered", "Triggered under"))
    left_out = more_in("the scenarios table", len(bond) // (bond.max() + 1) - _MOST_FOR_A_BOND)
    tables = {}
    for isin, own in grouped(records(shown), "isin").items():
        rows = [
            {
                "scenario": name,
                "triggered": ", ".join(row["model"] for row in by_model if row["is_triggered"]),
                **{row["model"]: row["change_pts"] for row in by_model},
            }
            for name, by_model in grouped(own, "scenario").items()
        ]
        tables[isin] = replace(Table.of(rows, columns), left_out=left_out)
    return tables
