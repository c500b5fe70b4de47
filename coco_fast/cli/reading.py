"""The argument and flags of every command that reads a book.

A command declares ``book: BookFolder, dates: Dates = None, decimal: Decimal = None, encoding: Encoding = None,
duplicates: Duplicates = None, timezone: Timezone = None`` and passes them to `load_book`.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coco_fast.cli.console import warn

if TYPE_CHECKING:
    from coco_fast.book.book import Book
    from coco_fast.book.problems import Problem

_SHOWN = 5


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False, rich_help_panel="Reading files")


BookFolder = Annotated[
    Path, typer.Argument(metavar="BOOK", help="The folder of tables, or a workbook of them.", show_default=False)
]
Dates = Annotated[
    str | None,
    _flag("--dates", "ORDER", "day-first, month-first or year-first, where a column could be read in two ways."),
]
Decimal = Annotated[str | None, _flag("--decimal", "MARK", "point or comma, where 1.234 could be read in two ways.")]
Encoding = Annotated[
    str | None, _flag("--encoding", "NAME", "The code page of files that are not Unicode: cp1252, ...")
]
Duplicates = Annotated[
    str | None, _flag("--duplicates", "WHICH", "first or last: which of two different rows for one key to keep.")
]
Timezone = Annotated[
    str | None, _flag("--timezone", "ZONE", "The market's zone, such as Europe/Berlin, for dates stamped in UTC.")
]
ListAll = Annotated[bool, typer.Option("--all", help="List every problem, not only the first 20 in a column.")]


def load_book(
    folder: Path,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
    timezone: str | None = None,
) -> "Book":
    """Read a book with the reading flags as they were given, and tell standard error of its first problems."""
    from coco_fast.book.problems import refuse_fatal, summary
    from coco_fast.book.reading import Reading
    from coco_fast.files.book import inspect_book

    book, _ = inspect_book(folder, Reading(dates, decimal, encoding, duplicates, timezone))
    refuse_fatal(book.problems)
    serious = [problem for problem in book.problems if problem.severity != "note"]
    print_problems(serious[:_SHOWN], warn)
    if len(serious) > _SHOWN:
        warn(f"The book has {summary(serious)}; coco-fast check lists them all.")
    return book


def print_problems(problems: "Iterable[Problem]", write: Callable[[str], None], most: int | None = None) -> None:
    """A line each, unwrapped for the sake of logs and grep. ``most`` caps the lines of a severity in one column."""
    counts: Counter[tuple[str, str, str]] = Counter()
    for problem in problems:
        kind = (problem.severity, problem.file or problem.table, problem.column)
        counts[kind] += 1
        if most is None or counts[kind] <= most:
            write(f"{problem.severity}: {problem}")
    for (severity, file, column), count in counts.items():
        if most is not None and count > most:
            place = f"{file}, column {column}" if column else file
            write(f"{severity}: {place}: {count - most:,} more; --all lists them")
