"""The one place that configures Numba.

No decorator sets ``nnan`` or ``ninf``, so NaN and infinity keep their meaning. Division by zero gives infinity, as in
NumPy: the check for an exception would stop a loop from vectorising. Import other kernels by name
(``from coco_fast.kernels.maths import exp``), which is how the cache finds a kernel's sources.

Kernels are built in one of three ways, each a module with the same three functions:

- `shortcuts` leans on Numba's private names, so it is imported only under the versions that it was tried with;
- `documented` uses only what Numba documents, and compiles and starts more slowly;
- `interpreter` runs the kernels as plain Python, under ``NUMBA_DISABLE_JIT=1``.
"""

import importlib
import re
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMBA_VERSION = tuple(int(part) for part in re.findall(r"\d+", numba.__version__)[:2])
KNOWN_NUMBA = (0, 61) <= _NUMBA_VERSION <= (0, 68)
INTERPRETED = bool(numba.config.DISABLE_JIT)

_WAY = "interpreter" if INTERPRETED else "shortcuts" if KNOWN_NUMBA else "documented"
_builder = importlib.import_module(f"{__package__}.{_WAY}")

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """An entry point, called from Python: compiled on first use and cached on disk."""
    return _builder.entry_point(function, fastmath={"contract"}, forceinline=False, **_OPTIONS)


def helper(function: Function) -> Function:
    """A function that only other kernels call.

    It counts no references, which costs two atomic operations an array a call, so it cannot make or return one.
    """
    return _builder.inner(function, fastmath={"contract"}, forceinline=False, **_OPTIONS)


def inline(function: Function) -> Function:
    """A small `helper` that is always inlined, so that a loop around it can vectorise."""
    return _builder.inner(function, fastmath={"contract"}, forceinline=True, **_OPTIONS)


def summing(function: Function) -> Function:
    """A `helper` whose own additions may be reordered, which a sum needs in order to vectorise."""
    return _builder.inner(function, fastmath={"contract", "reassoc", "nsz"}, forceinline=False, **_OPTIONS)


def expanded(function: Function) -> Function:
    """A function whose body is copied into the kernel that calls it, so that it may return views of arrays."""
    return _builder.inner(function, inline="always", **_OPTIONS)


def interpreted_as(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """Name what stands in for a function when the compiler is off. Every intrinsic needs one."""
    return lambda compiled: cast(Any, plain) if INTERPRETED else compiled


def cache_folder() -> str | None:
    """Where newly compiled kernels are kept, if anywhere."""
    return _builder.cache_folder()


# Numba compiles a callee once more for each literal that it is given. These make a constant an ordinary value.
as_int = cast(Callable[[float], int], int if INTERPRETED else numba.int64)
as_bool = cast(Callable[[bool], bool], numba.boolean)
