"""Names for the array types that pass between the packages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
Texts = NDArray[Any]
Numbers = float | Floats
"""What a broadcasting function returns: a float if every argument was a scalar."""

DAYS_PER_YEAR = 365.0
"""Model time is ACT/365F."""
