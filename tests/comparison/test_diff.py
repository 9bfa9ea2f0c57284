import pandas as pd
import pytest

from tests.support import SUPPORT_LINE, cli, erlang_c, write

SIMULATED = "queue: M/M/1\narrival: 30/h\nservice: 1 min\nmethod: simulate\nsimulation: {precision: 5%}\n"


@pytest.fixture
def diff(tmp_path):
    def diff(old, new, *arguments, formats=("csv", "csv")):
        for side, text, kind in zip(("old", "new"), (old, new), formats, strict=True):
            cli("run", write(tmp_path / "a.yaml", text), "-o", tmp_path / side, "--format", kind)
        return cli("diff", tmp_path / "old", tmp_path / "new", *arguments)

    return diff


@pytest.mark.parametrize("formats", [("csv", "csv"), ("csv", "json"), ("parquet", "csv")])
def test_the_same_results_in_any_format_and_unit_are_no_change(diff, formats):
    result = diff(SUPPORT_LINE, SUPPORT_LINE.replace("time_unit: s", "time_unit: h"), formats=formats)
    assert (result.exit_code, result.stdout) == (0, "Nothing changed beyond 1% and simulation noise in 1 report.\n")


def test_rows_are_matched_by_their_inputs(diff):
    result = diff(SUPPORT_LINE, SUPPORT_LINE.replace("{from: 10, to: 15}", "[16, 15, 14, 13, 12, 11]"))
    assert result.exit_code == 1
    assert "1 row appeared:\n\n| servers |\n| --- |\n| 16 |" in result.stdout
    assert "1 row vanished:\n\n| servers |\n| --- |\n| 10 |" in result.stdout
    assert "moved" not in result.stdout


def test_moves_and_verdicts(diff):
    text = diff(SUPPORT_LINE, SUPPORT_LINE.replace("200/h", "230/h")).stdout
    assert "| 14 | `meets_targets` | meets | **misses** |" in text
    assert "| 11 | `status` | ok | **unstable** |" in text
    old, new = (180 * erlang_c(14, load) / (14 - load) for load in (10, 11.5))
    assert f"| 14 | `Wq` | {old:.4g} s | {new:.4g} s | {new / old - 1:+.1%} |" in text


def test_the_tolerance_decides(diff):
    spec = SUPPORT_LINE.replace("from: 10", "from: 14")
    nudged = spec.replace("200/h", "201/h")
    assert [diff(spec, nudged, *more).exit_code for more in ([], ["--tolerance", "10%"])] == [1, 0]


def test_simulation_noise_is_no_change_but_a_real_move_is(diff):
    assert diff(SIMULATED, SIMULATED.replace("{", "{seed: 1, "), "--tolerance", "0").exit_code == 0
    assert "`Wq`" in diff(SIMULATED, SIMULATED.replace("30/h", "40/h")).stdout


def test_one_more_server_among_hundreds_is_a_change(diff):
    spec = "queue: M/M/c\narrival: 500/s\nservice: 1 s\ntargets: [utilization < 1]\nsolve: servers\n"
    assert "| `servers` | 501 | 502 |" in diff(spec, spec.replace("500/s", "501/s")).stdout


def test_a_file_that_a_spreadsheet_saved_again_is_no_change(diff, tmp_path):
    diff(SUPPORT_LINE, SUPPORT_LINE)
    path = tmp_path / "old/a.csv"
    pd.read_csv(path).iloc[::-1, ::-1].to_csv(path, sep=";", decimal=",", encoding="utf-16", index=False)
    assert cli("diff", tmp_path / "old", tmp_path / "new").exit_code == 0


def test_reports_that_appear_or_vanish(diff):
    result = diff(f"name: before\n{SUPPORT_LINE}", f"name: after\n{SUPPORT_LINE}")
    assert result.exit_code == 1
    assert "1 report appeared: after.\n\n1 report vanished: before." in result.stdout


@pytest.mark.parametrize(("name", "text"), [("a.csv", "x,y\n1,2\n"), ("a.json", "{"), ("a.parquet", ""), ("a.md", "")])
def test_what_is_no_result_file_is_refused(tmp_path, name, text):
    path = write(tmp_path / name, text)
    result = cli("diff", path, path)
    assert result.exit_code == 2
    assert str(path) in result.stderr
