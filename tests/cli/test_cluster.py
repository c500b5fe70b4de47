import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import coco_fast as cf
from tests.cli.program import run, visible

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")


def test_a_dask_run_that_loses_a_worker_matches_the_local_run(tmp_path):
    cf.write_book(cf.example_book(bonds=48, issuers=6, days=200), tmp_path / "book")
    assert run("backtest", tmp_path / "book", "--out", tmp_path / "local").exit_code == 0
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **loopback) as cluster,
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
