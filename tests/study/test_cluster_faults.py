"""Real schedulers and workers on loopback that end, or cannot import linksim."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing

import numba
import pytest

import linksim
from linksim.study import cluster
from tests.helpers import TINY, assert_same, run, scenario

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def dask(tmp_path):
    """Starts the scheduler, or a worker for it, and gives its process and the scheduler's address."""
    file, shadow = tmp_path / "scheduler.json", tmp_path / "shadow"
    shadow.mkdir()
    (shadow / "linksim.py").write_text("raise ModuleNotFoundError(\"No module named 'linksim'\")")
    with ExitStack() as stack:

        def start(part, with_linksim=True):
            own = ["--port", "0"] if part == "scheduler" else ["--nthreads", "1", "--no-nanny"]
            command = [sys.executable, "-m", f"distributed.cli.dask_{part}", "--scheduler-file", file, *LOOPBACK, *own]
            env = os.environ | ({} if with_linksim else {"PYTHONPATH": str(shadow)})
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            wait_for(lambda: file.exists() and file.read_text().endswith("}"))
            return process, json.loads(file.read_text())["address"]

        yield start


def test_a_scheduler_without_linksim_is_named(dask):
    with pytest.raises(linksim.InputError, match=r"scheduler at .* cannot import linksim.*work is kept"):
        run(TINY, workers=None, scheduler=dask("scheduler", with_linksim=False)[1])


def test_a_worker_without_linksim_is_named(dask):
    _, address = dask("scheduler")
    dask("worker", with_linksim=False)
    with pytest.raises(linksim.InputError, match=r"worker cannot import .*linksim.*work is kept"):
        run(TINY, workers=None, scheduler=address)


def test_a_task_runs_a_study_itself_and_a_lost_scheduler_is_named(dask, tmp_path):
    from distributed import Client

    scheduler, address = dask("scheduler")
    dask("worker")

    def task(study):
        import psutil

        return linksim.run(study), len(psutil.Process().children())

    with Client(address, set_as_default=False) as client:
        results, children = client.submit(task, scenario(TINY).to_dict()).result()
    assert_same(results, run(TINY))
    assert children == 0

    out = tmp_path / "out"
    killer = threading.Thread(target=lambda: (wait_for(lambda: list(out.glob("parts/*/*.parquet"))), scheduler.kill()))
    killer.start()
    with pytest.raises(ConnectionError, match=r"scheduler at .* is lost.*work is kept"):
        run(TINY, {"stop.drops": 10**6}, out=out, workers=None, scheduler=address)
    killer.join()
    assert_same(run(TINY, out=out), results)


def test_a_run_says_that_it_waits_for_workers_and_that_they_compile(dask, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_S", 0)
    with closing(cluster.Cluster(dask("scheduler")[1])) as engine:
        with pytest.warns(linksim.LinksimWarning, match="no workers.*waits"):
            engine.slots()
        assert engine.activity() == "waiting for workers"
        dask("worker")
        engine.submit(lambda: numba.njit(lambda: 1)())
        wait_for(lambda: "compiling" in engine.activity())
