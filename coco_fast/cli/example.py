"""The example command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from coco_fast.cli.console import say
from coco_fast.errors import InputError

_LABEL = "SYNTHETIC.md"


def example(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the book.")],
    bonds: Annotated[int, Option(help="How many bonds.")] = 171,
    issuers: Annotated[int, Option(help="How many banks issue them.")] = 42,
    days: Annotated[int, Option(help="Business days of history.")] = 1500,
    seed: Annotated[int, Option(help="The same seed gives the same book.")] = 1,
    gaps: Annotated[float, Option(help="The share of each bond's days that have no price, such as 0.3.")] = 0.0,
    unpriced: Annotated[int, Option(help="How many bonds have no price at all.")] = 0,
    unlisted: Annotated[int, Option(help="How many banks have no share price.")] = 0,
) -> None:
    """Write a synthetic book to try the other commands on."""
    from coco_fast.book.example import example_book
    from coco_fast.book.tables import TABLES
    from coco_fast.files.book import write_book
    from coco_fast.files.locating import table_files

    if folder.exists() and not (folder / _LABEL).exists() and table_files(folder).keys() & TABLES.keys():
        raise InputError(f"{folder} already holds a book that is not an example; choose another folder")
    lacking: dict[str, Any] = {"gaps": gaps, "unpriced": unpriced, "unlisted": unlisted}
    book = example_book(bonds=bonds, issuers=issuers, days=days, seed=seed, **lacking)
    write_book(book, folder)
    command = f"coco-fast example DIR --bonds {bonds} --issuers {issuers} --days {days} --seed {seed}"
    command += "".join(f" --{name} {value}" for name, value in lacking.items() if value)
    (folder / _LABEL).write_text(
        f"This book is synthetic: no bank, bond or price in it is real.\nMade by `{command}`.\n"
    )
    say(f"Wrote a synthetic book to {folder}: {bonds:,} bonds of {min(issuers, bonds):,} issuers, {days:,} days.")
    say(f"Next: coco-fast revalue {folder} --out tonight --model evaluated")
