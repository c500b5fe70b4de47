"""The two other ways to run kernels: under a Numba that is not known, and with the compiler off."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import coco_fast as cf
from coco_fast.engine.registry import built_in_names

KERNELS = Path(cf.__file__).parent / "kernels"
GUARDED = {"shortcuts", "cache", "pipeline", "inference", "variables", "lowering", "linking"}
DOCUMENTED_MODULES = {"numba", "numba.extending"}

# A vector of lanes, an inner function that returns a view, and a kernel that calls a kernel.
SAMPLE = """
import numpy as np
from coco_fast.kernels.compiler.jit import expanded, kernel
from coco_fast.kernels.compiler.lanes import every, if_above, lane_array, load, magnitude, multiply_add, store
from coco_fast.kernels.maths import log_in_range
from coco_fast.kernels.random import fill_normals, fill_uniforms

@kernel
def fill_exponentials(source, step, stream, out):
    fill_uniforms(source, step, stream, out)
    for i in range(len(out)):
        out[i] = -log_in_range(out[i])

@expanded
def tail(values):
    return values[1:]

@kernel
def in_lanes(room, zero):
    before = load(room, 0, 1)
    after = before
    after += 1.0
    store(room, 0, 1, multiply_add(magnitude(before), if_above(after, 0.0, after, 5.0), every(0.5)))
    return tail(room[0])[0, 0], 1.0 / zero

room, waits, normals = lane_array(1, 2), np.empty(8), np.empty(8)
room[:] = -3.0
fill_exponentials((7, 4, 1), 2, 3, waits)
fill_normals((7, 4, -1), 2, 3, normals)
figures = [*in_lanes(room, 0.0), *waits, *normals]
"""


def imports_of(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_only_the_guarded_modules_use_numbas_private_names():
    guarded = {f"coco_fast.kernels.compiler.{name}" for name in GUARDED}
    for path in KERNELS.parent.rglob("*.py"):
        if path.parent.name == "compiler" and path.stem in GUARDED:
            continue
        source = path.read_text("utf-8")
        if "numba" in source or "compiler." in source:
            modules = set(imports_of(ast.parse(source)))
            assert {name for name in modules if name.startswith("numba")} <= DOCUMENTED_MODULES, path
            assert not modules & guarded, path
            assert "numba.core" not in source, path


def test_every_intrinsic_has_a_plain_version():
    for path in KERNELS.rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            decorators = [ast.unparse(decorator) for decorator in getattr(node, "decorator_list", [])]
            if "intrinsic" in decorators:
                assert decorators[0].startswith("interpreted_as("), f"{path.name}: {node.name}"


@pytest.mark.slow
def test_all_three_ways_give_the_same_figures():
    compiled = {}
    exec(SAMPLE, compiled)
    assert compiled["figures"][:2] == [15.5, np.inf]
    for prelude, variables in [
        ("import numba; numba.__version__ = '0.99.0'", {}),
        ("", {"NUMBA_DISABLE_JIT": "1"}),
    ]:
        script = f"{prelude}\n{SAMPLE}\nprint(*figures)"
        printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | variables)
        # Normals are drawn in single precision, where a fused multiply-add shows.
        np.testing.assert_allclose([float(word) for word in printed.split()], compiled["figures"], rtol=1e-5)


def write_small_book(folder, model):
    """One bond with CDS quotes and CET1 ratios, and a short life: a perpetual's grids take the interpreter long."""
    if model == "relative-value":  # It has no grid, and needs peers.
        cf.write_book(cf.example_book(bonds=6, issuers=2, days=30), folder)
        return
    cf.write_book(cf.example_book(bonds=1, issuers=1, days=30), folder)
    terms = pd.read_csv(folder / "bonds.csv")
    issued = pd.Timestamp(terms["issue_date"].iloc[0])
    terms["first_call_date"] = f"{issued + pd.DateOffset(years=1):%Y-%m-%d}"
    terms["maturity_date"] = f"{issued + pd.DateOffset(years=2):%Y-%m-%d}"
    terms.to_csv(folder / "bonds.csv", index=False)


@pytest.mark.slow
@pytest.mark.parametrize("model", built_in_names("pricer"))
def test_a_small_book_is_valued_with_the_compiler_off(model, tmp_path):
    small_book, out = tmp_path / "book", tmp_path / "out"
    write_small_book(small_book, model)
    book = cf.read_book(small_book)
    last = f"{book.shares['date'].max():%Y-%m-%d}"
    command = [sys.executable, "-m", "coco_fast", "backtest", small_book, "--out", out, "--from", last]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ended = subprocess.run([*command, "--model", model], env=environment, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
    plain = cf.read_results(out).valuations
    assert list(plain["status"]) == ["ok"] * len(book.bonds)
    pd.testing.assert_frame_equal(plain, cf.backtest(book, models=[model], start=last).valuations, rtol=1e-7)
