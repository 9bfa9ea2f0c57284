"""Where qspec runs: beside Jupyter, on Windows, in a container and in a pre-commit hook."""

import os
import sys

import pytest

from qspec.execution.cores import usable_cores, worker_count
from tests.support import SUPPORT_LINE, cli, process, write


def test_a_backend_that_jupyter_exported_and_we_lack(tmp_path):
    jupyter = os.environ | {"MPLBACKEND": "no_such_backend"}
    done = process("run", write(tmp_path / "a.yaml", SUPPORT_LINE), "-o", tmp_path, "--strict", env=jupyter)
    assert done.returncode == 0
    assert (tmp_path / "a.service_level.svg").exists()


def test_a_chart_that_fails_never_costs_the_table(tmp_path, monkeypatch):
    def fail(chart):
        raise ImportError("no libfreetype")

    monkeypatch.setattr("qspec.report.charts.drawing.to_svg", fail)
    done = cli("run", write(tmp_path / "a.yaml", SUPPORT_LINE), "-o", tmp_path)
    assert (done.exit_code, (tmp_path / "a.csv").read_text().count("\n")) == (0, 7)
    assert "warning: the charts could not be drawn" in done.stderr
    assert "no libfreetype" in (tmp_path / "a.md").read_text()


@pytest.mark.parametrize(
    ("name", "warns"),
    [("Peak: 9am?", True), ("CON", True), ("lpt1.old", True), ("a|b", True), ("console", False), ("Café (2)", False)],
)
def test_a_name_that_windows_refuses_still_runs(tmp_path, name, warns):
    done = cli("run", write(tmp_path / "a.yaml", f"name: '{name}'\n{SUPPORT_LINE}"), "-o", tmp_path, "--format", "csv")
    assert (done.exit_code, "a.yaml:1:7: warning: name: Windows" in done.stderr) == (0, warns)
    assert (tmp_path / f"{name}.csv").exists()


def test_windows_gets_no_more_than_61_workers(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert (worker_count(128), worker_count(8)) == (61, 8)


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000", "pod/cpu.max": "50000 100000", "pod/job/cpu.max": "max 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_bounds_the_workers(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    write(tmp_path / "proc/self/cgroup", "0::/pod/job\n")
    for name, text in files.items():
        write(tmp_path / "sys/fs/cgroup" / name, text)
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("text", "is_spec"),
    [
        ("replicaCount: 1\nservice:\n  type: ClusterIP\n  port: 80\nqueue:\n  enabled: true", False),
        ("service: billing\nqueue: jobs", False),
        ("queue: amqp://broker/jobs", False),
        ("queue: default/high\nservice: 8080", False),
        ("queue: {{ .Values.queue }}  # a/b", False),
        ("kind: CustomResourceDefinition\n" + "# filler\n" * 600_000, False),
        ("queue: M/M/1", True),
        ("queue: m/x/1", True),
        ("queue: Erlang C", True),
        ("queue: MM1\nservice: 3 min", True),
        ("queue: MM1\nservice:\n  mean: 3 min", True),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_hook_passes_other_tools_yaml_and_fails_broken_specs(tmp_path, text, is_spec):
    assert cli("validate", "--only-specs", write(tmp_path / "values.yaml", text)).exit_code == 2 * is_spec
