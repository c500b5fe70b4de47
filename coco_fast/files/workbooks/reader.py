"""From a workbook's bytes to its worksheets."""

import io
import zipfile

from coco_fast.errors import InputError
from coco_fast.files.packing import check_unpacked_size, is_packed
from coco_fast.files.workbooks import ods, xls, xlsb, xlsx
from coco_fast.files.workbooks.grid import Workbook

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE)) and not is_packed(data)


def read_workbook(data: bytes) -> Workbook:
    """Each worksheet's rows, from cell A1. A number shown as a percentage becomes a `Percentage`."""
    try:
        return _read_zipped(data) if data.startswith(_ZIP) else xls.read(data)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each parser has errors of its own, and a panic in Rust is no Exception
        raise InputError(f"the workbook is damaged or protected by a password ({error})") from None


def _read_zipped(data: bytes) -> Workbook:
    import python_calamine

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(sum(part.file_size for part in archive.infolist()), len(data))
        parts = set(archive.namelist())
        kind = xlsb if "xl/workbook.bin" in parts else ods if "content.xml" in parts else xlsx
        marks = kind.marks(archive)  # first, as it refuses a sheet that is too large to parse
    workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == python_calamine.SheetTypeEnum.WorkSheet]
    grids = {sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False) for sheet in sheets}
    for name in grids.keys() & marks.keys():
        marks[name].apply(grids[name])
    hidden = (sheet.name for sheet in sheets if sheet.visible != python_calamine.SheetVisibleEnum.Visible)
    return Workbook(grids, frozenset(hidden))
