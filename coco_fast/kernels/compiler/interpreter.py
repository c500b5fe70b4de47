"""Running kernels as plain Python, under ``NUMBA_DISABLE_JIT=1``: for a debugger, or where no code may be generated.

Compiled code gives NaN or infinity where Python's floats raise an error. NumPy's floats do as compiled code does, so
every function gets its floats as NumPy's, and its module gets a ``math`` that returns them.
"""

import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

_SAME_NAME = ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_QUIET_MATH = types.SimpleNamespace(
    **vars(math) | {name: getattr(np, name) for name in _SAME_NAME} | {"pow": np.float_power, "acos": np.arccos}
)


def _with_numpy_floats(value: Any) -> Any:
    if type(value) is float:
        return np.float64(value)
    if isinstance(value, tuple):
        # Through tuple's own constructor, a named tuple is made like any other.
        return tuple.__new__(type(value), map(_with_numpy_floats, value))
    return value


def _with_python_numbers(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_with_python_numbers, value))
    return value


def inner(function: Callable[..., Any], **options: Any) -> Any:
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _QUIET_MATH

    @functools.wraps(function)
    def run(*args: Any, **kwargs: Any) -> Any:
        args = tuple(np.float64(arg) if type(arg) is float else arg for arg in args)
        result = function(*args, **kwargs)
        return np.float64(result) if type(result) is float else result

    return run


def entry_point(function: Callable[..., Any], **options: Any) -> Any:
    body = inner(function)

    @functools.wraps(function)
    def run(*args: Any, **kwargs: Any) -> Any:
        with np.errstate(all="ignore"):
            return _with_python_numbers(body(*_with_numpy_floats(args), **kwargs))

    return run


def cache_folder() -> None:
    return None
