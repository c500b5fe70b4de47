"""Running work in another process only if that process has the same code as this one.

A worker with another version would otherwise return plausible numbers that no one could repeat.
"""

import contextlib
import functools
import hashlib
import pickle
import socket
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from time import time
from typing import Any, NamedTuple

import coco_fast
from coco_fast.errors import InputError

_PACKAGE = Path(__file__).parent
_REMEDY = "Install the same coco-fast on every worker, and restart them"


class Code(NamedTuple):
    version: str
    digest: str


def _sources() -> list[Path]:
    return sorted(_PACKAGE.rglob("*.py"), key=Path.as_posix)


def package_digest() -> str:
    """A hash of the package's source files as they are on disk, the same under any system's line endings."""
    digest = hashlib.sha256()
    for path in _sources():
        digest.update(path.relative_to(_PACKAGE).as_posix().encode())
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@functools.cache
def _digest_as_imported() -> str | None:
    """None if a file was written after the import, since this process may then hold some of each version."""
    imported_at = coco_fast._IMPORTED_AT  # type: ignore[attr-defined]  # the stub lists only public names
    changed = any(imported_at < path.stat().st_mtime <= time() for path in _sources())
    return None if changed else package_digest()


def this_code() -> Code:
    return Code(coco_fast.__version__, package_digest())


def _run_if_same(version: str, digest: str, call: bytes) -> Any:
    """Runs on the worker. Its name and arguments must stay, so that any version can refuse any other."""
    worker, found = f"a worker on {socket.gethostname()}", this_code()
    if found.version != version:
        raise InputError(f"{worker} has coco-fast {found.version}, but this run has version {version}. {_REMEDY}")
    if found.digest != digest:
        raise InputError(f"{worker} has coco-fast {version} too, but its source files differ. {_REMEDY}")
    if found.digest != _digest_as_imported():
        raise InputError(f"{worker} still runs the version of coco-fast that it had before an update. Restart it")
    return pickle.loads(call)()


class _CheckedCall(NamedTuple):
    """Unpickling this makes the call. So a scheduler needs no coco_fast, and a worker reads nothing unchecked."""

    code: Code
    call: bytes

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _run_if_same, (*self.code, self.call)


def _pickled(call: Callable[[], Any]) -> bytes:
    try:
        from cloudpickle import dumps  # it comes with Dask, and takes a class from a notebook too
    except ImportError:
        return pickle.dumps(call)
    return dumps(call)


class ForwardedFuture(Future[Any]):
    """Another future, whose result is awaited and read through a function. It offers only what the jobs use."""

    def __init__(self, inner: Future[Any], read: Callable[[Future[Any]], Any]) -> None:
        super().__init__()
        self._inner = inner
        self._read = read

    def result(self, timeout: float | None = None) -> Any:
        return self._read(self._inner)

    def cancel(self) -> bool:
        with contextlib.suppress(Exception):  # there may be no scheduler left to tell
            return self._inner.cancel()
        return False


def _checked_result(future: Future[Any]) -> Any:
    try:
        return future.result()
    except ModuleNotFoundError as error:
        if "'coco_fast'" not in str(error) and f"'{__name__}'" not in str(error):
            raise
        raise InputError(f"a worker has an older version of coco-fast, or none. {_REMEDY}") from None


class _CheckingExecutor(Executor):
    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._code = this_code()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        call = _CheckedCall(self._code, _pickled(functools.partial(fn, *args, **kwargs)))
        return ForwardedFuture(self._executor.submit(pickle.loads, pickle.dumps(call)), _checked_result)


def with_same_code(executor: Executor) -> Executor:
    """The executor, made to refuse a worker with other code. Every task checks, as a worker may join at any time."""
    return executor if isinstance(executor, ThreadPoolExecutor | _CheckingExecutor) else _CheckingExecutor(executor)
