"""The cells of Excel and OpenDocument workbooks."""

import contextlib
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from coco_fast._limits import MAX_ARRAY_CELLS, MAX_FILE_BYTES, within_limit
from coco_fast.book.cells.numbers import Percentage
from coco_fast.errors import InputError

Grid = list[list[Any]]
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_grids(data: bytes) -> dict[str, Grid]:
    """Each worksheet's rows, from cell A1. A number shown as a percentage becomes a `Percentage`."""
    import python_calamine

    try:
        with zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else contextlib.nullcontext() as archive:
            parts = _sheet_parts(archive) if archive else {}
            workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
            grids = {
                sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                for sheet in workbook.sheets_metadata
                if sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
            }
            if archive and parts:
                styles = _percent_styles(archive)
                for name in grids.keys() & parts.keys():
                    _restore(grids[name], archive.read(parts[name]), styles)
    except InputError:
        raise
    except Exception as error:  # each of the zip, XML and workbook parsers has errors of its own
        raise InputError(f"the workbook is damaged or protected by a password ({error})") from None
    return grids


def _elements(archive: zipfile.ZipFile, part: str, tag: str) -> Iterator[ElementTree.Element]:
    if part in archive.namelist():
        yield from ElementTree.fromstring(archive.read(part)).iterfind(f".//{{*}}{tag}")


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where each sheet of an .xlsx file is stored. Refuses a workbook that is too large once unpacked."""
    within_limit("the unpacked size in bytes", sum(part.file_size for part in archive.infolist()), MAX_FILE_BYTES)
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
    parts = {}
    for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
        part = targets.get(next((value for key, value in sheet.items() if key.endswith("}id")), None))
        if part and part in archive.namelist():
            parts[sheet.get("name", "")] = part
            with archive.open(part) as stream:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4096))
            if corner:  # one stray cell far out makes the parser allocate the whole rectangle
                cells = _column_number(corner[1]) * int(corner[2])
                within_limit(f"the number of cells in sheet {sheet.get('name')!r}", cells, MAX_ARRAY_CELLS // 5)
    return parts


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    formats = set(_BUILT_IN_PERCENT_FORMATS)
    for custom in _elements(archive, "xl/styles.xml", "numFmts/{*}numFmt"):
        # A % in quotes or after a backslash is only printed, and does not scale the number.
        if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", custom.get("formatCode", "")):
            formats.add(custom.get("numFmtId", ""))
    styles = _elements(archive, "xl/styles.xml", "cellXfs/{*}xf")
    return {str(index).encode() for index, style in enumerate(styles) if style.get("numFmtId") in formats}


def _restore(grid: Grid, xml: bytes, percent_styles: set[bytes]) -> None:
    """Put back what the parser drops: percent formats, and errors such as #REF!, which must not pass for blanks."""
    if percent_styles:
        for row, column, _ in _cells(grid, xml, rb's="(?:%s)"' % b"|".join(percent_styles)):
            if type(grid[row][column]) in (float, int):
                grid[row][column] = Percentage(grid[row][column])
    if b' t="e"' in xml:
        for row, column, content in _cells(grid, xml, rb't="e"'):
            if error := re.search(rb">(#[^<]*)</(?:\w+:)?v>", content):
                grid[row][column] = error[1].decode()


def _cells(grid: Grid, xml: bytes, attribute: bytes) -> Iterator[tuple[int, int, bytes]]:
    pattern = rb'<(?:\w+:)?c(?=[^>]* %s)[^>]* r="([A-Z]+)(\d+)"[^>]*(?<!/)>(.*?)</(?:\w+:)?c>' % attribute
    for letters, number, content in re.findall(pattern, xml, re.DOTALL):
        row, column = int(number) - 1, _column_number(letters) - 1
        if row < len(grid) and column < len(grid[row]):
            yield row, column, content


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
