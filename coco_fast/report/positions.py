"""The sections of a revaluation's report: the largest moves, the totals and the scenarios."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from coco_fast.measures.counts import counted
from coco_fast.measures.risk import FIGURES
from coco_fast.measures.scenario_table import SHOCKS
from coco_fast.report import plots
from coco_fast.report.page import (
    Block,
    Column,
    Group,
    Links,
    Record,
    Section,
    Table,
    Text,
    date_text,
    grouped,
    records,
)
from coco_fast.report.run import Run
from coco_fast.report.ticks import signed

_MOST_MOVES, _MOST_ISSUERS, _MOST_SCENARIOS = 12, 200, 50
_RISKS = (
    ("Delta", ".3f", "The share rises by 1%"),
    ("Gamma", ".4f", "The change in delta when the share rises by 1%"),
    ("Vega", ".3f", "Volatility rises by one percentage point"),
    ("Rates", ".4f", "The curve rises by 1 bp"),
    ("Spread", ".4f", "The bond's spread widens by 1 bp"),
    ("CDS", ".4f", "The issuer's CDS curve widens by 1 bp"),
    ("CET1", ".3f", "The CET1 ratio rises by one percentage point"),
    ("Carry", ".4f", "A day passes"),
    ("Trigger loss", ".2f", "What is lost if the bond triggers today"),
)
RISK_COLUMNS = [Column(name, *rest) for name, rest in zip(FIGURES, _RISKS, strict=True)]
RISK_UNITS = (
    "Delta and gamma are per 1% of the share, vega and CET1 per point, rates and spreads per bp, carry per day."
)
_RATES = (
    "Where a model follows the share, higher rates also lift it away from the trigger, so a bond can gain from them."
    " The effect of discounting alone is that of the spread."
)
_SHOCK_NAMES = ("share {}%", "volatility {} pts", "rates {} bp", "spread {} bp", "CDS {} bp", "CET1 {} pts")
_STATUSES = {"new": "New", "gone": "Gone", "failed": "Failed, but valued before", "failed_before": "Valued again"}
_HELD = (Column("positions", "Positions", ",d"), Column("missing", "Missing", ",d", "Positions that are left out"))


def in_use(rows: Sequence[Record], columns: Sequence[Column], least: float = 0.0) -> list[Column]:
    """Without the figures that are zero in every row, such as CET1 risk in models that do not follow it."""
    return [column for column in columns if any(abs(row.get(column.key, 0)) > least for row in rows)]


def _for_each_model(run: Run, table: pd.DataFrame, blocks: Callable[[pd.DataFrame], list[Block]]) -> list[Block]:
    return [Group("model", blocks(table[table["model"] == model]), model) for model in run.models]


def _totals(table: pd.DataFrame) -> list[Record]:
    return [
        {**row, "label": plots.label_of(row["model"]), "missing": row["positions_missing"] or None}
        for row in records(table)
    ]


def _moves(changes: pd.DataFrame) -> list[Block]:
    moves = records(changes[changes["status"] == "ok"].head(_MOST_MOVES))
    causes = in_use(moves, [Column(key, name, "+.2f") for key, name in plots.CAUSE_NAMES.items()], 0.005)
    columns = [Column("isin", "Bond", "bonds"), Column("issuer", "Issuer"), Column("clean_price", "Price", ".2f")]
    columns += [Column("change_pts", "Change", "+.2f"), *causes, Column("pnl", "P&L", "+,.0f", "With interest earned")]
    columns += [Column("currency", "")] * any(np.isfinite(row["pnl"]) for row in moves)
    # A bond that failed on both days is no news here; it is among the failed rows.
    news = changes[(changes["status"] != "failed") | changes["previous_price"].notna()]
    others = [
        {"what": name, "count": len(isins), "isins": Links(isins)}
        for status, name in _STATUSES.items()
        if (isins := news.loc[news["status"] == status, "isin"].tolist())
    ]
    other_columns = [Column("what", "Not compared"), Column("count", "Bonds", ",d"), Column("isins", "", "bonds")]
    return [Table.of(moves, [*columns, Column("notes", "Notes", "text")]), Table.of(others, other_columns)]


def _largest_move(changes: pd.DataFrame, models: Sequence[str], since: str) -> str:
    """That of the first model, whose table shows first; and that of another if it is larger."""
    largest = {row["model"]: row for row in records(changes[changes["status"] == "ok"].drop_duplicates("model"))}
    if not largest:
        return f"None can be compared with {since}."
    first, top = next(largest[model] for model in models if model in largest), next(iter(largest.values()))
    if abs(top["change_pts"]) < 0.005:
        return f"No price has moved since {since}."

    def move(row: Record) -> str:
        return f"{signed(format(row['change_pts'], '+.2f'))} points, in {row['isin']} ({row['issuer']})"

    if abs(top["change_pts"]) - abs(first["change_pts"]) < 0.005:
        return f"The largest move since {since} is {move(first)}."
    return f"The largest move since {since} is {move(first)}; under the {top['model']} model, {move(top)}."


def opening_section(run: Run) -> Section:
    models_by_bond = [len(history.latest) for history in run.digest.histories.values()]
    valued, partly = np.count_nonzero(models_by_bond), sum(0 < x < len(run.models) for x in models_by_bond)
    answer = f"{valued:,} of {counted(len(models_by_bond), 'live bond')} valued"
    answer += f", {partly:,} of them not by every model." if partly else "."
    changes = run.tables.get("changes")
    if changes is None or changes.empty:
        return Section("Result", [Text(answer, "answer")])
    since = date_text(changes["previous_date"].iloc[0])
    answer += f" {_largest_move(changes, run.models, since)}"
    note = (
        f"The change in clean price since {since} in points, and its causes. Re-marking is the part that came from"
        " fitting the model to the bond's new market price. A call that was missed counts as time."
    )
    blocks = [Text(answer, "answer"), *_for_each_model(run, changes, _moves), Text(note)]
    if totals := _totals(run.tables["change_totals"]):
        causes = [Column(key.removesuffix("_pts"), name, "+,.0f") for key, name in plots.CAUSE_NAMES.items()]
        figures = [
            Column("pnl", "P&L", "+,.0f"),
            *in_use(totals, [Column("income", "Interest", "+,.0f"), *causes], 0.5),
        ]
        columns = [Column("currency", "Currency"), Column("label", "Model"), *_HELD, *figures]
        blocks += [Text("Profit and loss of all positions", "heading"), Table.of(totals, columns)]
    return Section("Largest moves", blocks)


def totals_section(run: Run) -> Section:
    totals = run.tables["totals"]
    if totals.empty:
        return Section("Totals", [Text("No live bond has a notional in the bonds table, so there are no totals.")])
    rows = _totals(totals[totals["by"] == "currency"])
    risks = [column._replace(key=column.key.replace("_pts", ""), style=",.0f") for column in RISK_COLUMNS]
    figures = [*_HELD, Column("notional", "Notional", ",.0f"), Column("market_value", "Market value", ",.0f")]
    figures += in_use(rows, risks)
    note = f"Amounts are in each row's currency, and are never added across currencies or models. {RISK_UNITS}"
    if any(row["rate_per_bp"] * row["notional"] > 0 for row in rows):
        note += f" {_RATES}"
    if any(row["missing"] for row in rows):
        note += " Missing positions could not be valued, and are in none of the figures."
    if any(np.isnan(row[column.key]) for row in rows if row["notional"] for column in risks):
        note += " A total is blank if one of its positions lacks that figure."
    risk = run.tables["risk"]
    if unheld := risk.loc[risk["notional"].isna(), "isin"].nunique():
        note += f" Left out for having no notional: {counted(unheld, 'bond')}."

    def by_issuer(table: pd.DataFrame) -> list[Block]:
        largest_first = table.sort_values(["currency", "market_value"], ascending=[True, False], kind="stable")
        columns = [Column("issuer", "Issuer"), Column("currency", "Currency"), *figures]
        return [Table.of(_totals(largest_first), columns, _MOST_ISSUERS, "the totals table")]

    by_currency = Table.of(rows, [Column("currency", "Currency"), Column("label", "Model"), *figures])
    issuers = Group("fold", _for_each_model(run, totals[totals["by"] == "issuer"], by_issuer), "By issuer")
    return Section("Totals", [by_currency, Text(note), issuers])


def _scenario(rows: pd.DataFrame, totals: Sequence[Record]) -> Record:
    changes, first = rows["change_pts"], rows.iloc[0]
    shocks = (text.format(signed(f"{first[x]:+g}")) for x, text in zip(SHOCKS, _SHOCK_NAMES, strict=True) if first[x])
    valued = changes.notna()
    summary = {
        "scenario": first["scenario"],
        "shocks": ", ".join(shocks) or "none",
        "unvalued": (~valued).sum() or None,
    }
    if valued.any():
        summary |= {"mean": changes.mean(), "worst": changes.min(), "isin": rows["isin"][changes.idxmin()]}
        summary["triggered"] = (valued & (rows["status"] == "triggered")).sum()
    return summary | {f"pnl {total['currency']}": total["pnl"] for total in totals}


def scenarios_section(run: Run) -> Section | None:
    if "scenarios" not in run.tables:
        return None
    table, all_totals = run.tables["scenarios"], grouped(records(run.tables["scenario_totals"]), "model")
    names = table["scenario"].unique()
    currencies = sorted(set(run.tables["scenario_totals"]["currency"]))
    columns = [
        *(Column("scenario", "Scenario", "text"), Column("shocks", "Shocks", "text")),
        *(Column(f"pnl {currency}", f"P&L {currency}", "+,.0f") for currency in currencies),
        *(Column("mean", "Mean change", "+.2f"), Column("worst", "Worst", "+.2f"), Column("isin", "In", "bonds")),
        *(Column("triggered", "Triggered", ",d"), Column("unvalued", "Not valued", ",d")),
    ]

    def summary(rows: pd.DataFrame) -> list[Block]:
        if rows.empty:
            return []
        totals = grouped(all_totals.get(rows["model"].iloc[0], []), "scenario")
        worst_first = rows.groupby("scenario", sort=False)["change_pts"].mean().sort_values(kind="stable").index
        shown = [_scenario(rows[rows["scenario"] == x], totals.get(x, [])) for x in worst_first[:_MOST_SCENARIOS]]
        return [Table.of(shown, columns)]

    note = (
        "Instant shocks with the calibration held, the worst first. Changes are in points, and a bond that a scenario"
    )
    note += " triggers counts at its recovery. Bonds that are not valued are in none of the figures."
    if table["rates_bp"].any():
        note += f" {_RATES}"
    if len(names) > _MOST_SCENARIOS:
        note += f" These are the worst {_MOST_SCENARIOS} of the {len(names):,} in the scenarios table."
    return Section("Scenarios", [*_for_each_model(run, table, summary), Text(note)])
