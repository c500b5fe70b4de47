import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import coco_fast as cf
from coco_fast.cli import cluster as watching
from coco_fast.engine import chunks, runner
from coco_fast.files.checkpoints import Checkpoints
from coco_fast.files.folder import Folder
from tests.cli.program import QUICK, run, visible

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture
def empty_cluster(tmp_path, monkeypatch):
    """A scheduler on loopback. Workers that it is given are threads of this process."""
    monkeypatch.setattr(watching, "_POLL_SECONDS", 0.05)
    settings = {"processes": False, "protocol": "tcp://", "threads_per_worker": 1, "local_directory": tmp_path}
    cluster = distributed.LocalCluster(n_workers=0, **settings, **LOOPBACK)
    yield cluster
    if cluster.scheduler.status == distributed.Status.closed:
        cluster.scheduler_comm = None  # else it would spend half a minute trying to say goodbye
    cluster.close()


def backtest_on(cluster, book, out, *more):
    return run("backtest", book, "--out", out, "--lag", 2, *QUICK, "--scheduler", cluster.scheduler_address, *more)


@pytest.mark.slow
def test_a_dask_run_that_loses_a_worker_matches_the_local_run(tmp_path):
    cf.write_book(cf.example_book(bonds=48, issuers=6, days=200), tmp_path / "book")
    assert run("backtest", tmp_path / "book", "--out", tmp_path / "local").exit_code == 0
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **LOOPBACK) as cluster,
        ThreadPoolExecutor(1) as pool,
    ):
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = {x.laddr.ip for process in family for x in process.net_connections() if x.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
        arguments = ("--out", tmp_path / "dask", "--scheduler", cluster.scheduler_address)
        running = pool.submit(run, "backtest", tmp_path / "book", *arguments)
        busy = []
        while not busy and not running.done():
            time.sleep(0.01)
            busy = [worker for worker in list(cluster.scheduler.workers.values()) if worker.processing]
        cluster.workers[busy[0].name].process.process._process.kill()
        assert running.result(timeout=300).exit_code == 0
        assert busy[0].address not in cluster.scheduler.workers
    assert visible(tmp_path / "dask") == visible(tmp_path / "local")


def test_a_worker_with_other_sources_is_refused(empty_cluster, small_book, small_run, last_night, tmp_path):
    other = tmp_path / "other" / "coco_fast"
    shutil.copytree(Path(cf.__file__).parent, other, ignore=shutil.ignore_patterns("__pycache__"))
    with (other / "kernels" / "maths.py").open("a") as source:
        source.write("_LOG2_E = 1.4\n")
    command = [sys.executable, "-m", "distributed.cli.dask_worker", empty_cluster.scheduler_address, "--no-nanny"]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=other.parent, stderr=subprocess.DEVNULL) as worker:
        try:
            result = backtest_on(empty_cluster, small_book, last_night)
        finally:
            worker.kill()
    assert result.exit_code == 2
    assert "its source files differ" in result.stderr
    assert visible(last_night) == visible(small_run)


def test_a_scheduler_without_workers(empty_cluster, small_book, last_night):
    result = backtest_on(empty_cluster, small_book, last_night, "--cluster-wait", 0.1)
    assert result.exit_code == 2
    assert "has no workers, and none came in 0.1 s" in result.stderr


@pytest.mark.parametrize(("lost", "message"), [("worker", "has lost all its workers"), ("scheduler", "was lost")])
@pytest.mark.slow
def test_a_lost_cluster_ends_the_run_and_keeps_its_chunks(
    empty_cluster, small_book, small_run, last_night, monkeypatch, lost, message
):
    empty_cluster.scale(1)
    empty_cluster.wait_for_workers(1)
    save = Checkpoints.save

    def save_then_lose(self, index, tables):
        save(self, index, tables)
        victim = empty_cluster.scheduler if lost == "scheduler" else empty_cluster.workers[0]
        empty_cluster.sync(victim.close)

    monkeypatch.setattr(watching, "_CONNECT_SECONDS", 2)
    monkeypatch.setattr(chunks, "LEAST_BONDS", 1)
    monkeypatch.setattr(runner, "_CHUNKS_IN_FLIGHT", 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Checkpoints, "save", save_then_lose)
        result = backtest_on(empty_cluster, small_book, last_night, "--cluster-wait", 0.2)
    assert result.exit_code == 2
    assert message in result.stderr
    assert ", whole. The same command resumes from 1 finished chunk." in result.stderr
    assert visible(last_night) == visible(small_run)
    with Folder(last_night).held(0):
        pass
    assert "Resuming: 1 of 2" in run("backtest", small_book, "--out", last_night, "--lag", 2, *QUICK).stdout
