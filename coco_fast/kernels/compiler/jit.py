"""The one place that configures Numba.

No decorator sets ``nnan`` or ``ninf``, so NaN and infinity keep their meaning. Division by zero gives infinity, as in
NumPy: the check for an exception would stop a loop from vectorising. Import other kernels by name
(``from coco_fast.kernels.maths import exp``), which is how the cache finds a kernel's sources.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from coco_fast.kernels.compiler.cache import cache_for
from coco_fast.kernels.compiler.linking import INNER_PIPELINE

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Inner(CPUDispatcher):
    """Leaving out the Python wrapper shortens compilation, but a call from Python would then crash."""

    def __call__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(f"{self.py_func.__name__} can only be called from a kernel")

    def add_overload(self, compiled: Any) -> None:
        # The caller would release a reference that was never taken.
        if self.targetctx.data_model_manager[compiled.signature.return_type].contains_nrt_meminfo():
            raise TypeError(f"{self.py_func.__name__} must not return an array; let the kernel pass one in")
        super().add_overload(compiled)


def _inner(function: Function, fastmath: set[str], forceinline: bool) -> Function:
    options = _OPTIONS | {"forceinline": forceinline, "no_cpython_wrapper": True, "_nrt": False}
    dispatcher = numba.njit(fastmath=fastmath, pipeline_class=INNER_PIPELINE, **options)(function)
    dispatcher.__class__ = _Inner
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """An entry point, called from Python: compiled on first use and cached on disk."""
    dispatcher = numba.njit(fastmath={"contract"}, forceinline=False, **_OPTIONS)(function)
    dispatcher._cache = cache_for(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """A function that only other kernels call.

    It counts no references, which costs two atomic operations an array a call, so it cannot make or return one.
    """
    return _inner(function, {"contract"}, forceinline=False)


def inline(function: Function) -> Function:
    """A small `helper` that is always inlined, so that a loop around it can vectorise."""
    return _inner(function, {"contract"}, forceinline=True)


def summing(function: Function) -> Function:
    """A `helper` whose own additions may be reordered, which a sum needs in order to vectorise."""
    return _inner(function, {"contract", "reassoc", "nsz"}, forceinline=False)


def expanded(function: Function) -> Function:
    """A function whose body is copied into the kernel that calls it, so that it may return views of arrays."""
    dispatcher = numba.njit(inline="always", **_OPTIONS)(function)
    dispatcher.__class__ = _Inner
    return cast(Function, dispatcher)


# Numba compiles a callee once more for each literal that it is given. These make a constant an ordinary value.
as_int = cast(Callable[[int], int], numba.int64)
as_bool = cast(Callable[[bool], bool], numba.boolean)
