"""The report's section of totals, and what the other sections on positions share with it."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from coco_fast.measures.counts import counted
from coco_fast.measures.durations import KEY_RATE_COLUMNS, KEY_TENORS
from coco_fast.measures.risk import FIGURES
from coco_fast.report import plots
from coco_fast.report.page import NOTES, Block, Column, Group, Record, Section, Table, Text, records
from coco_fast.report.run import Run

_MOST_ISSUERS = 200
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
    "Delta and gamma are per 1% of the share, vega and CET1 per percentage point, rates and spreads per bp,"
    " and carry per day."
)
RATES_REMARK = (
    "Where a model follows the share, higher rates also lift it away from the trigger, so a bond can gain from them."
    " The durations leave that effect out."
)
HELD = (
    Column("positions", "Positions", ",d"),
    Column("missing", "Missing", ",d", "Positions that are in none of the figures"),
)
_RISK_AMOUNTS = [column._replace(key=column.key.replace("_pts", ""), style=",.0f") for column in RISK_COLUMNS]
_VALUE = (
    Column("market_value", "Market value", ",.0f", "With accrued interest"),
    Column("doubtful", "Of it in doubt", ",.0f", "The part that rests on a doubtful price or exchange rate"),
)
_DURATIONS = (
    Column("effective_duration", "Rate duration", ".2f", "The loss in percent if rates rise 100 bp at the same spread"),
    Column("spread_duration", "Spread duration", ".2f", "The loss in percent if the spread widens 100 bp"),
)
_KEY_RATES = [
    Column(name, f"{years} y", ".2f", f"The part of the rate duration that is due to the {years}-year rate")
    for name, years in zip(KEY_RATE_COLUMNS, KEY_TENORS, strict=True)
]
BOND_DURATIONS = (*_DURATIONS, *_KEY_RATES)
HEDGE_COLUMNS = (
    Column("hedge_shares", "Shares to buy", "+,.0f", "Their number; a sale is negative"),
    Column("hedge_share_value", "Their value", "+,.0f"),
    Column("hedge_cds_notional", "Or CDS to buy", "+,.0f", "The notional of five-year protection"),
)
_RATE_COLUMNS = (
    Column("currency", "Currency"),
    Column("rate", "Rate", ".6g", "Units of the base currency for one"),
    Column("rate_date", "Quoted on", "date"),
    NOTES,
)


def in_use(rows: Sequence[Record], columns: Sequence[Column], least: float = 0.0) -> list[Column]:
    """Without the figures that are zero in every row, such as CET1 risk in models that do not follow it."""
    return [column for column in columns if any(abs(row.get(column.key, 0)) > least for row in rows)]


def for_each_model(run: Run, table: pd.DataFrame, blocks: Callable[[pd.DataFrame], list[Block]]) -> list[Block]:
    return [Group("model", blocks(table[table["model"] == model]), model) for model in run.models]


def total_rows(table: pd.DataFrame | None, main: str) -> list[Record]:
    """A table of totals as the page shows it. ``main`` is the figure of which a part may be in doubt."""
    return [
        {
            **row,
            "label": plots.label_of(row["model"]),
            "missing": row["positions_missing"] or None,
            "doubtful": row[f"{main}_doubtful"] if row.get("positions_doubtful") else None,
        }
        for row in records(table)
    ]


def model_column(run: Run) -> list[Column]:
    return [Column("label", "Model")] * (len(run.models) > 1)


def _issuers(run: Run, totals: pd.DataFrame, amounts_in: str) -> list[Block]:
    """Each bank's risk, and apart from it each bank's hedges, as one table would be too wide to read."""
    largest_first = totals.sort_values(["currency", "market_value"], ascending=[True, False], kind="stable")
    names = [Column("issuer", "Issuer"), Column("currency", "Currency")]

    def risk(table: pd.DataFrame) -> list[Block]:
        rows = total_rows(table, "market_value")
        columns = [*names, *HELD, *_VALUE, *in_use(rows, _RISK_AMOUNTS)]
        return [Table.of(rows, columns, _MOST_ISSUERS, "the totals table")]

    def hedges(table: pd.DataFrame) -> list[Block]:
        rows = [row for row in total_rows(table, "market_value") if not np.isnan(row["market_value"])]
        return [Table.of(rows, [*names, _VALUE[0], *_DURATIONS, *HEDGE_COLUMNS], _MOST_ISSUERS, "the totals table")]

    note = (
        "The shares and the protection are alternatives: each offsets the bank's whole position for small moves, and"
        " neither covers the jump at a write-down. A blank means that the model does not see the share, or that the"
        " book has no share price or CDS curve."
    )
    return [
        Group("fold", for_each_model(run, largest_first, risk), f"By issuer{amounts_in}"),
        Group("fold", [*for_each_model(run, largest_first, hedges), Text(note)], f"Hedges by issuer{amounts_in}"),
    ]


def _note(run: Run, rows: Sequence[Record]) -> str:
    note = RISK_UNITS
    if any(row["rate_per_bp"] * row["notional"] > 0 and row["vega_per_vol_pct"] for row in rows):
        note += f" {RATES_REMARK}"
    if any(row["missing"] for row in rows):
        note += " Missing positions could not be valued, and are in none of the figures."
    if any(np.isnan(row[column.key]) for row in rows if row["notional"] for column in _RISK_AMOUNTS):
        note += " A total is blank if one of its positions lacks that figure."
    risk = run.tables["risk"]
    if unheld := risk.loc[risk["notional"].isna(), "isin"].nunique():
        note += f" Left out for having no notional: {counted(unheld, 'bond')}."
    return note


def _rate_blocks(run: Run, base: str) -> list[Block]:
    held_in = set(run.tables["totals"]["currency"]) - {base}
    rates = [row for row in records(run.tables["exchange_rates"]) if row["currency"] in held_in]
    warnings = [
        Text(f"The totals in {base} leave out the positions in {row['currency']}: {row['notes']}.", "plain")
        for row in rates
        if row["status"] != "ok"
    ]
    return [
        *warnings,
        Group("fold", [Table.of(rates, _RATE_COLUMNS)], f"Exchange rates into {base}") if rates else None,
    ]


def totals_section(run: Run) -> Section:
    totals, base = run.tables["totals"], run.settings.get("base_currency")
    if totals.empty:
        return Section("Totals", [Text("No live bond has a notional in the bonds table, so there are no totals.")])
    rows = total_rows(totals[totals["by"] == "currency"], "market_value")
    units = "Amounts are in each row's currency, and are never added across models."
    if base:
        totals = run.tables["base_totals"]
        whole = total_rows(totals[totals["by"] == "book"], "market_value")
        rows = [*({**row, "currency": f"All, in {base}"} for row in whole), *rows]
    elif len({row["currency"] for row in rows}) > 1:
        units += " To add the currencies up, give a base currency."
    names = [Column("currency", "Currency"), *model_column(run)]
    blocks: list[Block] = [
        Table.of(rows, [*names, *HELD, Column("notional", "Notional", ",.0f"), *_VALUE, *BOND_DURATIONS]),
        Text(f"{units} Durations are in years, weighted by market value; those by tenor add up to the rate duration."),
        *(_rate_blocks(run, base) if base else []),
        Text("Sensitivities", "heading"),
        Table.of(rows, [*names, *in_use(rows, _RISK_AMOUNTS)]),
        Text(_note(run, rows)),
        *_issuers(run, totals[totals["by"] == "issuer"], f", in {base}" if base else ""),
    ]
    return Section("Totals", blocks)
