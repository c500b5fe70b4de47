"""Finished chunks of a job, kept until its results are published so that a broken run can resume."""

import hashlib
import json
import shutil
import zipfile
from pathlib import Path

import pyarrow as pa

from coco_fast._remote import package_digest
from coco_fast._text import arrow_column, frame_of
from coco_fast.engine.registry import outside_source
from coco_fast.engine.runner import Job, Tables
from coco_fast.files.replacing import replacing


def fingerprint(job: Job) -> str:
    """A hash of all that a chunk's tables depend on: the book, the settings and the models' code."""
    digest = hashlib.sha256(json.dumps([job.name, job.book.digest(), job.settings.as_dict()], default=str).encode())
    # A bad bond's reason names its file and row, which the book's content alone does not settle.
    digest.update(json.dumps(job.book.bonds["problem"].tolist()).encode())
    digest.update(package_digest().encode())
    for model in job.settings.models:
        digest.update(outside_source(model))
    return digest.hexdigest()


class Checkpoints:
    """A zip file of Arrow tables for each chunk, named after the job's fingerprint."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._folder, self._key = folder, fingerprint(job)[:32]
        folder.mkdir(exist_ok=True)

    def _path(self, index: int) -> Path:
        return self._folder / f"{self._key}.{index}.zip"

    def discard_foreign(self) -> int:
        """Remove chunks made from other input or left unfinished, and count the former."""
        foreign = [path for path in self._folder.iterdir() if not path.name.startswith(self._key)]
        for path in foreign:
            path.unlink()
        return sum(path.suffix == ".zip" for path in foreign)

    def holds(self, index: int) -> bool:
        """Whether the chunk is there, and passes its checksums."""
        try:
            with zipfile.ZipFile(self._path(index)) as archive:
                return archive.testzip() is None
        except Exception:  # a damaged header can raise almost anything
            return False

    def count(self) -> int:
        return sum(1 for _ in self._folder.glob(f"{self._key}.*.zip"))

    def save(self, index: int, tables: Tables) -> None:
        with replacing(self._path(index)) as draft, zipfile.ZipFile(draft, "w") as archive:
            for name, frame in tables.items():
                table = pa.table({column: arrow_column(cells) for column, cells in frame.items()})
                sink = pa.BufferOutputStream()
                options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
                with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
                    writer.write_table(table)
                archive.writestr(name, memoryview(sink.getvalue()).cast("B"))

    def load(self, index: int) -> Tables:
        with zipfile.ZipFile(self._path(index)) as archive:
            return {name: frame_of(pa.ipc.open_stream(archive.read(name)).read_all()) for name in archive.namelist()}

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
