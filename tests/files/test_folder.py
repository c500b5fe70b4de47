import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from coco_fast.errors import InputError
from coco_fast.files import locking
from coco_fast.files.folder import Folder
from tests.cli import faults
from tests.cli.program import visible

OLD = {"a": b"old a", "b": b"old b", "run.json": b"old run"}
NEW = {"b": b"new b", "c": b"new c", "run.json": b"new run"}
SYSTEMS = [
    faults.nothing,
    faults.no_symbolic_links,
    faults.no_hard_links,
    faults.windows_with_links,
    faults.no_folder_fsync,
    faults.no_locks,
    faults.bare_share,
]


def publish(path, files, replaced=()):
    with Folder(path).held(0) as folder:
        for name, content in files.items():
            (folder.draft / name).write_bytes(content)
        folder.publish(replaced)


def located(path):
    found = {name: Folder(path).locate(name) for name in OLD | NEW}
    return {name: file.read_bytes() for name, file in found.items() if file.exists()}


def copy_as_a_zip_does(source, destination):
    """Links are followed; broken links and empty folders are dropped."""
    for parent, _, names in os.walk(source, followlinks=True):
        for file in (source / parent / name for name in names):
            if file.exists():
                (destination / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, destination / file.relative_to(source))


def copies_at_every_step(system, path, copy):
    """Replace OLD by NEW, and copy the folder after each change to it: what a kill there would leave."""
    publish(path, OLD)
    copies = []

    def watched(real, *arguments, **keywords):
        real(*arguments, **keywords)
        if str(path.parent / "copy") not in str(arguments):
            copies.append(path.parent / f"copy{len(copies)}")
            copy(path, copies[-1])

    with pytest.MonkeyPatch.context() as patch:
        system(patch)
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(os, name, partial(watched, getattr(os, name)))
        publish(path, NEW, OLD)
    return copies


@pytest.mark.parametrize("system", SYSTEMS)
def test_every_system_ends_with_the_new_run_and_nothing_else(tmp_path, monkeypatch, system):
    system(monkeypatch)
    publish(tmp_path, OLD)
    publish(tmp_path, NEW, OLD)
    assert visible(tmp_path) == NEW
    assert [path.name for path in tmp_path.rglob("*") if path.is_symlink() or path.parent != tmp_path] == ["lock"]


@pytest.mark.parametrize(
    ("system", "copy"),
    [
        (faults.nothing, partial(shutil.copytree, symlinks=True)),
        (faults.nothing, copy_as_a_zip_does),
        (faults.no_symbolic_links, shutil.copytree),
        (faults.no_symbolic_links, copy_as_a_zip_does),
    ],
)
def test_a_copy_of_a_folder_killed_at_any_step_recovers_to_one_run(tmp_path, system, copy):
    outcomes = []
    for killed in copies_at_every_step(system, tmp_path / "out", copy):
        whole = located(killed)
        outcomes.append([OLD, NEW].index(whole))
        assert visible(killed).items() <= whole.items()
        if system is faults.nothing or "run.json" in visible(killed):
            assert visible(killed) == whole
        with Folder(killed).held(0):
            assert visible(killed) == whole
        assert os.listdir(killed / ".coco-fast") == ["lock"]
    assert outcomes == sorted(outcomes)
    assert set(outcomes) == {0, 1}


@pytest.mark.parametrize("name", OLD)
@pytest.mark.parametrize("system", [faults.nothing, faults.windows_with_links, faults.bare_share])
def test_any_file_held_open_leaves_the_old_run(tmp_path, monkeypatch, system, name):
    publish(tmp_path, OLD)
    system(monkeypatch)
    faults.held_open(monkeypatch, tmp_path / name)
    with pytest.raises(PermissionError):
        publish(tmp_path, NEW, OLD)
    assert visible(tmp_path) == OLD


def test_a_file_held_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    publish(tmp_path, OLD)
    faults.no_symbolic_links(monkeypatch)
    faults.held_open(monkeypatch, tmp_path / "b", refusals=3)
    publish(tmp_path, NEW, OLD)
    assert visible(tmp_path) == NEW


def test_without_locks_runs_still_take_turns(tmp_path, monkeypatch):
    faults.no_locks(monkeypatch)
    monkeypatch.setattr(locking, "_POLL_SECONDS", 0.005)
    inside = []

    def visit(number):
        with Folder(tmp_path).held(60):
            inside.append(number)
            time.sleep(0.002)
            alone = inside == [number]
            inside.remove(number)
        return alone

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(visit, range(24)))


def test_a_machine_with_locks_waits_for_one_without(tmp_path):
    first = Folder(tmp_path).held(0)
    with pytest.MonkeyPatch.context() as patch:
        faults.no_locks(patch)
        first.__enter__()
    with pytest.raises(InputError, match="another run is still writing"):
        publish(tmp_path, NEW)
    first.__exit__(None, None, None)
    publish(tmp_path, NEW)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows waits for the marker to go stale")
def test_without_locks_a_killed_run_of_this_machine_is_not_waited_for(tmp_path, monkeypatch):
    faults.no_locks(monkeypatch)
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        ended.wait()
    (tmp_path / ".coco-fast").mkdir()
    (tmp_path / ".coco-fast" / f"holder.unlocked.{locking._this_machine()}.{ended.pid}.0").touch()
    publish(tmp_path, NEW)
    assert os.listdir(tmp_path / ".coco-fast") == ["lock"]


def test_a_run_that_stands_still_loses_the_folder_and_publishes_nothing(tmp_path, monkeypatch):
    faults.no_locks(monkeypatch)
    monkeypatch.setattr(locking, "STALE_SECONDS", 0.05)
    with Folder(tmp_path).held(0) as sleeper, Folder(tmp_path).held(60) as successor:
        (successor.draft / "b").write_bytes(b"new")
        with pytest.raises(InputError, match="another took over"):
            sleeper.publish([])
        successor.publish([])
    assert visible(tmp_path) == {"b": b"new"}


def test_a_live_run_keeps_touching_its_marker(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "_TOUCH_SECONDS", 0.01)
    with Folder(tmp_path).held(0) as folder:
        [marker] = folder.work.glob("holder.*")
        os.utime(marker, (0, 0))
        deadline = time.monotonic() + 30
        while marker.stat().st_mtime == 0 and time.monotonic() < deadline:
            time.sleep(0.01)
        assert marker.stat().st_mtime > 0
