"""``coco-fast curves``: the survival curves of a book's issuers through history."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coco_fast.cli.console import say, show_table
from coco_fast.cli.options import End, MaxAge, Start, Threads
from coco_fast.cli.reading import BookFolder, Dates, Decimal, Duplicates, Encoding, Timezone, load_book
from coco_fast.cli.saving import Excel
from coco_fast.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_REFUSALS_SHOWN = 5


def curves(
    book: BookFolder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder that receives survival.csv.")] = Path(),
    issuers: Annotated[
        list[str] | None, typer.Option("--issuer", help="Only this issuer. Repeat it for several.")
    ] = None,
    start: Start = None,
    end: End = None,
    recovery: Annotated[float, typer.Option(help="For senior quotes with no recovery_pct; a decimal.")] = 0.4,
    max_age: MaxAge = None,
    file_format: Annotated[str, typer.Option("--format", help="csv or parquet.")] = "csv",
    excel: Excel = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if any quote is refused.")] = False,
    threads: Threads = None,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    duplicates: Duplicates = None,
    timezone: Timezone = None,
) -> None:
    """Write hazard rates and survival probabilities for every day of the book's CDS quotes.

    Exit 0: finished, with refused days counted. Exit 1: no curve was built. Exit 2: unusable input.
    """
    from coco_fast._arguments import choice
    from coco_fast.book.history import MAX_AGE
    from coco_fast.files.tables_out import write_table
    from coco_fast.jobs.survival import survival_history

    path = out / f"survival.{choice('--format', file_format, ('csv', 'parquet'))}"
    read = load_book(book, dates, decimal, encoding, duplicates, timezone)
    if read.cds.empty:
        raise InputError(f"{book} has no CDS quotes: add a cds table with date, issuer, currency, tenor and spread_bp")
    table = survival_history(
        read,
        issuers=issuers or None,
        start=start,
        end=end,
        recovery=recovery,
        max_age=MAX_AGE if max_age is None else max_age,
        threads=threads,
    )
    if table.empty:
        say("No CDS quote lies between those dates, so nothing was written.")
        raise typer.Exit(1)
    write_table(table, path, excel=excel)
    _summarise(table)
    say(f"Wrote {len(table):,} rows to {path}")
    fitted = table["status"] == "ok"
    if not fitted.any() or (strict and not fitted.all()):
        raise typer.Exit(1)


def _summarise(table: "pd.DataFrame") -> None:
    series = ["issuer", "currency", *["seniority"] * bool((table["seniority"] != "senior").any())]
    days = table.drop_duplicates([*series, "date", "status"])
    counts = days.groupby([*series, "status"]).size().unstack(fill_value=0)
    counts = counts[sorted(counts, key=lambda status: status != "ok")]
    say("Days, by status:")
    show_table([*series, *counts], ([*key, *map(int, row)] for key, row in counts.iterrows()))
    refused = days[days["status"] != "ok"]
    for row in refused.head(_REFUSALS_SHOWN).itertuples():
        say(f"{row.issuer}, {row.date:%Y-%m-%d}: {row.notes}")
    if len(refused) > _REFUSALS_SHOWN:
        say(f"The notes column explains {len(refused) - _REFUSALS_SHOWN:,} more.")
