"""``coco-fast screen``: which bonds are cheap on a date."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from coco_fast.cli.console import COLUMN_GAP, output_width, say, show_table
from coco_fast.cli.options import MaxAge, Volatility
from coco_fast.cli.reading import BookFolder, Dates, Decimal, Duplicates, Encoding, Timezone, load_book
from coco_fast.cli.saving import Excel, Out, saved

if TYPE_CHECKING:
    import pandas as pd

    from coco_fast.engine.results import Results

# Each column's heading and decimals. A heading takes several lines, so that the table fits a terminal.
_COLUMNS = {
    "rank": ("", 0),
    "isin": ("isin", None),
    "name": ("bond", None),
    "price": ("price", 2),
    "fair_price": ("fair\nprice", 2),
    "deviation_bp": ("deviation\nbp", 0),
    "next_call_date": ("next call", None),
    "coupon_pct": ("coupon\n%", 2),
    "reset_spread_bp": ("reset\nbp", 0),
    "spread_to_call_bp": ("spread\nto call\nbp", 0),
    "spread_to_worst_bp": ("spread\nto worst\nbp", 0),
    "yield_to_call_pct": ("yield\nto call\n%", 2),
    "yield_to_worst_pct": ("yield\nto worst\n%", 2),
    "modified_duration": ("duration", 2),
    "cet1_distance_pct": ("CET1 to\ntrigger\n%", 2),
    "share_distance_pct": ("share to\ntrigger\n%", 0),
}
_BASICS = ["isin", "name", "price"]
_DETAILS = ["next_call_date", "reset_spread_bp", "modified_duration", "share_distance_pct", "cet1_distance_pct"]


def _method(text: str) -> Any:
    return Option(help=text, rich_help_panel="The ranking")


def screen(
    book: BookFolder,
    date: Annotated[
        str | None, Option("--date", metavar="DATE", help="As 2020-03-02.", show_default="the latest bond price's")
    ] = None,
    out: Out = None,
    excel: Excel = False,
    top: Annotated[int | None, Option(min=1, help="Print only this many of the cheapest bonds.")] = None,
    resets: Annotated[str, Option(help="Project coupon resets from forward or spot rates.")] = "forward",
    max_age: MaxAge = None,
    volatility: Volatility = None,
    spread: Annotated[str, _method("Rank on the spread to call, or to worst.")] = "call",
    quadratic: Annotated[bool, _method("Fit the universe with a parabola in place of a line.")] = False,
    near_call_years: Annotated[float, _method("Leave bonds this near a call out of their issuer's line.")] = 2.0,
    min_years_to_call: Annotated[float, _method("Leave bonds this near a call out of the ranking.")] = 0.0,
    parallel_tolerance: Annotated[float, _method("An issuer's slope this near to 1 gives no estimate.")] = 0.05,
    max_spread_bp: Annotated[float, _method("Leave out spreads beyond this; inf for no limit.")] = 2000.0,
    max_estimate_ratio: Annotated[
        float, _method("Leave out an issuer whose estimate is this many times above or below its spreads; or inf.")
    ] = 2.0,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    duplicates: Duplicates = None,
    timezone: Timezone = None,
) -> None:
    """Rank the bonds by extension premium, cheapest first, with their yields, spreads and distances to trigger.

    Exit 0: listed, with the reason for each bond that has no rank. Exit 1: no bond is live. Exit 2: unusable input.
    """
    from coco_fast.jobs.screen import screen

    given: dict[str, Any] = {"max_age": max_age, "volatility": volatility}
    results = screen(
        load_book(book, dates, decimal, encoding, duplicates, timezone),
        date=date,
        spread=spread,
        resets=resets,
        quadratic=quadratic,
        near_call_years=near_call_years,
        min_years_to_call=min_years_to_call,
        parallel_tolerance=parallel_tolerance,
        max_spread_bp=max_spread_bp,
        max_estimate_ratio=max_estimate_ratio,
        **{name: value for name, value in given.items() if value is not None},
    )
    if results.ranking.empty:
        say(f"No bond of the book is live on {results.settings['date']}.")
        raise typer.Exit(1)
    tables = {"screen": results.ranking, "screen_issuers": results.issuers, "screen_universe": results.universe}
    with saved(out, tables, excel=excel):
        _report(results, top)


def _cells(column: "pd.Series", decimals: int | None) -> list[Any]:
    """Rounded numbers stay numbers, so that they are aligned as such."""
    if decimals is None:
        return (column.dt.strftime("%Y-%m-%d") if column.dtype.kind == "M" else column).fillna("").tolist()
    values = column.astype(float).tolist()
    return [round(x) if decimals == 0 and x == x else x for x in values]


def _show(rows: "pd.DataFrame", names: list[str]) -> None:
    """Blank columns are left out, and so are the last of ``names`` if a terminal would otherwise fold the numbers."""
    room = output_width()
    cells: dict[str, list[Any]] = {}
    for name in (name for name in names if rows[name].notna().any()):
        heading, decimals = _COLUMNS[name]
        column = _cells(rows[name], decimals)
        texts = (x if isinstance(x, str) else f"{x:,.{decimals}f}" for x in column)
        room -= COLUMN_GAP + max(map(len, [*heading.splitlines(), *texts]))
        if room < -COLUMN_GAP and cells:
            break
        cells[name] = column
    shown = [name for name in _COLUMNS if name in cells]
    show_table([_COLUMNS[name][0] for name in shown], zip(*(cells[name] for name in shown), strict=True))


def _fit(fit: Mapping[str, Any]) -> str:
    terms = f"{fit['intercept_bp']:.1f} bp {fit['slope']:+.3f} x buffer"
    terms += f" {fit['curvature']:+.3g} x buffer^2" if fit["curvature"] else ""
    return f"premium = {terms.replace(' +', ' + ').replace(' -', ' - ')}, R-squared {fit['r_squared']:.2f}"


def _report(results: "Results", top: int | None) -> None:
    from coco_fast.engine.log import doubts_in, without_doubts
    from coco_fast.jobs.screen import IMMINENT_NOTE

    table, settings = results.ranking, results.settings
    ranked, others = table[table["rank"].notna()], table[table["rank"].isna()]
    spread, priced = f"spread_to_{settings['spread']}_bp", table["price"].notna().sum()
    say(f"{settings['date']}: {len(table):,} live, {priced:,} with a price, {len(ranked):,} ranked.")
    for row in table[table["quality"] == "doubtful"].itertuples():
        say(f"Doubtful: {row.name} ({row.isin}): {'; '.join(doubts_in(row.notes))}.")
    if ranked.empty:
        say("There is no ranking. It takes the spreads of three bonds or more, and two or more for each issuer.")
    else:
        say(f"Cheapest first: a negative deviation is a wide spread. Fit: {_fit(results.universe.iloc[0])}.\n")
        shown = ["rank", *_BASICS, "deviation_bp", "fair_price", spread, "yield_to_worst_pct", *_DETAILS]
        _show(ranked.iloc[:top], shown)
    for reason, rows in others.groupby(others["notes"].map(without_doubts), sort=False):
        say(f"\nNot ranked ({len(rows):,}): {reason}" + ("." if top else ":"))
        if not top:
            _show(rows, [*_BASICS, spread, "yield_to_worst_pct", *_DETAILS, "coupon_pct", "yield_to_call_pct"])
    if table["share_distance_pct"].notna().any():
        say("\nShare to trigger is the fall to the level that the last price implies, or else the issue price.")
    if carried := (ranked["price_date"] < settings["date"]).sum():
        say(f"Ranked on a price from an earlier day: {carried:,}.")
    if imminent := ranked["notes"].str.contains(IMMINENT_NOTE, regex=False).sum():
        say(
            f"Ranked {IMMINENT_NOTE}: {imminent:,}. Such bonds tilt the fit for all; "
            "compare with --min-years-to-call 0.25 or --spread worst."
        )
