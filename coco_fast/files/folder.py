"""Replacing several files of a folder in one step, beside files that belong to someone else.

No system call replaces several files at once, but one replaces a link. So for the moment of the change each file
becomes a link through ``current``, which points first at the old files and then at the new; afterwards the links become
plain files again. At every instant, and so after a kill, the names show one whole run. The next run clears up.

Where links cannot be made or replaced (Windows, some network shares), the old files all move out to ``aside`` before
the new ones move in from ``moving``. So two runs are never mixed, and a file that another program holds open stops the
change while it can still be undone. After a kill the rest of the run is in one of those two folders, where `locate`
finds it and from where the next run restores it.
"""

import contextlib
import os
import shutil
from collections.abc import Callable, Collection, Iterator
from datetime import datetime
from pathlib import Path

from coco_fast.errors import InputError
from coco_fast.files.locking import FolderLock
from coco_fast.files.replacing import move, sync

WORK = ".coco-fast"
MANIFEST = "run.json"
"""It leaves first and arrives last, so whenever it is there the rest is too."""
_DECIDED = ".decided"
"""Stays in ``moving`` until ``aside`` is gone, to show which way to go. A copy may drop an empty folder."""


def _remove(path: Path) -> None:
    """Remove whatever is there: a copy of the folder may have turned a link into a file or a folder."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _link_or_copy(source: Path, destination: Path) -> None:
    try:
        os.link(source, destination)
    except OSError:  # Linux lets no one link to another user's file
        shutil.copyfile(source, destination)


def _manifest_last(folder: Path) -> list[Path]:
    entries = [entry for entry in folder.glob("*") if entry.name != _DECIDED]
    return sorted(entries, key=lambda entry: (entry.name == MANIFEST, entry.name))


class Folder:
    """A results folder. Write the new files into `draft`, then `publish`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.work = path / WORK
        self.draft = self.work / "new"
        self._old = self.work / "old"
        self._aside = self.work / "aside"
        self._moving = self.work / "moving"
        self._current = self.work / "current"
        self._spare = self.work / "spare"
        self._lock = FolderLock(self.work)
        self.unpublished: Path | None = None
        """Where the new files are kept, if they were finished but could not take the place of the old."""

    @contextlib.contextmanager
    def held(self, wait: float, on_wait: Callable[[], None] = lambda: None) -> Iterator["Folder"]:
        """Keep other runs out, and clear up after any that was killed."""
        self.work.mkdir(parents=True, exist_ok=True)
        with self._lock.held(wait, on_wait):
            try:
                self._settle()
                self.draft.mkdir()
                yield self
            finally:
                # What cannot be cleared up now harms no reader, and the next run tries again.
                with contextlib.suppress(OSError):
                    if self._lock.is_ours():
                        self._settle()

    def locate(self, name: str) -> Path:
        """Where a file of the folder's run is now, even if a change without links was cut short."""
        for waiting in (self._moving, self._aside):
            if any(waiting.glob("*")):
                return waiting / name if (waiting / name).exists() else self.path / name
        return self.path / name

    def _put(self, make: Callable[[Path, Path], None], source: Path, destination: Path) -> None:
        _remove(self._spare)
        make(source, self._spare)
        move(self._spare, destination)

    def _links_to_files(self) -> None:
        for entry in sorted(self.path.iterdir()):
            if entry.is_symlink() and entry.readlink() == Path(WORK, "current", entry.name):
                if entry.exists():
                    self._put(_link_or_copy, entry.resolve(), entry)
                else:
                    entry.unlink()

    def _finish_moving(self) -> None:
        """Bring in the new files if the old have all left, and otherwise bring back the old."""
        waiting = self._moving if any(self._moving.glob("*")) else self._aside
        for entry in _manifest_last(waiting):
            move(entry, self.path / entry.name)

    def _settle(self) -> None:
        """Leave one run as plain files, and remove what is left of a change."""
        self._links_to_files()
        self._finish_moving()
        sync(self.path)
        for leftover in (self._current, self._spare, self.draft, self._old, self._aside, self._moving):
            _remove(leftover)

    def _can_link(self, name: str) -> bool:
        """Try each step of the change. Windows may make a link to a folder, but will not replace one."""
        try:
            os.link(self.draft / name, self._spare)
            self._spare.unlink()
            for _ in range(2):
                os.symlink(self._old.name, self._spare, target_is_directory=True)
                os.replace(self._spare, self._current)
        except (OSError, NotImplementedError):
            return False
        return self._current.is_symlink()

    def _switch_links(self, names: Collection[str], replaced: Collection[str]) -> None:
        for name in replaced:
            _link_or_copy(self.path / name, self._old / name)
        sync(self._old)
        sync(self.work)
        for name in sorted({*names, *replaced}):
            self._put(os.symlink, Path(WORK, "current", name), self.path / name)
        sync(self.path)
        self._put(os.symlink, Path(self.draft.name), self._current)

    def _move_old_files_out(self, replaced: Collection[str]) -> None:
        self._aside.mkdir()
        for name in sorted(replaced, key=lambda name: (name != MANIFEST, name)):
            move(self.path / name, self._aside / name)
        sync(self._aside)
        sync(self.path)
        (self.draft / _DECIDED).touch()
        move(self.draft, self._moving)

    def _discard_unpublished(self) -> None:
        for earlier in self.work.glob("unpublished-*"):
            shutil.rmtree(earlier, ignore_errors=True)

    def _keep_unpublished(self) -> None:
        self._discard_unpublished()
        # A name of its own each time, since the last one may be open in Excel too.
        kept = self.work / f"unpublished-{datetime.now():%Y%m%d-%H%M%S}"
        with contextlib.suppress(OSError):
            os.replace(self.draft, kept)
            self.unpublished = kept

    def publish(self, replaced: Collection[str]) -> None:
        """Put the draft's files in the place of those named."""
        if not self._lock.is_ours():
            raise InputError(f"this run stood still for so long that another took over {self.path}")
        names = sorted(entry.name for entry in self.draft.iterdir())
        for path in (*(self.draft / name for name in names), self.draft):
            sync(path)
        self._old.mkdir()
        try:
            if self._can_link(names[0]):
                self._switch_links(names, replaced)
            else:
                self._move_old_files_out(replaced)
        except OSError:
            self._keep_unpublished()
            raise
        sync(self.work)
        self._finish_moving()
        self._discard_unpublished()
