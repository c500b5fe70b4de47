"""``coco-fast check``: every problem of a book at once."""

from typing import TYPE_CHECKING, Annotated

import typer

from coco_fast.cli.console import say
from coco_fast.cli.reading import BookFolder, Dates, Decimal, Duplicates, Encoding, ListAll, Timezone, print_problems

if TYPE_CHECKING:
    from coco_fast.book.cleaning import Cleaned


def check(
    book: BookFolder,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 on a warning too.")] = False,
    list_all: ListAll = False,
    dates: Dates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    duplicates: Duplicates = None,
    timezone: Timezone = None,
) -> None:
    """List every problem of a book, by file, row and column.

    Exit 0: nothing worse than warnings. Exit 1: rows or bonds cannot be used. Exit 2: the book cannot be read.
    """
    from coco_fast.book.bonds import bonds_of
    from coco_fast.book.book import assemble
    from coco_fast.book.problems import summary
    from coco_fast.book.reading import Reading
    from coco_fast.files.book import inspect_book

    reading = Reading(dates, decimal, encoding, duplicates, timezone)
    read, tables = inspect_book(book, reading)
    bonds = tables["bonds"]
    # An ambiguous column is read as blanks, which would make sound terms look wrong.
    if not any(problem.severity == "fatal" for problem in bonds.findings.problems):
        for listing, row, unreadable in zip(bonds_of(read), bonds.rows, read.bonds["problem"], strict=True):
            if listing.problem and not unreadable:
                bonds.findings.add("error", f"{listing.label}: {listing.problem}", row)
            for assumption in listing.bond.assumptions if listing.bond else []:
                bonds.findings.add("note", f"{listing.label}: {assumption}", row)
    problems = assemble(tables, reading, read.sources).problems

    for table in tables.values():
        if len(table.frame):
            say(_contents(table))
    print_problems(problems, say, most=None if list_all else 20)
    say(f"Found {summary(problems) or 'no problems'}.")
    severities = {problem.severity for problem in problems}
    if "fatal" in severities:
        raise typer.Exit(2)
    if "error" in severities or (strict and "warning" in severities):
        raise typer.Exit(1)


def _contents(table: "Cleaned") -> str:
    from coco_fast.book.tables import TABLES

    frame = table.frame
    line = f"{table.findings.file:<16} {len(frame):>9,} row{'s' * (len(frame) > 1)}"
    if "date" not in frame:
        return line
    series = frame[TABLES[table.findings.table].series[0]].nunique()
    return f"{line}, {series:,} series, {frame['date'].min():%Y-%m-%d} to {frame['date'].max():%Y-%m-%d}"
