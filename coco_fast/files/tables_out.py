"""Result tables as CSV or Parquet, written a part at a time and read back exactly."""

import codecs
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from coco_fast._text import arrow_column, frame_of
from coco_fast.errors import InputError
from coco_fast.files.replacing import replacing
from coco_fast.files.text import guarded, record_text

FORMATS = ("csv", "parquet")
_TYPES = {
    "text": pa.string(),
    "number": pa.float64(),
    "count": pa.int64(),
    "flag": pa.bool_(),
    "date": pa.timestamp("s"),
}
_KINDS = {"f": "number", "i": "count", "u": "count", "b": "flag", "M": "date"}
# A spreadsheet runs a cell that starts with one of the first six as a formula. The apostrophe that stops it is itself
# guarded, so that reading can take exactly one off again.
_GUARDED = "=+-@\t\r'"


def column_kinds(frame: pd.DataFrame) -> dict[str, str]:
    return {str(name): _KINDS.get(dtype.kind, "text") for name, dtype in frame.dtypes.items()}


def _schema(kinds: Mapping[str, str]) -> pa.Schema:
    return pa.schema((name, _TYPES[kind]) for name, kind in kinds.items())


def _as_arrow(cells: pd.Series) -> pa.Array:
    return pa.array(cells.to_numpy(), from_pandas=True) if cells.dtype == np.float64 else arrow_column(cells)


def _for_csv(column: pa.Array, kind: str) -> pa.Array:
    if kind == "date":
        return column.cast(_TYPES["date"]).cast(pa.date32())
    if kind != "text":
        return column.cast(_TYPES[kind])
    if pa.types.is_dictionary(column.type):
        return _for_csv(column.dictionary, kind).take(column.indices)
    column = column.cast(_TYPES["text"])
    if not _may_need_guarding(column):
        return column
    risky = pc.is_in(pc.utf8_slice_codeunits(column, 0, 1), pa.array(list(_GUARDED)))
    return pc.if_else(risky, pc.binary_join_element_wise("'", column, ""), column)


def _may_need_guarding(column: pa.StringArray) -> bool:
    """By the byte at which each cell starts, which for an empty cell is the next one's."""
    _, offsets, text = column.buffers()
    if not text or not len(column):
        return False
    starts = np.frombuffer(offsets, np.int32)[column.offset : column.offset + len(column)]
    first_bytes = np.frombuffer(text, np.uint8).take(starts, mode="clip").tobytes()
    return any(letter.encode() in first_bytes for letter in _GUARDED)


class TableWriter:
    """Appends frames that have the same columns to one file. ``excel`` starts CSV with a byte-order mark."""

    def __init__(self, path: Path, format: str, *, excel: bool = False) -> None:
        self._mark = codecs.BOM_UTF8 if excel else b""
        self._format, self._stream = format, path.open("wb")
        self._parquet: Any = None
        self.kinds: dict[str, str] = {}

    def write(self, frame: pd.DataFrame) -> None:
        first = not self.kinds
        self.kinds = self.kinds or column_kinds(frame)
        layout = _schema(self.kinds)
        columns = [_as_arrow(cells) for _, cells in frame.items()]
        if self._format == "csv":
            if first:
                self._stream.write(self._mark + record_text(list(map(guarded, layout.names)), ",", "\n").encode())
            safe = pa.table(list(map(_for_csv, columns, self.kinds.values())), layout.names)
            pyarrow.csv.write_csv(safe, self._stream, pyarrow.csv.WriteOptions(include_header=False))
            return
        from pyarrow import parquet

        self._parquet = self._parquet or parquet.ParquetWriter(self._stream, layout)
        self._parquet.write_table(pa.table(columns, layout.names).cast(layout))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._stream:
            if self._parquet:
                self._parquet.close()


def write_table(frame: pd.DataFrame, path: str | PathLike[str], *, excel: bool = False) -> None:
    """Write one table, whole or not at all: Parquet if the name ends so, else CSV."""
    path = Path(path)
    format = "parquet" if path.suffix == ".parquet" else "csv"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft, TableWriter(draft, format, excel=excel) as writer:
            writer.write(frame)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None


def read_table(content: bytes, format: str, kinds: Mapping[str, str]) -> pd.DataFrame:
    """The frame that `TableWriter` wrote."""
    layout = _schema(kinds)
    if format == "parquet":
        from pyarrow import parquet

        return frame_of(parquet.read_table(pa.BufferReader(content)).cast(layout))
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types=layout, null_values=[""], strings_can_be_null=True, quoted_strings_can_be_null=False
        ),
    )
    unguarded = [pc.replace_substring_regex(x, "^'", "") if x.type == _TYPES["text"] else x for x in table.columns]
    return frame_of(pa.table(unguarded, table.column_names))
