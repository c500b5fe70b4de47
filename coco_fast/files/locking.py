"""Letting one run at a time into a folder, with the system's locks or without them.

The system's lock is best, since it dies with its process. Some network shares have none, perhaps for only some of the
machines that mount them. So every run also leaves a marker file, which it touches every few seconds, and goes in only
when no other marker is live. A marker is dead if its process is known to be gone, or if it stays untouched for
`STALE_SECONDS`. That time is watched, so the machines' clocks need not agree.
"""

import contextlib
import errno
import hashlib
import os
import random
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from coco_fast.errors import InputError

STALE_SECONDS = 60.0
_TOUCH_SECONDS = 5.0
_POLL_SECONDS = 0.1
_HELD_BY_ANOTHER = {errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK}

if sys.platform == "win32":
    import msvcrt

    def _take_system_lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _is_gone(process: int) -> bool:
        return False  # Windows has no harmless signal to ask with

else:
    import fcntl

    def _take_system_lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _is_gone(process: int) -> bool:
        try:
            os.kill(process, 0)
        except (OSError, OverflowError) as error:
            return isinstance(error, ProcessLookupError)
        return False


def _this_machine() -> str:
    """Containers may share a host name and yet not see each other's processes."""
    place = socket.gethostname()
    with contextlib.suppress(OSError):
        place += os.readlink("/proc/self/ns/pid")
    return hashlib.sha256(place.encode()).hexdigest()[:12]


class FolderLock:
    """The lock on a results folder, kept in its working folder."""

    def __init__(self, work: Path) -> None:
        self._work = work
        self._machine = _this_machine()
        self._has_system_lock = False
        self._marker = work / "holder"
        self._first_seen: dict[tuple[str, int], float] = {}

    def _is_live(self, marker: Path) -> bool:
        try:
            _, kind, machine, process, _ = marker.name.split(".")
            touched = marker.stat().st_mtime_ns
            gone = machine == self._machine and _is_gone(int(process))
        except (ValueError, FileNotFoundError):
            return False
        # Its owner had the lock that is now ours.
        if gone or (kind == "locked" and self._has_system_lock):
            return False
        unchanged_since = self._first_seen.setdefault((marker.name, touched), time.monotonic())
        return time.monotonic() - unchanged_since < STALE_SECONDS

    def _try(self, descriptor: int) -> bool:
        if not self._has_system_lock:
            try:
                _take_system_lock(descriptor)
                self._has_system_lock = True
            except OSError as error:
                if error.errno in _HELD_BY_ANOTHER:
                    return False
        kind = "locked" if self._has_system_lock else "unlocked"
        self._marker = self._work / f"holder.{kind}.{self._machine}.{os.getpid()}.{uuid.uuid4().hex[:8]}"
        # Each run marks before it looks, so of two that come together at least one sees the other.
        self._marker.touch()
        others = [marker for marker in self._work.glob("holder.*") if marker != self._marker]
        live = [marker for marker in others if self._is_live(marker)]
        for marker in [self._marker] if live else others:
            marker.unlink(missing_ok=True)
        return not live

    def _keep_touching(self, released: threading.Event) -> None:
        while not released.wait(_TOUCH_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._marker)

    def is_ours(self) -> bool:
        """False if this run stood still for so long, as on a sleeping laptop, that another took the folder over."""
        return os.path.exists(self._marker)

    @contextlib.contextmanager
    def held(self, wait: float, on_wait: Callable[[], None]) -> Iterator[None]:
        deadline = time.monotonic() + wait
        released = threading.Event()
        self._has_system_lock = False
        # Closing the file frees the system's lock.
        with (self._work / "lock").open("ab") as lock_file:
            if not self._try(lock_file.fileno()):
                on_wait()
                while not self._try(lock_file.fileno()):
                    if time.monotonic() >= deadline:
                        folder = self._work.parent
                        raise InputError(f"another run is still writing to {folder}; --wait sets how long to wait")
                    time.sleep(_POLL_SECONDS * random.uniform(0.5, 1.5))
            threading.Thread(target=self._keep_touching, args=[released], daemon=True).start()
            try:
                yield
            finally:
                released.set()
                with contextlib.suppress(OSError):
                    self._marker.unlink()
