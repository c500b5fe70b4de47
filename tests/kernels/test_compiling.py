import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import coco_fast as cf
from coco_fast.kernels.compiler.jit import KNOWN_NUMBA, helper, kernel
from coco_fast.kernels.maths import exp

needs_shortcuts = pytest.mark.skipif(not KNOWN_NUMBA, reason="this Numba goes the documented way")

SHARE = {"trigger_price": 40, "rate": 0.015, "dividend_yield": 0.0345, "volatility": 0.2786, "maturity": 10}
PROBE = f"""
import coco_fast as cf
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    print(round(cf.trigger_probability(spot=82.6, **{SHARE}), 4), len(compiled.buffer))
"""
# Permissions do not bind root, so the refusal is made here.
READ_ONLY = """
import os, sys
def refuse(event, arguments):
    if event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        raise PermissionError(13, "Permission denied")
sys.addaudithook(refuse)
"""
# A Numba from the future, in which importing the modules that lean on private names would fail.
NEWER_NUMBA = """
import sys, numba
numba.__version__ = "0.99.0"
sys.modules.update({f"coco_fast.kernels.compiler.{name}": None for name in ("shortcuts", "cache", "pipeline")})
"""


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(Path(cf.__file__).parent, tmp_path / "coco_fast", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "coco_fast"


def probe(copy, prelude="", **variables):
    """The Nordea trigger probability from a copy of the package, and whether its kernel came from the cache."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-c", prelude + PROBE]
    probability, compilations = subprocess.check_output(command, cwd=copy.parent, env=environment, text=True).split()
    return float(probability), compilations == "0"


def halve_the_normal_tail(copy):
    callee = copy / "kernels" / "maths.py"
    callee.write_text(callee.read_text().replace("_TAIL) * inverse", "_TAIL) * inverse * 0.5"))


@needs_shortcuts
@pytest.mark.slow
def test_the_cache_serves_a_user_who_cannot_write_and_is_never_stale_or_fatal(copy):
    assert probe(copy) == (0.6404, False)
    assert probe(copy, READ_ONLY) == (0.6404, True)
    for entry in copy.rglob("*.nbc"):
        entry.write_bytes(entry.read_bytes()[:-9])
    assert probe(copy) == (0.6404, False)
    halve_the_normal_tail(copy)
    assert probe(copy)[0] != 0.6404
    assert len(list(copy.rglob("*.nbc"))) == 1


@needs_shortcuts
@pytest.mark.slow
def test_a_read_only_numba_cache_dir_is_used(copy, tmp_path):
    assert probe(copy, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == (0.6404, False)
    assert not list(copy.rglob("*.nbc"))
    assert probe(copy, READ_ONLY, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == (0.6404, True)


@pytest.mark.slow
def test_under_a_newer_numba_the_cache_is_used_but_never_stale_or_fatal(copy):
    assert [probe(copy, NEWER_NUMBA), probe(copy, NEWER_NUMBA)] == [(0.6404, False), (0.6404, True)]
    halve_the_normal_tail(copy)
    halved, cached = probe(copy, NEWER_NUMBA)
    assert halved != 0.6404
    assert not cached
    for entry in copy.rglob("*.nbc"):
        entry.write_bytes(entry.read_bytes()[:-9])
    assert probe(copy, NEWER_NUMBA) == (halved, False)


@pytest.mark.slow
def test_with_nowhere_to_cache(copy):
    # Permissions do not bind root, so a file stands where each cache folder would be.
    blocked = copy / "kernels" / "__pycache__"
    blocked.touch()
    assert probe(copy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (0.6404, False)
    assert not list(copy.parent.rglob("*.nbc"))


@pytest.mark.slow
def test_importing_every_module_compiles_nothing():
    script = """
import importlib, pkgutil, coco_fast
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    for module in pkgutil.walk_packages(coco_fast.__path__, "coco_fast."):
        if module.name != "coco_fast.__main__":
            importlib.import_module(module.name)
    [getattr(coco_fast, name) for name in coco_fast.__all__]
print(len(compiled.buffer))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "0\n"


@needs_shortcuts
def test_misusing_an_inner_function_is_an_error_not_a_crash():
    with pytest.raises(TypeError, match="only be called from a kernel"):
        exp(1.0)
    tail = helper(lambda x: x[1:])
    with pytest.raises(Exception, match="must not return an array"):
        kernel(lambda x: tail(x)[0])(np.ones(2))


def prices(threads):
    spots = np.linspace(41, 200, 20_000)
    return cf.credit_derivative(spot=spots, **SHARE, coupon=0.07, threads=threads).price


def test_many_python_threads_get_the_same_bits():
    with ThreadPoolExecutor(4) as pool:
        assert all((result == prices(1)).all() for result in pool.map(prices, [1, 2, 3, None] * 2))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_pool_after_a_warm_call():
    warm = prices(2)
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork")) as pool:
        assert all((result == warm).all() for result in pool.map(prices, [2, 2], timeout=120))


def test_a_bad_thread_setting_is_named(monkeypatch):
    monkeypatch.setenv("COCO_FAST_THREADS", "many")
    with pytest.raises(ValueError, match="COCO_FAST_THREADS"):
        prices(None)


@needs_shortcuts
def test_kernels_ask_for_the_widest_vectors():
    @kernel
    def double(values):
        values[0] *= 2.0

    double._cache.load_overload = lambda *_: None  # code from the cache cannot be inspected
    double._cache.save_overload = lambda *_: None
    double(np.ones(1))
    assert '"prefer-vector-width"="512"' in double.inspect_llvm(double.signatures[0])
