"""Prints the comparisons as a Markdown table: for each, the run with the median ratio, and the ratio's range."""

import importlib
import os
import pkgutil
import sys
from pathlib import Path

RUNS = 3


def _duration(seconds):
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def _ratio(row):
    return f"{row.ratio:,.0f}" if row.ratio >= 100 else f"{row.ratio:.3g}"


def _error(error):
    return "" if error is None else f"{error:.0e}"


def main(chosen):
    for library in ("COCO_FAST_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[library] = "1"
    topics = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    topics = [topic for topic in topics if topic != "harness" and not topic.startswith("_")]
    if unknown := set(chosen) - set(topics):
        sys.exit(f"unknown topic {', '.join(sorted(unknown))}; choose from {', '.join(topics)}")
    print("| task | peer | ours | peer's | ratio | target | our error | peer's error |\n" + "|---" * 8 + "|")
    for topic in chosen or topics:
        module = importlib.import_module(f"bench.peers.{topic}")
        for runs in zip(*[list(module.comparisons()) for _ in range(RUNS)], strict=True):
            least, *_, most = runs = sorted(runs, key=lambda run: run.ratio)
            row = runs[RUNS // 2]
            ratio = f"**{_ratio(row)}x** ({_ratio(least)} to {_ratio(most)})"
            target = "" if row.target is None else f"{row.target:,g}x"
            times = f"{_duration(row.our_seconds)} | {_duration(row.peer_seconds)}"
            errors = f"{_error(row.our_error)} | {_error(row.peer_error)}"
            print(f"| {row.task} | {row.peer} | {times} | {ratio} | {target} | {errors} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
