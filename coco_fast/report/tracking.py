"""The opening of a backtest's report: which model tracked the market."""

import math
from collections.abc import Sequence

from coco_fast.book.bonds import UNIVERSE
from coco_fast.measures.counts import counted
from coco_fast.report import plots
from coco_fast.report.page import Column, Group, Record, Section, Table, Text, figure, grouped, records
from coco_fast.report.run import Run

ERRORS = (
    Column("label", "Model"),
    Column("rmse", "RMSE", ".2f", "Root mean squared error against the market, in points"),
    Column(
        "last_price_rmse", "Old price's RMSE", ".2f", "The RMSE of repeating the old market price, on the same days"
    ),
    Column("ratio", "Ratio", ".2f", "Below 1, the model beats the old price"),
    Column("wins", "Bonds won", hint="Those on which the model beats the old price"),
    Column("correlation", "Correlation", ".3f", "Of the model's price with the market's"),
    Column("same_sign_share", "Same way", ".0%", "Days on which model and market move the same way"),
    Column("observations", "Bond-days", ",d"),
)
_LEVEL = 0.005
"""Errors within this fraction of each other are called the same."""


def with_ratio(row: Record) -> Record:
    old = row["last_price_rmse"]
    ratio = row["rmse"] / old if old > 0 else math.nan
    return {**row, "label": plots.label_of(row["model"]), "ratio": ratio}


def _verdict(judged: Sequence[Record]) -> str:
    """Models are ranked by the ratio, because they may have been valued on different days."""
    fair = [row for row in judged if not plots.is_in_sample(row["model"])]
    if not fair:
        return "Only an in-sample model could be compared with the market, and that is no test."
    best = fair[0]
    model, ratio = f"The {best['model']} model", best["ratio"]
    errors = f"an error of {best['rmse']:.2f} points against {best['last_price_rmse']:.2f}"
    if ratio < 1 - _LEVEL:
        opening = "tracked the market best, and beat" if len(fair) > 1 else "beat"
        return f"{model} {opening} repeating the old price: {errors}, or {1 - ratio:.0%} less."
    if len(fair) > 1:
        return f"No model beat repeating the old price. {model} came closest, with {errors} for the old price."
    return f"{model} did not beat repeating the old price: {errors}."


def tracking_section(run: Run) -> Section:
    rows = [with_ratio(row) for row in records(run.tables["metrics"]) if row["observations"]]
    bonds = grouped((row for row in rows if row["isin"] != UNIVERSE), "model")
    judged = [
        {**row, "wins": f"{sum(bond['ratio'] < 1 for bond in own):,} of {len(own):,}"}
        for row in rows
        if row["isin"] == UNIVERSE
        for own in [bonds.get(row["model"], [])]
    ]
    if not judged:
        cause = (
            "no valued day has both a market price and an earlier one" if run.digest.valued else "nothing was valued"
        )
        return Section("Result", [Text(f"No model can be compared with the market: {cause}.", "answer")])
    judged.sort(key=lambda row: (plots.is_in_sample(row["model"]), math.isnan(row["ratio"]), row["ratio"], row["rmse"]))

    priced = len({row["isin"] for own in bonds.values() for row in own})
    notes = [
        f"The old price is the market price {counted(run.settings['lag'], 'observation')} earlier.",
        f"Errors are in points of clean price, over the {counted(priced, 'bond')} with market prices",
    ]
    notes[-1] += f" out of {len(run.digest.histories):,}." if priced < len(run.digest.histories) else "."
    if any(plots.is_in_sample(row["model"]) for row in judged):
        notes.append("An in-sample model reads the day's own price, so its error is no test and it is not ranked.")
    if unjudged := [model for model in run.models if model not in bonds]:
        notes.append(f"There is no day on which to judge {', '.join(unjudged)}.")
    side_by_side = Group("row", [Table.of(judged, ERRORS), figure(plots.tracking(run.tables["metrics"]), 430)])
    return Section("Result", [Text(_verdict(judged), "answer"), side_by_side, Text(" ".join(notes))])
