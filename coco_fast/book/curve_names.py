"""Telling apart the curves of one currency."""

import numpy as np
import pandas as pd

from coco_fast._arrays import Bools

_DISCOUNT_NAMES = ("discount", "ois", "swap", "swaps")


def is_of_curve(names: pd.Categorical, wanted: str | None) -> Bools:
    """Which of one currency's rows belong to a named curve, or with None to its discount curve.

    That is the unnamed one; failing that, the only one, or one with a name that says so.
    """
    is_unnamed = names.codes < 0
    if wanted is None and (is_unnamed.any() or not len(names)):
        return is_unnamed
    present = {names.categories[code].casefold(): code for code in np.unique(names.codes[~is_unnamed]).tolist()}
    if wanted is None and len(present) == 1:
        return ~is_unnamed
    candidates = _DISCOUNT_NAMES if wanted is None else (wanted.casefold(),)
    return names.codes == next((present[name] for name in candidates if name in present), len(names.categories))
