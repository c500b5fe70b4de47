"""The few lines that end a run."""

import pandas as pd

from coco_fast.cli.console import table_text
from coco_fast.jobs.counts import Counts
from coco_fast.jobs.metrics import UNIVERSE
from coco_fast.jobs.runner import Job

_REASONS_SHOWN = 3


def headline(job: Job, counts: Counts) -> str:
    if not counts.dates:
        return "Nothing was valued: no bond is live on a date with a share price in the period asked for."
    first, last = counts.dates
    period = f"on {first}" if first == last else f"from {first} to {last}"
    return (
        f"Valued {counts.valued:,} of {counts.valued + counts.failed:,} rows {period}: {counts.bonds_valued:,} of the "
        f"book's {len(job.book.bonds):,} bonds, setup {job.settings.setup}."
    )


def failures(counts: Counts) -> str:
    """Failed rows by status, each with its commonest reasons."""
    lines = [f"{counts.failed:,} rows failed:"]
    for status, rows in counts.statuses.most_common():
        reasons = [(reason, size) for (kind, reason), size in counts.failures.most_common() if kind == status]
        if reasons:
            lines.append(f"  {status}: {rows:,}")
            lines += [f"    {size:>7,}  {reason}" for reason, size in reasons[:_REASONS_SHOWN]]
        if rest := reasons[_REASONS_SHOWN:]:
            lines.append(
                f"    {sum(size for _, size in rest):>7,}  for {len(rest):,} other reasons, given in the notes column"
            )
    return "\n".join(lines)


def errors(job: Job, metrics: pd.DataFrame) -> str:
    """Each model against the market, beside the old price; empty if there was nothing to compare."""
    universe = metrics[(metrics["isin"] == UNIVERSE) & (metrics["observations"] > 0)]
    if universe.empty or not job.settings.lag:
        return ""
    columns = {"model": "model", "observations": "prices", "rmse": "RMSE", "last_price_rmse": "old price's RMSE"}
    columns["correlation"] = "correlation"
    table = table_text(list(columns.values()), universe[list(columns)].itertuples(index=False))
    return f"Against market prices, in points; the old price is {job.settings.lag} observations old:\n{table}"
