"""The boundaries of tranches."""

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, numbers
from coco_fast._arrays import Floats
from coco_fast.errors import InputError


def tranche_rows(
    attachment: ArrayLike, detachment: ArrayLike, **others: Floats
) -> tuple[tuple[int, ...], list[Floats]]:
    """The common shape, and flat rows of attachments, detachments and the other arguments."""
    shape, rows = flat_rows(
        attachment=numbers("attachment (a fraction of the pool)", attachment, at_least=0, below=1, gaps=False),
        detachment=numbers("detachment (a fraction of the pool)", detachment, above=0, at_most=1, gaps=False),
        **others,
    )
    if (empty := rows[1] <= rows[0]).any():
        at = np.argmax(empty)
        raise InputError(f"detachment must be above attachment, but {rows[1][at]:g} is not above {rows[0][at]:g}")
    return shape, rows
