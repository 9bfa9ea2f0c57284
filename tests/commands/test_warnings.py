"""A warning reaches standard error, the report and Python, once, and counts only under --strict."""

from pathlib import Path

import pytest
from click.testing import CliRunner

import qspec
from qspec import cli
from qspec.errors import Place
from qspec.execution import _Workers
from qspec.execution.processes import processes
from qspec.warning import collecting, warn

SPEC = """\
queue: M/M/2
service: 1 min
scenarios: {file: t.csv, columns: {arrival.rate: {column: Calls, unit: /h}}}
"""


@pytest.fixture
def doubtful(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.yaml").write_text(SPEC)
    Path("t.csv").write_bytes(b"\xef\xbb\xbfDay,Calls\nMon,20\nTu\xff,30\n")


@pytest.mark.parametrize("command", [["run"], ["run", "-o", "-"], ["validate"]])
@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--strict"], 2)])
def test_a_warning_is_printed_once_and_counts_only_when_strict(doubtful, command, flags, status):
    done = CliRunner().invoke(cli.qspec, [*command, "a.yaml", *flags])
    assert done.exit_code == status
    assert sum(line.startswith("warning: ") for line in done.stderr.splitlines()) == 1


def test_it_tops_the_report_and_reaches_python(doubtful):
    CliRunner().invoke(cli.qspec, ["run", "a.yaml"])
    assert "**Warning:** t.csv:3" in Path("outputs/a.md").read_text().partition("## Model")[0]
    with pytest.warns(qspec.SpecWarning, match="t.csv:3"):
        qspec.run("a.yaml")


def test_repeats_at_one_place_are_dropped_whatever_their_figures():
    with collecting() as warnings:
        for line, share in ((3, 91), (3, 92.5), (4, 91)):
            warn(f"{share}% is high", Place("a.yaml", line, 7))
    assert list(map(str, warnings)) == ["a.yaml:3:7: warning: 91% is high", "a.yaml:4:7: warning: 91% is high"]


def test_warnings_come_back_from_worker_processes():
    with processes(1) as executor, collecting() as warnings:
        list(_Workers(lambda: executor, is_started=True).map(warn, ["b", "a", "b"], 1, pytest.fail))
    assert list(map(str, warnings)) == ["warning: b", "warning: a"]
