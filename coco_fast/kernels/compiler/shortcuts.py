"""Building kernels with Numba's private names and options, which shortens compiling and starting."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.registry import CPUDispatcher

from coco_fast.kernels.compiler.cache import KernelCache
from coco_fast.kernels.compiler.pipeline import KernelCompiler
from coco_fast.kernels.compiler.sources import KERNELS, writable_folder


class _Inner(CPUDispatcher):
    """Leaving out the Python wrapper shortens compilation, but a call from Python would then crash."""

    def __call__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(f"{self.py_func.__name__} can only be called from a kernel")

    def add_overload(self, compiled: Any) -> None:
        # The caller would release a reference that was never taken.
        if self.targetctx.data_model_manager[compiled.signature.return_type].contains_nrt_meminfo():
            raise TypeError(f"{self.py_func.__name__} must not return an array; let the kernel pass one in")
        super().add_overload(compiled)


def entry_point(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(no_cfunc_wrapper=True, pipeline_class=KernelCompiler, **options)(function)
    # A function without a source file is compiled in every process.
    with contextlib.suppress(OSError):
        dispatcher._cache = KernelCache(function, builder=Path(__file__))
    return dispatcher


def inner(function: Callable[..., Any], **options: Any) -> Any:
    if "inline" not in options:
        options |= {"no_cpython_wrapper": True, "_nrt": False, "pipeline_class": KernelCompiler}
    dispatcher = numba.njit(no_cfunc_wrapper=True, **options)(function)
    dispatcher.__class__ = _Inner
    return dispatcher


def cache_folder() -> str | None:
    folder = writable_folder(KERNELS)
    return None if folder is None else str(folder)
