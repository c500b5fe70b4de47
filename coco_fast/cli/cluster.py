"""An executor on a Dask cluster that gives up, where Dask alone would wait for ever."""

import concurrent.futures
import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from typing import Any

from coco_fast._remote import ForwardedFuture, with_same_code
from coco_fast.errors import InputError

WAIT_SECONDS = 120
_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
_CLIENT_LOGS = ("client", "batched", "core", "comm", "comm.tcp", "utils")


class ClusterLostError(InputError):
    """The scheduler or all of its workers went away during a run."""


class _Cluster(Executor):
    def __init__(self, client: Any, address: str, wait: float, tell: Callable[[str], None]) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._scheduler = f"the Dask scheduler at {address}"
        self._wait = wait
        self._tell = tell

    def _lost(self) -> ClusterLostError:
        return ClusterLostError(f"{self._scheduler} was lost")

    def _has_workers(self) -> bool:
        patience = max(self._wait, _CONNECT_SECONDS)
        try:
            return bool(self._client.nthreads(callback_timeout=patience))
        except TimeoutError:
            raise ClusterLostError(f"{self._scheduler} was lost: it gave no answer for {patience:g} s") from None
        except Exception:  # a broken connection shows as many kinds of error, by how far Dask has closed it
            raise self._lost() from None

    def wait_for_workers(self, lacking: str) -> None:
        if self._has_workers():
            return
        self._tell(f"{self._scheduler} {lacking}; waiting {self._wait:g} s for one")
        deadline = time.monotonic() + self._wait
        while not self._has_workers():
            if time.monotonic() >= deadline:
                raise ClusterLostError(
                    f"{self._scheduler} {lacking}, and none came in {self._wait:g} s (--cluster-wait sets that time)"
                )
            time.sleep(_POLL_SECONDS / 4)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            return ForwardedFuture(self._executor.submit(fn, *args, **kwargs), self._result_of)
        except Exception:
            self._has_workers()
            raise

    def _result_of(self, future: Future[Any]) -> Any:
        from distributed import KilledWorker

        while not concurrent.futures.wait([future], _POLL_SECONDS).done:
            self.wait_for_workers("has lost all its workers")
        try:
            return future.result()
        except KilledWorker:
            reason = "several workers died on the same chunk, perhaps for want of memory"
            raise ClusterLostError(f"{self._scheduler} gave up: {reason}") from None
        except (CancelledError, ConnectionError):
            raise self._lost() from None


@contextlib.contextmanager
def _without_client_logs() -> Iterator[None]:
    """Dask logs a lost connection as several tracebacks. The run's own message says all that they do."""
    names = [*(f"distributed.{name}" for name in _CLIENT_LOGS), "tornado.application", "asyncio"]
    logs = [log for log in map(logging.getLogger, names) if not log.disabled]
    for log in logs:
        log.disabled = True
    try:
        yield
    finally:
        for log in logs:
            log.disabled = False


@contextlib.contextmanager
def executor_at(
    address: str | None, wait: float = WAIT_SECONDS, tell: Callable[[str], None] = lambda text: None
) -> Iterator[Executor | None]:
    """The executor of the scheduler at this address, or None for no address. Dask reruns a lost worker's chunks."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install the extra, as in pip install ".[cluster]"') from None
    with _without_client_logs():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            cluster = _Cluster(client, address, wait, tell)
            cluster.wait_for_workers("has no workers")
            yield with_same_code(cluster)
        finally:
            with contextlib.suppress(Exception):
                client.close(timeout=_CONNECT_SECONDS)
