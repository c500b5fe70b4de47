"""Reading a book from a folder or a workbook, and writing one."""

import codecs
import contextlib
import hashlib
import re
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from coco_fast._arguments import flag, instance
from coco_fast._paths import path_argument
from coco_fast.book.book import Book, announce, assemble, clean_tables, is_unused
from coco_fast.book.cleaning import Cleaned, Sheet
from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.reading import Reading
from coco_fast.book.tables import TABLES, Column, Table
from coco_fast.errors import InputError
from coco_fast.files.arrow import release_memory
from coco_fast.files.headers import own_header
from coco_fast.files.last_line import CUT_SHORT
from coco_fast.files.locating import (
    book_paths,
    book_workbook,
    only_file,
    report_copies,
    report_missing_file,
    sheet_in_book,
    table_files,
)
from coco_fast.files.replacing import replacing
from coco_fast.files.sheets import doubt_cut, grid_source, read_bytes, read_source, recorded_as_fatal
from coco_fast.files.steady import KEPT_CHANGING, read_steadily
from coco_fast.files.text import guarded, record_text
from coco_fast.files.workbooks.reader import read_workbook

_Contents = tuple[dict[str, Cleaned], dict[str, str]]
"""The clean tables, and the SHA-256 of each file."""


def read_book(
    folder: str | PathLike[str],
    *,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
    timezone: str | None = None,
) -> Book:
    """Read a folder of tables, each a CSV, Excel or Parquet file named after its table, or one workbook of them.

    The options apply only where a file does not settle the matter itself. Each takes one value, or a list with
    exceptions by table, such as ``"day-first,cds=month-first"``. If a file changes meanwhile, all are read again.

    Parameters
    ----------
    folder
        The folder, or a workbook with a sheet for each table.
    dates : {"day-first", "month-first", "year-first"}
        How to read 01/02/2020.
    decimal : {"point", "comma"}
        How to read 1.234 and 1,234.
    encoding
        The code page of files that are not Unicode. Without it they are read as Windows-1252, with a warning.
    duplicates : {"first", "last"}
        Which of two different rows for one key to keep.
    timezone
        The market's zone, such as ``"Europe/Berlin"``, in which a time stamp is turned into a date.

    Returns
    -------
    Book
        The clean tables, with what was wrong in ``problems``.

    Raises
    ------
    InputError
        If a required table or column is missing, or a file is damaged, too large or ambiguous.
        A bad row is only recorded in ``book.problems``, with a `DataWarning`.

    Examples
    --------
    >>> import coco_fast as cf
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cf.write_book(cf.example_book(bonds=4, issuers=2, days=60), folder)
    ...     book = cf.read_book(folder)
    >>> len(book.bonds), book.problems
    (4, ())
    """
    book, _ = inspect_book(path_argument("folder", folder), Reading(dates, decimal, encoding, duplicates, timezone))
    announce(book.problems)
    return book


def inspect_book(folder: Path, reading: Reading) -> tuple[Book, dict[str, Cleaned]]:
    """Read as much as can be read. Even fatal problems are only recorded."""

    def read() -> _Contents:
        workbook = book_workbook(folder)
        return _read_workbook(workbook, reading) if workbook else _read_folder(folder, reading)

    (tables, sources), changing = read_steadily(lambda: book_paths(folder), read, _looks_unfinished)
    for path in changing:
        own = [table for table in tables.values() if table.findings.file.split(", sheet ")[0] == path.name]
        for table in own or [tables["bonds"]]:
            table.findings.add("warning", KEPT_CHANGING if own else f"{path.name}: {KEPT_CHANGING}")
    release_memory()
    return assemble(tables, reading, sources), tables


def _looks_unfinished(contents: _Contents) -> bool:
    problems = (problem for table in contents[0].values() for problem in table.findings.problems)
    return any(re.search(f"{CUT_SHORT}|is empty|has no rows|damaged", problem.message) for problem in problems)


def _read_folder(folder: Path, reading: Reading) -> _Contents:
    files, sources = table_files(folder), {}

    def sheet_of(table: Table, findings: Findings) -> Sheet | None:
        path = only_file(files, table, findings)
        if path is None:
            if not files.get(table.name):
                report_missing_file(folder, files, table, findings)
            return None
        source = read_source(path, table, reading.for_table(table.name), findings)
        if source is None:
            return None
        sources[path.name] = source.sha256
        report_copies(folder, path, table, findings)
        doubt_cut(source, table, findings)
        return _checked_for_rows(source.sheet, "file", table, findings)

    return clean_tables(sheet_of, reading), sources


def _read_workbook(path: Path, reading: Reading) -> _Contents:
    opening = Findings("bonds", path.name)
    with recorded_as_fatal(opening):
        data = read_bytes(path)
        workbook = read_workbook(data)
    refuse_fatal(opening.problems)
    sha256 = hashlib.sha256(data).hexdigest()

    def sheet_of(table: Table, findings: Findings) -> Sheet | None:
        findings.file = path.name
        name = sheet_in_book(workbook, table, findings)
        if name is None:
            return None
        findings.file = f"{path.name}, sheet {name}"
        source = grid_source(workbook.grids[name], name, sha256, own_header(table))
        return _checked_for_rows(source.sheet, "sheet", table, findings)

    return clean_tables(sheet_of, reading), {path.name: sha256}


def _checked_for_rows(sheet: Sheet, what: str, table: Table, findings: Findings) -> Sheet:
    if not sheet.headers and table.required:
        findings.add("fatal", f"the {what} is empty")
    elif not len(sheet.rows):
        findings.add("warning", "the table has no rows")
    return sheet


def write_book(book: Book, folder: str | PathLike[str], *, excel: bool = False) -> None:
    """Write a book to a folder as plain CSV, which `read_book` reads back to the same content.

    Tables of the same name are replaced, once all are written. Empty optional tables and columns are left out.

    Parameters
    ----------
    book
        The book to write.
    folder
        Where to write it. It is created if need be.
    excel
        Start each file with a byte-order mark, without which Excel garbles accents.

    Returns
    -------
    None
    """
    book = instance("book", book, Book)
    folder = path_argument("folder", folder)
    excel = flag("excel", excel)
    frames = {name: getattr(book, name) for name in TABLES}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        files = table_files(folder)
        if rivals := [path.name for name in TABLES for path in files.get(name, []) if path.name != f"{name}.csv"]:
            raise InputError(f"{folder} already holds {', '.join(rivals)}; write the book to another folder")
        with contextlib.ExitStack() as drafts:
            for name, table in TABLES.items():
                if table.required or len(frames[name]) or name in files:
                    draft = drafts.enter_context(replacing(folder / f"{name}.csv"))
                    _write_table(frames[name], table, draft, excel)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror or error}") from None


def _write_table(frame: pd.DataFrame, table: Table, path: Path, excel: bool) -> None:
    arrays, needs_quotes = {}, False
    has_problems = "problem" in frame and (frame["problem"] != "").any()
    for column in (*table.columns, *[Column("problem", "name")] * bool(has_problems)):
        cells = frame[column.name]
        if not column.required and is_unused(cells, column):
            continue
        if column.is_text:
            texts = cells.dropna().unique().tolist()
            # A spreadsheet that splits at semicolons would find a formula in a;=1+1.
            needs_quotes |= any(re.search('[,;"]', text) for text in texts)
            if any(guarded(text) != text for text in texts):
                cells = cells.astype(object).map(guarded, na_action="ignore")
        values = cells.to_numpy().astype("datetime64[D]") if column.kind == "date" else cells
        arrays[column.name] = pa.array(values, from_pandas=True) if len(cells) else pa.array(np.zeros(0))
    with path.open("wb") as stream:
        stream.write(codecs.BOM_UTF8 * excel + record_text(list(arrays), ",", "\n").encode())
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
        pyarrow.csv.write_csv(pa.table(arrays), stream, options)
