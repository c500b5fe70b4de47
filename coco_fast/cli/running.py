"""Running a job from the command line into a results folder."""

import contextlib
import os
import time
import traceback
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from dataclasses import fields
from pathlib import Path
from typing import Any

import typer

from coco_fast._arguments import choice, number
from coco_fast._threads import thread_count
from coco_fast.cli import cluster, summary
from coco_fast.cli.console import progress_bar, warn
from coco_fast.cli.journal import Journal
from coco_fast.cli.plans import PLANS
from coco_fast.cli.reading import load_book
from coco_fast.engine.runner import Job, Tables
from coco_fast.engine.settings import Settings
from coco_fast.errors import InputError
from coco_fast.files.checkpoints import Checkpoints
from coco_fast.files.folder import Folder
from coco_fast.files.replacing import in_use
from coco_fast.files.results import REPORT, own_files, publish, what_it_holds
from coco_fast.files.tables_out import FORMATS, TableWriter
from coco_fast.measures.counts import Counts, counted
from coco_fast.measures.exchange import fx_qualities
from coco_fast.report.html import Report

WAIT_SECONDS = 600
FAIL_ON = ("doubtful", "nothing")
READING = ("dates", "decimal", "encoding", "duplicates", "timezone")


def _chunks(
    job: Job, saved: Checkpoints | None, executor: Executor | None, threads: int, journal: Journal
) -> Generator[Tables]:
    """Every chunk in order: from an earlier, broken run where possible."""
    indices = range(len(job.groups))
    if saved and (foreign := saved.discard_foreign()):
        journal.warning(f"{foreign} finished chunks of an earlier run were made from other input, and are not used")
    done = {index for index in indices if saved and saved.holds(index)}
    if done:
        journal.info(f"Resuming: {len(done)} of {len(indices)} chunks are already finished.")
    with contextlib.closing(job.run_chunks([i for i in indices if i not in done], executor, threads)) as fresh:
        for index in indices:
            tables = saved.load(index) if saved and index in done else next(fresh)
            if saved and index not in done:
                saved.save(index, tables)
            yield tables


def _write(
    job: Job, chunks: Iterator[Tables], draft: Path, format: str, excel: bool
) -> tuple[Counts, Tables, dict[str, Any]]:
    """Stream the valuations to their file, so that memory does not grow with the book; then write the rest."""
    counts, report, rest = Counts(), Report(job.name, job.settings.as_dict(), job.book), []
    with progress_bar(job.name) as progress, TableWriter(draft / f"valuations.{format}", format, excel=excel) as writer:
        progress(0, len(job.groups))
        for tables in chunks:
            valuations = tables.pop("valuations")
            for take in (writer.write, counts.add, report.add):
                take(valuations)
            rest.append(tables)
            progress(len(rest), len(job.groups))
    kinds, tables = {"valuations": writer.kinds}, job.finish(rest)
    for name, table in tables.items():
        with TableWriter(draft / f"{name}.{format}", format, excel=excel) as writer:
            writer.write(table)
        kinds[name] = writer.kinds
    (draft / REPORT).write_text(report.render(tables), encoding="utf-8", newline="\n")
    return counts, tables, kinds


def _why_unwritten(out: Path, error: OSError) -> str:
    reason = f"{out} cannot be written: {error.strerror or error}"
    named = [Path(name) for name in (error.filename, error.filename2) if isinstance(name, str | Path)]
    results = [path.name for path in named if path.parent == out and os.path.isfile(path)]
    if results and in_use(error):
        return f"{reason} ({results[0]}). If that file is open in another program, close it and run again."
    return f"{reason}."


def _what_is_left(folder: Folder, saved: Checkpoints | None) -> str:
    finished = saved.count() if saved else 0
    resuming = f" The same command resumes from {counted(finished, 'finished chunk')}." if finished else ""
    return what_it_holds(folder) + resuming


def _run(name: str, options: dict[str, Any], journal: Journal) -> int:
    started, out = time.monotonic(), Path(options["out"])
    settings = Settings(**{field.name: options[field.name] for field in fields(Settings) if field.name in options})
    format, threads = choice("--format", options.get("format", "csv"), FORMATS), thread_count(options.get("threads"))
    fail_on = choice("--fail-on", options.get("fail_on", "nothing"), FAIL_ON)
    wait = number("--wait", options.get("wait", WAIT_SECONDS), at_least=0)
    cluster_wait = number("--cluster-wait", options.get("cluster_wait", cluster.WAIT_SECONDS), at_least=0, at_most=1e6)
    book = load_book(options["book"], *map(options.get, READING))
    for problem in book.problems:
        journal.record(problem.severity.upper(), str(problem))
    job, inputs = PLANS[name](book, settings, options, journal)
    job.pricers  # noqa: B018 - a bad model parameter is refused before the folder is touched
    source = {"path": str(Path(options["book"]).resolve()), "reading": book.reading, "files": book.sources}
    record = {"job": job.name, "settings": job.settings.as_dict(), "seed": job.settings.seed, "format": format}
    excel = bool(options.get("excel"))
    if excel:
        record["excel"] = True
    if fail_on != "nothing":
        record["fail_on"] = fail_on
    folder, saved = Folder(out), None
    try:
        with (
            cluster.executor_at(options.get("scheduler"), cluster_wait, journal.warning) as executor,
            folder.held(wait, lambda: journal.warning(f"another run is writing to {out}; waiting")),
        ):
            own_files(out, [REPORT, f"valuations.{format}", f"metrics.{format}"])
            one_day = job.settings.end is not None and job.settings.start == job.settings.end
            saved = None if one_day else Checkpoints(folder.work / "chunks", job)
            with contextlib.closing(_chunks(job, saved, executor, threads, journal)) as chunks:
                counts, tables, kinds = _write(job, chunks, folder.draft, format, excel)
            record |= {"inputs": {"book": source, **inputs}, "counts": counts.as_dict(), "tables": kinds}
            publish(folder, record | {"problems": [str(problem) for problem in book.problems]}, journal.warning)
            if saved:
                saved.clear()
    except OSError as error:
        raise InputError(f"{_why_unwritten(out, error)} {_what_is_left(folder, saved)}") from None
    except cluster.ClusterLostError as error:
        raise InputError(f"{error}. {_what_is_left(folder, saved)}") from None

    parts = [
        summary.headline(job, counts),
        "marks" in tables and summary.marks(tables["marks"]),
        "base_totals" in tables and summary.in_base_currency(tables),
        counts.doubtful and summary.doubts(counts, tables.get("totals")),
        counts.failed and summary.failures(counts),
        summary.errors(job, tables["metrics"]),
    ]
    parts.append(f"Wrote {len(kinds)} tables and {out / REPORT} in {time.monotonic() - started:.1f} s.")
    text = "\n\n".join(str(part) for part in parts if part)
    rates = fx_qualities(tables.values())
    has_failures, has_doubts = counts.failed or "missing" in rates, counts.doubtful or "doubtful" in rates
    failed = not counts.valued or (options.get("strict") and has_failures) or (fail_on == "doubtful" and has_doubts)
    journal.info(text)
    if failed and journal.quiet:
        warn(text)
    return 1 if failed else 0


def run_command(name: str, options: dict[str, Any]) -> None:
    """Run the job, and leave with its exit code."""
    journal = Journal(bool(options.get("quiet")), options.get("log"))
    journal.record("INFO", f"started on {options['book']}")
    try:
        code = _run(name, options, journal)
    except Exception as error:
        journal.record("ERROR", str(error) if isinstance(error, InputError) else traceback.format_exc())
        journal.record("INFO", "exit 2")
        raise
    journal.record("INFO", f"exit {code}")
    raise typer.Exit(code)
