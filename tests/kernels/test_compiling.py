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
from coco_fast.kernels.compiler.jit import helper, kernel
from coco_fast.kernels.maths import exp

SHARE = {"trigger_price": 40, "rate": 0.015, "dividend_yield": 0.0345, "volatility": 0.2786, "maturity": 10}
PROBE = f"""
import coco_fast as cf
from coco_fast.kernels.barrier import trigger_probabilities as compiled
print(round(cf.trigger_probability(spot=82.6, **{SHARE}), 4), len(compiled.stats.cache_hits))
"""


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(Path(cf.__file__).parent, tmp_path / "coco_fast", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "coco_fast"


def probe(copy, **variables):
    """The Nordea trigger probability from a copy of the package, and whether its kernel came from the cache."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    output = subprocess.check_output([sys.executable, "-c", PROBE], cwd=copy.parent, env=environment, text=True).split()
    return float(output[0]), output[1] == "1"


def test_the_cache_is_used_but_never_stale_or_fatal(copy):
    assert [probe(copy), probe(copy)] == [(0.6404, False), (0.6404, True)]
    for entry in copy.rglob("*.nbc"):
        entry.write_bytes(entry.read_bytes()[:-9])
    assert probe(copy) == (0.6404, False)
    callee = copy / "kernels" / "maths.py"
    callee.write_text(callee.read_text().replace("_TAIL) * inverse", "_TAIL) * inverse * 0.5"))
    assert probe(copy)[0] != 0.6404
    assert len(list(copy.rglob("*.nbc"))) == 1


def test_with_nowhere_to_cache(copy):
    # Permissions do not bind root, so a file stands where each cache folder would be.
    blocked = copy / "kernels" / "__pycache__"
    blocked.touch()
    assert probe(copy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (0.6404, False)
    assert not list(copy.parent.rglob("*.nbc"))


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
