"""Replacing one file so that a reader sees all of the old content or all of the new, on any file system."""

import contextlib
import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

PAUSES = (0.05, 0.1, 0.2, 0.5, 1.0, 1.0)
"""Seconds between tries at a file in use. Virus scanners and indexers let go within them; Excel does not."""

_NOT_OFFERED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}


def in_use(error: OSError) -> bool:
    """Whether this is how Windows, or a Windows share mounted elsewhere, refuses a file that is held open."""
    return isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY)


def move(source: Path, destination: Path) -> None:
    """``os.replace``, with patience for a program that holds either file for a moment."""
    for pause in PAUSES:
        try:
            return os.replace(source, destination)
        except OSError as error:
            if not in_use(error):
                raise
        time.sleep(pause)
    return os.replace(source, destination)


def sync(path: Path) -> None:
    """Make a file, or a folder's list of names, survive a power cut, where the file system offers that."""
    is_folder = path.is_dir()
    # Windows opens no folder, and some shares open one but refuse to flush it.
    harmless = _NOT_OFFERED | {errno.EACCES, errno.EPERM, errno.EBADF, errno.EISDIR} if is_folder else _NOT_OFFERED
    try:
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in harmless:
            raise


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to, which takes the place of ``path`` if the block ends without an error."""
    path = Path(os.path.realpath(path))  # a link stays a link
    draft = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield draft
        sync(draft)
        with contextlib.suppress(OSError):  # there may be no old file, and some shares have no modes
            shutil.copymode(path, draft)
        move(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
