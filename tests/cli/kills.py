"""Kills a backtest at random moments, again and again in one folder, and checks that each kill leaves one whole run.

    python -m tests.cli.kills [--kills 1000] [--seed 1] [--system bare_share]

Half of the kills come after a random share of a run's processor time. The change of files is over in a few
milliseconds, so the others come just before a random operation on the folder. Nothing is cleared up between kills, so
they strike the recovery from the last one too. Each run is a fork of this warmed process, so this needs POSIX.
"""

import argparse
import functools
import gc
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pytest
import typer.main
import typer.testing

import coco_fast as cf
from coco_fast.cli import running
from coco_fast.files import checkpoints
from coco_fast.files.folder import Folder
from tests.cli import faults
from tests.cli.program import QUICK, run, visible

OPERATIONS = {"open", "os.mkdir", "os.link", "os.symlink", "os.rename", "os.remove", "os.rmdir"}
VARIANTS = [("--lag", 1), ("--lag", 2, "--format", "parquet"), ("--lag", 3)]


class Victim:
    """Runs backtests into one folder, and counts the operations on it."""

    def __init__(self, book, out):
        self.book = book
        self.out = out
        self.operations = []
        self.fatal_operation = None
        sys.addaudithook(self._watch)

    def _watch(self, event, arguments):
        if event in OPERATIONS and str(self.out) in str(arguments):
            self.operations.append(event)
            if len(self.operations) == self.fatal_operation:
                os.kill(os.getpid(), signal.SIGKILL)

    def finish(self, variant):
        self.operations.clear()
        result = run("backtest", self.book, "--out", self.out, "--wait", 0, *QUICK, *variant)
        assert result.exit_code == 0, result.stderr
        return visible(self.out)

    def is_killed(self, variant, *, seconds=0.0, operation=None):
        """False if the run finished first."""
        child = os.fork()
        if child == 0:
            code = 1
            try:
                self.fatal_operation = operation
                # With no handler, the system ends the process on the spot, as for SIGKILL.
                signal.setitimer(signal.ITIMER_PROF, seconds)
                self.finish(variant)
                code = 0
            finally:
                os._exit(code)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert code in (0, -signal.SIGKILL, -signal.SIGPROF), f"the run after a kill failed with {code}"
        return code != 0


def located(out, names):
    """What `read_results` finds."""
    files = {name: Folder(out).locate(name) for name in names}
    return {name: file.read_bytes() for name, file in files.items() if file.exists()}


def kill_often(scratch, kills, seed):
    """Count what the kills left; an error at the first that left anything but one whole run."""
    chance = random.Random(seed)
    cf.write_book(cf.example_book(bonds=1, issuers=1, days=10), scratch / "book")
    victim = Victim(scratch / "book", scratch / "out")
    runs = [victim.finish(variant) for variant in VARIANTS]
    names = {name for files in runs for name in files}
    gc.freeze()
    started = time.process_time()
    victim.finish(VARIANTS[0])
    # A fork also pays for copying the memory that it touches.
    seconds = 1.5 * (time.process_time() - started)
    operations = len(victim.operations) + 10

    outcomes, last = Counter(), 0
    while outcomes.total() < kills:
        new = (last + 1) % len(VARIANTS)
        if outcomes.total() % 2:
            killed = victim.is_killed(VARIANTS[new], seconds=chance.uniform(0.001, seconds))
        else:
            killed = victim.is_killed(VARIANTS[new], operation=chance.randint(1, operations))
        found, shown = located(victim.out, names), visible(victim.out)
        assert found in (runs[last], runs[new]), f"kill {outcomes.total() + 1} left no whole run"
        assert shown.items() <= found.items(), f"kill {outcomes.total() + 1} mixed two runs"
        if killed:
            which = "the last run" if found == runs[last] else "the new run"
            outcomes[f"{which}, whole" if shown == found else f"{which}, with a part still in .coco-fast"] += 1
        last = runs.index(found)
    assert victim.finish(VARIANTS[0]) == runs[0]
    assert os.listdir(victim.out / ".coco-fast") == ["lock"]
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--system", choices=["windows_with_links", "bare_share"], help="simulate this file system")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, pytest.MonkeyPatch.context() as patch:
        # These touch no results and would be half of each run's time, so the forks inherit their answers.
        patch.setattr(running, "load_book", functools.cache(running.load_book))
        patch.setattr(checkpoints, "package_digest", functools.cache(checkpoints.package_digest))
        patch.setattr(typer.testing, "_get_command", functools.cache(typer.main.get_command))
        getattr(faults, options.system or "nothing")(patch)
        outcomes = kill_often(Path(scratch), options.kills, options.seed)
    for outcome, times in outcomes.most_common():
        print(f"{times:>6,} kills left {outcome}")
    if not options.system and not all(outcome.endswith("whole") for outcome in outcomes):
        sys.exit("with links, every kill must leave the whole run in place")


if __name__ == "__main__":
    main()
