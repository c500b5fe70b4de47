"""The section on relative value: the buffer-premium plot, and each issuer's refinancing line."""

import numpy as np
import pandas as pd

from coco_fast.book.book import Book
from coco_fast.book.history import Market
from coco_fast.contracts.dates import as_dates
from coco_fast.engine.quotes import latest_quotes
from coco_fast.engine.settings import Settings
from coco_fast.engine.valuation import Wanted
from coco_fast.jobs.relative_value import relative_value
from coco_fast.measures.counts import counted
from coco_fast.report import plots
from coco_fast.report.page import Column, Group, Section, Table, Text, date_text, figure, records
from coco_fast.report.run import Run

MIN_YEARS_TO_CALL = 0.5
"""Nearer to a call, a point of price is hundreds of bp, and a few such bonds would decide the fit."""
_MOST_ISSUERS, _MOST_BONDS = 60, 6
_QUOTES = ("isin", "issuer", "spread_to_call_bp", "reset_spread_bp", "years_to_call")


def spreads_to_call(book: Book, date: str, max_age: int) -> pd.DataFrame:
    """The columns of `screen` that the ranking needs. Its yields and triggers would cost ten times as much."""
    dates = as_dates([date])
    market = Market(book, max_age, with_cds=False)
    live = [each for each in market.listings if each.bond and each.first_day <= dates[0] < each.end_day]
    if not live:
        return pd.DataFrame(columns=list(_QUOTES))
    quotes = latest_quotes(market, [Wanted(listing, dates) for listing in live], Settings(max_age=max_age))
    days, spreads = quotes.days, quotes.book_spreads_bp
    own = np.isnan(spreads) & quotes.log.ok
    spreads[own] = 1e4 * days.take(own).spread_to_exit((quotes.prices + days.accrued)[own])
    reset_spreads = np.round(1e4 * days.term("reset_spread"), 9)
    columns = (days.label("isin"), days.label("issuer"), spreads, reset_spreads, days.years_to_call)
    table = pd.DataFrame(dict(zip(_QUOTES, columns, strict=True)))
    return table[np.isfinite(spreads + reset_spreads + days.years_to_call)].reset_index(drop=True)


def relative_value_section(run: Run) -> Section:
    title, nothing = "Relative value", "No bond can be ranked: that takes an issuer with two priced bonds of different"
    nothing += " reset spreads, each more than two years from a call."
    priced = [history.market[0][-1] for history in run.digest.histories.values() if len(history.market[0])]
    last = max(priced, default=run.digest.last)
    quotes = spreads_to_call(run.book, date_text(last), run.settings["max_age"]) if run.digest.rows else None
    if quotes is None or quotes.empty:
        return Section(title, [Text(nothing)])
    found = relative_value(quotes, min_years_to_call=MIN_YEARS_TO_CALL)
    ranked = found.ranking[found.ranking["rank"].notna()]
    if ranked.empty:
        return Section(title, [Text(nothing)])

    note = f"On {date_text(last)}, {counted(len(ranked), 'bond')} can be ranked by extension premium."
    note += " A bond below the fit has a wider spread than the others imply, and is cheap."
    note += " Bonds within six months of a call are not ranked. This command gives the whole ranking:"
    command = f"coco-fast screen BOOK --date {date_text(last)} --min-years-to-call {MIN_YEARS_TO_CALL:g}"
    columns = [*run.issuers_unless_named(ranked["isin"]), Column("spread_to_call_bp", "Spread to call, bp", ",.0f")]
    columns.append(Column("deviation_bp", "Deviation, bp", "+,.0f", "Fair spread less spread"))
    sides = {"Cheapest": ranked[ranked["deviation_bp"] < 0], "Richest": ranked[ranked["deviation_bp"] > 0][::-1]}
    lists = [Table.of(records(x[:_MOST_BONDS]), [Column("isin", name, "bonds"), *columns]) for name, x in sides.items()]
    universe = figure(plots.buffer_premium(found.ranking, records(found.universe)[0]), 620, 350)

    bonds, issuers = plots.refinancing_columns(found.ranking, "call"), found.ranking["issuer"].to_numpy()
    lines = sorted(records(found.issuers[found.issuers["slope"].notna()]), key=lambda line: -line["bonds"])
    charts = [
        figure(plots.refinancing({name: x[issuers == line["issuer"]] for name, x in bonds.items()}, line), 290, 190)
        for line in lines[:_MOST_ISSUERS]
    ]
    how = "An issuer could refinance where the line through its bonds meets spread = reset spread."
    how += f" Bonds within {found.settings['near_call_years']:g} years of a call are not on the line."
    heading = (
        "Refinancing lines of " + f"{len(charts)} of " * (len(charts) < len(lines)) + counted(len(lines), "issuer")
    )
    refinancing = Group("fold", [Text(how), Group("row", charts)], heading)
    ranking = Group("row", [universe, Group("column", lists)])
    return Section(title, [Text(note), Text(command, "command"), ranking, refinancing])
