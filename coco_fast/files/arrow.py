"""Handing Arrow's columns to pandas without holding the memory twice."""

import pandas as pd
import pyarrow as pa

from coco_fast._text import TEXT

# NumPy can reuse what is freed to this pool, and cannot what is freed to Arrow's own.
POOL = pa.system_memory_pool()
LABELS = pa.dictionary(pa.int32(), pa.string())


def as_series(table: pa.Table) -> list[pd.Series]:
    columns, series = table.columns, []
    while columns:
        series.append(_as_series(columns.pop(0)))
    return series


def _as_series(column: pa.ChunkedArray) -> pd.Series:
    """The usual types go directly, as pandas' general way costs as much as reading a thousand rows."""
    if column.type == pa.float64():
        return pd.Series(column.combine_chunks(POOL).to_numpy(zero_copy_only=False), copy=False)
    if column.type == pa.string():
        return pd.Series(TEXT.__from_arrow__(column), copy=False)
    if column.type != LABELS:
        return column.to_pandas(memory_pool=POOL, use_threads=False)
    whole = column.combine_chunks(POOL)
    codes = (whole.indices.fill_null(-1) if whole.null_count else whole.indices).to_numpy()
    labels = pd.Index(TEXT.__from_arrow__(whole.dictionary))
    return pd.Series(pd.Categorical.from_codes(codes, labels, validate=False), copy=False)


def release_memory() -> None:
    """Hand back to the system what Arrow has freed, which it would otherwise keep for itself."""
    pa.default_memory_pool().release_unused()
