"""Wherever points run, the results are the same."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE

import pytest

import qspec
from qspec import execution
from tests.support import MM1, QSPEC, cli, write

SWEEP = """\
queue: M/G/c
arrival: 9/s
service: {dist: lognormal, mean: 1 s, cv: 1.5}
patience: {dist: uniform, min: 1 s, max: 9 s}
simulation: {precision: PRECISION}
sweep: {servers: {from: 6, to: 13}}
"""


@pytest.fixture(autouse=True)
def compiled():
    qspec.run(MM1 | {"method": "simulate", "simulation": {"precision": "50%"}})


def sweep(tmp_path, precision):
    return write(tmp_path / "a.yaml", SWEEP.replace("PRECISION", precision))


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def test_processes_give_the_same_bytes(tmp_path, monkeypatch):
    alone = cli("run", sweep(tmp_path, "3%"), "-o", "-", "--jobs", 1).stdout
    spread, original = [], execution._Workers.map
    monkeypatch.setattr(execution, "_WORTH_STARTING", 0)
    monkeypatch.setattr(execution, "_SECONDS_PER_TASK", 0)
    monkeypatch.setattr(execution._Workers, "map", lambda *arguments: spread.append(1) or original(*arguments))
    assert cli("run", tmp_path / "a.yaml", "-o", "-", "--jobs", 2).stdout == alone
    assert spread


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL, **options) as started:
        try:
            yield started
        finally:
            started.kill()


def test_a_dask_cluster_gives_the_same_bytes_though_a_worker_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    path = sweep(tmp_path, "1%")
    alone = cli("run", path, "-o", "-", "--jobs", 1).stdout
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, local_directory=tmp_path, **local) as cluster, Client(cluster) as client:
        pids = client.run(os.getpid)
        with running(*QSPEC, "run", path, "-o", "-", "--scheduler", cluster.scheduler_address, stdout=PIPE) as run:
            busy = wait_until(lambda: [address for address, tasks in client.processing().items() if tasks])
            os.kill(pids[busy[0]], signal.SIGKILL)
            assert run.communicate(timeout=240)[0].decode() == alone


def test_a_scheduler_address_that_is_none_is_bad_input(tmp_path):
    result = cli("run", sweep(tmp_path, "9%"), "-o", "-", "--scheduler", "nonsense://")
    assert result.exit_code == 2
    assert "check the address" in result.stderr


def _seconds_of_work(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[11]) / os.sysconf("SC_CLK_TCK")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_ctrl_c_stops_a_simulation_that_would_take_hours(tmp_path):
    path = write(tmp_path / "a.yaml", SWEEP.replace("PRECISION", "0.0001%, max_customers: 1e12"))
    earlier = write(tmp_path / "outputs/a.csv", "earlier")
    options = {"cwd": tmp_path, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with running(*QSPEC, "run", path, **options) as run:
        wait_until(lambda: _seconds_of_work(run.pid) > 3)
        run.send_signal(signal.SIGINT)
        assert run.wait(timeout=60) == 130
    assert earlier.read_text() == "earlier"
