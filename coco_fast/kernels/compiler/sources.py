"""What a compiled kernel was made from, and the folders that may keep it."""

import functools
import hashlib
import os
import re
import sys
import uuid
from pathlib import Path

import numba

KERNELS = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(rb"^from coco_fast\.([\w.]+) import", re.MULTILINE)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def source_digest(path: Path) -> str:
    """A hash of a file and of every module of this package that it imports, however indirectly."""
    source = path.read_bytes()
    modules = [KERNELS.parent.joinpath(*name.decode().split(".")) for name in _OWN_IMPORT.findall(source)]
    return digest(source + "".join(source_digest(module.with_suffix(".py")) for module in modules).encode())


def _user_cache() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local"), "numba", "Cache")
    if sys.platform == "darwin":
        return Path(os.path.expanduser("~/Library/Caches"), "numba")
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")


def cache_folders(source_folder: Path) -> list[Path]:
    """In order of preference: under ``NUMBA_CACHE_DIR``, beside the source, in the user's cache folder."""
    # Two installations may share a folder, and must not clear out each other's kernels.
    installation = f"{source_folder.name}_{hashlib.sha1(os.fsencode(source_folder)).hexdigest()}"
    chosen = [Path(numba.config.CACHE_DIR, installation)] if numba.config.CACHE_DIR else []
    return [*chosen, source_folder / "__pycache__", _user_cache() / installation]


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`, which on Windows tries a refused folder again and again.
        trial = folder / f"{uuid.uuid4().hex}.tmp"
        trial.touch()
        trial.unlink()
    except OSError:
        return False
    return True


@functools.cache
def writable_folder(source_folder: Path) -> Path | None:
    """The first of `cache_folders` that this user can write to."""
    return next(filter(_can_write, cache_folders(source_folder)), None)


@functools.cache
def readable_folders(source_folder: Path) -> list[Path]:
    """`writable_folder`, and any that another user has filled and this one can only read."""
    own = writable_folder(source_folder)
    present = filter(os.path.isdir, cache_folders(source_folder))
    return [folder for folder in present if folder == own or not _can_write(folder)]
