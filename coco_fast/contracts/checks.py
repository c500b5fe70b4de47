"""Checks on the fields of a frozen term sheet. A book has thousands, so a plainly right value takes a short way."""

import math
from typing import Any

import numpy as np

from coco_fast._arguments import count, day, number
from coco_fast.errors import InputError

_DAYS = np.dtype("datetime64[D]")


def settle(terms: object, name: str, check: Any, *, optional: bool = False, **bounds: Any) -> None:
    """Replace a field of a frozen dataclass by its checked form."""
    value = getattr(terms, name)
    if value is not None or not optional:
        object.__setattr__(terms, name, check(name, value, **bounds))


def real(name: str, value: Any, **bounds: float) -> float:
    if type(value) is float:
        lowest = bounds.get("above", bounds.get("at_least", -math.inf))
        highest = bounds.get("below", bounds.get("at_most", math.inf))
        if lowest < value < highest or value == bounds.get("at_least") or value == bounds.get("at_most"):
            return value
    return number(name, value, **bounds)


def whole(name: str, value: Any, *, at_least: int = 1, limit: int = 1200) -> int:
    if type(value) in (int, float) and at_least <= value <= limit and value == int(value):
        return int(value)
    return count(name, value, at_least=at_least, limit=limit)


def date(name: str, value: Any) -> np.datetime64:
    # NumPy gives a date with a year only from 1 to 9999, which is also what `day` accepts.
    if type(value) is np.datetime64 and value.dtype == _DAYS and hasattr(value.item(), "year"):
        return value
    return day(name, value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r}")
    return value
