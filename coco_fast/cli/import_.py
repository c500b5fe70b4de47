"""``coco-fast import``: add a vendor's export to a book."""

from pathlib import Path
from typing import Annotated, Any

import typer

from coco_fast.cli.console import say, warn
from coco_fast.cli.reading import Dates, Decimal, Duplicates, Encoding, ListAll, Timezone, print_problems

_LABELS, _LAYOUT = "What the file has no column for", "Where the values are, if the headers do not tell"
_SET = "Any column's value, such as day_count=30/360."
_MAP = "The file's name for a column or a series: coupon_pct=Cpn, HSBC=HSBA.L."


def _option(metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False, rich_help_panel=panel)


def _repeated(flag: str, metavar: str, text: str, panel: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{text} Repeat it for several.", rich_help_panel=panel)


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, Excel or Parquet export.", show_default=False)],
    book: Annotated[Path, typer.Argument(metavar="BOOK", help="The folder of tables.", show_default=False)],
    table: Annotated[str, _option("NAME", "shares, prices, curves, fx, cet1, cds, bonds, call_schedule or actions.")],
    isin: Annotated[str | None, _option("ID", "The bond, for prices.", _LABELS)] = None,
    issuer: Annotated[str | None, _option("NAME", "The bank, for shares, cet1 and cds.", _LABELS)] = None,
    currency: Annotated[str | None, _option("CODE", "For shares (GBp is pence), curves and cds.", _LABELS)] = None,
    pair: Annotated[str | None, _option("CODES", "For fx: GBPUSD is dollars a pound.", _LABELS)] = None,
    tenor: Annotated[
        str | None, _option("LENGTH", "For cds and curves: 5Y; or years, for bare numbers.", _LABELS)
    ] = None,
    quote: Annotated[str | None, _option("KIND", "For curves: zero, par_annual or par_semiannual.", _LABELS)] = None,
    values: Annotated[list[str] | None, _repeated("--set", "NAME=VALUE", _SET, _LABELS)] = None,
    column: Annotated[
        list[str] | None, _repeated("--column", "HEADER", "The column or series to take.", _LAYOUT)
    ] = None,
    headers: Annotated[list[str] | None, _repeated("--map", "NAME=HEADER", _MAP, _LAYOUT)] = None,
    date_column: Annotated[str | None, _option("HEADER", "The column of dates.", _LAYOUT)] = None,
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet.", _LAYOUT)] = None,
    on_conflict: Annotated[
        str | None, _option("ACTION", "Where the book has another value: keep it, or replace it. Default: stop.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Report, and write nothing.")] = False,
    list_all: ListAll = False,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    duplicates: Duplicates = None,
    timezone: Timezone = None,
) -> None:
    """Add a vendor's export to one table of a book. Importing it again changes nothing."""
    from coco_fast.files.importing import import_file

    done = import_file(
        file,
        book,
        table=table,
        isin=isin,
        issuer=issuer,
        currency=currency,
        pair=pair,
        tenor=tenor,
        quote=quote,
        column=column,
        date_column=date_column,
        sheet=sheet,
        on_conflict=on_conflict,
        dry_run=dry_run,
        dates=dates,
        decimal=decimal,
        encoding=encoding,
        duplicates=duplicates,
        timezone=timezone,
        map=headers,
        set=values,
    )
    print_problems(done.problems, warn, most=None if list_all else 20)
    span = f", {done.first_date} to {done.last_date}" if done.first_date else ""
    origins = "; ".join(f"{name}: {origin}" for name, origin in done.columns.items() if name != origin)
    say(f"Read {file.name}{span}" + f" ({origins})" * bool(origins))
    counts = {
        "already there": done.unchanged,
        "with blanks filled": done.filled,
        "replaced": done.replaced,
        "in conflict and kept as in the book": done.kept,
    }
    others = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
    outcome = f"{done.added:,} row{'s' * (done.added != 1)} added{others}"
    say(f"{done.path}: {outcome}" + " (dry run: nothing was written)" * dry_run)
    if done.backup:
        say(f"The table is now {done.path.name}. Its former file is kept, unchanged, as {done.backup.name}.")
