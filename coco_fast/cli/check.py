"""``coco-fast check``: every problem of a book at once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from coco_fast.cli.console import say
from coco_fast.cli.reading import BookFolder, Dates, Decimal, Duplicates, Encoding, ListAll, Timezone, print_problems

if TYPE_CHECKING:
    from coco_fast.book.cleaning import Cleaned
    from coco_fast.book.doubts.record import Doubt

_MOST_LINES = 20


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
    """List every problem of a book, by file, row and column, and the rows that are in doubt.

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
    print_problems(problems, say, most=None if list_all else _MOST_LINES)
    severities = {problem.severity for problem in problems}
    doubts = () if "fatal" in severities else read.doubts.rows
    for line in _doubt_lines(doubts, list_all):
        say(line)
    in_doubt = f", and {len(doubts):,} row{'s' * (len(doubts) > 1)} in doubt" * bool(doubts)
    say(f"Found {summary(problems) or 'no problems'}{in_doubt}.")
    if "fatal" in severities:
        raise typer.Exit(2)
    if "error" in severities or (strict and "warning" in severities):
        raise typer.Exit(1)


def _doubt_lines(doubts: "Sequence[Doubt]", list_all: bool) -> Iterator[str]:
    """The latest of each series and kind, which is the one that matters tonight."""
    groups = defaultdict(list)
    for place, doubt in enumerate(doubts):
        groups[place if list_all else (doubt.table, doubt.key, doubt.kind)].append(doubt)
    for group in list(groups.values())[: None if list_all else _MOST_LINES]:
        earlier = f", and {len(group) - 1:,} more like it from {group[0].date} on" * (len(group) > 1)
        yield f"doubt: {group[-1].note}{earlier}"
    if not list_all and len(groups) > _MOST_LINES:
        yield f"doubt: {len(groups) - _MOST_LINES:,} more series; --all lists them"


def _contents(table: "Cleaned") -> str:
    from coco_fast.book.tables import TABLES

    frame = table.frame
    line = f"{table.findings.file:<16} {len(frame):>9,} row{'s' * (len(frame) > 1)}"
    if "date" not in frame:
        return line
    series = frame[TABLES[table.findings.table].series[0]].nunique()
    return f"{line}, {series:,} series, {frame['date'].min():%Y-%m-%d} to {frame['date'].max():%Y-%m-%d}"
