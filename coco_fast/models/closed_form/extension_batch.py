"""Laying out the one table that serves a batch of extension probabilities."""

import math
from collections.abc import Callable

import numpy as np

from coco_fast._arrays import Floats
from coco_fast._threads import for_blocks
from coco_fast.kernels.compiler.lanes import LANES, lane_array
from coco_fast.kernels.extension_batch import (
    TERMS,
    Cells,
    Dates,
    Grid,
    extension_chances,
    lay_out_dates,
    sweep_backwards,
)

_ROWS_PER_BLOCK = 65_536
_MOST_NODES_TIMES_DATES = 2_000_000


def batch_probabilities(
    times: Floats, levels: Floats, starts: Callable[[slice], Floats], rows: int, threads: int | None
) -> Floats | None:
    """A row of extension probabilities for each starting point of W, which ``starts`` gives for a slice of the rows.

    None if the table would take too much memory, as it would for a first call that is seconds away.
    """
    dates = Dates(np.empty(len(times)), levels, np.empty(len(times)), np.empty(len(times)))
    sizes = lay_out_dates(times, dates)
    if not max(sizes) * len(times) <= _MOST_NODES_TIMES_DATES:
        return None
    nodes, cell_count = map(int, sizes)
    groups = math.ceil(len(times) / LANES)
    masses = lane_array(2 * nodes, groups)
    first = Grid(np.empty(nodes), masses[:nodes])
    sweep_backwards(dates, first, Grid(np.empty(nodes), masses[nodes:]), np.empty(nodes))
    out = np.empty((rows, len(times)))

    def work(block: slice) -> None:
        room = lane_array(TERMS + cell_count * TERMS, groups)
        cells = Cells(np.zeros(cell_count, np.int64), room[TERMS:].reshape(-1, TERMS, LANES), room[:TERMS])
        extension_chances(dates, first, starts(block), np.empty(nodes), cells, out[block])

    for_blocks(work, rows, _ROWS_PER_BLOCK, threads)
    return out
