"""Errors, uncalculated formulas and percent formats in .xlsx and .xlsm files."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from coco_fast.files.workbooks.grid import (
    BUILT_IN_PERCENT_FORMATS,
    UNCALCULATED,
    Cell,
    Marks,
    check_extent,
    shows_percent,
)

_CELL = rb'<(?:\w+:)?c(?=[^<>]* r="([A-Z]+)(\d+)")'
_FORMULA = re.compile(
    _CELL + rb"([^<>]*)>\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v\b[^<>]*>([^<]*))?"
)
_ERROR = re.compile(_CELL + rb'(?=[^<>]* t="e")[^<>]*>(?:\s*</?(?:\w+:)?f\b[^<]*){0,2}\s*<(?:\w+:)?v>(#[^<]*)')


def marks(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """By sheet. Refuses a sheet that is too large."""
    parts, styles = linked_parts(archive, "xl/_rels/workbook.xml.rels"), _percent_styles(archive)
    settings = _elements(archive, "xl/workbook.xml", "calcPr")
    awaits_calculation = any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in settings)
    found = {}
    for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        if link in parts:
            name, xml = sheet.get("name", ""), archive.read(parts[link])
            check_extent(name, *_extent(xml), len(xml))
            found[name] = Marks(_percentages(xml, styles), _errors(xml) | _uncalculated(xml, awaits_calculation))
    return found


def linked_parts(archive: zipfile.ZipFile, links: str) -> dict[str, str]:
    """The archive's parts, by the identifiers under which the workbook refers to them."""
    targets = {
        link.get("Id", ""): posixpath.join("/xl", link.get("Target", "")).lstrip("/")
        for link in _elements(archive, links, "Relationship")
    }
    parts = set(archive.namelist())
    return {link: part for link, part in targets.items() if part in parts}


def _elements(archive: zipfile.ZipFile, part: str, tag: str) -> Iterator[ElementTree.Element]:
    if part in archive.namelist():
        yield from ElementTree.fromstring(archive.read(part)).iterfind(f".//{{*}}{tag}")


def _extent(xml: bytes) -> tuple[int, int]:
    """The rows and columns up to the last cell that holds something. The sheet's own note of that may be wrong."""
    rows, columns = 0, set()
    for cell in re.finditer(rb' r="([A-Z]+)(\d+)"[^<>/]*>', xml):
        columns.add(cell[1])
        rows = max(rows, int(cell[2]))
    return rows, max(map(_column_number, columns), default=0)


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    formats = set(map(str, BUILT_IN_PERCENT_FORMATS))
    for custom in _elements(archive, "xl/styles.xml", "numFmts/{*}numFmt"):
        if shows_percent(custom.get("formatCode", "")):
            formats.add(custom.get("numFmtId", ""))
    styles = _elements(archive, "xl/styles.xml", "cellXfs/{*}xf")
    return {str(index).encode() for index, style in enumerate(styles) if style.get("numFmtId") in formats}


def _percentages(xml: bytes, styles: set[bytes]) -> list[Cell]:
    if not styles:
        return []
    pattern = _CELL + rb'[^<>]* s="(?:%s)"' % b"|".join(styles)
    return [_cell(letters, number) for letters, number in re.findall(pattern, xml)]


def _errors(xml: bytes) -> dict[Cell, str]:
    if b' t="e"' not in xml:
        return {}
    return {_cell(letters, number): error.decode() for letters, number, error in _ERROR.findall(xml)}


def _uncalculated(xml: bytes, awaits_calculation: bool) -> dict[Cell, str]:
    """A program that writes formulas and cannot work them out stores no value, or 0 for every one."""
    if not re.search(rb"[<:]f[ >/]", xml):
        return {}
    formulas = _FORMULA.findall(xml)
    all_zero = awaits_calculation and all(value == b"0" for *_, value in formulas)
    return {
        _cell(letters, number): UNCALCULATED
        for letters, number, attributes, value in formulas
        if all_zero or not (value or b't="str"' in attributes or b't="inlineStr"' in attributes)
    }


def _cell(letters: bytes, number: bytes) -> Cell:
    return int(number) - 1, _column_number(letters) - 1


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters[:8])))
