"""The type of a column of text, the same under pandas 2.2 as under pandas 3."""

import numpy as np
import pandas as pd

try:
    TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
    """What pandas 3 calls ``"str"``. Under pandas 2 that name gives objects, and turns a gap into the text "nan"."""
except TypeError:
    TEXT = pd.StringDtype("pyarrow_numpy")
