"""The stored form of a run: its tables, its report, and ``run.json``, which lists and describes them."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from coco_fast._paths import path_argument
from coco_fast._version import __version__
from coco_fast.engine.results import Results
from coco_fast.errors import InputError
from coco_fast.files.folder import MANIFEST, Folder
from coco_fast.files.tables_out import read_table

FORMAT_VERSION = 1
REPORT = "report.html"
_KEYS = {"format_version": int, "job": str, "settings": dict, "format": str, "tables": dict, "files": dict}


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _is_plain_name(name: str) -> bool:
    return bool(name) and Path(name).name == name and not name.startswith(".") and "\0" not in name


def read_manifest(path: Path) -> dict[str, Any]:
    """``run.json``, given itself or its folder."""
    path = Folder(path).locate(MANIFEST) if os.path.isdir(path) else path
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError):
        manifest = None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade coco-fast, which reads up to {FORMAT_VERSION}")
    whole = version is not None and all(isinstance(manifest.get(key), kind) for key, kind in _KEYS.items())
    if not whole or not all(map(_is_plain_name, manifest["files"])):
        raise InputError(f"{path} is damaged, or was not written by coco-fast")
    return manifest


def read_results(folder: str | PathLike[str]) -> Results:
    """Open the results that ``--out`` wrote, with every number exactly as it was computed.

    Parameters
    ----------
    folder
        The folder that was given as ``--out``.

    Returns
    -------
    Results
        The job's tables and settings.

    Raises
    ------
    InputError
        If a table is missing or differs from the one that ``run.json`` describes.
    """
    stored = Folder(path_argument("folder", folder))
    manifest, tables = read_manifest(stored.locate(MANIFEST)), {}
    for name, kinds in manifest["tables"].items():
        file_name = f"{name}.{manifest['format']}"
        if file_name not in manifest["files"]:
            raise InputError(f"{stored.path / MANIFEST} is damaged: it lists no file for the table {name!r}")
        path = stored.locate(file_name)
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None
        if hashlib.sha256(content).hexdigest() != manifest["files"].get(path.name):
            raise InputError(f"{path} has changed since the run wrote it")
        try:
            tables[name] = read_table(content, manifest["format"], kinds)
        except (ValueError, TypeError, KeyError, AttributeError):
            raise InputError(f"{stored.path / MANIFEST} is damaged: it does not describe {path.name}") from None
    return Results(manifest["job"], manifest["settings"], tables)


def own_files(folder: Path, wanted: Iterable[str]) -> dict[str, str]:
    """The files of the run now in the folder, with their hashes; an error if a wanted name is someone else's."""
    own = {}
    if (folder / MANIFEST).exists():
        try:
            own = read_manifest(folder)["files"] | {MANIFEST: sha256(folder / MANIFEST)}
        except InputError as error:
            raise InputError(f"{error}; move it, or choose another --out") from None
    own = {name: digest for name, digest in own.items() if (folder / name).is_file()}
    for name in wanted:
        if name not in own and ((folder / name).exists() or (folder / name).is_symlink()):
            raise InputError(f"{folder / name} is not from an earlier run; move it, or choose another --out")
    return own


def _is_as_written(path: Path, digest: str) -> bool:
    try:
        return sha256(path) == digest
    except OSError:
        return False


def what_it_holds(folder: Folder) -> str:
    """Sentences on the state of a folder after a failure, from looking at it, and on how to recover."""
    kept = f" This run's results are in {folder.unpublished}." if folder.unpublished else ""
    manifest = folder.locate(MANIFEST)
    try:
        if not os.path.lexists(manifest):
            return f"There is no finished run in {folder.path}.{kept}"
        files = read_manifest(manifest)["files"] | {MANIFEST: sha256(manifest)}
    except (InputError, OSError):
        return f"What {folder.path} holds is unknown, because its {MANIFEST} cannot be read.{kept}"
    written = datetime.fromtimestamp(manifest.stat().st_mtime)
    run = f"the run written at {written:%Y-%m-%d %H:%M:%S}"
    if away := [name for name in files if folder.locate(name) != folder.path / name]:
        rest = f"The rest ({', '.join(away)}) is in {folder.locate(away[0]).parent}"
        return f"{folder.path} holds only part of {run}. {rest}; move it up, or run again, which does so first.{kept}"
    if changed := [name for name, digest in files.items() if not _is_as_written(folder.path / name, digest)]:
        return f"{folder.path} holds {run}, but for {', '.join(changed)}: edited, missing or unreadable.{kept}"
    return f"{folder.path} holds {run}, whole.{kept}"


def publish(folder: Folder, record: dict[str, Any], tell: Callable[[str], None]) -> None:
    """Describe the draft's files in ``run.json``, and put them all in the place of the earlier run."""
    files = {path.name: sha256(path) for path in sorted(folder.draft.iterdir())}
    manifest = {"format_version": FORMAT_VERSION, "package_version": __version__, **record, "files": files}
    (folder.draft / MANIFEST).write_text(json.dumps(manifest, indent=2, default=str) + "\n", encoding="utf-8")
    own = own_files(folder.path, files)
    for name, digest in own.items():
        path = folder.path / name
        if (found := sha256(path)) != digest:
            kept = path.with_stem(f"{path.stem}.edited-{found[:8]}")
            shutil.copyfile(path, kept)
            tell(f"{path} was edited after the last run; that version is kept as {kept.name}")
    folder.publish(own)
