"""``coco-fast var``: value at risk and expected shortfall, with their backtest."""

from typing import Annotated

import typer
from typer import Option

from coco_fast.cli.console import say, show_table
from coco_fast.cli.options import End, Start, Threads
from coco_fast.cli.reading import BookFolder, Dates, Decimal, Duplicates, Encoding, Timezone, load_book
from coco_fast.cli.saving import Excel, Out, saved

_SHOWN = 8
_AMOUNTS = {"market_value": "market value", "value_at_risk": "value at risk", "expected_shortfall": "shortfall"}
_TESTS = ["period", "days", "exceeded", "rate %", "Kupiec p", "Christoffersen p"]


def value_at_risk(
    book: BookFolder,
    start: Start = None,
    end: End = None,
    level: Annotated[float, Option(help="The chance that a day's loss is no greater; a decimal.")] = 0.99,
    base_currency: Annotated[
        str | None, Option(metavar="CODE", help="The currency of the figures, if the positions are in several.")
    ] = None,
    window: Annotated[int, Option(help="The most past days to use as scenarios.")] = 500,
    notional: Annotated[
        float | None, Option(help="Hold this much of every bond.", show_default="the book's notionals")
    ] = None,
    out: Out = None,
    excel: Excel = False,
    threads: Threads = None,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    duplicates: Duplicates = None,
    timezone: Timezone = None,
) -> None:
    """Give the one-day value at risk, by bank and by bond; with --from, backtest it.

    A folder for --out also gets a report. Exit 1: there is no value at risk on any date asked for.
    """
    from coco_fast.jobs.value_at_risk import explain_value_at_risk
    from coco_fast.report.figures import plot_value_at_risk
    from coco_fast.report.html import report_html
    from coco_fast.report.value_at_risk import latest_contributions, verdict

    loaded = load_book(book, dates, decimal, encoding, duplicates, timezone)
    results = explain_value_at_risk(
        loaded,
        start=start,
        end=end,
        level=level,
        base_currency=base_currency,
        window=window,
        notional=notional,
        threads=threads,
    )
    draw = (lambda: plot_value_at_risk(results)) if len(results.days) > 1 else None
    with saved(out, results.tables, draw, excel=excel, page=lambda: report_html(results, loaded)):
        say(verdict(results))
        for heading, column, table in (("bank", "issuer", results.issuers), ("bond", "name", results.bonds)):
            if len(table):
                say("")
                largest = latest_contributions(table).head(_SHOWN)[[column, *_AMOUNTS]]
                show_table([heading, *_AMOUNTS.values()], largest.itertuples(index=False), ",.0f")
        if len(results.days) > 1 and len(results.tests):
            say("")
            tests = results.tests.assign(exception_rate=100 * results.tests["exception_rate"])
            show_table(_TESTS, tests.itertuples(index=False), ".3f")
    if results.days["value_at_risk"].isna().all():
        raise typer.Exit(1)
