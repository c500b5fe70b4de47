import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

import coco_fast as cf
from coco_fast.engine import runner
from coco_fast.files.folder import Folder
from tests.cli.program import QUICK, run, visible

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    cf.write_book(cf.example_book(bonds=18, issuers=3, days=60), folder)
    return folder


@pytest.fixture(scope="module")
def good(book, tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    (folder / "mine.txt").write_text("not the program's")
    assert run("backtest", book, "--out", folder, *QUICK).exit_code == 0
    return folder


@pytest.fixture
def out(good, tmp_path):
    return shutil.copytree(good, tmp_path / "out")


def break_chunk(monkeypatch, number):
    calls, real = [], runner.run_chunk

    def counted(chunk):
        calls.append(chunk)
        if len(calls) == number:
            raise RuntimeError("power cut")
        return real(chunk)

    monkeypatch.setattr(runner, "run_chunk", counted)
    return calls


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_a_kill_at_any_moment_leaves_one_whole_run(book, good, tmp_path):
    subprocess.run([sys.executable, "-m", "tests.cli.killer", book, good, tmp_path], cwd=ROOT, check=True, timeout=300)
    old, new, killed = visible(good), visible(tmp_path / "finished"), sorted(tmp_path.glob("killed-*"))
    assert len(killed) >= 20
    assert [visible(folder) in (old, new) for folder in killed] == [True] * len(killed)
    assert (visible(killed[0]), visible(killed[-1])) == (old, new)
    for folder in killed[::3]:
        assert run("backtest", book, "--out", folder, *QUICK).exit_code == 0
        assert visible(folder) == old
        assert [path.name for path in folder.rglob("*") if path.is_symlink() or path.parent != folder] == ["lock"]


def test_every_step_of_the_change_shows_one_whole_run(tmp_path, monkeypatch):
    old, new, seen = {"a": b"1", "b": b"1"}, {"b": b"2", "c": b"2"}, []

    def watched(real, *arguments, **keywords):
        real(*arguments, **keywords)
        seen.append(visible(tmp_path))

    for name in ("replace", "unlink", "link", "symlink"):
        monkeypatch.setattr(os, name, partial(watched, getattr(os, name)))
    for files, replaced in ((old, []), (new, old)):
        with Folder(tmp_path).held(0) as folder:
            for name, content in files.items():
                (folder.draft / name).write_bytes(content)
            folder.publish(replaced)
    states = [[{}, old, new].index(state) for state in seen]
    assert states == sorted(states)
    assert set(states) == {0, 1, 2}


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
def test_a_failed_write_keeps_the_last_results(book, good, out):
    limited = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (60000, 60000)); import coco_fast.__main__"
    arguments = ["backtest", book, "--out", out, "--lag", "2", "--model", "credit"]
    result = subprocess.run([sys.executable, "-c", limited, *arguments], capture_output=True, text=True)
    assert result.returncode == 2
    assert "cannot be written" in result.stderr
    assert "Traceback" not in result.stderr
    assert visible(out) == visible(good)


@pytest.mark.slow
def test_two_runs_take_turns(book, good, out):
    command = [sys.executable, "-m", "coco_fast", "backtest", book, "--out", out, "--model", "credit", "--lag"]
    with ThreadPoolExecutor(2) as pool, Folder(out).held(0):
        runs = [subprocess.Popen([*command, lag], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) for lag in "23"]
        assert all(b"waiting" in line for line in pool.map(lambda process: process.stderr.readline(), runs))
        refused = run("backtest", book, "--out", out, "--wait", 0, *QUICK)
        assert (refused.exit_code, visible(out)) == (2, visible(good))
    assert [(process.communicate()[1], process.returncode) for process in runs] == [(b"", 0)] * 2
    assert cf.read_results(out).settings["lag"] in (2, 3)


def test_a_broken_backtest_resumes(book, good, tmp_path, monkeypatch):
    calls = break_chunk(monkeypatch, 3)
    with pytest.raises(RuntimeError, match="power cut"):
        run("backtest", book, "--out", tmp_path, *QUICK)
    damaged = sorted(tmp_path.rglob("*.zip"))[0]
    damaged.write_bytes(damaged.read_bytes()[:900] + b"xxxx" + damaged.read_bytes()[904:])
    assert "Resuming: 1 of 3" in run("backtest", book, "--out", tmp_path, *QUICK).stdout
    assert len(calls) == 5
    assert visible(tmp_path).items() <= visible(good).items()


@pytest.mark.parametrize("change", ["settings", "book"])
def test_chunks_from_other_input_are_refused(book, good, tmp_path, monkeypatch, change):
    other = shutil.copytree(book, tmp_path / "book")
    if change == "book":
        (other / "prices.csv").unlink()
    break_chunk(monkeypatch, 3)
    with pytest.raises(RuntimeError, match="power cut"):
        run("backtest", other, "--out", tmp_path / "out", "--lag", 9 if change == "settings" else 1, *QUICK)
    assert "made from other input" in run("backtest", book, "--out", tmp_path / "out", *QUICK).stderr
    assert visible(tmp_path / "out").items() <= visible(good).items()


@pytest.mark.parametrize("name", ["report.html", "run.json", "calls.csv"])
def test_someone_elses_file_is_never_replaced(book, tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = run("backtest", book, "--out", tmp_path, *QUICK)
    assert (result.exit_code, visible(tmp_path)) == (2, {name: b"mine"})
    assert name in result.stderr


def test_an_edited_result_is_kept(book, out):
    (out / "metrics.csv").write_text("my notes")
    with pytest.raises(ValueError, match=r"metrics\.csv has changed"):
        cf.read_results(out)
    assert "edited" in run("backtest", book, "--out", out, *QUICK).stderr
    assert [path.read_text() for path in out.glob("metrics.edited-*.csv")] == ["my notes"]


def test_the_same_input_gives_the_same_bytes(book, good, out):
    assert run("backtest", book, "--out", out, "--model", "credit", "--threads", 2).exit_code == 0
    assert visible(out) == visible(good)


def test_run_json_repeats_a_run(book, good, tmp_path):
    assert run("repeat", good / "run.json", "--out", tmp_path / "again").exit_code == 0
    assert visible(tmp_path / "again").items() <= visible(good).items()
    moved = shutil.copytree(book, tmp_path / "book")
    (moved / "fx.csv").unlink()
    result = run("repeat", good, "--out", tmp_path / "again", "--book", moved)
    assert (result.exit_code, "fx.csv" in result.stderr) == (2, True)
