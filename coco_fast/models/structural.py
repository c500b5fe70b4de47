"""Checks that the structural and smile models share."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arguments import number
from coco_fast.errors import InputError
from coco_fast.market.curves import DiscountCurve, as_discount_curve

Kind = TypeVar("Kind")


def instance(name: str, value: Any, kind: type[Kind]) -> Kind:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {value!r}")
    return value


def check_fields(frozen: object, **bounds: dict[str, Any]) -> None:
    """Replace each named field of a frozen dataclass by a number within its bounds."""
    for name, rule in bounds.items():
        object.__setattr__(frozen, name, number(name, getattr(frozen, name), **rule))


def single_curve(name: str, value: DiscountCurve | ArrayLike) -> DiscountCurve:
    """One discount curve, or one flat continuous rate."""
    curve = as_discount_curve(name, value)
    if curve.packed.ndim > 2 or np.isnan(curve.packed).any():
        raise InputError(f"{name} must be a single rate or a single curve, with no gaps")
    return curve
