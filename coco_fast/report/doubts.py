"""The section on rows that have a price and are in doubt."""

from coco_fast.measures.counts import counted
from coco_fast.report.page import Block, Column, Links, Section, Table, Text, records
from coco_fast.report.run import Run

_MOST_REASONS = 12
_COLUMNS = (
    Column("example", "Reason, from one of the rows", "text"),
    Column("models", "Models"),
    Column("rows", "Rows", ",d"),
    Column("bonds", "Bonds", "bonds"),
)


def _share_of_totals(run: Run) -> str:
    """Under the first model that has a position in doubt."""
    totals = [
        row for row in records(run.tables.get("totals")) if row["by"] == "currency" and row.get("positions_doubtful")
    ]
    model = next((model for model in run.models for row in totals if row["model"] == model), None)
    parts = [
        f"{row['currency']} {row['market_value_doubtful']:,.0f} of {row['market_value']:,.0f}"
        for row in totals
        if row["model"] == model
    ]
    return f" The market value in doubt under {model} is {'; '.join(parts)}." if parts else ""


def doubts_section(run: Run) -> Section | None:
    digest = run.digest
    if not digest.doubtful:
        return None
    reasons = sorted(digest.doubts.values(), key=lambda doubt: (-doubt.rows, doubt.example))
    bonds = {isin for doubt in reasons for isin in doubt.isins}
    text = f"{digest.doubtful:,} of {counted(digest.rows, 'row')} {'is' if digest.doubtful == 1 else 'are'} in doubt,"
    text += f" in {counted(len(bonds), 'bond')}.{_share_of_totals(run)}"
    rows = [
        {
            "example": doubt.example,
            "models": ", ".join(sorted(doubt.models)) if len(run.models) > 1 else "",
            "rows": doubt.rows,
            "bonds": Links(list(doubt.isins)),
        }
        for doubt in reasons
    ]
    blocks: list[Block] = [Text(text, "plain"), Table.of(rows, _COLUMNS, _MOST_REASONS, "the notes of the valuations")]
    return Section("In doubt", blocks)
