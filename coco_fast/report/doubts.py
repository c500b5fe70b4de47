"""The section on rows that have a price and are in doubt."""

from coco_fast.measures.counts import counted
from coco_fast.report.page import Block, Column, Links, Section, Table, Text, records
from coco_fast.report.run import Run

_MOST_REASONS = 12


def _share_of_totals(run: Run) -> str:
    totals = [row for row in records(run.tables.get("totals")) if row["by"] == "currency"]
    first_model = [row for row in totals if row["model"] == run.models[0] and row.get("positions_doubtful")]
    parts = [
        f"{row['currency']} {row['market_value_doubtful']:,.0f} of {row['market_value']:,.0f}" for row in first_model
    ]
    return f" In market value under {run.models[0]}: {'; '.join(parts)}." if parts else ""


def doubts_section(run: Run) -> Section | None:
    digest = run.digest
    if not digest.doubtful:
        return None
    reasons = sorted(digest.doubts.values(), key=lambda doubt: (-doubt.rows, doubt.example))
    bonds = {isin for doubt in reasons for isin in doubt.isins}
    text = f"{digest.doubtful:,} of {counted(digest.rows, 'row')} {'is' if digest.doubtful == 1 else 'are'} in doubt,"
    text += f" in {counted(len(bonds), 'bond')}.{_share_of_totals(run)}"
    rows = [{"example": doubt.example, "rows": doubt.rows, "bonds": Links(list(doubt.isins))} for doubt in reasons]
    columns = [Column("example", "Why, by an example", "text"), Column("rows", "Rows", ",d")]
    columns.append(Column("bonds", "Bonds", "bonds"))
    blocks: list[Block] = [Text(text, "plain"), Table.of(rows, columns, _MOST_REASONS, "the notes of the valuations")]
    return Section("In doubt", blocks)
