"""The list of bonds, and each bond's own charts and figures."""

import math
from collections.abc import Callable, Iterable, Mapping

from coco_fast.engine.log import doubts_in, without_doubts
from coco_fast.report import plots
from coco_fast.report.faults import bond_failures
from coco_fast.report.marks import MARK_COLUMNS, shown_marks
from coco_fast.report.markup import Writer
from coco_fast.report.page import (
    BOND,
    Block,
    Column,
    Group,
    Panel,
    Record,
    Section,
    Table,
    Text,
    date_text,
    figure,
    grouped,
)
from coco_fast.report.positions import BOND_DURATIONS, HEDGE_COLUMNS, RISK_COLUMNS, RISK_UNITS, in_use
from coco_fast.report.run import Run
from coco_fast.report.scenarios import worst_by_bond
from coco_fast.report.tracking import ERRORS, with_ratio

_ROOM = 7_000_000
"""Bytes for all the bonds, which leaves the page well under 10 MB."""
_MOST_POINTS, _LEAST_POINTS, _BYTES_A_POINT = 600, 40, 6
_ENTRY_BYTES = 300
"""A row of the list, and the tags around a panel."""
_WIDE, _HALF, _SPLIT = 700, 340, 420
_VALUES = (
    Column("label", "Model"),
    Column("clean_price", "Price", ".2f"),
    Column("spread_bp", "Spread, bp", ",.0f"),
    Column("trigger_price", "Trigger price", ",.2f"),
    Column("trigger_probability", "Trigger chance", ".1%", "Risk-neutral"),
    Column("expected_maturity", "Life, years", ".1f", "Expected, until the bond is called or matures"),
    Column("next_call_probability", "Call chance", ".0%", "The risk-neutral chance of a call on the next date"),
    Column(
        "calibration_date", "From the price of", "date", "The date of the bond's own price that the model starts from"
    ),
)


def points_a_line(bonds: int, models: int) -> int:
    """As many as keep the price charts within two fifths of the room."""
    affordable = 0.4 * _ROOM / _BYTES_A_POINT / max(bonds * (models + 1), 1)
    return int(min(max(affordable, _LEAST_POINTS), _MOST_POINTS))


def _terms(run: Run, isin: str) -> str:
    bond = run.terms.get(isin)
    if bond is None:
        return ""
    parts = [isin, bond["issuer"], bond["currency"]]
    if not bond["problem"]:
        coupon = f"floating at {bond['reset_spread_bp']:+g} bp" if bond["floating"] else f"{bond['coupon_pct']:g}%"
        parts += [coupon, f"{bond['loss_absorption']} at {bond['cet1_trigger_pct']:g}% CET1"]
        parts[-1] = parts[-1].replace("_down", "-down").replace("_", " ")
        dates = (("first call", bond["first_call_date"]), ("matures", bond["maturity_date"]))
        parts += [f"{name} {date_text(date)}" for name, date in dates if not math.isnan(date)]
    return " · ".join(filter(None, parts))


def _outlook(run: Run, isin: str) -> list[Block]:
    """The call probabilities and the split of the price, which a backtest has for its last valued day."""
    exits = run.exits.get(isin, {})
    seen = f" on {date_text(max(x[0] for x in exits.values()))}" if exits and run.is_backtest else " by date"
    charts: list[Block] = [figure(plots.calls(exits, f"Call chance{seen}"), _HALF, 170)]
    for model, rows in grouped(run.rows("details", isin), "model").items():
        title = f"Price under {model}" + f" on {date_text(rows[0]['date'])}" * run.is_backtest
        charts.append(figure(plots.split({row["figure"]: row["value"] for row in rows}, title), _SPLIT))
    return charts


def _price_chart(run: Run, isin: str) -> list[Block]:
    return [figure(plots.prices(run.digest.histories[isin]), _WIDE, 270)]


def _more_history(run: Run, isin: str) -> list[Block]:
    errors = Table.of([with_ratio(row) for row in run.rows("metrics", isin)], ERRORS)
    maturities = figure(plots.maturities(run.digest.histories[isin]), _HALF, 170)
    return [errors, Group("row", [maturities, *_outlook(run, isin)])]


def _told_once(notes: Mapping[str, Iterable[object]], parts_of: Callable[[str], Iterable[str]]) -> str:
    """From each model's notes. One that does not hold for every model names those for which it does."""
    models_of: dict[str, dict[str, None]] = {}
    for model, texts in notes.items():
        for part in (part for text in texts if isinstance(text, str) for part in parts_of(text) if part):
            models_of.setdefault(part, {})[model] = None
    return "; ".join(
        part if len(models) == len(notes) else f"under {' and '.join(models)}, {part}"
        for part, models in models_of.items()
    )


def _figures_of_day(run: Run, isin: str) -> list[Block]:
    latest, risks = run.digest.histories[isin].latest, {row["model"]: row for row in run.rows("risk", isin)}
    rows = [{**risks.get(model, {}), **row, "label": plots.label_of(model)} for model, row in latest.items()]
    if not rows:
        return []
    marks = [mark for mark in shown_marks(run.rows("marks", isin)) if mark["status"] == "ok"]
    leaned_on = [Text(f"Leans on: {mark['leaned_on']}.") for mark in marks if mark["leaned_on"]]
    notes = {model: (row["notes"], risks.get(model, {}).get("notes")) for model, row in latest.items()}
    doubts = _told_once(notes, doubts_in)
    remarks = _told_once(notes, lambda text: without_doubts(text).split("; "))
    return [
        Text(f"In doubt: {doubts}.", "doubt") if doubts else None,
        Table.of(marks, MARK_COLUMNS),
        *leaned_on,
        Table.of(rows, _VALUES),
        Table.of(rows, [_VALUES[0], *in_use(rows, RISK_COLUMNS)]),
        Table.of(rows, [_VALUES[0], *BOND_DURATIONS, *HEDGE_COLUMNS]),
        Text(f"Notes: {remarks}.") if remarks else None,
    ]


def _more_of_day(run: Run, isin: str) -> list[Block]:
    latest = run.digest.histories[isin].latest
    changes = [
        Group("model", [figure(plots.causes(row, f"Change since {date_text(row['previous_date'])}"), _HALF)], model)
        for row in run.rows("changes", isin)
        if (model := row["model"]) in latest and row["status"] == "ok"
    ]
    return (
        [Group("row", [*changes, *_outlook(run, isin)]), run.once("worst scenarios", worst_by_bond).get(isin)]
        if latest
        else []
    )


def _entry(run: Run, isin: str) -> Record:
    """The bond's row of the list. The greater its ``interest``, the nearer the top."""
    history, entry = run.digest.histories[isin], {"isin": isin, "issuer": run.issuer(isin)}
    if run.is_backtest:
        rows = run.rows("metrics", isin)
        figures = {row["model"]: row["rmse"] for row in rows}
        interest = max(figures.values(), default=-1)
        figures["reference"] = max(rows, key=lambda row: row["observations"])["last_price_rmse"] if rows else None
    else:
        figures = {model: row["clean_price"] for model, row in history.latest.items()}
        figures["reference"] = history.market[1][0] if len(history.market[1]) else None
        interest = max(
            (abs(row["change_pts"]) for row in run.rows("changes", isin) if row["status"] == "ok"), default=0
        )
    if not history.latest:
        figures[run.models[0]] = "failed"
    return entry | figures | {"interest": (bool(history.latest), interest)}


def _panels(run: Run, isins: list[str]) -> tuple[list[Panel], int]:
    """The essentials of as many bonds as fit; then, in order, the rest for as many as fit, and how many those are."""
    essentials, more = (_price_chart, _more_history) if run.is_backtest else (_figures_of_day, _more_of_day)
    writer, room, panels = Writer(run.names, (), run.models), _ROOM, list[tuple[str, str, list[Block]]]()
    for isin in isins:
        failures = bond_failures(run.digest.histories[isin].failures.values(), run)
        terms, opening, closing = _terms(run, isin), writer.blocks(essentials(run, isin)), writer.blocks([failures])
        room -= _ENTRY_BYTES + len((opening + closing + 2 * (run.name(isin) + terms)).encode())
        if room < 0:
            break
        panels.append((isin, terms, [opening, closing]))
    in_full = 0
    for isin, _, blocks in panels:
        rest = writer.blocks(more(run, isin))
        room -= len(rest.encode())
        if room < 0:
            break
        blocks.insert(1, rest)
        in_full += 1
    return [Panel(isin, run.name(isin), terms, blocks) for isin, terms, blocks in panels], in_full


def bonds_section(run: Run) -> Section | None:
    entries = sorted((_entry(run, isin) for isin in run.digest.histories), key=lambda x: x["interest"], reverse=True)
    if not entries:
        return None
    panels, in_full = _panels(run, [entry["isin"] for entry in entries])

    if run.is_backtest:
        note, reference = (
            "The list gives each RMSE in points, the largest first; it is blank without prices.",
            "old price",
        )
    else:
        note = "The list gives clean prices" + ", the largest move first" * ("changes" in run.tables)
        note, reference = f"{note}. Risks are in points. {RISK_UNITS}", "market"
        if run.settings["setup"] == "marked" and not run.settings["lag"]:
            note += " Where a bond has a price of the day, a model that is fitted to it gives that same price."
        note += " Chances are risk-neutral: what prices imply, and no forecast."
    if in_full < len(panels):
        note += " To keep the page small, " + (f"only the first {in_full:,} bonds have" if in_full else "no bond has")
        note += " every chart."
    columns = [BOND, *run.issuers_unless_named(run.digest.histories), Column("reference", reference, ".2f")]
    columns += [Column(model, model, ".2f") for model in run.models]
    return Section("Bonds", [Text(note), Table.of(entries, columns, len(panels), "the result tables")], panels)
