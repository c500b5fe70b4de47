"""The list of bonds, and each bond's own charts and figures."""

import math

from coco_fast.report import plots
from coco_fast.report.faults import bond_failures
from coco_fast.report.page import Block, Column, Group, Panel, Record, Section, Table, Text, date_text, figure, grouped
from coco_fast.report.positions import RISK_COLUMNS, RISK_UNITS, in_use
from coco_fast.report.run import Run
from coco_fast.report.tracking import ERRORS, with_ratio

_ROOM = 7_000_000
"""Bytes for all the bonds, which leaves the page well under 10 MB."""
_MOST_POINTS, _LEAST_POINTS, _BYTES_A_POINT = 600, 40, 6
_MOST_SCENARIOS = 8
_WIDE, _HALF = 700, 340
_VALUES = (
    Column("label", "Model"),
    Column("clean_price", "Price", ".2f"),
    Column("spread_bp", "Spread, bp", ",.0f"),
    Column("trigger_price", "Trigger price", ",.2f"),
    Column("trigger_probability", "Trigger chance", ".1%"),
    Column("expected_maturity", "Maturity, years", ".1f"),
    Column("next_call_probability", "Next call", ".0%", "The chance that the bank calls on the next call date"),
    Column("calibration_date", "Marked on", "date"),
)


def points_a_line(bonds: int, models: int) -> int:
    """As many as keep the price charts within two fifths of the room."""
    affordable = 0.4 * _ROOM / _BYTES_A_POINT / max(bonds * (models + 1), 1)
    return int(min(max(affordable, _LEAST_POINTS), _MOST_POINTS))


def _terms(run: Run, isin: str) -> str:
    bond = run.terms.get(isin)
    if bond is None:
        return ""
    parts = [bond["issuer"], bond["currency"]]
    if not bond["problem"]:
        parts += [f"{bond['coupon_pct']:g}%", f"{bond['loss_absorption']} at {bond['cet1_trigger_pct']:g}% CET1"]
        parts[-1] = parts[-1].replace("_down", "-down").replace("_", " ")
        dates = (("first call", bond["first_call_date"]), ("matures", bond["maturity_date"]))
        parts += [f"{name} {date_text(date)}" for name, date in dates if not math.isnan(date)]
    return " · ".join(filter(None, parts))


def _outlook(run: Run, isin: str) -> list[Block]:
    """The call probabilities and the split of the price, which a backtest has for its last valued day."""
    exits = run.exits.get(isin, {})
    seen = f", as of {date_text(max(x[0] for x in exits.values()))}" if exits and run.is_backtest else " by each date"
    charts: list[Block] = [figure(plots.calls(exits, f"Chance of a call{seen}"), _HALF, 170)]
    for model, rows in grouped(run.rows("details", isin), "model").items():
        title = f"Price under {model}" + f" on {date_text(rows[0]['date'])}" * run.is_backtest
        charts.append(figure(plots.split({row["figure"]: row["value"] for row in rows}, title), _HALF))
    return charts


def _history_blocks(run: Run, isin: str, in_full: bool) -> list[Block]:
    history = run.digest.histories[isin]
    blocks: list[Block] = [figure(plots.prices(history), _WIDE, 270)]
    if in_full:
        errors = Table.of([with_ratio(row) for row in run.rows("metrics", isin)], ERRORS)
        blocks += [errors, Group("row", [figure(plots.maturities(history), _HALF, 170), *_outlook(run, isin)])]
    return blocks


def _day_blocks(run: Run, isin: str, in_full: bool) -> list[Block]:
    latest, risks = run.digest.histories[isin].latest, {row["model"]: row for row in run.rows("risk", isin)}
    rows = [{**risks.get(model, {}), **row, "label": plots.label_of(model)} for model, row in latest.items()]
    if not rows:
        return []
    blocks: list[Block] = [Table.of(rows, _VALUES), Table.of(rows, [_VALUES[0], *in_use(rows, RISK_COLUMNS)])]
    notes: dict[str, list[str]] = {}
    for model, row in latest.items():
        for note in filter(None, (*row["notes"].split("; "), risks.get(model, {}).get("notes"))):
            notes.setdefault(note, []).append(model)
    remarks = [note + f" ({', '.join(models)})" * (len(models) < len(latest)) for note, models in notes.items()]
    blocks.append(Text(f"Notes: {'; '.join(remarks)}.") if remarks else None)
    if not in_full:
        return blocks
    changes = [
        Group("model", [figure(plots.causes(row, f"Change since {date_text(row['previous_date'])}"), _HALF)], model)
        for row in run.rows("changes", isin)
        if (model := row["model"]) in latest and row["status"] == "ok"
    ]
    return [*blocks, Group("row", [*changes, *_outlook(run, isin)]), _scenarios(run, isin)]


def _scenarios(run: Run, isin: str) -> Table:
    rows = []
    for name, by_model in grouped(run.rows("scenarios", isin), "scenario").items():
        valued = [row for row in by_model if not math.isnan(row["change_pts"])]
        triggered = ", ".join(row["model"] for row in valued if row["status"] == "triggered")
        changes = {row["model"]: row["change_pts"] for row in valued}
        rows.append({"scenario": name, "triggered": triggered, "worst": min(changes.values(), default=0), **changes})
    columns = [Column("scenario", "Scenario: change in points", "text"), *(Column(m, m, "+.2f") for m in run.models)]
    columns.append(Column("triggered", "Triggered under"))
    return Table.of(sorted(rows, key=lambda row: row["worst"]), columns, _MOST_SCENARIOS, "the scenarios table")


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


def _shares_of_room(run: Run, bonds: int) -> tuple[int, int]:
    """How many bonds are listed, and how many of those are shown in full. Sizes are generous estimates in bytes."""
    models = len(run.models)
    line = _BYTES_A_POINT * run.digest.points if run.is_backtest else 0
    brief = 1500 + 350 * models if not line else 1700 + (150 + line) * (models + 1)
    extra = 6000 + (1300 + line // 2) * models
    listed = min(bonds, int(0.85 * _ROOM) // brief)
    return listed, min(listed, (_ROOM - listed * brief) // extra)


def bonds_section(run: Run) -> Section | None:
    entries = sorted((_entry(run, isin) for isin in run.digest.histories), key=lambda x: x["interest"], reverse=True)
    if not entries:
        return None
    listed, in_full = _shares_of_room(run, len(entries))
    panels = []
    for place, isin in enumerate(entry["isin"] for entry in entries[:listed]):
        blocks = (_history_blocks if run.is_backtest else _day_blocks)(run, isin, place < in_full)
        if failures := run.digest.histories[isin].failures:
            blocks.append(bond_failures(failures.values(), run))
        panels.append(Panel(isin, _terms(run, isin), blocks))

    if run.is_backtest:
        note, reference = (
            "The list gives each RMSE in points, the largest first; it is blank without prices.",
            "old price",
        )
    else:
        note = "The list gives clean prices" + ", the largest move first" * ("changes" in run.tables)
        note, reference = f"{note}. Risks are in points. {RISK_UNITS}", "market"
        if run.settings["setup"] == "marked" and not run.settings["lag"]:
            note += " A model that is marked to today's price repeats it."
    if in_full < listed:
        note += f" To keep the page small, only the first {in_full:,} bonds have all their charts."
    columns = [Column("isin", "Bond", "bonds"), Column("issuer", "Issuer"), Column("reference", reference, ".2f")]
    columns += [Column(model, model, ".2f") for model in run.models]
    return Section("Bonds", [Text(note), Table.of(entries, columns, listed, "the result tables")], panels)
