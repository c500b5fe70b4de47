"""Checks on the arguments of public functions, and broadcasting them into flat rows for a kernel."""

import datetime
import math
import operator
import re
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from coco_fast._arrays import Dates, Floats, Numbers, Texts
from coco_fast._limits import MAX_ARRAY_CELLS, MAX_RATE, MIN_RATE, within_limit
from coco_fast.errors import InputError

DateLike = str | datetime.date | np.datetime64
Kind = TypeVar("Kind")

_QUICKER_AS_A_LIST = 32
_FIRST_DAY, _LAST_DAY = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")
_FIRST_NUMBER, _LAST_NUMBER = int(_FIRST_DAY.astype(np.int64)), int(_LAST_DAY.astype(np.int64))


def _extremes(array: Floats) -> tuple[float, float, bool]:
    """The least and greatest numbers, which settle every bound without a temporary array, and whether any is NaN."""
    if not array.ndim:
        value = float(array)
        return value, value, math.isnan(value)
    if array.size <= _QUICKER_AS_A_LIST:
        values = array.ravel().tolist()
        if not math.isnan(sum(values)):
            return min(values), max(values), False
    least = float(np.minimum.reduce(array, axis=None))
    has_gaps = math.isnan(least)
    if has_gaps:
        least = float(np.fmin.reduce(array, axis=None))
    return least, float(np.fmax.reduce(array, axis=None)), has_gaps


def numbers(
    name: str,
    value: ArrayLike | None,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    gaps: bool = True,
) -> Floats:
    """Return ``value`` as finite floats within the bounds, or raise an error that names it.

    A NaN inside an array is a missing quote, which spoils only its own row, unless ``gaps`` is false.
    A scalar NaN is always an error.
    """
    try:
        given = np.asarray(value)
        if value is None or given.dtype.kind in "USMmc":
            raise TypeError
        array = given.astype(np.float64, copy=False)
        if isinstance(value, np.ndarray) and hasattr(value, "mask"):  # what lies under a mask is no number
            array = np.where(value.mask, np.nan, array)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r:.200}") from None
    except OverflowError:
        raise InputError(f"{name} must be finite, but is too large for a float") from None
    if array.size == 0:
        return array
    least, most, has_gaps = _extremes(array)
    if has_gaps and not (gaps and array.ndim):
        raise InputError(f"{name} must be a number, not NaN")
    if (
        (-math.inf if above is None else above) < least
        and most < (math.inf if below is None else below)
        and (at_least is None or least >= at_least)
        and (at_most is None or most <= at_most)
    ):
        return array
    rules = (
        ("finite", operator.eq, math.inf),
        ("finite", operator.eq, -math.inf),
        ("above {}", operator.le, above),
        ("at least {}", operator.lt, at_least),
        ("below {}", operator.ge, below),
        ("at most {}", operator.gt, at_most),
    )
    for rule, breaks, bound in rules:
        if bound is not None and (breaks(least, bound) or breaks(most, bound)):
            index = np.argwhere(breaks(array, bound))[0]
            place = f" (at index {', '.join(map(str, index))})" if array.ndim else ""
            raise InputError(f"{name} must be {rule.format(bound)}, not {array[tuple(index)]:g}{place}")
    return array


def number(name: str, value: ArrayLike | None, **bounds: Any) -> float:
    """Like `numbers`, for an argument that must be a single number."""
    array = numbers(name, value, **bounds)
    if array.ndim:
        raise InputError(f"{name} must be a single number, not an array of shape {array.shape}")
    return float(array)


def yearly_rate(name: str, value: ArrayLike) -> float:
    """One continuous rate, such as a dividend yield."""
    return number(name, value, at_least=MIN_RATE, at_most=MAX_RATE)


def count(name: str, value: Any, *, at_least: int = 1, limit: int | None = None) -> int:
    """Return a whole number from ``at_least`` up to a stated limit."""
    if type(value) is int and at_least <= value <= (2**53 if limit is None else limit):
        return value
    as_float = number(name, value, at_least=at_least)
    if isinstance(value, bool) or not as_float.is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if limit is not None:
        within_limit(name, as_float, limit)
    return int(value)


def increasing(name: str, value: ArrayLike, **bounds: Any) -> Floats:
    """Return a non-empty, strictly increasing list of numbers, such as call times."""
    array = np.atleast_1d(numbers(name, value, gaps=False, **bounds))
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a list of at least one number")
    (falls,) = (array[1:] <= array[:-1]).nonzero()
    if falls.size:
        raise InputError(f"{name} must be strictly increasing, but {array[falls[0] + 1]:g} follows {array[falls[0]]:g}")
    return np.array(array)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    allowed = list(options)
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    return value


def flag(name: str, value: Any) -> bool:
    """Return a yes or a no. Text is refused, because Python would take "no" for a yes."""
    if value is None or (isinstance(value, int | float | np.bool_ | np.number) and value in (0, 1)):
        return bool(value)
    raise InputError(f"{name} must be True or False, not {value!r:.60}")


def instance(name: str, value: Any, kind: type[Kind]) -> Kind:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {value!r:.60}")
    return value


def check_fields(frozen: object, **bounds: dict[str, Any]) -> None:
    """Replace each named field of a frozen dataclass by a number within its bounds."""
    for name, rule in bounds.items():
        object.__setattr__(frozen, name, number(name, getattr(frozen, name), **rule))


def day(name: str, value: Any) -> np.datetime64:
    """Return a date given as ISO text, a date, a timestamp or a NumPy date."""
    try:
        if isinstance(value, datetime.datetime):
            value = value.date()
        # NumPy would also read "2020", "20200302" and "today", none of them as meant.
        is_iso_text = isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value)
        if is_iso_text or isinstance(value, datetime.date | np.datetime64):
            result = np.datetime64(value).astype("datetime64[D]")
            if _FIRST_DAY <= result <= _LAST_DAY:
                return result
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a date such as 2020-03-02, not {value!r}")


def any_array(name: str, value: Any) -> Texts:
    """An argument of dates, text or numbers, as an array of whatever type it has."""
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length") from None


def _refuse_odd_days(name: str, days: Dates, *, gaps: bool) -> None:
    """A number in the wrong unit makes a date in the year 54,000, and later ones overflow."""
    counted = days.view(np.int64)  # NaT is the least of all
    if not days.size or (
        counted.item(counted.argmin()) >= _FIRST_NUMBER and counted.item(counted.argmax()) <= _LAST_NUMBER
    ):
        return
    odd = days[(days < _FIRST_DAY) | (days > _LAST_DAY) | (np.isnat(days) & (not gaps))]
    if odd.size:
        raise InputError(f"{name} must be a date such as 2020-03-02, not {odd[0]}")


def dates_argument(name: str, value: Any, *, gaps: bool = False) -> Dates:
    """One date or an array of them, of any kind that `day` accepts. With ``gaps``, an array may hold NaT."""
    given = any_array(name, value)
    if given.dtype.kind == "M":
        days = given.astype("datetime64[D]", copy=False)
        _refuse_odd_days(name, days, gaps=gaps and days.ndim > 0)
        return days
    cells = given.ravel().tolist()
    try:
        distinct = list(dict.fromkeys(cells))
    except TypeError:
        raise InputError(f"{name} must be a date such as 2020-03-02, not {value!r:.60}") from None
    parsed = {cell: day(name, cell) for cell in distinct}
    return np.array([parsed[cell] for cell in cells], dtype="datetime64[D]").reshape(given.shape)


def common_shape(arrays: dict[str, np.ndarray]) -> tuple[int, ...]:
    """The shape to which arguments broadcast, or an error that lists theirs by name."""

    def listed() -> str:
        return ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)

    distinct = {array.shape for array in arrays.values() if array.ndim}
    if len(distinct) < 2:
        return distinct.pop() if distinct else ()
    try:
        shape = np.broadcast_shapes(*distinct)
    except ValueError:
        raise InputError(f"these shapes do not broadcast together: {listed()}") from None
    if math.prod(shape) > MAX_ARRAY_CELLS:
        within_limit(f"the number of cells that {listed()} broadcast to", math.prod(shape), MAX_ARRAY_CELLS)
    return shape


def for_kernel(values: ArrayLike, kind: type = np.float64) -> np.ndarray:
    """Copied only if need be. Numba would compile a kernel again for an array that is strided or read-only."""
    return np.require(values, kind, ["C", "W"])


def flat_rows(**arrays: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    """Broadcast the arguments; return the common shape and each as a flat, contiguous float array.

    Every array is writable too, because Numba would compile a kernel again for a read-only one.
    """
    given = {name: np.asarray(array, np.float64) for name, array in arrays.items()}
    shape = common_shape(given)
    full = (x if x.shape == shape and x.flags.carray else np.full(shape, x) for x in given.values())
    return shape, [array.reshape(-1) for array in full]


def shaped(rows: Floats, shape: tuple[int, ...]) -> Numbers:
    """Undo `flat_rows` on a result: scalars in, a scalar out."""
    return rows.reshape(shape) if shape else float(rows.reshape(()))
