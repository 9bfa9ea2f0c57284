"""A real Dask cluster on this machine that breaks down, or lacks our qspec."""

import io
import os
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest
from distributed import LocalCluster

from tests.support import ROOT, cli, write

SWEEP = """\
queue: M/M/1
arrival: 30/h
service: 1 min
transient: {times: [5 min]}
sweep: {arrival.rate: [10/h, 20/h, 30/h, 40/h]}
"""
# Scripts that a worker or scheduler runs as it starts.
WITHOUT_QSPEC = "import sys; sys.modules['qspec'] = None"
OTHER_VERSION = "import qspec.version; qspec.version.__version__ = '0.0.1'"
DIES_AT_ITS_THIRD_TASK = """
import itertools, os, time, qspec.execution as execution
def dying(*arguments, each=execution._each, calls=itertools.count(1)):
    if next(calls) == 3:
        time.sleep(3)  # For the finished results to be fetched.
        os._exit(1)
    return each(*arguments)
if execution._each.__name__ != "dying":  # Dask runs this script more than once.
    execution._each = dying
"""


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def start(role, script, *arguments):
            preload = write(tmp_path / f"{role}_preload.py", script)
            options = [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                "--preload",
                preload,
            ]
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *map(str, (*arguments, *options))]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            process = stack.enter_context(
                subprocess.Popen(command, cwd=ROOT, env=environment, stderr=subprocess.PIPE, text=True)
            )
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def run_on_worker(tmp_path, start):
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:

        def run(script):
            start("worker", script, cluster.scheduler_address, "--no-nanny", "--nthreads", 1)
            return cli("run", write(tmp_path / "a.yaml", SWEEP), "-o", "-", "--scheduler", cluster.scheduler_address)

        yield run


def test_when_the_last_worker_dies_the_finished_rows_are_kept(tmp_path, run_on_worker, monkeypatch):
    monkeypatch.setattr("qspec.execution.cluster._NO_WORKER_SECONDS", 1)
    done = run_on_worker(DIES_AT_ITS_THIRD_TASK)
    assert (done.exit_code, "has had no workers" in done.stderr) == (3, True)
    table, whole = (pd.read_csv(io.StringIO(one.stdout)) for one in (done, cli("run", tmp_path / "a.yaml", "-o", "-")))
    assert sorted(table.status) == ["failed", "failed", "ok", "ok"]
    assert table.L.dropna().equals(whole.L[table.status == "ok"])


@pytest.mark.parametrize(
    ("script", "cause"), [(WITHOUT_QSPEC, "can't import qspec"), (OTHER_VERSION, "has qspec 0.0.1")]
)
def test_a_worker_without_our_qspec_is_refused(run_on_worker, script, cause):
    done = run_on_worker(script)
    assert (done.exit_code, "the Dask worker at" in done.stderr, cause in done.stderr) == (2, True, True)


def test_a_scheduler_without_qspec_is_refused(tmp_path, start):
    scheduler = start("scheduler", WITHOUT_QSPEC, "--port", 0)
    address = next(line.split()[-1] for line in scheduler.stderr if "Scheduler at:" in line)
    done = cli("run", write(tmp_path / "a.yaml", SWEEP), "-o", "-", "--scheduler", address)
    assert (done.exit_code, f"the scheduler at {address} can't import qspec" in done.stderr) == (2, True)


def test_a_scheduler_that_dies_fails_the_rows_that_are_left(tmp_path, start):
    scheduler = start("scheduler", "", "--port", 0)
    address = next(line.split()[-1] for line in scheduler.stderr if "Scheduler at:" in line)
    script = DIES_AT_ITS_THIRD_TASK.replace("os._exit(1)", f"os.kill({scheduler.pid}, 9); time.sleep(600)")
    start("worker", script, address, "--no-nanny", "--nthreads", 1)
    done = cli("run", write(tmp_path / "a.yaml", SWEEP), "-o", "-", "--scheduler", address)
    assert (done.exit_code, "stopped answering" in done.stderr) == (3, True)
    assert sorted(pd.read_csv(io.StringIO(done.stdout)).status) == ["failed", "failed", "ok", "ok"]
