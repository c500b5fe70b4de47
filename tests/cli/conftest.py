import shutil

import pytest

import coco_fast as cf
from tests.cli.program import QUICK, run


@pytest.fixture(scope="session")
def small_book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small_book")
    cf.write_book(cf.example_book(bonds=2, issuers=1, days=30), folder)
    return folder


@pytest.fixture(scope="session")
def small_run(small_book, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small_run")
    (folder / "mine.txt").write_text("not the program's")
    assert run("backtest", small_book, "--out", folder, *QUICK).exit_code == 0
    return folder


@pytest.fixture
def last_night(small_run, tmp_path):
    """A results folder that holds a good run."""
    return shutil.copytree(small_run, tmp_path / "out")
