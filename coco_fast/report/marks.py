"""The sections on the marks: what they rest on, where they are weakest, and each bank's spreads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coco_fast._arrays import DAYS_PER_YEAR
from coco_fast.book.bonds import UNIVERSE
from coco_fast.measures.counts import counted
from coco_fast.measures.marks_overview import MEANINGS, by_source, largest_challenges, widest_bands
from coco_fast.report.charts import BLUE, ORANGE, Plot, Series
from coco_fast.report.page import (
    BOND,
    Block,
    Column,
    Group,
    Record,
    Section,
    Table,
    Text,
    date_text,
    figure,
    grouped,
    records,
)
from coco_fast.report.run import Run

_MOST_ROWS, _MOST_BANKS, _MOST_MONITORED = 6, 60, 400
_OPEN_BANKS, _OPEN_MONITORED = 16, 80
"""More than these are folded away."""
_BAND = (Column("price_low", "Low", ".2f", "Of the 90% band"), Column("price_high", "High", ".2f", "Of the 90% band"))
_AGE = Column("mark_age_days", "Age, days", ",.0f", "Of the bond's own last price")
_INDEPENDENT = Column("independent_price", "Others say", ".2f", "The price without the bond's own of that day")
_DOUBT = Column("doubt", "Quality")
_SOURCES = (
    Column("source", "Source"),
    Column("meaning", "Rests on"),
    Column("marks", "Marks", ",d"),
    Column("share", "Of all", ".0%"),
    Column("width", "Band, points", ".2f", "The median width of the 90% band"),
    Column("age", "Age, days", ",.0f", "The median age of the bond's own last price"),
    Column("doubtful", "Doubtful", ",d"),
)
_SOURCE_ERRORS = (
    Column("label", "Rests on"),
    Column("observations", "Prices", ",d", "Market prices against which the marks are judged"),
    Column("rmse", "RMSE", ".2f", "In points"),
    Column("last_price_rmse", "Old price's RMSE", ".2f", "The RMSE of repeating the old price, on the same days"),
    Column("band_coverage", "In the band", ".0%", "It should be near 90%"),
    Column("band_width", "Band, points", ".2f", "The mean width"),
)
MARK_COLUMNS = (Column("clean_price", "Mark", ".2f"), *_BAND, Column("source", "Source"), _AGE, _INDEPENDENT, _DOUBT)
_MONITOR = (
    BOND,
    Column("clean_price", "Mark", ".2f"),
    Column("basis", "Source"),
    Column("next_call_date", "Next call", "date"),
    Column("next_call_probability", "Chance", ".0%", "Of that call; risk-neutral"),
    Column("yield_to_call_pct", "YTC %", ",.2f", "Yield to call"),
    Column("yield_to_worst_pct", "YTW %", ",.2f", "Yield to worst"),
    Column("yield_to_perpetuity_pct", "YTP %", ",.2f", "Yield to perpetuity, or to maturity"),
    Column("spread_to_call_bp", "Z call", ",.0f", "Z-spread to call, bp"),
    Column("spread_to_worst_bp", "Z worst", ",.0f", "Z-spread to worst, bp"),
    Column("spread_to_perpetuity_bp", "Z perp", ",.0f", "Z-spread to perpetuity, or to maturity, bp"),
    Column("reset_spread_bp", "Reset", ",.0f", "Reset spread, bp"),
    Column("effective_duration", "Duration", ".1f", "Effective duration, years"),
    Column("spread_duration", "Spr. dur.", ".1f", "Spread duration, years"),
    Column("cet1_distance_pct", "To trigger", ".1f", "The CET1 ratio less the trigger, percentage points"),
    Column("mda_distance_pct", "To MDA", ".1f", "The CET1 ratio less the distribution limit, percentage points"),
)


def shown_marks(rows: Sequence[Record]) -> list[Record]:
    """Quality is written only where it is not good, and the independent price only beside a market price."""
    return [
        {
            **row,
            "doubt": "doubtful" if row["quality"] == "doubtful" else "",
            "independent_price": None if np.isnan(row["market_price"]) else row["independent_price"],
        }
        for row in rows
    ]


def _answer(sources: Sequence[Record], live: int, *, is_backtest: bool) -> str:
    marked, doubtful = (sum(row[name] for row in sources) for name in ("marks", "doubtful"))
    if is_backtest:
        opening = f"{counted(marked, 'mark')}: " + "; ".join(
            f"{row['share']:.0%} on {row['meaning']}" for row in sources if row["share"] >= 0.005
        )
    else:
        parts = "; ".join(f"{row['marks']:,} on {row['meaning']}" for row in sources)
        opening = f"{marked:,} of {counted(live, 'live bond')} marked" + f": {parts}" * bool(parts)
    return f"{opening}." + f" {doubtful:,} {'is' if doubtful == 1 else 'are'} doubtful." * bool(doubtful)


def _source_errors(run: Run, model: str) -> Table:
    table = run.tables["source_metrics"]
    rows = records(table[(table["isin"] == UNIVERSE) & (table["model"] == model) & table["source"].isin(MEANINGS)])
    rows.sort(key=lambda row: (row["old_price"] != "yes", list(MEANINGS).index(row["source"])))
    for row in rows:
        row["label"] = MEANINGS[row["source"]] + ", with no old price" * (row["old_price"] != "yes")
    return Table.of(rows, _SOURCE_ERRORS)


def _weakest(latest: pd.DataFrame, when: str) -> Group:
    bands = Table.of(shown_marks(records(widest_bands(latest, _MOST_ROWS))), [BOND, *MARK_COLUMNS[:5], _DOUBT])
    challenges = [
        {**row, "beyond": "outside their band" if row["outside"] else ""}
        for row in records(largest_challenges(latest, _MOST_ROWS))
    ]
    columns = [BOND, Column("market_price", "Its price", ".2f"), _INDEPENDENT, Column("challenge_pts", "Gap", "+.2f")]
    disputed = Table.of(challenges, [*columns, Column("beyond", "")])
    titled = (("Widest bands", bands), ("Largest challenges", disputed))
    return Group(
        "row", [Group("column", [Text(title + when, "heading"), table]) for title, table in titled if table.rows]
    )


def marks_section(run: Run) -> Section | None:
    marks = run.tables.get("marks")
    if marks is None or marks.empty:
        return None
    model, sources, latest = marks["model"].iloc[0], by_source(marks), run.latest_marks
    blocks: list[Block] = [Text(_answer(sources, len(marks), is_backtest=run.is_backtest), "answer")]
    if run.is_backtest and (errors := _source_errors(run, model)).rows:
        blocks.append(errors)
    else:
        blocks.append(Table.of(sources, _SOURCES))
    if not latest.empty:
        blocks.append(_weakest(latest, f" on {date_text(latest['date'].iloc[0])}" * run.is_backtest))
    note = f"Marks are clean prices of the {model} model, with a 90% band where it has one."
    note += " A challenge is the gap between a bond's price and what the other evidence says, which has its own band."
    return Section("Marks", [*blocks, Text(note)])


def spread_curve(issuer: str, bonds: Sequence[Record]) -> Plot | None:
    """From a bank's marks, each with its ``years_to_call`` and ``label``."""
    series = []
    for label, is_own, colour, style in (("own price", True, BLUE, "points"), ("estimated", False, ORANGE, "rings")):
        own = [bond for bond in bonds if (bond["source"] == "own") == is_own]
        if own:
            x, y = (np.array([bond[name] for bond in own]) for name in ("years_to_call", "call_adjusted_spread_bp"))
            series.append(Series(label, x, y, colour, style, [bond["label"] for bond in own]))  # type: ignore[arg-type]
    spreads = [bond["call_adjusted_spread_bp"] for bond in bonds]
    # A few basis points must not fill the whole height.
    middle = float(np.median(spreads)) if spreads else 0.0
    reach = (middle - 25, middle + 25)
    chart = Plot(issuer, "spread, bp", series, "years to the next call", y_reaches=reach, x_reaches=(0, 5))
    return chart if series else None


def with_years_to_call(latest: pd.DataFrame, calls: pd.DataFrame) -> list[Record]:
    """Each mark with the time to its first open exit."""
    first_calls = records(calls.drop_duplicates(["isin", "model"]))
    exit_days = {(call["isin"], call["model"]): call["call_date"] for call in first_calls}
    return [
        {**row, "years_to_call": (exit_days[key] - row["date"]) / DAYS_PER_YEAR, "label": row["name"]}
        for row in records(latest)
        if (key := (row["isin"], row["model"])) in exit_days
    ]


def spreads_section(run: Run) -> Section | None:
    latest = run.latest_marks
    if latest.empty:
        return None
    banks = sorted(grouped(with_years_to_call(latest, run.tables["calls"]), "issuer").items(), key=lambda x: -len(x[1]))
    charts = [figure(spread_curve(issuer, bonds), 290, 180) for issuer, bonds in banks[:_MOST_BANKS]]
    note = f"Each bond's call-adjusted spread on {date_text(latest['date'].iloc[0])}. Point at one for its name."
    note += f" These are the {_MOST_BANKS} banks with most bonds, of {len(banks):,}." * (len(banks) > _MOST_BANKS)
    row = Group("row", charts)
    return Section(
        "Spreads",
        [Text(note), row if len(charts) <= _OPEN_BANKS else Group("fold", [row], counted(len(charts), "bank"))],
    )


def monitor_section(run: Run) -> Section | None:
    latest = run.latest_marks
    if latest.empty:
        return None
    rows = records(latest.sort_values(["issuer", "next_call_date"], kind="stable"))
    for row in rows:
        row["basis"] = row["source"] + ", doubtful" * (row["quality"] == "doubtful")
    table = Table.of(rows, _MONITOR, _MOST_MONITORED, "the marks table")
    note = "Yields and spreads are at the mark, so a bond without a price has them too."
    note += " The chance of a call is risk-neutral: it is what the price implies, and no forecast."
    if any(row["effective_duration"] <= -0.05 for row in rows):
        note += " A bond below par can have a negative duration: higher rates raise its coupons after a reset"
        note += " on the whole face, but discount only its price."
    shown = table if len(rows) <= _OPEN_MONITORED else Group("fold", [table], counted(len(rows), "bond"))
    return Section("Monitor", [Text(note), shown])
