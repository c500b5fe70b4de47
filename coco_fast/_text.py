"""Columns of text: their type, the same under pandas 2.2 as under pandas 3, and their way to and from Arrow."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from coco_fast._arrays import Ints

try:
    TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
    """What pandas 3 calls ``"str"``. Under pandas 2 that name gives objects, and turns a gap into the text "nan"."""
except TypeError:
    TEXT = pd.StringDtype("pyarrow_numpy")


def frame_of(table: pa.Table) -> pd.DataFrame:
    """An Arrow table as a frame, with its text as `TEXT`."""
    return table.to_pandas(types_mapper={pa.string(): TEXT, pa.large_string(): TEXT}.get)


def arrow_column(cells: pd.Series) -> pa.Array:
    """NaN stays a number. `pyarrow.Table.from_pandas` would cost more for each column than a chunk's rows do."""
    array = pa.array(cells.to_numpy() if cells.dtype == np.float64 else cells)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def coded(column: pd.Series) -> tuple[Ints, list[str]]:
    """A code for each row, and the text of each code, in order of first appearance. A gap is empty text."""
    if column.dtype != TEXT or column.empty:
        codes, texts = pd.factorize(column.astype(object).where(column.notna(), ""))
        return codes, texts.tolist()
    # In a table of results a text goes on for many rows, so only the first of each run is looked up.
    cells = arrow_column(column).fill_null("")
    changes = pc.not_equal(cells[1:], cells[:-1]).to_numpy(zero_copy_only=False)
    starts = np.append(0, np.flatnonzero(changes) + 1)
    runs = cells.take(starts).dictionary_encode()
    codes = runs.indices.to_numpy().astype(np.int64).repeat(np.diff(starts, append=len(cells)))
    return codes, runs.dictionary.to_pylist()


def with_typed_text(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its text as `TEXT`. Pandas 3 sees to that itself, but pandas 2 leaves objects."""
    untyped = [name for name, dtype in frame.dtypes.items() if pd.api.types.is_object_dtype(dtype)]
    texts = [name for name in untyped if pd.api.types.infer_dtype(frame[name]) in ("string", "empty")]
    return frame.astype(dict.fromkeys(texts, TEXT)) if texts else frame
