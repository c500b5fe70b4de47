import errno
import os
import shutil

import pytest

import coco_fast as cf
from tests.cli import faults
from tests.cli.program import QUICK, run, visible


def tonight(book, out, *more):
    return run("backtest", book, "--out", out, "--lag", 2, *QUICK, *more)


@pytest.mark.parametrize("fault", [faults.windows_with_links, faults.bare_share])
def test_results_are_replaced(small_book, small_run, last_night, monkeypatch, fault):
    fault(monkeypatch)
    result = tonight(small_book, last_night, "--format", "parquet")
    assert (result.exit_code, result.stderr) == (0, "")
    assert not list(last_night.glob("*.csv"))
    assert cf.read_results(last_night).settings["lag"] == 2
    assert (last_night / "mine.txt").exists()
    assert os.listdir(last_night / ".coco-fast") == ["lock"]


@pytest.mark.parametrize("links", [faults.nothing, faults.no_symbolic_links])
def test_a_file_open_in_excel_costs_neither_run(small_book, small_run, last_night, links):
    with pytest.MonkeyPatch.context() as patch:
        links(patch)
        faults.held_open(patch, last_night / "valuations.csv")
        result = tonight(small_book, last_night)
    assert result.exit_code == 2
    assert visible(last_night) == visible(small_run)
    assert "(valuations.csv). If that file is open in another program" in result.stderr
    assert ", whole." in result.stderr
    [kept] = (last_night / ".coco-fast").glob("unpublished-*")
    assert f"results are in {kept}" in result.stderr
    assert cf.read_results(kept).settings["lag"] == 2

    assert tonight(small_book, last_night).exit_code == 0
    assert os.listdir(last_night / ".coco-fast") == ["lock"]


def test_a_share_that_drops_out_half_way_is_described_truly(small_book, last_night, monkeypatch):
    real = os.replace

    def replace(source, destination):
        if destination == last_night / "report.html":
            raise OSError(errno.EIO, "Input/output error")
        real(source, destination)

    faults.no_symbolic_links(monkeypatch)
    monkeypatch.setattr(os, "replace", replace)
    result = tonight(small_book, last_night)
    assert result.exit_code == 2
    assert "holds only part of" in result.stderr
    assert f"(report.html, valuations.csv, run.json) is in {last_night / '.coco-fast' / 'moving'}" in result.stderr
    assert "whole" not in result.stderr
    assert cf.read_results(last_night).settings["lag"] == 2


def test_a_failure_does_not_call_missing_or_edited_results_whole(small_book, last_night, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (last_night / "metrics.csv").write_text("my notes")
    monkeypatch.setattr(os, "fsync", full)
    assert "but for metrics.csv" in tonight(small_book, last_night).stderr
    assert "There is no finished run in" in tonight(small_book, tmp_path / "new").stderr


def test_a_single_table_is_replaced_on_a_bare_share(small_book, tmp_path, monkeypatch):
    folder = shutil.copytree(small_book, tmp_path / "book")
    faults.bare_share(monkeypatch)
    assert run("curves", folder, "--out", tmp_path / "curves.csv").exit_code == 0
    assert run("curves", folder, "--out", tmp_path / "curves.csv").exit_code == 0
