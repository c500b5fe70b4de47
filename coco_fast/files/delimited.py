"""From delimited text to columns of cells: by Arrow where each line is a whole row, and else record by record."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from coco_fast._limits import MAX_ARRAY_CELLS, within_limit
from coco_fast._text import TEXT
from coco_fast.book.cells.column import tidy
from coco_fast.book.problems import Findings
from coco_fast.book.sheet import Sheet
from coco_fast.book.tables import TABLES, Table, header_key
from coco_fast.errors import InputError
from coco_fast.files.arrow import LABELS, POOL, as_series
from coco_fast.files.headers import CERTAIN, MAX_TITLE_ROWS, HeaderFinder
from coco_fast.files.text import SEPARATORS, records

MAX_COLUMNS = 16_384
_HEAD_BYTES = 1 << 18
_BLOCK_BYTES = 1 << 22
_BATCH_CELLS = 200_000
_CELLS_IN_ANY_FILE = 2_000_000


@dataclass(frozen=True)
class Layout:
    """The separator, the rows down to the header, and the offset at which the data begins."""

    separator: str
    head: list[list[str]]
    offset: int

    @property
    def header(self) -> list[str]:
        return self.head[-1]


def find_layout(utf8: bytes, find_header: HeaderFinder) -> Layout:
    head = utf8[:_HEAD_BYTES]
    if head.count(0) > len(head) // 50:
        raise InputError("is not a CSV, Excel or Parquet file")
    candidates = []
    for separator in [mark for mark in SEPARATORS if mark.encode() in head] or [","]:
        stream = records(head, separator)
        first = list(islice(stream, 1))
        if not first or find_header([first[0][1]]).score != CERTAIN:
            first += islice(stream, MAX_TITLE_ROWS)
        within_limit("the number of columns", max((len(cells) for _, cells in first), default=0), MAX_COLUMNS)
        score, position = find_header([cells for _, cells in first])
        if score < 0:
            return Layout(separator, [[]], len(utf8))
        lines, rows = zip(*first[: position + 1], strict=True)
        layout = Layout(separator, list(rows), sum(len(line.encode()) for line in lines))
        if score == CERTAIN:
            return layout
        candidates.append((score, len(layout.header), layout))
    return max(candidates, key=lambda candidate: candidate[:2])[2]


def read_delimited(utf8: bytes, layout: Layout, table: Table, decimal: str | None, findings: Findings) -> Sheet:
    header, header_row, has_commas = layout.header, len(layout.head), layout.separator == ","
    numbers = {header_key(column.name) for column in table.columns if column.kind == "number"}
    is_number = [header_key(cell) in numbers for cell in header]
    # Typing makes a blank of NaN and #N/A. In a book that is a gap, but in a table of shocks it would be no shock.
    typed = has_commas and decimal != "comma" and table.name in TABLES
    columns = _regular_columns(utf8, layout, is_number, typed)
    if columns is None:
        sheet = _irregular_sheet(utf8[layout.offset :], layout, findings)
    else:
        rows = np.arange(header_row + 1, header_row + 1 + len(columns[0]), dtype=np.int32)
        sheet = Sheet(header, columns, rows, header_row)
    sheet.usual_decimal = "point" if has_commas else None
    _distrust_overflow(sheet, numbers if has_commas else set())
    return sheet


def _regular_columns(utf8: bytes, layout: Layout, is_number: list[bool], typed: bool) -> list[pd.Series] | None:
    """The columns, if each line is one row of the header's width. Numbers come typed if all are plain."""
    offset, end = layout.offset, len(utf8)
    if offset >= end:
        return None
    if len(is_number) > 32:  # Arrow makes a whole row of an empty line
        _check_cells(len(is_number) * (utf8.count(b"\n") + utf8.count(b"\r") - utf8.count(b"\r\n")), end)
    has_quotes = utf8.find(b'"', offset) >= 0
    parsing = pyarrow.csv.ParseOptions(
        delimiter=layout.separator, quote_char=has_quotes and '"', ignore_empty_lines=False
    )
    names = [str(place) for place in range(len(is_number))]
    for number_type in [pa.float64()] * typed + [pa.string()]:
        types = {name: number_type if number else LABELS for name, number in zip(names, is_number, strict=True)}
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(utf8)[offset:]),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
                parsing,
                pyarrow.csv.ConvertOptions(column_types=types, null_values=["", "#N/A"], check_utf8=False),
                POOL,
            )
        except pa.ArrowInvalid:
            continue
        # Fewer rows than lines: a quoted line break, or an unclosed quote that has swallowed rows.
        if has_quotes and table.num_rows != utf8.count(b"\n", offset) + (utf8[-1:] != b"\n"):
            return None
        return as_series(table)
    return None


def _check_cells(cells: int, size: int) -> None:
    """A wide header over many short lines would make a small file fill the memory."""
    within_limit("the number of cells", cells, min(MAX_ARRAY_CELLS, max(_CELLS_IN_ANY_FILE, 4 * size)))


def _irregular_sheet(utf8: bytes, layout: Layout, findings: Findings) -> Sheet:
    """Read record by record: rows may be short or long, and quotes may be out of place."""
    header, separator = layout.header, layout.separator
    width, stream = len(header), records(utf8, separator)
    chunks: list[list[pa.Array]] = [[] for _ in header]
    sizes: list[int] = []
    broken = {}
    while batch := [cells for _, cells in islice(stream, _BATCH_CELLS // max(width, 10))]:
        _check_cells(width * (len(sizes) + len(batch)), len(utf8))
        for cells in batch:
            if len(cells) > width and any(map(tidy, cells[width:])):
                broken[len(sizes)] = f"there are {len(cells)} cells under {width} headers; is a {separator!r} unquoted?"
            sizes.append(len(cells) if sum(map(bool, cells)) > 1 else 0)
        padded = zip_longest(header, *batch, fillvalue="")
        for chunk, (_, *column) in zip(chunks, padded, strict=False):
            chunk.append(pa.array(column, pa.string(), memory_pool=POOL))
    header_row = len(layout.head)
    rows = np.arange(header_row + 1, header_row + 1 + len(sizes), dtype=np.int32)
    counts = Counter(filter(None, sizes))
    for size, count in counts.items():
        if count * 10 <= counts.total() or (count == 1 < max(counts.values())):
            odd = np.setdiff1d(np.flatnonzero(np.array(sizes) == size), list(broken)).astype(np.intp)
            message = f"there are {size} cells where most rows have {counts.most_common(1)[0][0]}; are they in place?"
            findings.once("warning", rows[odd], "", message)
    columns = as_series(pa.table([pa.chunked_array(chunk, pa.string()) for chunk in chunks], header))
    return Sheet(header, columns, rows, header_row, broken=broken)


def _distrust_overflow(sheet: Sheet, numbers: set[str]) -> None:
    """An unquoted 101,25 in the last named column leaves 101 there, and 25 under an empty header."""
    named = [place for place, header in enumerate(sheet.headers) if tidy(header)]
    if named and named[-1] + 1 < len(sheet.headers) and header_key(sheet.headers[named[-1]]) in numbers:
        spilt = sheet.columns[named[-1] + 1].astype(TEXT).str.fullmatch(r"[0-9]+(?:\.[0-9]+)?", na=False)
        last = pd.to_numeric(sheet.columns[named[-1]], errors="coerce")
        for position in np.flatnonzero(spilt & (last % 1 == 0)):
            sheet.broken.setdefault(int(position), "digits follow under an empty header; is a ',' unquoted?")
