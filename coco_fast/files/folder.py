"""Replacing several files of a folder in one step, beside files that belong to someone else.

No system call replaces several files at once, but one replaces a link. So for the moment of the change each file
becomes a link through ``current``, which points first at the old files and then at the new; afterwards the links become
plain files again. At every instant, and so after a kill, the names show one whole run. The next run clears up.

Where links cannot be made (Windows without the privilege, some network shares), the new files are moved in one after
another, and the next run finishes a move that was cut short.
"""

import contextlib
import os
import shutil
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from coco_fast.errors import InputError

WORK = ".coco-fast"


def _sync(path: Path) -> None:
    """Make a file, or a folder's list of names, survive a power cut."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Folder:
    """A results folder. Write the new files into `draft`, then `publish`."""

    def __init__(self, path: Path) -> None:
        self.path, self.work = path, path / WORK
        self.draft, self._old, self._moving = self.work / "new", self.work / "old", self.work / "moving"
        self._current, self._spare = self.work / "current", self.work / "spare"

    @contextlib.contextmanager
    def held(self, wait: float, on_wait: Callable[[], None] = lambda: None) -> Iterator["Folder"]:
        """Keep other runs out. The system drops the lock when its process dies."""
        self.work.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.work / "lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            on_wait()
            try:
                lock.acquire(timeout=wait)
            except Timeout:
                raise InputError(f"another run is still writing to {self.path}; --wait sets how long to wait") from None
        try:
            self._settle()
            self.draft.mkdir()
            yield self
        finally:
            with contextlib.suppress(OSError):
                self._settle()
            lock.release()

    def _put(self, make: Callable[[Path, Path], None], source: Path, destination: Path) -> None:
        self._spare.unlink(missing_ok=True)
        make(source, self._spare)
        os.replace(self._spare, destination)

    def _settle(self) -> None:
        """Turn our links back into plain files, and remove what is left of a change."""
        for entry in sorted(self.path.iterdir()):
            if entry.is_symlink() and entry.readlink() == Path(WORK, "current", entry.name):
                if entry.exists():
                    self._put(os.link, entry.resolve(), entry)
                else:
                    entry.unlink()
        for entry in sorted(self._moving.glob("*"), key=lambda entry: entry.suffix == ".json"):
            os.replace(entry, self.path / entry.name)
        _sync(self.path)
        for link in (self._current, self._spare):
            link.unlink(missing_ok=True)
        for folder in (self.draft, self._old, self._moving):
            if folder.exists():
                shutil.rmtree(folder)

    def _can_link(self, name: str) -> bool:
        try:
            self._put(os.link, self.draft / name, self._current)
            self._put(os.symlink, Path(self._old.name), self._current)
        except (OSError, NotImplementedError):
            return False
        return True

    def publish(self, replaced: Collection[str]) -> None:
        """Put the draft's files in the place of those named."""
        names = sorted(entry.name for entry in self.draft.iterdir())
        for path in (*(self.draft / name for name in names), self.draft):
            _sync(path)
        self._old.mkdir()
        if self._can_link(names[0]):
            for name in replaced:
                try:
                    os.link(self.path / name, self._old / name)
                except PermissionError:  # Linux lets no one link to another user's file
                    shutil.copyfile(self.path / name, self._old / name)
            _sync(self._old)
            _sync(self.work)
            for name in sorted({*names, *replaced}):
                self._put(os.symlink, Path(WORK, "current", name), self.path / name)
            _sync(self.path)
            self._put(os.symlink, Path(self.draft.name), self._current)
            _sync(self.work)
        else:
            os.replace(self.draft, self._moving)
            for name in set(replaced) - set(names):
                (self.path / name).unlink()
        self._settle()
