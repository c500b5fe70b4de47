"""The report on a strategy's backtest."""

import numpy as np
import pandas as pd

from coco_fast._arrays import Floats
from coco_fast.engine.results import Results
from coco_fast.measures.counts import counted
from coco_fast.report.charts import BLUE, GREY, INK, RED, Bar, Bars, Plot, Series, daily_line, day_axis, waterfall
from coco_fast.report.page import NOTES, Block, Column, Group, Section, Table, Text, figure, records
from coco_fast.report.ticks import signed

_POINTS, _MOST_ROWS = 900, 15
_PARTS = {"carry": "Carry", "price": "Price", "currency": "Currency", "costs": "Costs"}
_SUMMARY = (
    Column("portfolio", ""),
    Column("total_return", "Total return", "+.1%"),
    Column("annual_return", "A year", "+.2%"),
    Column("annual_volatility", "Volatility", ".1%", "Of daily returns, scaled to a year"),
    Column("worst_drawdown", "Worst drawdown", ".1%"),
    Column("annual_turnover", "Turnover", ",.1f", "Purchases plus sales in a year, as a multiple of the portfolio"),
    *(Column(name, heading, "+.1%", "As a share of the starting capital") for name, heading in _PARTS.items()),
)


def _line(label: str, returns: pd.DataFrame, values: Floats, colour: str) -> Series:
    return Series(label, *daily_line(day_axis(returns["date"]), values, _POINTS), colour)


def growth(returns: pd.DataFrame) -> Plot:
    equal = _line("equal weight", returns, 100 * returns["equal_weight_value"].to_numpy(), GREY)
    return Plot(
        "Value", "of 100 invested", [equal, _line("strategy", returns, 100 * returns["value"].to_numpy(), BLUE)]
    )


def _parts(summary: pd.DataFrame) -> Bars:
    strategy = summary.iloc[0]
    amounts = {label: 100 * strategy[name] for name, label in _PARTS.items() if strategy[name]}
    total = Bar("Total", sum(amounts.values()), INK)
    return Bars("Where the return came from", "% of the capital", [*waterfall(amounts), total], "+.1f")


def _by_year(returns: pd.DataFrame) -> Table:
    years = returns.groupby(returns["date"].dt.year)
    growths = years[["total_return", "equal_weight_return"]].agg(lambda daily: np.prod(1 + daily) - 1)
    table = growths.assign(
        gap=growths["total_return"] - growths["equal_weight_return"], turnover=years["turnover"].sum()
    )
    columns = [Column("date", "Year", "d"), Column("total_return", "Strategy", "+.2%")]
    columns += [Column("equal_weight_return", "Equal weight", "+.2%"), Column("gap", "Difference", "+.2%")]
    return Table.of(records(table.reset_index()), [*columns, Column("turnover", "Turnover", ",.1f")])


def verdict(results: Results) -> str:
    ours, equal = (signed(f"{total:+.1%}") for total in results.summary["total_return"][:2])
    costs = -results.summary["costs"][0]
    return f"The strategy returned {ours} after costs of {costs:.1%}; equal weights returned {equal}."


def _method(results: Results) -> str:
    settings = results.settings
    text = "Each bond is traded at its first price after the weights are set, and held until they are next set."
    text += f" Each purchase and each sale costs {settings['cost_pts']:g} points. Cash earns nothing."
    if settings["base_currency"]:
        return f"{text} Returns are in {settings['base_currency']}, with no hedge."
    return f"{text} Each bond's return counts in its own currency."


def strategy_sections(results: Results) -> list[Section]:
    returns = results.returns
    excess = 100 * (returns["value"] / returns["equal_weight_value"] - 1).to_numpy()
    against = Plot("Against equal weight", "%", [_line("", returns, excess, BLUE)], y_reaches=(-0.1, 0.1))
    falls = Plot("Drawdown", "%", [_line("", returns, 100 * returns["drawdown"].to_numpy(), RED)], y_reaches=(0,))
    doubtful = returns[returns["quality"] == "doubtful"]
    opening: list[Block] = [
        Text(verdict(results) + f" {counted(len(doubtful), 'day')} in doubt." * bool(len(doubtful)), "answer"),
        Table.of(records(results.summary), [x for x in _SUMMARY if x.key != "currency" or returns["currency"].any()]),
        Group("row", [figure(growth(returns), 700, 280), figure(_parts(results.summary), 430)]),
        Text(_method(results)),
    ]
    through_time = Group("row", [figure(against, 390, 220), figure(falls, 390, 220), _by_year(returns)])
    sections = [Section("Result", opening), Section("Through time", [through_time])]

    noted = pd.concat([doubtful, returns[returns["quality"] != "doubtful"].drop_duplicates("notes")])
    if rows := records(noted[noted["notes"] != ""]):
        columns = [Column("date", "Date", "date"), Column("total_return", "Return", "+.2%"), NOTES]
        sections.append(Section("Doubts and notes", [Table.of(rows, columns, _MOST_ROWS, "the returns table")]))
    return sections
