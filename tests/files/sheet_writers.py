"""Small workbooks in the formats that openpyxl does not write. A cell is a value, `ERROR`, `FORMULA` or `Percent`."""

import io
import struct
import zipfile
from typing import NamedTuple

import openpyxl
import xlwt

ERROR, FORMULA = "#DIV/0!", "=1/4"


class Percent(NamedTuple):
    fraction: float


def zipped(parts):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return output.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _saved(workbook):
    output = io.BytesIO()
    workbook.save(output)
    return output.getvalue()


def xlsx(sheets, hidden=()):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row, cells in enumerate(rows, 1):
            for column, cell in enumerate(cells, 1):
                if isinstance(cell, Percent):
                    sheet.cell(row, column, cell.fraction).number_format = "0.000%"
                else:
                    sheet.cell(row, column, cell)
    return _saved(workbook)


def xls(sheets, hidden=()):
    workbook = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if cell == ERROR:
                    sheet.row(row).set_cell_error(column, 7)
                elif isinstance(cell, Percent):
                    sheet.write(row, column, cell.fraction, xlwt.easyxf(num_format_str="0.000%"))
                else:
                    sheet.write(row, column, xlwt.Formula(cell[1:]) if cell == FORMULA else cell)
    return _saved(workbook)


def _ods_cell(cell):
    if cell == ERROR:
        return (
            '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
            f'calcext:value-type="error"><text:p>{cell}</text:p></table:table-cell>'
        )
    if cell == FORMULA:
        return f'<table:table-cell table:formula="of:{cell}"/>'
    if isinstance(cell, str):
        return f'<table:table-cell office:value-type="string"><text:p>{cell}</text:p></table:table-cell>'
    kind, value = ("percentage", cell.fraction) if isinstance(cell, Percent) else ("float", cell)
    return f'<table:table-cell office:value-type="{kind}" office:value="{value}"/>'


def ods(sheets, hidden=()):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    spaces += ' xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    style = '<style:style style:name="h" style:family="table"><style:table-properties table:display="false"/>'
    tables = ""
    for name, rows in sheets.items():
        body = "".join(f"<table:table-row>{''.join(map(_ods_cell, cells))}</table:table-row>" for cells in rows)
        tables += f'<table:table table:name="{name}" table:style-name="{"h" * (name in hidden)}">{body}</table:table>'
    content = (
        f"<office:document-content {spaces}><office:automatic-styles>{style}</style:style></office:automatic-styles>"
        f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>"
    )
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": mimetype, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def _record(kind, body=b""):
    head = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
    return head + bytes([len(body)]) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(sheets, hidden=()):
    parts, listing, links = {}, b"", ""
    for number, (name, rows) in enumerate(sheets.items(), 1):
        body = b""
        for row, cells in enumerate(rows):
            body += _record(0, struct.pack("<I", row) + bytes(21))
            for column, cell in enumerate(cells):
                kind, value = (6, _wide(cell)) if isinstance(cell, str) else (5, struct.pack("<d", cell))
                kind, value = (3, b"\x07") if cell == ERROR else (kind, value)
                body += _record(kind, struct.pack("<II", column, 0) + value)
        extent = _record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
        parts[f"xl/worksheets/sheet{number}.bin"] = _record(129) + extent + _record(145) + body + _record(146)
        listing += _record(156, struct.pack("<II", name in hidden, number) + _wide(f"rId{number}") + _wide(name))
        links += f'<Relationship Id="rId{number}" Target="worksheets/sheet{number}.bin"/>'
    parts["xl/workbook.bin"] = listing + _record(144) + _record(132)
    parts["xl/_rels/workbook.bin.rels"] = f"<Relationships>{links}</Relationships>"
    return zipped(parts)


WRITERS = {"xlsx": xlsx, "xls": xls, "ods": ods, "xlsb": xlsb}
