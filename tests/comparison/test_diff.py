import re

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


@pytest.mark.parametrize("formats", [("csv", "csv"), ("csv", "json"), ("parquet", "csv"), ("csv", "xlsx")])
def test_the_same_results_in_any_format_and_unit_are_no_change(diff, formats):
    result = diff(SUPPORT_LINE, SUPPORT_LINE.replace("time_unit: s", "time_unit: h"), formats=formats)
    assert (result.exit_code, result.stdout) == (0, "Nothing changed beyond 1% and simulation noise in 1 report.\n")


def test_rows_are_matched_by_their_inputs(diff):
    result = diff(SUPPORT_LINE, SUPPORT_LINE.replace("{from: 10, to: 15}", "[16, 15, 14, 13, 12, 11]"))
    assert result.exit_code == 1
    assert "1 row appeared:\n\n| servers | status | meets_targets | service_level | Wq |" in result.stdout
    assert re.search(rf"\| 16 \| ok \| meets \| [\d.]+% \| {180 * erlang_c(16, 10) / 6:.4g} s \|", result.stdout)
    assert "| 10 | unstable | misses |" in result.stdout.partition("1 row vanished")[2]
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


@pytest.mark.parametrize(
    ("name", "text"), [("a.csv", "x,y\n1,2\n"), ("a.json", "{"), ("a.parquet", ""), ("a.md", ""), ("a.xlsx", "")]
)
def test_what_is_no_result_file_is_refused(tmp_path, name, text):
    path = write(tmp_path / name, text)
    result = cli("diff", path, path)
    assert result.exit_code == 2
    assert str(path) in result.stderr


ROSTER = """\
queue: M/M/c
service: 10 min
targets: [Wq <= 5 min]
scenarios: {file: roster.csv, columns: {arrival.rate: {column: Calls, unit: /h}, servers: {column: Agents}}}
"""


@pytest.fixture
def rosters(tmp_path):
    def rosters(old, new, more=""):
        for side, table in (("old", old), ("new", new)):
            write(tmp_path / "roster.csv", table.replace("|", "\n"))
            cli("run", write(tmp_path / "a.yaml", ROSTER + more), "-o", tmp_path / side, "--format", "csv")
        return cli("diff", tmp_path / "old", tmp_path / "new")

    return rosters


@pytest.mark.parametrize(
    ("header", "old", "new"),
    [
        ("Hour", ["8", "9"], ["8", "9"]),
        ("Time", ["08:00", "13:00"], ["8:00", "13:00"]),
        ("Time", ["08:00", "13:00"], ["8:00:00 AM", "1:00:00 PM"]),
        ("Day", ["2025-03-04", "2025-03-05"], ["3/4/2025", "3/5/2025"]),
        ("Day", ["2025-03-04", "2025-04-03"], ["04.03.25", "03.04.25"]),
        ("Day", ["03/04/2025", "03/25/2025"], ["4-Mar-25", "25-Mar-25"]),
        ("Start", ["2025-03-04T00:00:00", "2025-03-04T08:00:00"], ["4/3/2025", "4/3/2025 8:00"]),
        ("Date,Time", ["2025-03-04,08:00", "2025-03-05,08:00"], ["3/4/2025,8:00", "3/5/2025,8:00"]),
        ("Comment,Hour", ["quiet,8", "busy,9"], ["calm,8", "very busy,9"]),
        ("Why,Hour", ["quiet,8", "busy,9"], ["calm,8", "very busy,9"]),
        ("Site,Why", ["north,", "south,new"], ["North,hm", "South,"]),
    ],
)
def test_rows_are_paired_by_their_label_however_it_is_spelled(rosters, header, old, new):
    before = f"{header},Calls,Agents|{old[0]},60,16|{old[1]},84,16"
    assert rosters(before, f"{header},Calls,Agents|{new[0]},60,16|{new[1]},84,16").exit_code == 0
    text = rosters(before, f"{header},Calls,Agents|{new[0]},60,16|{new[1]},99,16").stdout
    assert text.startswith("**The verdict flipped in 1 row.")
    assert "`status` | ok | **unstable**" in text
    assert "row appeared" not in text


def test_a_swept_value_stays_part_of_a_labelled_row(rosters):
    old, new = (f"Hour,Calls,Agents|8,60,16|9,{calls},16" for calls in (84, 99))
    text = rosters(old, new, "sweep: {service.mean: [5 min, 10 min]}").stdout
    assert "| 9 | 10 min | `status` | ok | **unstable** |" in text
    assert "flipped in 1 row" in text


def test_another_day_is_a_change_though_its_figures_are_the_same(rosters):
    old, new = (f"Date,Time,Calls,Agents|{day},8:00,60,16|{day},9:00,84,16" for day in ("2025-03-04", "2025-03-05"))
    assert "| 2025-03-04 | 2025-03-05 |" in rosters(old, new).stdout


def test_a_report_whose_verdict_flipped_comes_first(tmp_path):
    for side, rate in (("old", 200), ("new", 230)):
        write(tmp_path / "plans/a.yaml", f"queue: M/M/20\narrival: {rate}/h\nservice: 3 min")
        write(tmp_path / "plans/z.yaml", SUPPORT_LINE.replace("200", str(rate)))
        cli("run", tmp_path / "plans", "-o", tmp_path / side, "--format", "csv")
    text = cli("diff", tmp_path / "old", tmp_path / "new").stdout
    assert text.index("### z") < text.index("### a")


def test_other_tables_in_the_folder_are_left_out(diff, tmp_path):
    diff(SUPPORT_LINE, SUPPORT_LINE)
    forecast = pd.DataFrame({"calls": [1]})
    forecast.to_parquet(tmp_path / "new/forecast.parquet")
    forecast.to_excel(tmp_path / "new/plan.xlsx")
    write(tmp_path / "new/broken.parquet", "")
    assert cli("diff", tmp_path / "old", tmp_path / "new").exit_code == 0
