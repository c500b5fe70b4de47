"""The report on a value at risk, and the chart of its backtest."""

import pandas as pd

from coco_fast.engine.results import Results
from coco_fast.measures.counts import counted
from coco_fast.report.charts import INK, PALE, RED, Plot, Series, daily_line, day_axis
from coco_fast.report.page import Block, Column, Group, Section, Table, Text, date_text, figure, records

_POINTS, _MOST_ROWS = 1600, 15
_AMOUNTS = (
    Column("market_value", "Market value", ",.0f"),
    Column("value_at_risk", "Value at risk", ",.0f", "Its part of the whole"),
    Column("expected_shortfall", "Expected shortfall", ",.0f", "Its part of the whole"),
)
_TESTS = (
    Column("period", "Period"),
    Column("days", "Days", ",d"),
    Column("exceptions", "Exceeded", ",d"),
    Column("exception_rate", "Rate", ".2%"),
    Column("kupiec_p_value", "Kupiec p", ".3f", "Below 0.05, the number of exceptions does not fit the level"),
    Column("christoffersen_p_value", "Christoffersen p", ".3f", "Below 0.05, the exceptions come in clusters"),
)


def backtest_chart(days: pd.DataFrame) -> Plot:
    """In percent of the market value, so that a growing book does not hide its early years."""
    x, in_percent = day_axis(days["date"]), 100 / days["market_value"].abs().where(days["market_value"] != 0)
    pnl = (days["next_pnl"] * in_percent).to_numpy()
    exceeded = days["exceeded"].to_numpy(bool)
    series = [
        Series("next day's result", *daily_line(x, pnl, _POINTS), PALE),
        Series("value at risk", *daily_line(x, -(days["value_at_risk"] * in_percent).to_numpy(), _POINTS), INK),
        Series("exceeded", x[exceeded], pnl[exceeded], RED, "points", [date_text(day) for day in x[exceeded].tolist()]),
    ]
    return Plot("Value at risk against what followed", "% of market value", series)


def verdict(results: Results) -> str:
    known = results.days.dropna(subset="value_at_risk")
    if known.empty:
        reasons = [note for note in results.days["notes"].tolist()[-1:] if note]
        return f"There is no value at risk: {next(iter(reasons), 'no position is live')}."
    last, level = known.iloc[-1], 100 * results.settings["level"]
    text = f"On {last['date']:%Y-%m-%d} the {level:g}% one-day value at risk is {last['currency']}"
    text += f" {last['value_at_risk']:,.0f} and the expected shortfall {last['expected_shortfall']:,.0f},"
    text += f" on a market value of {last['market_value']:,.0f}."
    return text + f" Notes on that day: {last['notes']}." * bool(last["notes"])


def latest_contributions(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["date"] == table["date"].max()].sort_values("value_at_risk", ascending=False, kind="stable")


def _contributions(table: pd.DataFrame, holding: Column, rest_in: str) -> Table:
    return Table.of(records(latest_contributions(table)), [holding, *_AMOUNTS], _MOST_ROWS, rest_in)


def value_at_risk_sections(results: Results) -> list[Section]:
    banks = _contributions(results.issuers, Column("issuer", "Bank"), "the issuers table")
    bonds = _contributions(results.bonds, Column("name", "Bond"), "the bonds table")
    method = f"Up to {results.settings['window']:,} past days of spreads, curves and exchange rates are scaled to the"
    method += " day's volatility, and the positions revalued under each. The parts add up to the whole."
    sections = [Section("Result", [Text(verdict(results), "answer"), Group("row", [banks, bonds]), Text(method)])]
    if len(results.tests):
        whole = records(results.tests)[0]
        text = "The loss was greater than the value at risk"
        text += f" on {whole['exceptions']:,} of {counted(whole['days'], 'day')},"
        text += f" or {whole['exception_rate']:.2%}, where {100 * (1 - results.settings['level']):.3g}% is expected."
        chart = figure(backtest_chart(results.days), 760, 300)
        blocks: list[Block] = [Text(text, "plain"), Group("row", [chart, Table.of(records(results.tests), _TESTS)])]
        sections.append(Section("Backtest", blocks))
    return sections
