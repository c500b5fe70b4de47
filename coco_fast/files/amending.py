"""Adding rows to a table's file, and changing cells in it, while all else stays as it was."""

import datetime
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from coco_fast.book.cells.numbers import MARKS, Percentage, number_text
from coco_fast.book.cleaning import Cleaned
from coco_fast.book.tables import Table
from coco_fast.errors import InputError
from coco_fast.files.sheets import Source
from coco_fast.files.text import guarded, record_text, records


@dataclass(frozen=True)
class Amendment:
    """Clean rows to append, and new values for existing cells by row number and column."""

    added: pd.DataFrame
    changed: dict[int, dict[str, Any]]

    def columns(self, table: Table) -> list[str]:
        """The columns that it writes to."""
        touched = {name for cells in self.changed.values() for name in cells}
        filled = {name for name, cells in self.added.items() if (cells.notna() & (cells != "")).any()}
        return [column.name for column in table.columns if column.required or column.name in touched | filled]


def new_csv(table: Table, amendment: Amendment) -> bytes:
    names = amendment.columns(table)
    places = {name: place for place, name in enumerate(names)}
    rows = [names, *_added_rows(amendment, places, len(names), "point")]
    return "".join(record_text(cells, ",", "\n") for cells in rows).encode()


def amended_text(source: Source, cleaned: Cleaned, table: Table, amendment: Amendment) -> bytes:
    """The file with its encoding, separator, decimal mark and line ends. A workbook's sheet becomes UTF-8 CSV."""
    separator, header_row, mark = source.separator, source.sheet.header_row or 1, cleaned.decimal
    if source.text is None:
        rows = ([_csv_cell(cell, mark) for cell in cells] for cells in source.grid or ())
        old: Iterable[tuple[str, list[str]]] = ((record_text(cells, separator, "\n"), cells) for cells in rows)
    else:
        old = records(source.text.utf8, separator)
    width = len(source.sheet.headers)
    fresh = [name for name in amendment.columns(table) if name not in cleaned.places]
    places = cleaned.places | {name: width + place for place, name in enumerate(fresh)}

    output, line, line_end = io.StringIO(), "", "\n"
    for row, (line, cells) in enumerate(old, 1):
        own_end = line[len(line.rstrip("\r\n")) :]
        if row == header_row:
            line_end = own_end or line_end
        if row in amendment.changed or (fresh and row >= header_row and any(cells)):
            cells = cells + [""] * (width - len(cells))
            cells[width:width] = fresh if row == header_row else [""] * len(fresh)
            for name, value in amendment.changed.get(row, {}).items():
                cells[places[name]] = _csv_cell(value, mark)
            line = record_text(cells, separator, own_end)
        output.write(line)
    if not line.endswith(("\n", "\r")):
        output.write(line_end)
    for cells in _added_rows(amendment, places, width + len(fresh), mark):
        output.write(record_text(cells, separator, line_end))
    if source.text is None:
        return output.getvalue().encode()
    try:
        return source.text.mark + output.getvalue().encode(source.text.encoding)
    except UnicodeEncodeError as error:
        letters = error.object[error.start : error.end]
        raise InputError(
            f"{cleaned.findings.file} is in {source.text.encoding}, which cannot spell {letters!r}; save it as UTF-8"
        ) from None


def amended_parquet(data: bytes, cleaned: Cleaned, table: Table, amendment: Amendment) -> bytes:
    """The file with its columns' types, each widened only if it cannot hold a new value."""
    import pyarrow.parquet

    old = pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read()
    written = {cleaned.places[name]: name for name in amendment.columns(table) if name in cleaned.places}
    fresh = [name for name in amendment.columns(table) if name not in cleaned.places]
    written |= {old.num_columns + place: name for place, name in enumerate(fresh)}
    columns = []
    for place, column in enumerate([*old.columns, *[pa.chunked_array([pa.nulls(old.num_rows)])] * len(fresh)]):
        name = written.get(place, "")
        changes = {row - 1: cells[name] for row, cells in amendment.changed.items() if name in cells}
        added = amendment.added[name].tolist() if name in amendment.added else [None] * len(amendment.added)
        column, new = _in_one_type(column, [*added, *changes.values()], cleaned.decimal)
        joined, size = pa.chunked_array([*column.chunks, new], new.type), old.num_rows + len(added)
        if changes:
            positions = list(range(size))
            for offset, position in enumerate(changes):
                positions[position] = size + offset
            joined = joined.take(positions)
        columns.append(joined)
    # pandas' note on the file describes the old rows' index and types.
    metadata = {key: value for key, value in (old.schema.metadata or {}).items() if key != b"pandas"}
    output = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns, [*old.column_names, *fresh], metadata=metadata), output)
    return output.getvalue()


def _in_one_type(column: pa.ChunkedArray, values: list[Any], mark: str) -> tuple[pa.ChunkedArray, pa.Array]:
    values = [
        None if pd.isna(value) else value.date() if isinstance(value, pd.Timestamp) else value for value in values
    ]
    new = pa.array(values)
    if pa.types.is_null(new.type):
        return column, pa.nulls(len(values), column.type)
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_date(new.type) and (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)):
        zone = getattr(column.type, "tz", None)
        return column, pa.array(pd.DatetimeIndex(values).tz_localize(zone)).cast(column.type)
    if pa.types.is_null(column.type) or column.type == new.type:
        return column.cast(new.type), new
    is_numeric = (
        pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
    )
    if is_numeric and pa.types.is_floating(new.type):
        return column.cast(pa.string()).cast(new.type), new  # through text, so that a single 6.35 stays 6.35
    return column.cast(pa.string()), pa.array([value if value is None else cell_text(value, mark) for value in values])


def _added_rows(amendment: Amendment, places: dict[str, int], width: int, mark: str) -> Iterator[list[str]]:
    columns = [[""] * len(amendment.added)] * width
    for name, cells in amendment.added.items():
        if name in places:
            codes, values = pd.factorize(cells)
            texts = [*(_csv_cell(value, mark) for value in values.tolist()), ""]
            columns[places[name]] = [texts[code] for code in codes.tolist()]
    return map(list, zip(*columns, strict=True))


def _csv_cell(value: Any, mark: str) -> str:
    is_text = isinstance(value, str) and not re.fullmatch(r"[-+]?[\d.,]*%?", value)
    return guarded(value) if is_text else cell_text(value, mark)


def cell_text(value: Any, mark: str) -> str:
    if isinstance(value, Percentage):
        return str(value).replace(".", MARKS[mark])
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return number_text(value, mark)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)
