"""Real processes, really killed."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import numpy as np
import psutil
import pytest
import tomli_w

import linksim
from linksim.study.engines import Processes, share_out, staying_workers
from tests.helpers import TINY, assert_same, at_snr, even, run, scenario
from tests.oracle import gaussian

RULES = TINY | {
    "schemes": ["effin", "ic-fs", even],
    "power.tx_db": 15,
    "stop.drops": 60,
    "stop.min_drops": 5,
    "sweep.stop.errors": [150, 10**9],
    "sweep.stop.precision": [0.25, 1e-6],
    "sweep.seed": [1, 2],
}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def serial():
    results = run(RULES)
    assert set(results.summary["stopped_by"]) == {"drops", "errors", "precision"}
    return results


def test_local_workers_give_the_serial_table_under_every_rule(serial, tmp_path):
    assert_same(run(RULES, workers=3, out=tmp_path), serial)


def test_the_last_digit_does_not_depend_on_where_arrays_lie():
    """Small arrays often lie side by side, which sends a compiled loop down its scalar path."""
    keys = TINY | {"schemes": ["optin", "joint"], "ofdm.subcarriers": 4, "power.tx_db": 15, "stop.drops": 100}
    assert_same(run(keys, workers=2), run(keys))


def dies_once(marker, caller):
    """`even`, which kills the first worker that meets a deep fade."""

    def mortal(channels, tx_power, relay_power):
        if os.getpid() != caller and abs(channels.h[0, 0, 0]) < 0.2 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        m, n = channels.subcarriers, channels.antennas
        return linksim.Design.from_blocks(np.zeros((m, n, n)), np.tile(tx_power / m, (m, 1)))

    return mortal


def test_a_dead_worker_costs_nothing(tmp_path):
    keys = TINY | {"schemes": [dies_once(tmp_path / "died", os.getpid())], "stop.drops": 100}
    assert_same(run(keys, workers=2), run(keys))
    assert (tmp_path / "died").exists()


def test_workers_that_stay_take_further_calls_and_then_end():
    caller = os.getpid()

    def dies_in_a_worker():
        return "here" if os.getpid() == caller else os._exit(1)

    with staying_workers():
        run(TINY, workers=2)
        workers = set(share_out([os.getpid] * 4))
        assert caller not in workers
    assert not any(map(psutil.pid_exists, workers))
    assert share_out([os.getpid]) == [caller]
    with staying_workers():
        run(TINY, workers=2)
        assert share_out([dies_in_a_worker, os.getpid]) == ["here", caller]


def test_a_worker_that_has_grown_is_replaced_without_a_word(recwarn):
    def grow():
        process_executor = sys.modules["loky.process_executor"]
        process_executor._MEMORY_LEAK_CHECK_DELAY, process_executor._MAX_MEMORY_LEAK_SIZE = 0, -(10**12)
        return os.getpid()

    with closing(Processes(1)) as engine:
        futures = [engine.submit(grow) for _ in range(3)]
        assert len({future.result()[0] for future in futures}) == 2
    assert not recwarn.list


def test_workers_that_always_die_end_the_run_with_a_reason(monkeypatch):
    monkeypatch.setattr("linksim.study.engines._RETRIES", 1)

    def deadly(channels, tx_power, relay_power):
        os._exit(1)

    with pytest.raises(ChildProcessError, match="keep dying"):
        run(TINY, {"schemes": [deadly]}, workers=2)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_the_same_command_continues_a_killed_run(tmp_path, ending):
    study = scenario(TINY, {"schemes": ["ic-fs"], "stop.drops": 1200})
    (tmp_path / "s.toml").write_text(tomli_w.dumps(study.to_dict()))
    command = [sys.executable, "-m", "linksim", "run", "s.toml", "--out", "out", "--workers", "2", "--no-report"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: len(list(tmp_path.glob("out/parts/*/*.parquet"))) >= 4)
        workers = psutil.Process(process.pid).children()
        process.send_signal(ending)
        messages = process.communicate()[1]
    wait_for(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers))
    if ending == signal.SIGINT:
        assert process.returncode == 130
        assert "same command continues" in messages
        assert "Traceback" not in messages
    assert not linksim.load(tmp_path / "out").complete
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert_same(linksim.load(tmp_path / "out"), linksim.run(study, workers=1))


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_script_without_a_main_guard_works_under_every_start_method(tmp_path, method):
    (tmp_path / "study.py").write_text(f"""
import multiprocessing, threadpoolctl, linksim
multiprocessing.set_start_method({method!r})
def own(channels, tx_power, relay_power):
    assert all(pool["num_threads"] == 1 for pool in threadpoolctl.threadpool_info())
    return linksim.design("ic-os", channels, tx_power, relay_power)
summary = linksim.run({{"schemes": [own, "ic-os"], "stop.drops": 3}}, workers=2).summary
print(summary["failed_drops"].sum(), summary.groupby("scheme")["rate"].sum().nunique())
""")
    threaded = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, env=threaded, capture_output=True, text=True)
    assert done.stdout == "0 1\n", done.stderr


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback, which cannot import the tests."""
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        scheduler = stack.enter_context(
            LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", protocol="tcp")
        )
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        for _ in range(2):
            options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            worker = stack.enter_context(subprocess.Popen([*command, *options], cwd=tmp_path_factory.mktemp("worker")))
            stack.callback(worker.kill)
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client


def test_dask_gives_the_serial_table_without_shared_files_and_when_a_worker_is_killed(cluster, serial, tmp_path):
    assert_same(run(RULES, workers=None, scheduler=cluster.scheduler.address), serial)

    rng = np.random.default_rng(0)
    np.savez(tmp_path / "c.npz", h=gaussian(rng, 99, 4, 2, 2), f=gaussian(rng, 4, 1, 2), g=gaussian(rng, 99, 4, 2, 1))
    keys = {
        "ofdm.lte_bandwidth_mhz": None,
        "channel.model": "file",
        "channel.file": tmp_path / "c.npz",
        "stop.drops": 99,
    }
    study = scenario(at_snr(5, 4), keys, {"schemes": [dies_once(tmp_path / "died", os.getpid())]})
    (tmp_path / "c.npz").unlink()
    assert_same(linksim.run(study, scheduler=cluster), linksim.run(study, workers=1))
    assert len(cluster.nthreads()) == 1


@pytest.mark.parametrize("arguments", [{"workers": 0}, {"workers": 1.5}, {"workers": None, "scheduler": "no such://x"}])
def test_bad_engine_arguments_are_named(arguments):
    with pytest.raises(linksim.InputError, match=r"workers is|cannot be reached"):
        run(TINY, **arguments)
