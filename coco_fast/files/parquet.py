"""Parquet files, and folders of them as Spark, Dask and pandas write a table."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from coco_fast._limits import MAX_ARRAY_CELLS, MAX_FILE_BYTES, within_limit
from coco_fast.book.sheet import Sheet
from coco_fast.errors import InputError
from coco_fast.files.arrow import as_series

SUFFIXES = (".parquet", ".pq", ".parq")
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# Runs of one value take almost no room, so a small file could otherwise ask for gigabytes.
_CELLS_IN_ANY_FILE = 20_000_000
_CELLS_PER_BYTE = 200


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and not data[4:5].isalnum()


def part_files(folder: Path) -> list[Path]:
    """The files under a folder, less the writers' own notes, whose names start with a dot or an underscore."""
    parts = []
    for inner, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "_"))]
        parts += [Path(inner, name) for name in names if not name.startswith((".", "_"))]
    return sorted(parts)


def read_parquet(data: bytes) -> Sheet:
    with _damage_named("the Parquet file"):
        return _as_sheet(_table(data))


def read_parts(folder: Path, parts: Mapping[Path, bytes]) -> Sheet:
    """One table of all the parts. A folder named ``isin=X`` gives its files that column."""
    if (folder / "_delta_log").exists():
        raise InputError("is a Delta table, whose folder also holds deleted rows; export it as plain Parquet")
    if (folder / "_temporary").exists():
        raise InputError("is still being written, or its writer failed, as it holds a folder _temporary")
    if not parts:
        raise InputError("the folder holds no Parquet file")
    tables = []
    for path, data in parts.items():
        name = path.relative_to(folder)
        if not is_parquet(data):
            raise InputError(f"a folder is read as the parts of one Parquet table, but {name} is not Parquet")
        with _damage_named(f"its part {name}"):
            tables.append(_with_partitions(_table(data), name))
        within_limit("the number of cells", sum(part.num_rows * part.num_columns for part in tables), MAX_ARRAY_CELLS)
    try:
        whole = pa.concat_tables(
            [table for table in tables if table.num_rows] or tables[:1], promote_options="permissive"
        )
    except pa.ArrowException as error:
        raise InputError(f"its parts disagree about a column's type ({error})") from None
    with _damage_named("a part"):
        return _as_sheet(whole)


@contextlib.contextmanager
def _damage_named(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise InputError(f"{what} is cut short or damaged ({error})") from None


def _table(data: bytes) -> pa.Table:
    from pyarrow import parquet

    about = parquet.read_metadata(pa.BufferReader(data))
    most = min(MAX_ARRAY_CELLS, max(_CELLS_IN_ANY_FILE, _CELLS_PER_BYTE * len(data)))
    groups = [about.row_group(group) for group in range(about.num_row_groups)]
    within_limit("the number of cells", sum(group.num_rows for group in groups) * about.num_columns, most)
    within_limit("the unpacked size in bytes", sum(group.total_byte_size for group in groups), MAX_FILE_BYTES)
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    reader = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts, page_checksum_verification=True)
    table = reader.read(use_threads=False)
    table.validate(full=True)
    for place, column in enumerate(table.columns):
        if pa.types.is_date(column.type):  # pandas would make an object of each
            table = table.set_column(place, table.column_names[place], column.cast(pa.timestamp("s")))
    return table


def _with_partitions(table: pa.Table, name: Path) -> pa.Table:
    for folder in name.parent.parts:
        column, is_partition, value = folder.partition("=")
        if is_partition and unquote(column) not in table.column_names:
            labels = pa.array(["" if value == _NO_PARTITION else unquote(value)])
            cells = pa.DictionaryArray.from_arrays(np.zeros(table.num_rows, dtype=np.int32), labels)
            table = table.append_column(unquote(column), cells)
    return table


def _as_sheet(table: pa.Table) -> Sheet:
    return Sheet(table.column_names, as_series(table), np.arange(1, table.num_rows + 1, dtype=np.int32))
