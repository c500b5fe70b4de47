"""Prints the rows as the Markdown table of docs/performance.md."""

import argparse
import importlib
import os
import pkgutil
import statistics
import time
from pathlib import Path

from bench.peers.harness import time_sides

COLUMNS = ("task", "ours", "best peer", "its time", "ratio", "usual peer", "its time", "ratio", "errors")


def _duration(timing):
    seconds = statistics.median(timing.seconds)
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size * 0.9995:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def _figure(ratio):
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"


def _ratio(ours, peer, target, emphasis=""):
    """The median over the rounds, with the range and the target."""
    ratios = [theirs / mine for mine, theirs in zip(ours.seconds, peer.seconds, strict=True)]
    notes = f"{_figure(min(ratios))} to {_figure(max(ratios))}"
    if target is not None:
        notes += f"; target {target:,g}"
    return f"{emphasis}{_figure(statistics.median(ratios))}x{emphasis} ({notes})"


def _error(timing):
    if timing.error is None:
        return "n/a"
    return f"{timing.error:.0e}" if timing.error else "0"


def _cells(row, clock):
    timings = time_sides([side for side in (row.ours, row.best, row.usual) if side is not None], clock)
    ours, best = timings[:2]
    cells = [row.task, _duration(ours), row.best.name, _duration(best), _ratio(ours, best, row.target, "**")]
    if row.usual is None:
        cells += ["", "", ""]
    else:
        cells += [row.usual.name, _duration(timings[2]), _ratio(ours, timings[2], row.usual_target)]
    return [*cells, " / ".join(map(_error, timings))]


def _print(cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def _arguments():
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    topics = [name for name in modules if name != "harness" and not name.startswith("_")]
    parser = argparse.ArgumentParser(prog="python -m bench.peers", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(topics)}; by default all")
    parser.add_argument("--cpu", action="store_true", help="time by CPU time, for a machine that is busy")
    parser.add_argument("--only", default="", metavar="TEXT", help="only the rows whose task holds this text")
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - set(topics):
        parser.error(f"unknown topic {', '.join(sorted(unknown))}; choose from {', '.join(topics)}")
    arguments.topics = arguments.topics or topics
    return arguments


def main():
    arguments = _arguments()
    # The libraries read these when they are first imported, which the topics do.
    for library in ("COCO_FAST_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[library] = "1"
    clock = time.process_time if arguments.cpu else time.perf_counter
    _print(COLUMNS)
    print("|---" * len(COLUMNS) + "|")
    for topic in arguments.topics:
        module = importlib.import_module(f"bench.peers.{topic}")
        for row in module.rows():
            if arguments.only.lower() in row.task.lower():
                _print(_cells(row, clock))


if __name__ == "__main__":
    main()
