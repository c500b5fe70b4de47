"""Whole jobs on one thread against an earlier commit: ``python -m bench.release [COMMIT or FOLDER]``.

Each side runs in a process of its own, after a small run that compiles its kernels. The sides take turns.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

RELEASE = "26bb729"
ROUNDS = 5
ROOT = Path(__file__).parents[1]

# Every tenth bond of the example, over its whole history, stands for the whole in the slow model.
TIMING = """
import json, sys, time, coco_fast as cf

def seconds(job, book, repeats, **settings):
    job(cf.example_book(bonds=12, issuers=3, days=90), threads=1, **settings)
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        rows = len(job(book, threads=1, **settings).valuations)
        times.append(time.perf_counter() - start)
    return {"first": times[0], "best": min(times), "a row": min(times) / rows}

book = cf.example_book()
sample = book.select(book.bonds["isin"][::10])
found = {"revalue": seconds(cf.revalue, book, 4), "at1": seconds(cf.backtest, sample, 1, models=["at1"])}
if sys.argv[1:]:
    found["evaluated"] = seconds(cf.backtest, book, 1, models=["evaluated"])
print(json.dumps(found))
"""


def timings(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(folder), "COCO_FAST_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-c", TIMING, *arguments], cwd=folder, env=environment))


def row(what, rounds, then, now, unit, target):
    """``then`` and ``now`` name a job and one of its figures."""
    scale = {"s": 1, "µs": 1e6}[unit]
    slow = [scale * earlier[then[0]][then[1]] for earlier, _ in rounds]
    fast = [scale * later[now[0]][now[1]] for _, later in rounds]
    ratios = [one / other for one, other in zip(slow, fast, strict=True)]
    ratio = f"**{median(ratios):.1f}x** ({min(ratios):.1f} to {max(ratios):.1f})"
    print(f"| {what} | {median(slow):.3g} {unit} | {median(fast):.3g} {unit} | {ratio} | {target} |")


def compare(earlier):
    timings(ROOT, "evaluated")  # the whole example reaches kernels that the small run does not
    rounds = [(timings(earlier), timings(ROOT, "evaluated")) for _ in range(ROUNDS)]
    print("| what | then | now | ratio | target |\n" + "|---" * 5 + "|")
    for run in ("first", "best"):
        row(f"`cf.revalue` of the example, {run} of four", rounds, ("revalue", run), ("revalue", run), "s", "10x")
    row("a row of an `at1` backtest", rounds, ("at1", "a row"), ("at1", "a row"), "µs", "3x")
    row("the same against a row of `evaluated`", rounds, ("at1", "a row"), ("evaluated", "a row"), "µs", "8x")


if __name__ == "__main__":
    earlier = sys.argv[1] if sys.argv[1:] else RELEASE
    if Path(earlier).is_dir():
        compare(Path(earlier))
    else:
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.check_output(["git", "archive", earlier, "coco_fast"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            compare(Path(folder))
