"""The report's section on the change since the previous run: the largest moves, and the profit and loss."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coco_fast.measures.counts import counted
from coco_fast.report import plots
from coco_fast.report.page import (
    BOND,
    NOTES,
    Block,
    Column,
    Group,
    Links,
    Record,
    Section,
    Table,
    Text,
    date_text,
    records,
)
from coco_fast.report.positions import HELD, in_use, total_rows
from coco_fast.report.run import Run
from coco_fast.report.ticks import signed

_MOST_MOVES, _MOST_EVENTS = 12, 100
_STATUSES = {"new": "New", "failed": "Failed, but valued before", "failed_before": "Valued again"}
_EVENTS = {
    "called": "Called",
    "matured": "Matured",
    "written_off": "Written off",
    "triggered": "Triggered",
    "restored": "No longer triggered",
    "unknown": "Ended; price unknown",
    "removed": "Removed from the book",
}
_PNL = Column("pnl", "P&L", "+,.0f", "With interest earned")


def _money(rows: Sequence[Record]) -> list[Column]:
    return [_PNL, Column("currency", "")] if any(np.isfinite(row["pnl"]) for row in rows) else []


def _shown(changes: pd.DataFrame) -> list[Record]:
    """A doubt that held on both days is told once."""
    rows = records(changes.fillna({"notes": ""}))
    for row in rows:
        distinct = dict[str, str]()
        for note in row["notes"].split("; "):
            distinct.setdefault(note.replace("in the previous run, ", ""), note)
        row["notes"] = "; ".join(distinct.values())
    return list(rows)


def _event_blocks(events: pd.DataFrame) -> list[Block]:
    rows = [{**row, "what": _EVENTS[row["event"]]} for row in _shown(events)]
    columns = [BOND, Column("what", "Event"), Column("previous_price", "Before", ".2f")]
    columns += [Column("clean_price", "Now", ".2f", "What the holder got"), Column("income_pts", "Interest", "+.2f")]
    table = Table.of(rows, [*columns, *_money(rows), NOTES], _MOST_EVENTS, "the changes table")
    return [Text("Ended or triggered", "heading"), table, Text("Other bonds", "heading")] if rows else []


def _moves(changes: pd.DataFrame) -> list[Block]:
    has_event = changes["event"].fillna("") != ""
    ordinary = changes[~has_event]
    moves = _shown(ordinary[ordinary["status"] == "ok"].head(_MOST_MOVES))
    causes = in_use(moves, [Column(key, name, "+.2f") for key, name in plots.CAUSE_NAMES.items()], 0.005)
    columns = [BOND, Column("clean_price", "Price", ".2f"), Column("change_pts", "Change", "+.2f"), *causes]
    # A bond that failed on both days is no news here; it is among the failed rows.
    news = ordinary[(ordinary["status"] != "failed") | ordinary["previous_price"].notna()]
    others = [
        {"what": name, "count": len(isins), "isins": Links(isins)}
        for status, name in _STATUSES.items()
        if (isins := news.loc[news["status"] == status, "isin"].tolist())
    ]
    other_columns = [Column("what", "Not compared"), Column("count", "Bonds", ",d"), Column("isins", "", "bonds")]
    events = _event_blocks(changes[has_event])
    return [
        *(events if moves or others else events[:-1]),
        Table.of(moves, [*columns, *_money(moves), NOTES]),
        Table.of(others, other_columns),
    ]


def _largest_move(run: Run, changes: pd.DataFrame, since: str) -> str:
    """That of the first model, whose table shows first; and that of another if it is larger."""
    largest = {row["model"]: row for row in records(changes[changes["change_pts"].notna()].drop_duplicates("model"))}
    if not largest:
        return f"None can be compared with {since}."
    first, top = next(largest[model] for model in run.models if model in largest), next(iter(largest.values()))
    if abs(top["change_pts"]) < 0.005:
        return f"No price has moved since {since}."

    def move(row: Record) -> str:
        event = f" ({_EVENTS[row['event']].lower()})" if row["event"] in _EVENTS else ""
        return f"{signed(format(row['change_pts'], '+.2f'))} points, in {run.name(row['isin'])}{event}"

    if abs(top["change_pts"]) - abs(first["change_pts"]) < 0.005:
        return f"The largest move since {since} is {move(first)}."
    return f"The largest move since {since} is {move(first)}; under the {top['model']} model, {move(top)}."


def _profit_blocks(run: Run, model: str) -> list[Block]:
    rows, whole = (
        [row for row in total_rows(run.tables.get(name), "pnl") if row["model"] == model]
        for name in ("change_totals", "base_change_totals")
    )
    if not rows:
        return []
    base = run.settings.get("base_currency")
    rows = [*({**row, "currency": f"All, in {base}"} for row in whole), *rows]
    rows = [{**row, "removed": row.get("positions_removed") or None} for row in rows]
    names = {"currency_effect": "Exchange rates", "income": "Interest"}
    names |= {key.removesuffix("_pts"): name for key, name in plots.CAUSE_NAMES.items()}
    causes = in_use(rows, [Column(key, name, "+,.0f") for key, name in names.items()], 0.5)
    columns = [Column("currency", "Currency"), *HELD]
    columns.append(Column("removed", "Removed", ",d", "Positions of the previous run that the book no longer lists"))
    columns += [_PNL, Column("doubtful", "Of it in doubt", "+,.0f"), *causes]
    note = "The causes add up to the P&L."
    if whole:
        note += f" In {base} they are at today's rates, and the move of exchange rates is on the previous market value."
    if any(row["missing"] or row["removed"] for row in rows):
        note += " Missing and removed positions have no known change, and are in none of the figures."
    if any(row["positions_without_rate"] for row in whole):
        note += f" Some lack only an exchange rate into {base}, today or before."
    return [Text("Profit and loss of all positions", "heading"), Table.of(rows, columns), Text(note)]


def moves_section(run: Run) -> Section | None:
    models_by_bond = [len(history.latest) for history in run.digest.histories.values()]
    valued, partly = np.count_nonzero(models_by_bond), sum(0 < x < len(run.models) for x in models_by_bond)
    answer = f"{valued:,} of {counted(len(models_by_bond), 'live bond')} valued"
    answer += f", {partly:,} of them not by every model." if partly else "."
    if valued and "marks" in run.tables and len(run.models) == 1:
        answer = ""  # the section on the marks has said it
    changes = run.tables.get("changes")
    if changes is None or changes.empty:
        return Section("Result", [Text(answer, "answer")]) if answer else None
    if "event" not in changes:
        changes = changes.assign(event=np.where(changes["status"] == "gone", "unknown", ""))
    since = date_text(changes["previous_date"].iloc[0])
    answer = f"{answer} {_largest_move(run, changes, since)}".lstrip()
    note = (
        f"The change in clean price since {since} in points, and its causes. Re-marking is the part that came from"
        " fitting the model to the new market prices."
    )
    by_model = [
        Group("model", [*_moves(changes[changes["model"] == model]), Text(note), *_profit_blocks(run, model)], model)
        for model in run.models
    ]
    return Section("Largest moves", [Text(answer, "answer"), *by_model])
