"""Errors in binary .xlsb workbooks."""

import struct
import zipfile
from collections.abc import Iterator

from coco_fast.files.workbooks.grid import ERROR_CODES, Marks, check_extent
from coco_fast.files.workbooks.xlsx import linked_parts

_ROW, _SHEET = 0, 156
_FILLED_CELLS, _ERROR_CELLS = range(2, 12), (3, 11)


def marks(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """By sheet. Refuses a sheet that is too large."""
    parts, found = linked_parts(archive, "xl/_rels/workbook.bin.rels"), {}
    for kind, record in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:
            link, offset = _text(record, 8)
            name, _ = _text(record, offset)
            if link in parts:
                found[name] = _sheet_marks(name, archive.read(parts[link]))
    return found


def _sheet_marks(name: str, data: bytes) -> Marks:
    found = Marks()
    row = height = width = 0
    for kind, record in _records(data):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", record)
        elif kind in _FILLED_CELLS:
            (column,) = struct.unpack_from("<I", record)
            height, width = max(height, row + 1), max(width, column + 1)
            if kind in _ERROR_CELLS:
                found.errors[row, column] = ERROR_CODES.get(record[8], "#VALUE!")
    check_extent(name, height, width, len(data))
    return found


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset < len(data):
        kind, offset = _varying_integer(data, offset)
        size, offset = _varying_integer(data, offset)
        yield kind, data[offset : offset + size]
        offset += size


def _varying_integer(data: bytes, offset: int) -> tuple[int, int]:
    """Seven bits a byte, the lowest first, for as long as the top bit is set. Also the offset after it."""
    value = 0
    for shift in (0, 7, 14, 21):
        byte, offset = data[offset], offset + 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return value, offset


def _text(record: bytes, offset: int) -> tuple[str, int]:
    (letters,) = struct.unpack_from("<i", record, offset)
    end = offset + 4 + 2 * max(letters, 0)
    return record[offset + 4 : end].decode("utf-16-le"), end
