"""Reading a book from a folder, and writing one."""

import contextlib
import difflib
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from coco_fast.book.book import Book, announce, assemble, clean_tables, is_unused
from coco_fast.book.cleaning import Cleaned, Sheet
from coco_fast.book.problems import Findings
from coco_fast.book.reading import Reading
from coco_fast.book.tables import TABLES, Column, Table
from coco_fast.errors import InputError
from coco_fast.files.replacing import replacing
from coco_fast.files.sheets import read_source, release_memory
from coco_fast.files.text import record_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".pq")


def read_book(
    folder: str | PathLike[str],
    *,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
) -> Book:
    """Read a folder of tables, each a CSV, Excel or Parquet file named after its table.

    The options apply only where a file does not settle the matter itself. Each takes one value, or a list with
    exceptions by table, such as ``"day-first,cds=month-first"``.

    Parameters
    ----------
    dates : {"day-first", "month-first", "year-first"}
        How to read 01/02/2020.
    decimal : {"point", "comma"}
        How to read 1.234 and 1,234.
    encoding
        The code page of files that are not Unicode. Without it they are read as Windows-1252, with a warning.
    duplicates : {"first", "last"}
        Which of two different rows for one key to keep.

    Raises
    ------
    InputError
        If a required table or column is missing, or a file is damaged, too large or ambiguous.
        A bad row is only recorded in ``book.problems``, with a `DataWarning`.
    """
    book, _ = inspect_book(Path(folder), Reading(dates, decimal, encoding, duplicates))
    announce(book.problems)
    return book


def inspect_book(folder: Path, reading: Reading) -> tuple[Book, dict[str, Cleaned]]:
    """Read as much as can be read. Even fatal problems are only recorded."""
    files, sources = table_files(folder), {}

    def sheet_of(table: Table, findings: Findings) -> Sheet | None:
        path = only_file(files, table, findings)
        if path is None:
            if not files.get(table.name):
                _report_absence(folder, table, files, findings)
            return None
        source = read_source(path, table, reading.for_table(table.name), findings)
        if source is None:
            return None
        sources[path.name] = source.sha256
        if not source.sheet.headers and table.required:
            findings.add("fatal", "the file is empty")
        elif not len(source.sheet.rows):
            findings.add("warning", "the table has no rows")
        return source.sheet

    tables = clean_tables(sheet_of, reading)
    release_memory()
    return assemble(tables, reading, sources), tables


def table_files(folder: Path) -> dict[str, list[Path]]:
    """The files that may be tables, by their names in lower case and without suffix."""
    if not folder.is_dir():
        cause = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}; a book is a folder with the tables bonds and curves")
    files: dict[str, list[Path]] = {}
    try:
        for path in sorted(folder.iterdir()):
            if path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~$")) and not path.is_dir():
                files.setdefault(path.stem.strip().lower(), []).append(path)
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}") from None
    return files


def only_file(files: dict[str, list[Path]], table: Table, findings: Findings) -> Path | None:
    paths = files.get(table.name, [])
    if len(paths) > 1:
        findings.add("fatal", f"{' and '.join(path.name for path in paths)} both hold this table; keep one")
    return paths[0] if len(paths) == 1 else None


def _report_absence(folder: Path, table: Table, files: dict[str, list[Path]], findings: Findings) -> None:
    others = [name for name in files if name not in TABLES]
    near = difflib.get_close_matches(table.name, others, 1, 0.8) or [n for n in others if n.startswith(table.name)]
    hint = f"; {files[near[0]][0].name} is not read under that name" if near else ""
    if table.required or near:
        message = f"{folder} has no {table.name}.csv, {table.name}.xlsx or {table.name}.parquet{hint}"
        findings.add("fatal" if table.required else "warning", message)


def write_book(book: Book, folder: str | PathLike[str]) -> None:
    """Write a book to a folder as plain CSV, which `read_book` reads back to the same content.

    Tables of the same name are replaced, once all are written. Empty optional tables and columns are left out.
    """
    folder = Path(folder)
    frames = {name: getattr(book, name) for name in TABLES}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        files = table_files(folder)
        if rivals := [path.name for name in TABLES for path in files.get(name, []) if path.name != f"{name}.csv"]:
            raise InputError(f"{folder} already holds {', '.join(rivals)}; write the book to another folder")
        with contextlib.ExitStack() as drafts:
            for name, table in TABLES.items():
                if table.required or len(frames[name]) or name in files:
                    _write_table(frames[name], table, drafts.enter_context(replacing(folder / f"{name}.csv")))
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror or error}") from None


def _write_table(frame: pd.DataFrame, table: Table, path: Path) -> None:
    arrays, needs_quotes = {}, False
    has_problems = "problem" in frame and (frame["problem"] != "").any()
    for column in (*table.columns, *[Column("problem", "name")] * bool(has_problems)):
        cells = frame[column.name]
        if not column.required and is_unused(cells, column):
            continue
        if column.is_text:
            needs_quotes |= any("," in text or '"' in text for text in cells.dropna().unique())
        values = cells.to_numpy().astype("datetime64[D]") if column.kind == "date" else cells
        arrays[column.name] = pa.array(values, from_pandas=True) if len(cells) else pa.array(np.zeros(0))
    with path.open("wb") as stream:
        stream.write(record_text(list(arrays), ",", "\n").encode())
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
        pyarrow.csv.write_csv(pa.table(arrays), stream, options)
