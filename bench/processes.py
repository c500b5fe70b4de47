"""Whole commands against what any script must pay, and how they scale: ``python -m bench.processes [BOOK]``.

BOOK serves the start-up rows; by default it is a 45-bond example. Needs a system with wait4.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

IMPORTS = "import numba, pandas, matplotlib.pyplot"
FLOOR = """
import sys, pathlib, numba, pandas, pyarrow.csv, pyarrow.feather
pyarrow.set_cpu_count(1)
book, results = map(pathlib.Path, sys.argv[1:])
tables = [pyarrow.csv.read_csv(path) for path in book.glob("*.csv")]
for path in results.glob("*.arrow"):
    pyarrow.csv.write_csv(pyarrow.feather.read_table(path, memory_map=True), path.with_suffix(".copy"))
"""
AS_ARROW = """
import sys, pathlib, pyarrow.csv, pyarrow.feather
results, copies = map(pathlib.Path, sys.argv[1:])
copies.mkdir()
for path in results.glob("*.csv"):
    table = pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(block_size=2**30))
    pyarrow.feather.write_feather(table, copies / f"{path.stem}.arrow", compression="uncompressed")
"""
ONE_THREAD = {"COCO_FAST_THREADS": "1"}


def measure(*arguments, repeats=3, **variables):
    """The least wall time in seconds, and the peak memory in MB, of a Python process."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, env=os.environ | variables, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, command
        runs.append((time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)))
    return min(runs)


def program(*arguments, **how):
    return measure("-m", "coco_fast", *arguments, **how)


def row(what, ours, against, base, target, unit="s"):
    print(f"| {what} | {ours:.3g} {unit} | {against} | {base:.3g} {unit} | {ours / base:.2f}x | {target} |", flush=True)


def scenarios(scratch):
    """Every scenario has a curve of its own, so no two share a pass of the model."""
    draws, lines = random.Random(1), ["scenario,share_pct,rates_bp,rates_2y_bp,rates_10y_bp,spread_bp,cds_bp"]
    for number in range(500):
        shocks = (draws.uniform(-size, size) for size in (40, 150, 50, 50, 200, 50))
        lines.append(",".join([f"Scenario {number}", *(f"{shock:.2f}" for shock in shocks)]))
    (scratch / "scenarios.csv").write_text("\n".join(lines) + "\n")
    night = ("revalue", scratch / "example", "--out", scratch / "out", "--model", "evaluated")
    plain = program(*night)[0]
    stressed = program(*night, "--scenarios", scratch / "scenarios.csv")[0]
    row("`evaluated` night of the example with 500 scenarios", stressed, "the same without", plain, "at most 3x")


def start_up(scratch, book):
    imports = measure("-c", IMPORTS, repeats=5)[0]
    against = "importing Numba, pandas and Matplotlib"
    for models in ([], ["--model", "evaluated"]):
        night = ("revalue", book, "--out", scratch / "out", *models)
        cache = tempfile.mkdtemp(dir=scratch)
        for what, repeats, target in (("first", 1, "at most 20x"), ("later", 3, "at most 3x")):
            seconds = program(*night, repeats=repeats, NUMBA_CACHE_DIR=cache)[0]
            row(f"{what} `{' '.join(['revalue', *models])}` after installation", seconds, against, imports, target)


def against_the_floor(what, job, book, scratch, target):
    """The floor imports Numba, pandas and PyArrow, reads the book, and writes the same results from memory."""
    out, copies = scratch / f"{job}-out", scratch / f"{job}-floor"
    seconds, memory = program(job, book, "--out", out, repeats=2, **ONE_THREAD)
    measure("-c", AS_ARROW, out, copies, repeats=1)
    floor = measure("-c", FLOOR, book, copies, repeats=2)[0]
    row(f"`{job}` of {what}, one thread", seconds, "importing, reading and writing with PyArrow", floor, target)
    return seconds, memory


def whole_books(scratch):
    program("example", scratch / "large", "--bonds", 1710, "--issuers", 420, repeats=1)
    seconds, memory = against_the_floor("the example", "backtest", scratch / "example", scratch, "at most 3x")
    against_the_floor("1,710 bonds", "revalue", scratch / "large", scratch, "at most 5x")
    large = program("backtest", scratch / "large", "--out", scratch / "out", repeats=1, **ONE_THREAD)
    row("`backtest` of ten times the bonds, one thread", large[0], "the example", seconds, "at most 11x")
    row("its peak memory", round(large[1]), "the example's", round(memory), "at most 3x", "MB")


if __name__ == "__main__":
    print("| what | ours | against | its figure | ratio | target |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        program("example", scratch / "small", "--bonds", 45, "--issuers", 8, repeats=1)
        program("example", scratch / "example", repeats=1)
        start_up(scratch, sys.argv[1] if sys.argv[1:] else scratch / "small")
        scenarios(scratch)
        whole_books(scratch)
