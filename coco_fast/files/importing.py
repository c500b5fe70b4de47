"""Adding a vendor's export to a book."""

import contextlib
import itertools
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coco_fast._arguments import choice, flag
from coco_fast._display import Tabular
from coco_fast._paths import path_argument
from coco_fast.book.cells.labels import Spellings, name_key
from coco_fast.book.cleaning import Cleaned, Sheet, clean, differ, shown
from coco_fast.book.plausibility import look_for_slips
from coco_fast.book.problems import Findings, Problem, refuse_fatal
from coco_fast.book.reading import Reading
from coco_fast.book.tables import TABLES, Table
from coco_fast.errors import InputError
from coco_fast.files.amending import Amendment, amended_parquet, amended_text, new_csv
from coco_fast.files.exports.reader import cleaned_export, read_export
from coco_fast.files.exports.request import Request, checked_request
from coco_fast.files.locating import book_workbook, only_file, table_files
from coco_fast.files.merging import compare, positions_in
from coco_fast.files.packing import unpack
from coco_fast.files.replacing import replacing
from coco_fast.files.sheets import Source, doubt_cut, read_source


@dataclass(frozen=True)
class Imported(Tabular):
    """What an import did, in rows of the export.

    ``filled`` rows had a blank in the book where the export has a value. ``replaced`` and ``kept`` rows conflicted.
    ``columns`` says where each of the table's columns came from, and ``backup`` where a replaced workbook is.
    """

    path: Path
    first_date: str | None
    last_date: str | None
    columns: dict[str, str]
    problems: tuple[Problem, ...]
    backup: Path | None
    added: int
    unchanged: int
    filled: int
    replaced: int
    kept: int


def import_file(
    file: str | os.PathLike[str],
    book: str | os.PathLike[str],
    *,
    table: str,
    isin: str | None = None,
    issuer: str | None = None,
    currency: str | None = None,
    pair: str | None = None,
    tenor: str | None = None,
    quote: str | None = None,
    column: str | Iterable[str] | None = None,
    date_column: str | None = None,
    sheet: str | None = None,
    on_conflict: str | None = None,
    dry_run: bool = False,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
    timezone: str | None = None,
    map: Mapping[str, str] | Iterable[str] | None = None,
    set: Mapping[str, Any] | Iterable[str] | None = None,
) -> Imported:
    """Add the rows of a file to one table of the book in a folder, all or nothing. A second import changes nothing.

    Parameters
    ----------
    file, book, table
        The export, the book's folder, and the name of the table.
    isin, issuer, currency, pair, tenor, quote
        The labels that the file does not give, or the series to take from one that has several.
        A currency or quote defaults to that of the series in the book.
    column, date_column, sheet
        Where the values and dates are, if the headers do not tell. ``column`` may be a list.
    on_conflict : {"keep", "replace"}
        What to do where the book has another value for the same key. Without it, a conflict is an error.
    dry_run
        Report without writing.
    dates, decimal, encoding, duplicates, timezone
        As for `read_book`.
    map
        The file's header for a column of the table, as in ``{"coupon_pct": "Cpn"}``, or for one series, as in
        ``{"HSBC": "HSBA.L"}``. An empty header leaves the file's column out.
    set
        A value for a column that the file lacks or leaves blank, as in ``{"day_count": "30/360"}``.

    Returns
    -------
    Imported
        The rows added, changed and left alone, and the problems in the file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> _ = (folder / "fred.csv").write_text("observation_date,DGS2,DGS10\\n2024-01-02,4.33,3.95\\n")
    >>> import coco_fast as cf
    >>> labels = dict(table="curves", currency="USD", quote="par_semiannual")
    >>> cf.import_file(folder / "fred.csv", folder / "book", **labels).added
    2
    """
    schema = TABLES[choice("table", str(table).strip().lower(), TABLES)]
    if on_conflict is not None:
        choice("on_conflict", on_conflict, ("keep", "replace"))
    reading = Reading(dates, decimal, encoding, duplicates, timezone).for_table(schema.name)
    if schema.name == "fx" and pair is None:
        pair, currency = currency, None
    flags = {"isin": isin, "issuer": issuer, "currency": currency, "pair": pair, "tenor": tenor, "quote": quote}
    request = checked_request(schema, flags, column, date_column, map, set)
    file, book = path_argument("file", file), path_argument("book", book)
    try:
        return _import(file, book, request, reading, sheet, on_conflict, flag("dry_run", dry_run))
    except OSError as error:
        raise InputError(f"{book} cannot be written, and is as it was: {error.strerror or error}") from None


def _import(
    file: Path,
    folder: Path,
    request: Request,
    reading: Reading,
    sheet: str | None,
    on_conflict: str | None,
    dry_run: bool,
) -> Imported:
    table = request.table
    export, findings = read_export(file, request, reading, sheet)
    if folder.exists() and (workbook := book_workbook(folder)) and not workbook.samefile(file):
        raise InputError(
            f"{workbook} holds the whole book, and import does not write workbooks; "
            "make a folder of the book first, with cf.write_book(cf.read_book(WORKBOOK), FOLDER)"
        )
    with _alone_in(folder):
        spellings = _spellings_in_bonds(folder)
        known = set(spellings.values())
        # The flags are about the export, and reach the book's file only if that cannot do without them.
        own_reading = Reading(encoding=reading.encoding)
        try:
            path, source, old = _existing(folder, table, own_reading, spellings)
        except InputError:
            own_reading = reading
            path, source, old = _existing(folder, table, own_reading, spellings)
        new, origins = cleaned_export(export, request, reading, findings, spellings, old.frame)
        _question_names(new, known)
        amendment, counts = compare(old, new, table, on_conflict)
        backup = None
        if len(amendment.added) or amendment.changed:
            _question_joins(old.frame, amendment.added, table, findings)
            if source:  # once rows follow it, a cut line can no longer be told
                _question_last_line(source, old, findings)
            if not dry_run:
                path, backup = _write(path, source, old, table, amendment, own_reading)
    first, last = (shown(day) for day in new.frame["date"].agg(["min", "max"])) if request.is_history else (None, None)
    origins = {name: origins[name] for name in table.names if name in origins}
    return Imported(path, first, last, origins, tuple(findings.problems), backup, **counts)


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Make imports into one book take turns, so that none writes over another's rows. Creates the folder."""
    is_new = not folder.exists()
    if is_new:
        folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            with contextlib.suppress(OSError):  # some network file systems have no locks
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        try:
            yield
        finally:
            if is_new and not any(folder.iterdir()):
                folder.rmdir()


def _spellings_in_bonds(folder: Path) -> Spellings:
    spellings: Spellings = {}
    with contextlib.suppress(InputError):  # a fault in the terms need not hold up market data
        _existing(folder, TABLES["bonds"], Reading(), spellings)
    return spellings


def _existing(
    folder: Path, table: Table, reading: Reading, spellings: Spellings
) -> tuple[Path, Source | None, Cleaned]:
    findings = Findings(table.name)
    path = only_file(table_files(folder), table, findings)
    source = read_source(path, table, reading, findings) if path else None
    if source and not source.sheet.headers:
        source = None
    cleaned = clean(source.sheet if source else None, table, reading, findings, spellings)
    refuse_fatal(findings.problems)
    return path or folder / f"{table.name}.csv", source, cleaned


def _question_last_line(source: Source, old: Cleaned, findings: Findings) -> None:
    own = Findings(old.findings.table, old.findings.file)
    doubt_cut(source, TABLES[own.table], own)
    if own.problems and source.cut and source.cut.is_plain:
        raise InputError(f"{own.problems[0]}. Nothing was imported")
    findings.problems += own.problems


def _question_names(new: Cleaned, known: set[str]) -> None:
    """A mistyped ISIN or issuer would start a series that no bond uses."""
    if known and new.findings.table != "bonds":
        for name in {"isin", "issuer"}.intersection(new.frame):
            for text in sorted(set(new.frame[name].cat.categories) - known)[:20]:
                new.findings.add("warning", f"no bond in the book has the {name} {text}")


def _question_joins(old: pd.DataFrame, added: pd.DataFrame, table: Table, findings: Findings) -> None:
    """Warn of a jump from the book's rows to the new ones, which neither shows alone."""
    if "date" not in table.key or old.empty or added.empty:
        return
    frame = pd.concat([part.dropna(axis=1, how="all") for part in (old, added)], ignore_index=True)
    messages = []
    for part in (frame, frame[: len(old)], frame[len(old) :]):
        own = Findings(table.name)
        look_for_slips({table.name: clean(Sheet.of_frame(part, table.name), table, Reading(), own, {})})
        messages.append([problem.message for problem in own.problems if " moves from " in problem.message])
    seen = {*messages[1], *messages[2]}
    for message in messages[0]:
        if message not in seen:
            findings.add("warning", f"with the book's rows, {message}")


def _write(
    path: Path, source: Source | None, old: Cleaned, table: Table, amendment: Amendment, reading: Reading
) -> tuple[Path, Path | None]:
    """Write the amended table. Returns its path, and that of the copy of a workbook that it replaced."""
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only")
    if path.is_dir():
        raise InputError(f"{path} is a folder of Parquet parts, to which import does not add; write a new part there")
    if source is None:
        content = new_csv(table, amendment)
    elif source.text is None and source.grid is None:
        content = amended_parquet(unpack(path.read_bytes())[0], old, table, amendment)
    else:
        content = amended_text(source, old, table, amendment)
    if source and source.packing:
        content = source.packing.pack(content)
    backup = None
    with replacing(path) as draft:
        draft.write_bytes(content)
        _verify(draft, path, old, table, amendment, reading)
        if path.exists() and path.suffix.lower() != ".csv" and (source is None or source.grid is not None):
            names = (path.with_name(path.name.replace(".", f".before-import{n or ''}.", 1)) for n in itertools.count())
            backup = next(name for name in names if not name.exists())
            shutil.copy2(path, backup)
    # Readers go by content, so the book is whole both before and after the change of name.
    return (path.replace(path.with_name(f"{path.name.split('.')[0]}.csv")) if backup else path), backup


def _verify(draft: Path, path: Path, old: Cleaned, table: Table, amendment: Amendment, reading: Reading) -> None:
    """Read the draft as the next run will, lest new rows change how the old ones are understood."""
    findings = Findings(table.name)
    source = read_source(draft, table, reading, findings)
    spellings: Spellings = {
        (column.kind, name_key(text)): text
        for frame in (amendment.added, old.frame)
        for column in table.columns
        if column.kind in ("name", "isin", "curve") and column.name in frame
        for text in frame[column.name].dropna().unique()
    }
    after = clean(source.sheet if source else None, table, reading, findings, spellings)
    is_whole = len(after.frame) == len(old.frame) + len(amendment.added)
    untouched = old.frame[~np.isin(old.rows, list(amendment.changed))][list(table.names)]
    for frame in (untouched, amendment.added):
        if is_whole and len(frame):
            match = positions_in(after.frame, frame, table)
            is_whole = bool((match >= 0).all()) and not any(
                differ(np.asarray(cells), np.asarray(after.frame[name].iloc[match])).any()
                for name, cells in frame.items()
            )
    if not is_whole or any(problem.severity == "fatal" for problem in findings.problems):
        raise InputError(f"{path.name} would not read back as intended, and is left as it was; run coco-fast check")
