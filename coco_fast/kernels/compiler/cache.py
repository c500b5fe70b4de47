"""A disk cache for compiled kernels that cannot go stale and cannot fail a run.

Numba's own cache notices edits only in a function's own file, although callees from other files are compiled into it.
It also keeps an index apart from the code, which a kill or a second process can put out of step, and it ignores a
folder that it cannot write to. Here each compiled function is one file, named after everything that it was made from
and moved into place when whole. This uses Numba's private names, so only `shortcuts` may import it.
"""

import contextlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from coco_fast.kernels.compiler.sources import digest, readable_folders, source_digest, writable_folder


class KernelCache(NullCache):
    """The compiled versions of one function: a file for each signature and processor."""

    def __init__(self, function: Callable[..., Any], builder: Path) -> None:
        source = Path(inspect.getfile(function))
        self._py_func = function
        self._source_folder = source.parent
        self._name = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        self._sources = digest((source_digest(source) + source_digest(builder)).encode())

    def _file_name(self, signature: Any, codegen: Any) -> str:
        key = FunctionCache._index_key(self, signature, codegen)
        variant = digest(repr((key, numba.__version__, numba.config.BOUNDSCHECK)).encode())
        return f"{self._name}.{self._sources}.{variant}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        file_name = self._file_name(sig, target_context.codegen())
        for folder in readable_folders(self._source_folder):
            try:
                stored = (folder / file_name).read_bytes()
            except OSError:
                continue
            checksum, content = stored[:16], stored[16:]
            if checksum == digest(content).encode():
                # Numba would first import its whole compiler, and SciPy's linear algebra. The runtime is enough.
                rtsys.initialize(target_context)
                return CompileResult._rebuild(target_context, *pickle.loads(content))
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        folder = writable_folder(self._source_folder)
        # Code that holds an address of this process is of no use to another.
        if folder is None or compiled.library.has_dynamic_globals:
            return
        content = dumps(compiled._reduce())
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        # A full disk costs the next run a compilation, not this run its results.
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(digest(content).encode() + content)
                os.replace(draft, folder / self._file_name(sig, compiled.codegen))
            finally:
                draft.unlink(missing_ok=True)
            for entry in folder.glob(f"{self._name}.*.nbc"):
                if self._sources not in entry.name:
                    entry.unlink(missing_ok=True)
