"""``coco-fast strategy``: what a table of weights, or a rule, would have earned."""

from pathlib import Path
from typing import Annotated

from typer import Option

from coco_fast.cli.console import say, show_table
from coco_fast.cli.options import End, Start, Threads
from coco_fast.cli.reading import BookFolder, Dates, Decimal, Duplicates, Encoding, Timezone, load_book
from coco_fast.cli.saving import Excel, Out, saved

_HEADINGS = {
    "total_return": "total\n%",
    "annual_return": "a year\n%",
    "annual_volatility": "volatility\n%",
    "worst_drawdown": "drawdown\n%",
    "carry": "carry\n%",
    "price": "price\n%",
    "currency": "currency\n%",
    "costs": "costs\n%",
    "annual_turnover": "turnover\ntimes a year",
}


def strategy(
    book: BookFolder,
    weights: Annotated[Path | None, Option(metavar="FILE", help="A table of date, isin and weight.")] = None,
    rule: Annotated[
        str | None, Option(help="In place of weights: equal, challenge or extension-premium.", show_default="equal")
    ] = None,
    cost_pts: Annotated[float, Option(help="Points of price paid on each purchase and each sale.")] = 0.25,
    rebalance: Annotated[str, Option(help="How often a rule trades: day, week, month or quarter.")] = "month",
    long_short: Annotated[bool, Option("--long-short", help="Hold the cheapest third against the dearest.")] = False,
    start: Start = None,
    end: End = None,
    base_currency: Annotated[
        str | None, Option(metavar="CODE", help="Convert each position to this.", show_default="each bond's own")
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
    """Backtest a strategy at the book's own prices, beside equal weights. A folder for --out also gets a report."""
    from coco_fast.book.reading import Reading
    from coco_fast.files.weights import read_weights
    from coco_fast.jobs.strategy import backtest_strategy
    from coco_fast.report.html import report_html
    from coco_fast.report.strategy import verdict

    reading = (dates, decimal, encoding, duplicates, timezone)
    loaded = load_book(book, *reading)
    results = backtest_strategy(
        loaded,
        weights=None if weights is None else read_weights(weights, Reading(*reading)),
        rule=rule or ("equal" if weights is None else None),
        cost_pts=cost_pts,
        rebalance=rebalance,
        long_short=long_short,
        start=start,
        end=end,
        base_currency=base_currency,
        threads=threads,
    )
    with saved(out, results.tables, excel=excel, page=lambda: report_html(results, loaded)):
        say(f"From {results.settings['start']} to {results.settings['end']}. {verdict(results)}\n")
        names = [name for name in _HEADINGS if results.summary[name].fillna(0).any()]
        figures = (results.summary[name] * (100 if _HEADINGS[name].endswith("%") else 1) for name in names)
        rows = zip(results.summary["portfolio"], *figures, strict=True)
        show_table(["", *(_HEADINGS[name] for name in names)], rows, ",.1f")
