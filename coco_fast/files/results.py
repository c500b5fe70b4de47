"""The stored form of a run: its tables, its report, and ``run.json``, which lists and describes them."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from coco_fast._version import __version__
from coco_fast.engine.results import Results
from coco_fast.errors import InputError
from coco_fast.files.folder import Folder
from coco_fast.files.tables_out import read_table

FORMAT_VERSION = 1
MANIFEST, REPORT = "run.json", "report.html"
_KEYS = {"format_version": int, "job": str, "settings": dict, "format": str, "tables": dict, "files": dict}


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def read_manifest(path: Path) -> dict[str, Any]:
    """``run.json``, given itself or its folder."""
    path = path / MANIFEST if path.is_dir() else path
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except ValueError:
        manifest = None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade coco-fast, which reads up to {FORMAT_VERSION}")
    whole = version is not None and all(isinstance(manifest.get(key), kind) for key, kind in _KEYS.items())
    if not whole or any(Path(name).name != name or name.startswith(".") for name in manifest["files"]):
        raise InputError(f"{path} is damaged, or was not written by coco-fast")
    return manifest


def read_results(folder: str | PathLike[str]) -> Results:
    """Open the results that ``--out`` wrote, with every number exactly as it was computed.

    Raises
    ------
    InputError
        If a table is missing or differs from the one that ``run.json`` describes.
    """
    folder = Path(folder)
    manifest, tables = read_manifest(folder / MANIFEST), {}
    for name, kinds in manifest["tables"].items():
        path = folder / f"{name}.{manifest['format']}"
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None
        if hashlib.sha256(content).hexdigest() != manifest["files"].get(path.name):
            raise InputError(f"{path} has changed since the run wrote it")
        tables[name] = read_table(content, manifest["format"], kinds)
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
            shutil.copy2(path, kept)
            tell(f"{path} was edited after the last run; that version is kept as {kept.name}")
    folder.publish(own)
