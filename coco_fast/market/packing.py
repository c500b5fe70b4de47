"""Putting packed curves of different lengths into one batch. `coco_fast.kernels.curves` describes the packing."""

import numpy as np

from coco_fast._arrays import Floats
from coco_fast.kernels.curves import INTEGRAL, RATE, START


def blank_curves(rows: int, pieces: int = 1) -> Floats:
    """Packed curves that are all lacking. A curve of fewer pieces can be written over the start of any of them."""
    blank = np.zeros((1, 3, pieces))
    blank[:, START, 1:] = np.inf
    blank[:, RATE, 0] = np.nan
    return blank.repeat(rows, axis=0)


def pack_rates(starts: Floats, rates: Floats) -> Floats:
    """Pack curves given by the start and the rate of each piece, a curve a row. NaN pads a curve of fewer pieces."""
    packed = blank_curves(*starts.shape)
    used = ~np.isnan(starts)
    np.copyto(packed[:, START], starts, where=used)
    np.copyto(packed[:, RATE], rates, where=used)
    np.copyto(packed[:, INTEGRAL, 1:], np.cumsum(rates[:, :-1] * np.diff(starts), axis=1), where=used[:, 1:])
    return packed


def stack_curves(*batches: Floats) -> Floats:
    """Batches of packed curves one after another, padded to one number of pieces, and without any reset curves."""
    packed = blank_curves(sum(map(len, batches)), max(batch.shape[2] for batch in batches))
    start = 0
    for batch in batches:
        packed[start : start + len(batch), :, : batch.shape[2]] = batch[:, : packed.shape[1]]
        start += len(batch)
    return packed
