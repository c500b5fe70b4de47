"""Windows and network shares, simulated from their documented behaviour. Each function patches this process."""

import errno
import os
import stat
from pathlib import Path

from coco_fast.files import locking, replacing


def _refusing(code, message=None):
    def refuse(*_, **__):
        raise OSError(code, message or os.strerror(code))

    return refuse


def nothing(patch):
    pass


def no_symbolic_links(patch):
    """Windows without the privilege: ERROR_PRIVILEGE_NOT_HELD."""
    patch.setattr(os, "symlink", _refusing(errno.EINVAL, "A required privilege is not held by the client"))


def no_hard_links(patch):
    patch.setattr(os, "link", _refusing(errno.EOPNOTSUPP))


def windows_with_links(patch):
    """MoveFileEx will not replace a folder, and a link to a folder counts as one."""
    real = os.replace

    def replace(source, destination):
        if os.path.isdir(destination):
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(destination))
        real(source, destination)

    patch.setattr(os, "replace", replace)


def no_folder_fsync(patch):
    real = os.fsync

    def fsync(descriptor):
        (_refusing(errno.EINVAL) if stat.S_ISDIR(os.fstat(descriptor).st_mode) else real)(descriptor)

    patch.setattr(os, "fsync", fsync)


def no_locks(patch):
    patch.setattr(locking, "_take_system_lock", _refusing(errno.ENOLCK))


def bare_share(patch):
    for fault in (no_symbolic_links, no_hard_links, no_folder_fsync, no_locks):
        fault(patch)
    patch.setattr(os, "chmod", _refusing(errno.EPERM))


def held_open(patch, path, refusals=10**9):
    """A file opened without FILE_SHARE_DELETE, as by Excel, can be read but not renamed, replaced or deleted."""
    left = iter(range(refusals))
    message = "The process cannot access the file because it is being used by another process"

    def guarded(real):
        def change(*paths, **keywords):
            if path in map(Path, paths) and next(left, None) is not None:
                raise PermissionError(errno.EACCES, message, str(paths[0]), None, str(paths[-1]))
            real(*paths, **keywords)

        return change

    for name in ("replace", "rename", "unlink"):
        patch.setattr(os, name, guarded(getattr(os, name)))
    patch.setattr(replacing, "PAUSES", [0] * len(replacing.PAUSES))
