"""From a CSV, Excel or Parquet file to its cells under their headers. The content tells the format, not the name."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from coco_fast._limits import MAX_FILE_BYTES, within_limit
from coco_fast.book.problems import Findings, refuse_fatal
from coco_fast.book.reading import Reading
from coco_fast.book.sheet import Sheet
from coco_fast.book.tables import Table, header_key
from coco_fast.errors import InputError, warn
from coco_fast.files.delimited import find_layout, read_delimited
from coco_fast.files.headers import MAX_TITLE_ROWS, HeaderFinder, Row, named_sheet, own_header, table_sheet
from coco_fast.files.last_line import Cut, find_cut
from coco_fast.files.packing import Packing, unpack
from coco_fast.files.parquet import is_parquet, part_files, read_parquet, read_parts
from coco_fast.files.text import Text, decode
from coco_fast.files.workbooks.grid import Grid
from coco_fast.files.workbooks.reader import is_workbook, read_workbook


@dataclass(frozen=True)
class Source:
    """A file's sheet, with what is needed to add to the file in its own manner.

    One of ``text`` and ``grid`` is set, or neither for Parquet. ``above`` holds the rows above the header.
    """

    sheet: Sheet
    sha256: str
    text: Text | None = None
    separator: str = ","
    grid: Grid | None = None
    sheet_name: str = ""
    above: Sequence[Row] = field(default_factory=list)
    packing: Packing | None = None
    cut: Cut | None = None


def read_source(
    path: Path,
    table: Table,
    reading: Reading,
    findings: Findings,
    find_header: HeaderFinder | None = None,
    sheet_name: str | None = None,
) -> Source | None:
    """Read a file that should hold ``table``. If that fails, record a fatal problem and return None."""
    findings.file = path.name
    find_header = find_header or own_header(table)
    with recorded_as_fatal(findings):
        if path.is_dir():
            parts = _read_parts(path)
            return Source(read_parts(path, parts), _folder_hash(path, parts))
        data = read_bytes(path)
        sha256 = hashlib.sha256(data).hexdigest()
        data, packing = unpack(data)
        if is_workbook(data):
            workbook = read_workbook(data)
            name = (
                named_sheet(workbook, sheet_name) if sheet_name else table_sheet(workbook, table, find_header, findings)
            )
            return grid_source(workbook.grids[name], name, sha256, find_header)
        if sheet_name:
            findings.add("warning", f"--sheet {sheet_name} is not used, as this file is not a workbook")
        if is_parquet(data):
            return Source(read_parquet(data), sha256, packing=packing)
        text = decode(data, reading.encoding, findings)
        del data
        layout = find_layout(text.utf8, find_header)
        sheet = read_delimited(text.utf8, layout, table, reading.decimal, findings)
        cut = find_cut(text.utf8, layout.offset, layout.separator, len(layout.header))
        return Source(sheet, sha256, text, layout.separator, above=layout.head[:-1], packing=packing, cut=cut)
    return None


@contextlib.contextmanager
def recorded_as_fatal(findings: Findings) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        findings.add("fatal", f"cannot be read: {error.strerror or error}")
    except InputError as error:
        findings.add("fatal", str(error))


def read_bytes(path: Path) -> bytes:
    if "\0" in str(path):
        raise InputError("cannot be read: its name holds a NUL character")
    within_limit("the file's size in bytes", path.stat().st_size, MAX_FILE_BYTES)
    return path.read_bytes()


def content_hash(path: Path) -> str:
    """The `Source.sha256` of a file, or of a folder of parts."""
    return _folder_hash(path, _read_parts(path)) if path.is_dir() else hashlib.sha256(read_bytes(path)).hexdigest()


def doubt_cut(source: Source, table: Table, findings: Findings) -> None:
    """Warn if the file may end in mid-value. A short cell in a column that is not read is left in peace."""
    if source.cut is None:
        return
    names = {header_key(name): name for name in table.names}
    headers = source.sheet.headers
    column = names.get(header_key(headers[source.cut.place]), "") if source.cut.place < len(headers) else ""
    if column or source.cut.is_plain:
        findings.doubt(str(source.cut), source.sheet.rows[-1], column)


def grid_source(grid: Grid, name: str, sha256: str, find_header: HeaderFinder) -> Source:
    score, position = find_header(grid[: MAX_TITLE_ROWS + 1])
    if score < 0:
        return Source(Sheet([], [], np.zeros(0, dtype=np.int32)), sha256, grid=grid, sheet_name=name)
    header, body = grid[position], grid[position + 1 :]
    columns = []
    for place in range(len(header)):
        cells = [None if row[place] == "" else row[place] for row in body]
        is_numeric = set(map(type, cells)) <= {float, type(None)}
        columns.append(pd.Series(cells, dtype=np.float64 if is_numeric else object))
    rows = np.arange(position + 2, len(grid) + 1, dtype=np.int32)
    sheet = Sheet([str(cell) for cell in header], columns, rows, position + 1, usual_decimal=None)
    return Source(sheet, sha256, grid=grid, sheet_name=name, above=grid[:position])


def _read_parts(folder: Path) -> dict[Path, bytes]:
    paths = part_files(folder)
    within_limit("the folder's size in bytes", sum(path.stat().st_size for path in paths), MAX_FILE_BYTES)
    return {path: path.read_bytes() for path in paths}


def _folder_hash(folder: Path, parts: dict[Path, bytes]) -> str:
    """The names count, since they may hold a column."""
    listing = [(path.relative_to(folder).as_posix(), hashlib.sha256(data).hexdigest()) for path, data in parts.items()]
    return hashlib.sha256(ascii(sorted(listing)).encode()).hexdigest()


def read_lone_table(
    path: Path,
    table: Table,
    reading: Reading,
    checked: Callable[[Sheet, Findings], pd.DataFrame],
    find_header: HeaderFinder | None = None,
) -> pd.DataFrame:
    """A table that is no part of a book. A fatal problem raises, and the others that matter are warnings."""
    findings = Findings(table.name)
    source = read_source(path, table, reading.for_table(table.name), findings, find_header)
    refuse_fatal(findings.problems)
    assert source is not None
    doubt_cut(source, table, findings)
    try:
        return checked(source.sheet, findings)
    finally:
        # Also before a refusal, which a wrong encoding or a cut line may explain.
        for problem in findings.problems:
            if problem.severity == "warning":
                warn(str(problem))
