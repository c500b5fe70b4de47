"""Reading a book from a folder, and writing one."""

import hashlib
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from coco_fast.errors import InputError
from coco_fast.market.book import Book
from coco_fast.market.tables import TABLES


def read_book(folder: str | PathLike[str], **reading: Any) -> Book:
    """Read a folder of tables."""
    paths = {name: path for name in TABLES if (path := Path(folder) / f"{name}.csv").is_file()}
    if missing := [name for name, table in TABLES.items() if table.required and name not in paths]:
        raise InputError(f"{folder} has no table {', '.join(missing)}")
    book = Book(**{name: pd.read_csv(path, engine="pyarrow") for name, path in paths.items()})
    book.sources = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths.values()}
    return book


def write_book(book: Book, folder: str | PathLike[str]) -> None:
    """Write a book's tables to a folder as CSV."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, table in TABLES.items():
        frame = getattr(book, name)
        if table.required or len(frame):
            frame[list(table.names)].to_csv(Path(folder) / f"{name}.csv", index=False)
