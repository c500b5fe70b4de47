"""From a CSV, Excel or Parquet file to its cells under their headers. The content tells the format, not the name."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from coco_fast._limits import MAX_ARRAY_CELLS, MAX_FILE_BYTES, within_limit
from coco_fast.book.cells.column import tidy
from coco_fast.book.cleaning import Sheet
from coco_fast.book.problems import Findings
from coco_fast.book.reading import Reading
from coco_fast.book.tables import Table, header_key
from coco_fast.errors import InputError
from coco_fast.files.text import SEPARATORS, Text, decode, records
from coco_fast.files.workbooks import Grid, is_workbook, read_grids

HeaderScore = Callable[[Sequence[Any]], int]
"""How many cells of a row are headers that the caller knows, or `CERTAIN`."""

CERTAIN = 1_000_000
MAX_TITLE_ROWS = 100
_BATCH_ROWS = 20_000
_LABELS = pa.dictionary(pa.int32(), pa.string())
# NumPy can reuse what is freed to this pool, and cannot what is freed to Arrow's own.
_POOL = pa.system_memory_pool()


@dataclass(frozen=True)
class Source:
    """A file's sheet, with what is needed to add to the file in its own manner.

    One of ``text`` and ``grids`` is set, or neither for Parquet.
    """

    sheet: Sheet
    sha256: str
    text: Text | None = None
    separator: str = ","
    grids: dict[str, Grid] | None = None
    sheet_name: str = ""


def read_source(
    path: Path,
    table: Table,
    reading: Reading,
    findings: Findings,
    score: HeaderScore | None = None,
    sheet_name: str | None = None,
) -> Source | None:
    """Read a file that should hold ``table``. If that fails, record a fatal problem and return None."""
    findings.file = path.name
    score = score or _own_headers(table)
    try:
        within_limit("the file's size in bytes", path.stat().st_size, MAX_FILE_BYTES)
        data = path.read_bytes()
        sha256 = hashlib.sha256(data).hexdigest()
        if is_workbook(data):
            grids = read_grids(data)
            name = _choose_sheet(grids, table, score, sheet_name)
            return Source(_from_grid(grids[name], score), sha256, grids=grids, sheet_name=name)
        if data.startswith(b"PAR1") and not data[4:5].isalnum():
            return Source(_from_parquet(data), sha256)
        text = decode(data, reading.encoding, findings)
        del data
        separator, header, offset, row = _find_text_header(text.utf8, score)
        numbers = {header_key(column.name) for column in table.columns if column.kind == "number"}
        typed = separator == "," and reading.decimal != "comma"
        columns = _regular_columns(
            text.utf8, offset, separator, [header_key(cell) in numbers for cell in header], typed
        )
        if columns is None:
            sheet = _irregular_sheet(text.utf8[offset:], separator, header, row, findings)
        else:
            sheet = Sheet(header, columns, np.arange(row + 1, row + 1 + len(columns[0]), dtype=np.int32), row)
        sheet.usual_decimal = "point" if separator == "," else None
        _distrust_overflow(sheet, numbers if separator == "," else set())
        return Source(sheet, sha256, text, separator)
    except OSError as error:
        findings.add("fatal", f"cannot be read: {error.strerror or error}")
    except InputError as error:
        findings.add("fatal", str(error))
    return None


def release_memory() -> None:
    """Hand back to the system what Arrow has freed, which it would otherwise keep for itself."""
    pa.default_memory_pool().release_unused()


def _own_headers(table: Table) -> HeaderScore:
    required = {header_key(column.name) for column in table.columns if column.required}

    def score(cells: Sequence[Any]) -> int:
        found = len(required.intersection(map(header_key, cells)))
        return CERTAIN if found == len(required) else found

    return score


def _best_header(rows: Iterable[Sequence[Any]], score: HeaderScore) -> tuple[int, int]:
    """The best score among the first rows and that row's position: the first filled row's if none scores."""
    best = (-1, 0)
    for position, cells in enumerate(islice(rows, MAX_TITLE_ROWS + 1)):
        if any(tidy(cell) for cell in cells):
            best = max(best, (score(cells), -position))
        if best[0] == CERTAIN:
            break
    return best[0], -best[1]


def _find_text_header(utf8: bytes, score: HeaderScore) -> tuple[str, list[str], int, int]:
    """The separator, the header's cells, the offset at which the data begins, and the header's row number."""
    head = utf8[: 1 << 18]
    if head.count(0) > len(head) // 50:
        raise InputError("is not a CSV, Excel or Parquet file")
    candidates = []
    for separator in [mark for mark in SEPARATORS if mark.encode() in head] or [","]:
        first = list(islice(records(head, separator), MAX_TITLE_ROWS + 1))
        points, position = _best_header((cells for _, cells in first), score)
        if points < 0:
            return separator, [], len(utf8), 1
        candidates.append((points, len(first[position][1]), separator, first[: position + 1]))
    _, _, separator, above = max(candidates, key=lambda candidate: candidate[:2])
    return separator, above[-1][1], sum(len(line.encode()) for line, _ in above), len(above)


def _regular_columns(
    utf8: bytes, offset: int, separator: str, is_number: list[bool], typed: bool
) -> list[pd.Series] | None:
    """The columns, if each line is one row of the header's width. Numbers come typed if all are plain."""
    if offset >= len(utf8):
        return None
    names = [str(place) for place in range(len(is_number))]
    for number_type in [pa.float64()] * typed + [pa.string()]:
        types = {name: number_type if number else _LABELS for name, number in zip(names, is_number, strict=True)}
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(utf8)[offset:]),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=types, null_values=["", "#N/A"], check_utf8=False),
                _POOL,
            )
        except pa.ArrowInvalid:
            continue
        # Fewer rows than lines: a quoted line break, or an unclosed quote that has swallowed rows.
        if utf8.find(b'"', offset) >= 0 and table.num_rows != utf8.count(b"\n", offset) + (utf8[-1:] != b"\n"):
            return None
        return _as_series(table)
    return None


def _as_series(table: pa.Table) -> list[pd.Series]:
    columns, series = table.columns, []
    while columns:
        series.append(columns.pop(0).to_pandas(memory_pool=_POOL, use_threads=False))
    return series


def _irregular_sheet(utf8: bytes, separator: str, header: list[str], header_row: int, findings: Findings) -> Sheet:
    """Read record by record: rows may be short or long, and quotes may be out of place."""
    width, stream = len(header), records(utf8, separator)
    chunks: list[list[pa.Array]] = [[] for _ in header]
    sizes: list[int] = []
    broken = {}
    while batch := [cells for _, cells in islice(stream, _BATCH_ROWS)]:
        for cells in batch:
            if len(cells) > width and any(map(tidy, cells[width:])):
                broken[len(sizes)] = f"there are {len(cells)} cells under {width} headers; is a {separator!r} unquoted?"
            sizes.append(len(cells) if sum(map(bool, cells)) > 1 else 0)
        padded = zip_longest(header, *batch, fillvalue="")
        for chunk, (_, *column) in zip(chunks, padded, strict=False):
            chunk.append(pa.array(column, pa.string(), memory_pool=_POOL))
    rows = np.arange(header_row + 1, header_row + 1 + len(sizes), dtype=np.int32)
    counts = Counter(filter(None, sizes))
    for size, count in counts.items():
        if count * 10 <= counts.total() or (count == 1 < max(counts.values())):
            odd = np.setdiff1d(np.flatnonzero(np.array(sizes) == size), list(broken)).astype(np.intp)
            message = f"there are {size} cells where most rows have {counts.most_common(1)[0][0]}; are they in place?"
            findings.once("warning", rows[odd], "", message)
    columns = [pa.chunked_array(chunk, pa.string()).to_pandas(memory_pool=_POOL) for chunk in chunks]
    return Sheet(header, columns, rows, header_row, broken=broken)


def _distrust_overflow(sheet: Sheet, numbers: set[str]) -> None:
    """An unquoted 101,25 in the last named column leaves 101 there, and 25 under an empty header."""
    named = [place for place, header in enumerate(sheet.headers) if tidy(header)]
    if named and named[-1] + 1 < len(sheet.headers) and header_key(sheet.headers[named[-1]]) in numbers:
        spilt = sheet.columns[named[-1] + 1].astype("str").str.fullmatch(r"[0-9]+(?:\.[0-9]+)?")
        last = pd.to_numeric(sheet.columns[named[-1]], errors="coerce")
        for position in np.flatnonzero(spilt & (last % 1 == 0)):
            sheet.broken.setdefault(int(position), "digits follow under an empty header; is a ',' unquoted?")


def _choose_sheet(grids: dict[str, Grid], table: Table, score: HeaderScore, wanted: str | None) -> str:
    if not grids:
        raise InputError("the workbook has no worksheet")
    named = [name for name in grids if header_key(name) == header_key(wanted or table.name)]
    if wanted and not named:
        raise InputError(f"there is no sheet {wanted!r}; the workbook has {', '.join(map(repr, grids))}")
    if wanted:
        return wanted if wanted in grids else named[0]
    scores = {name: _best_header(grid, score)[0] for name, grid in grids.items()}
    if named and scores[named[0]] > 1:
        return named[0]
    best = [name for name in grids if scores[name] == max(scores.values())]
    if len(best) > 1 and scores[best[0]] > 0:
        raise InputError(
            f"the sheets {', '.join(map(repr, best))} all look like the table; "
            f"name the right one {table.name!r} (or, for import, give --sheet)"
        )
    return best[0]


def _from_grid(grid: Grid, score: HeaderScore) -> Sheet:
    points, position = _best_header(grid, score)
    if points < 0:
        return Sheet([], [], np.zeros(0, dtype=np.int32))
    header, body = grid[position], grid[position + 1 :]
    columns = []
    for place in range(len(header)):
        cells = [None if row[place] == "" else row[place] for row in body]
        is_numeric = set(map(type, cells)) <= {float, type(None)}
        columns.append(pd.Series(cells, dtype=np.float64 if is_numeric else object))
    rows = np.arange(position + 2, len(grid) + 1, dtype=np.int32)
    return Sheet([str(cell) for cell in header], columns, rows, position + 1, usual_decimal=None)


def _from_parquet(data: bytes) -> Sheet:
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(pa.BufferReader(data))
        within_limit("the number of cells", about.num_rows * about.num_columns, MAX_ARRAY_CELLS)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        within_limit("the unpacked size in bytes", unpacked, MAX_FILE_BYTES)
        texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
        table = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read(use_threads=False)
        for place, column in enumerate(table.columns):
            if pa.types.is_date(column.type):  # pandas would make an object of each
                table = table.set_column(place, table.column_names[place], column.cast(pa.timestamp("s")))
        return Sheet(table.column_names, _as_series(table), np.arange(1, table.num_rows + 1, dtype=np.int32))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is damaged ({error})") from None
