import operator
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import Executor, Future
from pathlib import Path

import pytest

import coco_fast as cf
from coco_fast._remote import with_same_code

WORKER = """
import pickle, sys
function, arguments = pickle.load(sys.stdin.buffer)
try:
    outcome = function(*arguments)
except Exception as error:
    outcome = error
pickle.dump(outcome, sys.stdout.buffer)
"""


class OtherInstallation(Executor):
    """Runs each task in a new interpreter that has a copy of the package, and nothing else."""

    def __init__(self, package, prelude=""):
        self.command = [sys.executable, "-S", "-E", "-B", "-c", prelude + WORKER]
        self.folder = package.parent

    def submit(self, function, *arguments):
        output = subprocess.check_output(self.command, input=pickle.dumps((function, arguments)), cwd=self.folder)
        outcome, future = pickle.loads(output), Future()
        (future.set_exception if isinstance(outcome, Exception) else future.set_result)(outcome)
        return future


@pytest.fixture
def package(tmp_path):
    import lazy_loader

    for module in (cf, lazy_loader):
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(module.__file__).parent, tmp_path / module.__name__, ignore=skipped)
    return tmp_path / "coco_fast"


def add_on(package, prelude=""):
    return with_same_code(OtherInstallation(package, prelude)).submit(operator.add, 1, 2).result()


def test_the_same_code_with_windows_line_endings_is_accepted(package):
    source = package / "errors.py"
    source.write_bytes(source.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert add_on(package) == 3


def test_another_version_is_refused(package):
    (package / "_version.py").write_text('__version__ = "0.0.7"\n')
    with pytest.raises(cf.InputError, match=f"has coco-fast 0.0.7, but this run has version {cf.__version__}"):
        add_on(package)


@pytest.mark.parametrize("removed", ["_remote.py", ""])
def test_a_version_from_before_the_check_or_none_is_refused(package, removed):
    (os.unlink if removed else shutil.rmtree)(package / removed)
    with pytest.raises(cf.InputError, match="an older version of coco-fast, or none"):
        add_on(package)


def test_a_worker_that_was_not_restarted_after_an_update_is_refused(package):
    update = "import coco_fast, os, time; time.sleep(0.05); os.utime('coco_fast/errors.py'); time.sleep(0.05)"
    with pytest.raises(cf.InputError, match="Restart it"):
        add_on(package, update)
