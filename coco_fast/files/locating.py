"""Where a book keeps each table: in a file, in a folder of Parquet parts, or on a sheet of one workbook."""

import difflib
from collections.abc import Iterable
from pathlib import Path

from coco_fast.book.problems import Findings
from coco_fast.book.tables import TABLES, Table, header_key
from coco_fast.errors import InputError
from coco_fast.files import packing, parquet
from coco_fast.files.headers import CERTAIN, MAX_TITLE_ROWS, own_header, pasteable
from coco_fast.files.sheets import content_hash
from coco_fast.files.workbooks.grid import Workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES, *parquet.SUFFIXES)
_NAMES = {header_key(name): name for name in TABLES}

Files = dict[str, list[Path]]


def table_files(folder: Path) -> Files:
    """The files and folders that may be tables, by their names in lower case and without suffixes."""
    if not folder.is_dir():
        cause = "is a file, but not a workbook" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}; a book is a folder or a workbook with the tables bonds and curves")
    files: Files = {}
    archives: Files = {}
    try:
        for path in sorted(folder.iterdir()):
            if path.name.startswith((".", "~$")):
                continue
            is_packed = path.suffix.lower() in packing.SUFFIXES
            bare = Path(path.stem) if is_packed else path
            stem = _NAMES.get(header_key(bare.stem), bare.stem.strip().lower())
            if bare.suffix.lower() in SUFFIXES:
                (archives if is_packed else files).setdefault(stem, []).append(path)
            elif stem in TABLES and not bare.suffix and (is_packed or _holds_parquet(path)):
                archives.setdefault(stem, []).append(path)
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}") from None
    # Beside a plain file, a compressed one or a bare folder is taken for an old copy.
    return archives | files


def _holds_parquet(path: Path) -> bool:
    return path.is_dir() and any(part.suffix.lower() in parquet.SUFFIXES for part in parquet.part_files(path))


def book_workbook(book: Path) -> Path | None:
    """The workbook that is the whole book: the path itself, or the only one in a folder that has no table."""
    if book.is_file() and book.suffix.lower() in WORKBOOK_SUFFIXES:
        return book
    files = table_files(book)
    workbooks = [path for paths in files.values() for path in paths if path.suffix.lower() in WORKBOOK_SUFFIXES]
    return workbooks[0] if len(workbooks) == 1 and not files.keys() & TABLES.keys() else None


def book_paths(book: Path) -> list[Path]:
    """The files and folders from which the book is read."""
    if workbook := book_workbook(book):
        return [workbook]
    return [path for name, paths in table_files(book).items() if name in TABLES for path in paths]


def source_hashes(book: Path) -> dict[str, str]:
    """What `Book.sources` would be if the book were read now."""
    try:
        return {path.name: content_hash(path) for path in book_paths(book)}
    except OSError as error:
        raise InputError(f"{error.filename or book} cannot be read: {error.strerror}") from None


def only_file(files: Files, table: Table, findings: Findings) -> Path | None:
    paths = files.get(table.name, [])
    if len(paths) > 1:
        findings.add("fatal", f"{' and '.join(path.name for path in paths)} both hold this table; keep one")
    return paths[0] if len(paths) == 1 else None


def report_missing_file(folder: Path, files: Files, table: Table, findings: Findings) -> None:
    names = {name: paths[0].name for name, paths in files.items() if name not in TABLES}
    if not _near(table, names):  # such as prices.json, or a folder prices of CSV files
        others = [path.name for path in folder.iterdir() if path.name.lower().split(".")[0] == table.name]
        names = {table.name: others[0]} if others else {}
    near = _near(table, names)
    if table.required or near:
        hint = f"; {names[near]} is not read under that name" if near else ""
        message = f"{folder} has no {table.name}.csv, {table.name}.xlsx or {table.name}.parquet{hint}"
        findings.add("fatal" if table.required else "warning", message)


def report_copies(folder: Path, path: Path, table: Table, findings: Findings) -> None:
    """A compressed file beside the plain one may be the newer of the two."""
    for suffix in packing.SUFFIXES:
        for other in (folder / f"{path.name}{suffix}", folder / f"{table.name}.csv{suffix}"):
            if other != path and other.exists():
                findings.add("warning", f"{other.name} is not read, as this file holds the table; keep one")
                return


def sheet_in_book(workbook: Workbook, table: Table, findings: Findings) -> str | None:
    """The sheet named after the table. If that is hidden, a visible one with the table's header goes before it."""
    named = [name for name in workbook.grids if header_key(name) == header_key(table.name)]
    chosen = [name for name in named if name not in workbook.hidden]
    if not chosen:
        others = [name for name in workbook.grids if header_key(name) not in _NAMES and name not in workbook.hidden]
        find_header = own_header(table)
        alike = [name for name in others if find_header(workbook.grids[name][: MAX_TITLE_ROWS + 1]).score == CERTAIN]
        if not named:
            _report_missing_sheet(workbook, alike or others, bool(alike), table, findings)
            return None
        chosen = alike or named
        if len(chosen) == 1:
            instead = f"the visible {chosen[0]!r} is read in its place" if alike else "it is read all the same"
            findings.add("warning", f"the sheet {named[0]!r} is hidden; {instead}")
    if len(chosen) > 1:
        findings.add("fatal", f"the sheets {pasteable(chosen)} all look like the table {table.name}; keep one")
        return None
    return chosen[0]


def _report_missing_sheet(
    workbook: Workbook, others: list[str], have_header: bool, table: Table, findings: Findings
) -> None:
    near = others[0] if have_header else _near(table, others)
    if near or table.required:
        hint = f"{near!r} is not read under that name" if near else f"its sheets are {pasteable(workbook.grids)}"
        findings.add("fatal" if table.required else "warning", f"the workbook has no sheet {table.name}; {hint}")


def _near(table: Table, names: Iterable[str]) -> str | None:
    lower = {name.lower(): name for name in names}
    near = difflib.get_close_matches(table.name, lower, 1, 0.8) or [
        name for name in lower if name.startswith(table.name)
    ]
    return lower[near[0]] if near else None
