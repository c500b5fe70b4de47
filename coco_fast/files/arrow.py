"""Handing Arrow's columns to pandas without holding the memory twice."""

import pandas as pd
import pyarrow as pa

# NumPy can reuse what is freed to this pool, and cannot what is freed to Arrow's own.
POOL = pa.system_memory_pool()


def as_series(table: pa.Table) -> list[pd.Series]:
    columns, series = table.columns, []
    while columns:
        series.append(columns.pop(0).to_pandas(memory_pool=POOL, use_threads=False))
    return series


def release_memory() -> None:
    """Hand back to the system what Arrow has freed, which it would otherwise keep for itself."""
    pa.default_memory_pool().release_unused()
