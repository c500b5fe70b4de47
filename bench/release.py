"""Whole jobs on one thread against an earlier commit: ``python -m bench.release [COMMIT or FOLDER]``.

Each side runs in a process of its own, after a small run that compiles its kernels.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.processes import row

RELEASE = "26bb729"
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


def compare(earlier):
    then, now = timings(earlier), timings(ROOT, "evaluated")
    print("| what | then | against | now | ratio | target |\n" + "|---" * 6 + "|")
    for run in ("first", "best"):
        row(f"`cf.revalue` of the example, {run} of four", then["revalue"][run], "the same", now["revalue"][run], "10x")
    for model, target in (("at1", "3x"), ("evaluated", "8x")):
        slow, fast = 1e6 * then["at1"]["a row"], 1e6 * now[model]["a row"]
        row("a row of an `at1` backtest", slow, f"`{model}`", fast, target, "µs")


if __name__ == "__main__":
    earlier = sys.argv[1] if sys.argv[1:] else RELEASE
    if Path(earlier).is_dir():
        compare(Path(earlier))
    else:
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.check_output(["git", "archive", earlier, "coco_fast"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            compare(Path(folder))
