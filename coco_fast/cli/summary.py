"""The few lines that end a run."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from coco_fast.book.bonds import UNIVERSE
from coco_fast.cli.console import table_text
from coco_fast.engine.runner import Job, Tables
from coco_fast.measures.counts import Counts, counted, undated
from coco_fast.measures.marks_overview import by_source, largest_challenges, latest_marks, widest_bands

_REASONS_SHOWN = 6
_BONDS_SHOWN = 3


def headline(job: Job, counts: Counts) -> str:
    if not counts.dates:
        return "Nothing was valued: no bond is live on the dates asked for, or the book has no share prices then."
    first, last = counts.dates
    period = f"on {first}" if first == last else f"from {first} to {last}"
    rows, bonds = counted(counts.valued + counts.failed, "row"), counted(len(job.book.bonds), "bond")
    return (
        f"Valued {counts.valued:,} of {rows} {period}: "
        f"{counts.bonds_valued:,} of the book's {bonds}, setup {job.settings.setup}."
    )


def _bond_lines(title: str, rows: pd.DataFrame, figures: str) -> list[str]:
    lines = [f"    {row['name']} ({row['isin']}): {figures.format_map(row)}" for row in rows.to_dict("records")]
    return [f"  {title}:", *lines] if lines else []


def marks(table: pd.DataFrame) -> str:
    """What the marks rest on; and on their last date, the widest bands and the largest challenges."""
    sources, latest = by_source(table), latest_marks(table)
    if not sources:
        return ""
    lines = [f"Marks from {table['model'].iloc[0]}, by what they rest on:"]
    for row in sources:
        band = "" if pd.isna(row["width"]) else f", with a median band of {row['width']:.2f} points"
        lines.append(f"    {row['marks']:>7,} {row['share']:>4.0%}  {row['meaning']}{band}")
    when = f" on {latest['date'].iloc[0]:%Y-%m-%d}" if table["date"].min() < latest["date"].iloc[0] else ""
    band = "{clean_price:.2f}, from {price_low:.2f} to {price_high:.2f}"
    lines += _bond_lines(f"Widest bands{when}", widest_bands(latest, _BONDS_SHOWN), band)
    challenge = "{market_price:.2f}, where the other evidence gives {independent_price:.2f}"
    lines += _bond_lines(f"Largest challenges{when}", largest_challenges(latest, _BONDS_SHOWN), challenge)
    return "\n".join(lines)


def doubts(counts: Counts, totals: pd.DataFrame | None) -> str:
    """Doubtful rows with their commonest reasons, and how much of each total rests on them."""
    rows, bonds = counted(counts.doubtful, "row"), counted(counts.bonds_doubtful, "bond")
    lines = [f"{rows} of {bonds} {'is' if counts.doubtful == 1 else 'are'} doubtful, with an example of each reason:"]
    lines += [f"    {size:>7,}  {doubt}" for doubt, size in counts.doubts.most_common(_REASONS_SHOWN)]
    if (rest := len(counts.doubts) - _REASONS_SHOWN) > 0:
        lines.append(f"    {'':>7}  and {counted(rest, 'other reason')}, given in the notes column")
    if totals is not None:
        for total in totals[(totals["by"] == "currency") & (totals["positions_doubtful"] > 0)].itertuples():
            part = f"{total.market_value_doubtful:,.0f} of {total.market_value:,.0f}"
            lines.append(f"  {total.currency} under {total.model}: {part} in market value is doubtful.")
    return "\n".join(lines)


def in_base_currency(tables: Tables) -> str:
    """The whole book's market value and its profit or loss under each model, with what they leave out."""
    whole, lines = tables["base_totals"], []
    changes = {row["model"]: row for row in tables.get("base_change_totals", pd.DataFrame()).to_dict("records")}
    for row in whole[whole["by"] == "book"].to_dict("records"):
        line = f"In {row['base_currency']} under {row['model']}: market value {_amount(row, 'market_value', ',.0f')}"
        if change := changes.get(row["model"]):
            line += f"; P&L {_amount(change, 'pnl', '+,.0f')}"
            if pd.notna(change["pnl"]):
                line += f", with {change['currency_effect']:+,.0f} from exchange rates"
        lines.append(line + ".")
    return "\n".join(lines)


def _amount(total: Mapping[Any, Any], name: str, style: str) -> str:
    if pd.isna(total[name]):
        return "unknown"
    missing = total["positions_missing"] + total.get("positions_removed", 0)
    return format(total[name], style) + (f" (without {counted(missing, 'position')})" if missing else "")


def failures(counts: Counts) -> str:
    """Failed rows by status, each with its commonest reasons. One reason stands for those that differ only in dates."""
    lines = [f"{counted(counts.failed, 'row')} failed:"]
    for status, rows in counts.statuses.most_common():
        sizes, examples = Counter[str](), dict[str, str]()
        for (kind, reason), size in counts.failures.most_common():
            if kind == status:
                sizes[undated(reason)] += size
                examples[undated(reason)] = undated(reason) if undated(reason) in examples else reason
        if sizes:
            lines.append(f"  {status}: {rows:,}")
            lines += [f"    {size:>7,}  {examples[reason]}" for reason, size in sizes.most_common(_REASONS_SHOWN)]
        if rest := [size for _, size in sizes.most_common()[_REASONS_SHOWN:]]:
            lines.append(f"    {sum(rest):>7,}  for {counted(len(rest), 'other reason')}, given in the notes column")
    return "\n".join(lines)


def errors(job: Job, metrics: pd.DataFrame) -> str:
    """Each model against the market, beside the old price; empty if there was nothing to compare."""
    universe = metrics[(metrics["isin"] == UNIVERSE) & (metrics["observations"] > 0)]
    if universe.empty or not job.settings.lag:
        return ""
    columns = {"model": "model", "observations": "prices", "rmse": "RMSE", "last_price_rmse": "old price's RMSE"}
    columns["correlation"] = "correlation"
    table = table_text(list(columns.values()), universe[list(columns)].itertuples(index=False))
    return (
        f"Against market prices, in points; the old price is {counted(job.settings.lag, 'observation')} old:\n{table}"
    )
