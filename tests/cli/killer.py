"""A script: kills a backtest at many moments, each time over good results, and keeps every folder as the kill left it.

Usage: killer.py BOOK GOOD SCRATCH. It forks, so it runs in a process of its own.
"""

import os
import shutil
import signal
import sys
from pathlib import Path

from tests.cli.program import run

CHANGES = {"open", "os.mkdir", "os.link", "os.symlink", "os.rename", "os.remove", "os.rmdir"}
book, good, scratch = map(Path, sys.argv[1:])
steps, fatal_step = [], None


def watch(event, arguments):
    if event in CHANGES and str(scratch / "out") in str(arguments):
        steps.append(event)
        if len(steps) == fatal_step:
            os.kill(os.getpid(), signal.SIGKILL)


def backtest(step):
    global fatal_step
    shutil.copytree(good, scratch / "out")
    steps.clear()
    fatal_step = step
    run(
        "backtest",
        book,
        "--out",
        scratch / "out",
        "--lag",
        2,
        "--model",
        "credit",
        "--format",
        "parquet",
        "--threads",
        1,
    )


sys.addaudithook(watch)
backtest(None)
first_link, total = steps.index("os.link"), len(steps)
(scratch / "out").rename(scratch / "finished")
for moment in sorted({*range(1, first_link, first_link // 10), *range(first_link, total, (total - first_link) // 14)}):
    if (child := os.fork()) == 0:
        backtest(moment)
        os._exit(0)
    assert os.waitpid(child, 0)[1] == signal.SIGKILL
    (scratch / "out").rename(scratch / f"killed-{moment:03d}")
