"""The search that the calibrations of the smile and balance sheet models share."""

from collections.abc import Callable

import numpy as np

from coco_fast._arrays import Floats

# These models' prices have a little noise, which a shorter step would take for a slope.
_STEP = 1e-3


def best_move(misses: Callable[[Floats], Floats], lowest: Floats, highest: Floats, **tolerances: float) -> Floats:
    """The move from the start, within the bounds, that has the least sum of squared misses."""
    from scipy.optimize import least_squares

    def slopes(move: Floats) -> Floats:
        here = misses(move)
        return np.column_stack([misses(move + step) - here for step in _STEP * np.eye(len(move))]) / _STEP

    return least_squares(misses, np.zeros(len(lowest)), slopes, (lowest, highest), **tolerances).x
