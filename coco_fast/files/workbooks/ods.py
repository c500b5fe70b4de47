"""Errors, uncalculated formulas and percent formats in OpenDocument spreadsheets."""

import itertools
import zipfile
from xml.etree import ElementTree

from coco_fast.files.workbooks.grid import UNCALCULATED, Marks, check_extent

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_VALUES = tuple(f"{_OFFICE}{kind}value" for kind in ("", "date-", "time-", "boolean-", "string-"))


def marks(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """By sheet. Refuses a sheet that is too large, as a row or cell may say that it is repeated a million times."""
    size = archive.getinfo("content.xml").file_size
    found: dict[str, Marks] = {}
    name, row, width = "", 0, 0
    with archive.open("content.xml") as stream:
        for event, element in ElementTree.iterparse(stream, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                name, row, width = element.get(f"{_TABLE}name", ""), 0, 0
            if event != "end" or element.tag != f"{_TABLE}table-row":
                continue
            rows, column = range(row, row + int(element.get(f"{_TABLE}number-rows-repeated", 1))), 0
            for cell in element:
                columns = range(column, column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
                if len(cell) or any(key in cell.attrib for key in (*_VALUES, f"{_TABLE}formula")):
                    width = max(width, columns.stop)
                    check_extent(name, rows.stop, width, size)
                    _mark(found.setdefault(name, Marks()), cell, rows, columns)
                column = columns.stop
            row = rows.stop
            element.clear()
    return found


def _mark(found: Marks, cell: ElementTree.Element, rows: range, columns: range) -> None:
    if error := _error(cell):
        found.errors |= dict.fromkeys(itertools.product(rows, columns), error)
    elif cell.get(f"{_OFFICE}value-type") == "percentage":
        found.percentages += itertools.product(rows, columns)


def _error(cell: ElementTree.Element) -> str | None:
    is_error = "error" in (cell.get(f"{_CALC}value-type"), cell.get(f"{_OFFICE}value-type"))
    if not is_error and f"{_TABLE}formula" not in cell.attrib:
        return None
    paragraphs = cell.findall(f"{_TEXT}p")
    shown = "".join(text for paragraph in paragraphs for text in paragraph.itertext())
    if is_error or shown.startswith("Err:") or (shown.startswith("#") and shown.strip("#")):
        return shown or "#VALUE!"
    return None if paragraphs or any(key in cell.attrib for key in _VALUES) else UNCALCULATED
