import subprocess
import sys

import pytest

SCRIPT = """
import importlib, pkgutil
import coco_fast.kernels
from numba.core.registry import CPUDispatcher
from typer.testing import CliRunner
from coco_fast.cli.app import app

assert CliRunner().invoke(app, ["warmup"], catch_exceptions=False).exit_code == 0
found = pkgutil.walk_packages(coco_fast.kernels.__path__, "coco_fast.kernels.")
modules = [importlib.import_module(module.name) for module in found]
kernels = {x for module in modules for x in vars(module).values() if type(x) is CPUDispatcher}
# The generator's own entry points serve only other kernels, which hold their own copy.
print(len(kernels), *sorted(x.__name__ for x in kernels if not x.signatures and not x.__module__.endswith("random")))
"""


@pytest.mark.slow
def test_warmup_leaves_no_kernel_uncompiled():
    count, *missed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split()
    assert int(count) > 30
    assert missed == []
