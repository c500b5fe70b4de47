"""The extension model's first step, where the next call has slid off the dates of its table."""

import math

from coco_fast.kernels.compiler.jit import helper
from coco_fast.kernels.extension import ABSCISSAE, DATE, POINTS, REACH, WEIGHTS, Table, shortfall
from coco_fast.kernels.maths import INVERSE_ROOT_TWO_PI, exp, normal_cdf

_PANELS = 4


@helper
def sliding_shortfall(
    table: Table,
    following: int,
    grids: Table,
    grid: int,
    time: float,
    position: float,
    call_time: float,
    level: float,
    reward: float,
) -> float:
    """`shortfall` with one more date before the table's date ``following``, at ``call_time`` and with its own level.

    ``reward`` is all that is missed by failing at that date. ``following`` is negative if no date follows.
    """
    deviation = math.sqrt(call_time - time)
    distance = (level - position) / deviation
    total = reward * normal_cdf(distance)
    if following < 0 or not distance < REACH:
        return total
    # Just above the level the shortfall falls steeply if the following date is near, so that part has its own panel.
    low = max(distance, -REACH)
    steep_until = distance + REACH * math.sqrt(table.layout[following, DATE] - call_time) / deviation
    width = min(max(steep_until - low, 0.0), (REACH - low) / _PANELS)
    for panel in range(_PANELS):
        for point in range(POINTS):
            z = low + width * ABSCISSAE[point]
            weight = width * WEIGHTS[point] * exp(-0.5 * z * z) * INVERSE_ROOT_TWO_PI
            total += weight * shortfall(table, following, grids, grid, call_time, position + z * deviation)
        low += width
        if panel == 0:
            width = (REACH - low) / (_PANELS - 1)
    return total
