"""The one step of every discount curve's bootstrap: the forward rate that gives an instrument its price.

SciPy could find it, but importing `scipy.optimize` takes several times as long as revaluing a book.
"""

import math

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import kernel
from coco_fast.kernels.maths import exp

_MOST_STEPS = 50
_SMALL_STEP = 1e-11


@kernel
def solve_forwards(amounts: Floats, years: Floats, price: float, forwards: Floats) -> None:
    """For each row, the f with Σ amount·exp(−f·years) = price, by Newton's method; NaN where none is found.

    ``forwards`` holds the first guesses, and receives the answers.
    """
    for row in range(len(forwards)):
        forward = forwards[row]
        forwards[row] = math.nan
        for _ in range(_MOST_STEPS):
            value = 0.0
            fall = 0.0
            for flow in range(amounts.shape[1]):
                discounted = amounts[row, flow] * exp(-forward * years[row, flow])
                value += discounted
                fall += discounted * years[row, flow]
            step = (value - price) / fall
            forward += step
            if abs(step) <= _SMALL_STEP:
                forwards[row] = forward
                break
