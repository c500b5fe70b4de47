"""Argument checks and broadcasting that the credit formulas share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import flat_rows, numbers, shaped
from coco_fast._arrays import Bools, Floats, Numbers
from coco_fast.errors import InputError, NoSolutionError, warn
from coco_fast.market.curves import DiscountCurve, as_discount_curve

BASIS_POINT = 1e-4


def recovery_rate(value: ArrayLike, name: str = "recovery") -> Floats:
    return numbers(name, value, at_least=0, below=1)


def fraction(name: str, value: ArrayLike) -> Floats:
    return numbers(name, value, at_least=0, at_most=1)


def not_negative(name: str, value: ArrayLike | None) -> Floats:
    return numbers(name, value, at_least=0)


def positive(name: str, value: ArrayLike) -> Floats:
    return numbers(name, value, above=0)


def together(**arrays: ArrayLike) -> list[Floats]:
    """The arguments broadcast to one shape, so that every field of a result has it."""
    shape, rows = flat_rows(**arrays)
    return [row.reshape(shape) for row in rows]


def plain(values: Any) -> Numbers:
    """A float for scalar arguments, else the array."""
    array = np.asarray(values, dtype=np.float64)
    return shaped(array, array.shape)


def one_curve(discount: DiscountCurve | ArrayLike) -> DiscountCurve:
    curve = as_discount_curve("discount", discount)
    if curve.packed.ndim != 2 or np.count_nonzero(np.isnan(curve.packed)):
        raise InputError("discount must be a single rate or a single, complete curve")
    return curve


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
