"""Curves of piecewise-constant forward or hazard rates, packed into one array.

A packed curve has shape (3, pieces), and a batch (curves, 3, pieces). For each piece it holds the time at which the
piece starts (the first at 0), the integral of the rate up to that time, and the rate. The last piece never ends.
Unused pieces start at infinity. A curve that could not be built has NaN rates.
"""

from coco_fast._arrays import Floats, Ints
from coco_fast.kernels.compiler.jit import inline, kernel

START, INTEGRAL, RATE = 0, 1, 2


@inline
def piece_at(curves: Floats, row: int, time: float, first: int) -> int:
    """The piece that holds ``time``, searching forwards from piece ``first``."""
    piece = first
    while piece + 1 < curves.shape[2] and curves[row, START, piece + 1] <= time:
        piece += 1
    return piece


@inline
def integral_in(curves: Floats, row: int, piece: int, time: float) -> float:
    return curves[row, INTEGRAL, piece] + curves[row, RATE, piece] * (time - curves[row, START, piece])


@inline
def integral_to(curves: Floats, row: int, time: float) -> float:
    """Minus the logarithm of the discount factor, or of the survival probability."""
    return integral_in(curves, row, piece_at(curves, row, time, 0), time)


@kernel
def integrals(curves: Floats, rows: Ints, times: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = integral_to(curves, rows[i], times[i])
