"""The argument and flags of every command that reads a book.

A command declares ``book: BookFolder, dates: Dates = None, decimal: Decimal = None, encoding: Encoding = None,
duplicates: Duplicates = None`` and passes them to `load_book`.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from coco_fast.market.book import Book


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False, rich_help_panel="Reading files")


BookFolder = Annotated[Path, typer.Argument(metavar="BOOK", help="The folder of tables.", show_default=False)]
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


def load_book(
    folder: Path,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
) -> "Book":
    """Read a book with the reading flags as they were given."""
    from coco_fast.files.book import read_book

    return read_book(folder, dates=dates, decimal=decimal, encoding=encoding, duplicates=duplicates)
