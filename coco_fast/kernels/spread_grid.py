"""The grid of the spread model, even in ln s, and the price curves that a backward pass leaves on it."""

import math
from typing import NamedTuple

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.compiler.jit import inline

HIGHEST_LOG_SPREAD = math.log(4.0)
"""No node is above a spread of 400%, up to which a short series discounts a step accurately."""
LONGEST_STEP = 93 / DAYS_PER_YEAR
"""On cells of half a year's deviation. One step holds any quarter."""


class Grids(NamedTuple):
    """A row a valuation. Node i is at ln s = ``lowest + i·spacing``."""

    lowest: Floats
    spacing: Floats
    volatility: Floats
    longest_step: Floats
    """In years. The stencil is stable while a step's variance is under 4/3 of the spacing squared."""


class PriceTables(NamedTuple):
    """Each row's price at every spread.

    A call that is near leaves a cliff in the price that is narrower than a cell. The share NEAR_WEIGHT of what follows
    that call is then left out of ``values``, and is integrated from ``uncalled`` whenever a price is read.
    """

    starts: Ints
    """Where each row's nodes start in ``values`` and ``uncalled``, and then where the last row's end."""
    values: Floats
    uncalled: Floats
    """The discounted value on the next call date if the bond is not called. Filled only where that call is near."""
    facts: Floats
    """Shape (rows, FACTS)."""


FACTS = 10
LOWEST, SPACING, VOLATILITY, NEXT_TIME, NEXT_REDEMPTION, NEXT_BOUNDARY, NEAR_WEIGHT = range(7)
"""The bank calls at the next exit if ln s is then below NEXT_BOUNDARY, which may be infinite."""
MEAN_TIME, MEAN_SQUARE_TIME, LAST_TIME = range(7, FACTS)
"""Of the cash flows at the lowest node, weighted by their values. They carry the price on to negative spreads."""

EXIT_FIELDS = 2
EXIT_TIME, EXIT_BOUNDARY = range(EXIT_FIELDS)
"""The planes of an array of shape (rows, EXIT_FIELDS, exits), counted from each row's next exit."""


@inline
def stencil(mean: float, variance: float) -> tuple[float, float, float, float, float]:
    """Weights on five neighbouring nodes that have a normal step's first four moments, in cells. It takes lanes too."""
    square = mean * mean
    second = variance + square
    third = mean * (square + 3.0 * variance)
    fourth = square * (square + 6.0 * variance) + 3.0 * variance * variance
    far = (fourth - second) * (1.0 / 24.0)
    far_tilt = (third - mean) * (1.0 / 12.0)
    near = (4.0 * second - fourth) * (1.0 / 6.0)
    near_tilt = (4.0 * mean - third) * (1.0 / 6.0)
    return far - far_tilt, near - near_tilt, 1.0 - 2.0 * (far + near), near + near_tilt, far + far_tilt


@inline
def kernel_tails(b: float) -> tuple[float, float, float]:
    """The first three integrals of (b³ − b)/6. It takes lanes too.

    The kernel of cubic interpolation, at a distance a, is that cubic at 2 − a, less four times it at 1 − a if a < 1.
    """
    square = b * b
    return (
        square * (square * (1.0 / 24.0) - 1.0 / 12.0),
        square * b * (square * (1.0 / 120.0) - 1.0 / 36.0),
        square * square * (square * (1.0 / 720.0) - 1.0 / 144.0),
    )
