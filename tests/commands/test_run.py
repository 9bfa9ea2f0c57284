import io
import json
import os
import pty
import re
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

import qspec
from qspec.solvers.table import solvers
from tests.support import QSPEC, SUPPORT_LINE, cli, routing_to, write

ONE_POINT = "queue: M/M/1\narrival: 30/h\nservice: 1 min\n"


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path / "line.yaml", SUPPORT_LINE)


def printed(*arguments):
    return pd.read_csv(io.StringIO(cli("run", *arguments, "-o", "-").stdout))


def test_the_csv_is_the_table_that_python_gets(spec, tmp_path):
    result = cli("run", spec)
    assert (result.exit_code, result.stdout) == (0, "")
    written = pd.read_csv(tmp_path / "outputs/line.csv").fillna({"note": ""})
    pd.testing.assert_frame_equal(written, qspec.run(spec), check_dtype=False, rtol=1e-11)


def test_json_is_strict_and_parquet_is_whole(spec, tmp_path):
    cli("run", spec, "--format", "json,parquet")
    records = json.loads((tmp_path / "outputs/line.json").read_text(), parse_constant=pytest.fail)
    assert (records[0]["L"], records[0]["meets_targets"], records[-1]["note"]) == ("inf", False, None)
    assert [record["Wq"] for record in records[1:]] == pytest.approx(list(qspec.run(spec).Wq[1:]), rel=1e-11)
    stored = pd.read_parquet(tmp_path / "outputs/line.parquet")
    pd.testing.assert_frame_equal(stored, qspec.run(spec), check_dtype=False, rtol=1e-11)


def test_set_overrides_a_value_and_takes_the_place_of_its_sweep(spec):
    table = printed(spec, "--set", "servers=20", "--set", "service=4.5 min")
    assert list(table.utilization) == [0.75]
    result = cli("run", spec, "--set", "servrs=2")
    assert result.exit_code == 2
    assert "did you mean 'servers'" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "status"),
    [([], 0), (["--check"], 1), (["--check", "--set", "servers=14"], 0), (["--check", "--set", "capacity=12"], 2)],
)
def test_exit_status(spec, arguments, status):
    assert cli("run", spec, "--format", "csv", *arguments).exit_code == status


def test_a_failed_solver_exits_3_and_no_other_stands_in(spec, tmp_path):
    def divide_by_zero(problem):
        return 1 / 0

    with routing_to(replace(one, solve=divide_by_zero) if one.name == "erlang-c" else one for one in solvers()):
        assert cli("run", spec, "--check").exit_code == 3
    table = pd.read_csv(tmp_path / "outputs/line.csv")
    assert (set(table.status), set(table.solver), "L" in table) == ({"failed"}, {"erlang-c"}, False)


def test_a_folder_runs_past_a_bad_spec_and_says_what_it_skips(spec, tmp_path):
    write(tmp_path / "deep/good.yml", ONE_POINT)
    write(tmp_path / "bad.yaml", "queue: M/M/1\narrival: 30\n")
    for name in (".hidden/a.yaml", "outputs/b.yaml"):
        write(tmp_path / name, ONE_POINT)
    write(tmp_path / "compose.yaml", "services:\n  queue: {image: broker}\n")
    result = cli("run", ".")
    assert result.exit_code == 2
    assert sorted(path.stem for path in (tmp_path / "outputs").glob("*.csv")) == ["good", "line"]
    assert all(reason in result.stderr for reason in ("(hidden)", "(the output folder)", "compose.yaml (not a spec)"))
    assert "Action needed: 1 failed and 2 answered" in (tmp_path / "outputs/index.md").read_text()


@pytest.mark.parametrize(
    "text",
    ["station:\n  a: {arrival: 1/h, service: 1 min}", "birth-death: {births: [1], deaths: [2]}", "qeueu: M/M/1"],
)
def test_a_misspelt_spec_in_a_folder_is_an_error_and_not_skipped(spec, tmp_path, text):
    write(tmp_path / "typo.yaml", text)
    assert "did you mean" in cli("validate", ".").stderr


def test_yesterdays_report_is_not_shown_as_fresh(spec, tmp_path):
    cli("run", ".")
    assert "(line.md)" in (tmp_path / "outputs/index.md").read_text()
    write(spec, SUPPORT_LINE + "servrs: 1\n")
    cli("run", ".")
    index = (tmp_path / "outputs/index.md").read_text()
    assert "(line.md)" not in index
    assert "out of date" in index


def test_two_specs_of_one_name_do_not_overwrite_each_other(spec, tmp_path):
    result = cli("run", spec, write(tmp_path / "other.yaml", f"name: LINE\n{ONE_POINT}"))
    assert result.exit_code == 2
    assert "is taken by" in result.stderr
    assert len(pd.read_csv(tmp_path / "outputs/line.csv")) == 6


def test_a_report_never_overwrites_its_input(spec, tmp_path):
    table = write(tmp_path / "day.csv", "calls\n30\n")
    text = f"{ONE_POINT}scenarios: {{file: day.csv, columns: {{arrival.rate: {{column: calls, unit: /h}}}}}}"
    assert cli("run", write(tmp_path / "day.yaml", text), "-o", ".").exit_code == 2
    assert table.read_text() == "calls\n30\n"


def _on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen([*QSPEC, *map(str, arguments)], stdout=theirs, stderr=theirs, stdin=subprocess.DEVNULL):
        os.close(theirs)
        pieces = []
        try:
            while piece := os.read(ours, 4096):
                pieces.append(piece)
        except OSError:  # How Linux says that the other side is closed.
            os.close(ours)
    return re.sub(r"\x1b\[[0-9;?]*\w", "", b"".join(pieces).decode())


def test_a_terminal_gets_the_answer_and_a_table(spec):
    shown = _on_a_terminal("run", spec, "--format", "csv")
    assert "14 servers is the fewest" in shown
    assert re.search(r"14 +71\.4% .*88\.8% +meets", shown)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pandas", "scipy"}),
        (["validate", "line.yaml"], {"pandas", "scipy", "numba", "matplotlib"}),
        (["run", "line.yaml", "--set", "servers=12"], {"pandas", "numba", "matplotlib", "scipy.stats"}),
    ],
)
def test_commands_load_only_what_they_need(spec, arguments, unwanted):
    result = subprocess.run([sys.executable, "-X", "importtime", "-m", "qspec", *arguments], capture_output=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.decode().splitlines()}
    assert result.returncode == 0
    assert "click" in loaded
    assert not loaded & unwanted
