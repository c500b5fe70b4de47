"""Excel 97 workbooks. Calamine would give their errors as blanks, so xlrd reads them."""

import contextlib
import io
import struct
from collections.abc import Iterator
from typing import Any

from coco_fast.book.cells.numbers import Percentage
from coco_fast.files.workbooks.grid import (
    BUILT_IN_PERCENT_FORMATS,
    ERROR_CODES,
    UNCALCULATED,
    Cell,
    Marks,
    Workbook,
    shows_percent,
)

_FORMULA, _END, _SHEET = 0x06, 0x0A, 0x85
_EMPTY_RESULT, _EMPTY_LITERAL = b"\x03\0\0\0\0\0\xff\xff", b"\x17\0"


def read(data: bytes) -> Workbook:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return ERROR_CODES.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            with contextlib.suppress(OverflowError, ValueError):
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in percent_styles:
            return Percentage(cell.value)
        return cell.value

    log = io.StringIO()
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=log)
    formats = {key for key, own in book.format_map.items() if shows_percent(own.format_str or "")}
    formats.update(BUILT_IN_PERCENT_FORMATS)
    percent_styles = {index for index, style in enumerate(book.xf_list) if style.format_key in formats}
    grids = {sheet.name: [[value(cell) for cell in row] for row in sheet.get_rows()] for sheet in book.sheets()}
    stream = xlrd.compdoc.CompDoc(data, logfile=log).get_named_stream("Workbook") or b""
    starts = [record[:4] for kind, record in _records(stream, 0) if kind == _SHEET and record[5] == 0]
    for grid, start in zip(grids.values(), starts, strict=False):
        cells = _uncalculated(stream, int.from_bytes(start, "little"))
        Marks(errors=dict.fromkeys(cells, UNCALCULATED)).apply(grid)
    return Workbook(grids, frozenset(sheet.name for sheet in book.sheets() if sheet.visibility))


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    while offset + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, offset)
        if kind == _END:
            return
        yield kind, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size


def _uncalculated(stream: bytes, offset: int) -> list[Cell]:
    """A program that cannot work formulas out stores "" for every one, even for those that have no "" in them."""
    formulas = [record for kind, record in _records(stream, offset) if kind == _FORMULA]
    if any(formula[6:14] != _EMPTY_RESULT for formula in formulas):
        return []
    return [struct.unpack_from("<HH", formula) for formula in formulas if _EMPTY_LITERAL not in formula[22:]]
