"""A disk cache for compiled kernels that cannot go stale and cannot fail a run.

Numba's own cache notices edits only in a function's own file, although callees from other files are compiled into it.
It also keeps an index apart from the code, which a kill or a second process can put out of step. Here each compiled
function is one file, named after everything that it was made from and moved into place when whole.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from coco_fast.kernels.compiler.linking import KNOWN_NUMBA

_PACKAGE = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from coco_fast\.([\w.]+) import", re.MULTILINE)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def source_digest(path: Path) -> str:
    """A hash of a file and of every module of this package that it imports, however indirectly."""
    source = path.read_bytes()
    modules = [_PACKAGE.joinpath(*name.decode().split(".")) for name in _OWN_IMPORT.findall(source)]
    return _digest(source + "".join(source_digest(module.with_suffix(".py")) for module in modules).encode())


class _Entries:
    """The compiled versions of one function: a file for each signature and processor."""

    def __init__(self, folder: Path, name: str, sources: str) -> None:
        self._folder, self._name, self._sources = folder, name, sources

    def _path(self, key: Any) -> Path:
        variant = _digest(repr((key, numba.__version__, numba.config.BOUNDSCHECK)).encode())
        return self._folder / f"{self._name}.{self._sources}.{variant}.nbc"

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            stored = self._path(key).read_bytes()
            checksum, content = stored[:16], stored[16:]
            if checksum == _digest(content).encode():
                return pickle.loads(content)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        content = dumps(compiled)
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(_digest(content).encode() + content)
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)
        for entry in self._folder.glob(f"{self._name}.*.nbc"):
            if self._sources not in entry.name:
                entry.unlink(missing_ok=True)


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        path = Path(inspect.getfile(function))
        name = f"{path.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = _Entries(Path(self.cache_path), name, source_digest(path))  # type: ignore[assignment]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if not KNOWN_NUMBA:
            return super().load_overload(sig, target_context)
        # Numba would first import its whole compiler, and SciPy's linear algebra. Machine code needs only the runtime.
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs the next run a compilation, not this run its results.
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def cache_for(function: Callable[..., Any]) -> FunctionCache | NullCache:
    """The cache beside the source, else in the user's cache folder, else none. ``NUMBA_CACHE_DIR`` comes first."""
    try:
        return _KernelCache(function)
    except (RuntimeError, OSError):
        return NullCache()


def cache_folder() -> str | None:
    """Where the kernels are kept, if anywhere."""
    return cache_for(cache_folder).cache_path
