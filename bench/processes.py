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
import sys, pathlib, numba, scipy, pyarrow, python_calamine, typer, rich, jinja2, matplotlib, numpy, pandas
tables = [pandas.read_csv(path) for path in pathlib.Path(sys.argv[1]).glob("*.csv")]
pandas.read_parquet(sys.argv[2]).to_csv(sys.argv[3], index=False)
"""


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


def commands(scratch, book):
    out, one = scratch / "out", {"COCO_FAST_THREADS": "1"}
    for name, bonds, issuers in (("small", 45, 8), ("example", 171, 42), ("large", 1710, 420)):
        program("example", scratch / name, "--bonds", bonds, "--issuers", issuers, repeats=1)
    imports = measure("-c", IMPORTS, repeats=5)[0]
    nightly = ("revalue", book or scratch / "small", "--out", out)
    for what, repeats, target in (("first", 1, "at most 20x"), ("later", 5, "at most 3x")):
        seconds = program(*nightly, repeats=repeats, NUMBA_CACHE_DIR=str(scratch / "cache"))[0]
        row(f"{what} `revalue` after installation", seconds, "importing Numba, pandas and Matplotlib", imports, target)
    row("`revalue` of the example", program("revalue", scratch / "example", "--out", out)[0], "the same", imports, "")
    scenarios(scratch)

    program("backtest", scratch / "example", "--out", scratch / "table", "--format", "parquet", repeats=1)
    floor = measure("-c", FLOOR, scratch / "example", scratch / "table" / "valuations.parquet", scratch / "floor.csv")[
        0
    ]
    seconds, memory = program("backtest", scratch / "example", "--out", out, **one)
    row(
        "`backtest` of the example, one thread",
        seconds,
        "importing, reading and writing with pandas",
        floor,
        "at most 3x",
    )
    row("the same, every core", program("backtest", scratch / "example", "--out", out)[0], "the same", floor, "")
    large = program("backtest", scratch / "large", "--out", out, repeats=1, **one)
    row("ten times the bonds, one thread", large[0], "the example", seconds, "at most 11x")
    row("its peak memory", round(large[1]), "the example's", round(memory), "at most 3x", "MB")


if __name__ == "__main__":
    print("| what | ours | against | its figure | ratio | target |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        commands(Path(folder), sys.argv[1] if sys.argv[1:] else None)
