"""Result tables as CSV or Parquet, written a part at a time and read back exactly."""

import codecs
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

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
_GUARDED = pa.array(["=", "+", "-", "@", "\t", "\r", "'"])


def column_kinds(frame: pd.DataFrame) -> dict[str, str]:
    return {str(name): _KINDS.get(dtype.kind, "text") for name, dtype in frame.dtypes.items()}


def _schema(kinds: Mapping[str, str]) -> pa.Schema:
    return pa.schema((name, _TYPES[kind]) for name, kind in kinds.items())


def _for_csv(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.type == _TYPES["date"]:
        return column.cast(pa.date32())
    if column.type != _TYPES["text"]:
        return column
    risky = pc.is_in(pc.utf8_slice_codeunits(column, 0, 1), _GUARDED)
    return pc.if_else(risky, pc.binary_join_element_wise("'", column, ""), column) if pc.any(risky).as_py() else column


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
        table = pa.table([pa.chunked_array(pa.array(frame[name])) for name in frame], layout.names).cast(layout)
        if self._format == "csv":
            if first:
                self._stream.write(self._mark + record_text(list(map(guarded, layout.names)), ",", "\n").encode())
            safe = pa.table([_for_csv(column) for column in table.columns], layout.names)
            pyarrow.csv.write_csv(safe, self._stream, pyarrow.csv.WriteOptions(include_header=False))
            return
        from pyarrow import parquet

        self._parquet = self._parquet or parquet.ParquetWriter(self._stream, layout)
        self._parquet.write_table(table.combine_chunks())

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

        return parquet.read_table(pa.BufferReader(content)).cast(layout).to_pandas()
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types=layout, null_values=[""], strings_can_be_null=True, quoted_strings_can_be_null=False
        ),
    )
    unguarded = [pc.replace_substring_regex(x, "^'", "") if x.type == _TYPES["text"] else x for x in table.columns]
    return pa.table(unguarded, table.column_names).to_pandas()
