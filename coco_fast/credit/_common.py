"""Argument checks and broadcasting that the credit formulas share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, numbers, shaped
from coco_fast._arrays import Bools, Floats, Numbers
from coco_fast._limits import MAX_SIZE, MIN_SIZE
from coco_fast.errors import NoSolutionError, warn

BASIS_POINT = 1e-4


def recovery_rate(value: ArrayLike, name: str = "recovery") -> Floats:
    return numbers(name, value, at_least=0, below=1)


def fraction(name: str, value: ArrayLike) -> Floats:
    return numbers(name, value, at_least=0, at_most=1)


def signed(name: str, value: ArrayLike) -> Floats:
    return numbers(name, value, at_least=-MAX_SIZE, at_most=MAX_SIZE)


def not_negative(name: str, value: ArrayLike | None) -> Floats:
    return numbers(name, value, at_least=0, at_most=MAX_SIZE)


def positive(name: str, value: ArrayLike) -> Floats:
    return numbers(name, value, above=0, at_least=MIN_SIZE, at_most=MAX_SIZE)


def together(**arrays: ArrayLike) -> list[Floats]:
    """The arguments broadcast to one shape, so that every field of a result has it."""
    shape, rows = flat_rows(**arrays)
    return [row.reshape(shape) for row in rows]


def plain(values: Any) -> Numbers:
    """A float for scalar arguments, else the array."""
    array = np.asarray(values, dtype=np.float64)
    return shaped(array, array.shape)


def report_unsolved(failed: Bools, reason: Callable[[tuple[int, ...]], str]) -> None:
    """Raise for scalar arguments. In an array the caller leaves NaN, and a warning gives the first reason."""
    if not failed.any():
        return
    index = tuple(np.argwhere(failed)[0].tolist())
    if not failed.ndim:
        raise NoSolutionError(reason(index))
    place = ", ".join(map(str, index))
    message = f"{failed.sum()} of {failed.size} results are NaN. At index {place}, {reason(index)}"
    warn(message)


def possible_recovery(implied: Floats, reason: Callable[[tuple[int, ...]], str]) -> Numbers:
    """An implied recovery. One that is negative by more than rounding is reported as by `report_unsolved`."""
    negative = implied < -1e-12
    report_unsolved(negative, reason)
    return plain(np.where(negative, np.nan, np.maximum(implied, 0.0)))
