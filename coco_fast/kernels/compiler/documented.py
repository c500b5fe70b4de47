"""Building kernels with only what Numba documents, for the versions that `shortcuts` was not tried with."""

import functools
import inspect
import pickle
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import typeof_impl

from coco_fast.kernels.compiler.sources import KERNELS, source_digest, writable_folder


def _named_after_sources(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy whose name, and so its file in Numba's cache, changes with any callee. Numba watches only one file."""
    copy = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}_{source_digest(Path(inspect.getfile(function)))}"
    return copy


class _EntryPoint:
    """A kernel that uses Numba's own cache for as long as that works."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.uncached = numba.njit(**options)(function)
        try:
            self._compiled = numba.njit(cache=True, **options)(_named_after_sources(function))
        except (RuntimeError, OSError):  # nowhere to write
            self._compiled = self.uncached

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return self._compiled(*args, **kwargs)
        except (OSError, EOFError, ImportError, pickle.UnpicklingError):
            # Kernels touch no files, so the cache is full, damaged or another build's, and the kernel has not begun.
            self._compiled = self.uncached
            return self._compiled(*args, **kwargs)


@typeof_impl.register(_EntryPoint)
def _as_seen_by_other_kernels(entry: _EntryPoint, context: Any) -> Any:
    return numba.typeof(entry.uncached)


def entry_point(function: Callable[..., Any], **options: Any) -> Any:
    return _EntryPoint(function, options)


def inner(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(**options)(function)


def cache_folder() -> str | None:
    folder = writable_folder(KERNELS)
    return None if folder is None else str(folder)
