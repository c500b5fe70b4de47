"""Reading files that another program may be writing."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, TypeVar

from coco_fast.files.parquet import part_files

Result = TypeVar("Result")

PAUSES = (0.1, 0.5, 1.5)
"""The seconds to wait before each further reading."""
KEPT_CHANGING = "the file changed each time that it was read, so it may be incomplete; run again once it is written"
_QUIET_SECONDS = 0.25


class _FileState(NamedTuple):
    inode: int
    size: int
    modified_ns: int
    changed_ns: int


def read_steadily(
    paths: Callable[[], Iterable[Path]], read: Callable[[], Result], looks_unfinished: Callable[[Result], bool]
) -> tuple[Result, list[Path]]:
    """Read until no file changed meanwhile. Also returns the files that were still changing at the last try.

    A writer may stand still in mid-line, so what looks unfinished and was written just now gets a moment to move.
    """
    pauses = list(PAUSES)
    while True:
        before = _state(paths())
        result = read()
        if looks_unfinished(result):
            newest = max((file.modified_ns for files in before.values() for file in files), default=0) / 1e9
            time.sleep(min(max(newest + _QUIET_SECONDS - time.time(), 0), _QUIET_SECONDS))
        after = _state(paths())
        changed = sorted(path for path in before | after if before.get(path) != after.get(path))
        if not changed or not pauses:
            return result, changed
        del result
        time.sleep(pauses.pop(0))


def _state(paths: Iterable[Path]) -> dict[Path, list[_FileState]]:
    state = {}
    for path in paths:
        try:
            files = [file.stat() for file in (part_files(path) if path.is_dir() else [path])]
        except (OSError, ValueError):
            files = []
        state[path] = [_FileState(file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns) for file in files]
    return state
