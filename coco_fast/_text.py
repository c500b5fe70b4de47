"""The type of a column of text, the same under pandas 2.2 as under pandas 3."""

import numpy as np
import pandas as pd
import pyarrow as pa

try:
    TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
    """What pandas 3 calls ``"str"``. Under pandas 2 that name gives objects, and turns a gap into the text "nan"."""
except TypeError:
    TEXT = pd.StringDtype("pyarrow_numpy")


def frame_of(table: pa.Table) -> pd.DataFrame:
    """An Arrow table as a frame, with its text as `TEXT`."""
    return table.to_pandas(types_mapper={pa.string(): TEXT, pa.large_string(): TEXT}.get)


def with_typed_text(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its text as `TEXT`. Pandas 3 sees to that itself, but pandas 2 leaves objects."""
    untyped = [name for name, dtype in frame.dtypes.items() if pd.api.types.is_object_dtype(dtype)]
    texts = [name for name in untyped if pd.api.types.infer_dtype(frame[name]) in ("string", "empty")]
    return frame.astype(dict.fromkeys(texts, TEXT)) if texts else frame
