"""Bad nights: yesterday's verdict is never shown as today's, and no report is deleted."""

import shutil
import subprocess
import time
from pathlib import Path

import pytest

from tests.support import QSPEC, SUPPORT_LINE, cli, write

PEAK = "queue: M/M/14\narrival: 200/h\nservice: 3 min\ntargets: [Wq_p95 <= 60 s]\n"
DAY = """\
name: weekday
queue: M/M/14
service: 3 min
targets: [Wq <= 60 s]
report: {charts: false}
scenarios: {file: calls.csv, columns: {arrival.rate: {column: Calls, unit: /h}}}
"""
LINE = SUPPORT_LINE + "report: {charts: false}\n"
RECORD = ".qspec-record.json"


def night(*more):
    return cli("run", "plans", "-o", "reports", "--format", "csv,md,html", *more)


def diff():
    return cli("diff", "yesterday", "reports")


def read(name):
    return Path("reports", name).read_text(encoding="utf-8")


def first_line():
    return read("index.md").partition("\n")[0]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def is_marked(name):
    marks = [read(f"{name}.md").startswith("> **Stale:**"), "Stale:" in read(f"{name}.html").partition("<h1>")[0]]
    assert marks[0] == marks[1]
    return marks[0]


@pytest.fixture(autouse=True)
def good_night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"peak.yaml": PEAK, "week/day.yaml": DAY, "week/calls.csv": "Hour,Calls\n8,100\n9,200\n"}.items():
        write(Path("plans", name), text)
    assert night("--check", "--strict").exit_code == 0
    shutil.copytree("reports", "yesterday")


def test_a_good_night():
    night()
    assert first_line() == "**Nothing to do: 2 answered.**"
    assert '<a href="peak.html">peak</a>' in read("index.html")
    assert (diff().exit_code, contents("reports")) == (0, contents("yesterday"))


@pytest.mark.parametrize("has_record", [True, False])
@pytest.mark.parametrize(
    ("file", "text", "tally", "finding"),
    [
        ("week/day.yaml", DAY + "servrs: 3", "1 failed", "it failed"),
        ("week/day.yaml", DAY + "  : [", "1 failed", "it failed"),
        ("week/calls.csv", "Hour,Volume\n8,1\n", "1 failed", "it failed"),
        ("week/calls.csv", None, "1 failed", "it failed"),
        ("week/day.yaml", None, "1 stale", "1 report vanished: weekday"),
        ("week/day.yaml", "", "1 stale", "1 report vanished: weekday"),
        ("week/day.yaml", "name: weekday\nqu", "1 stale", "1 report vanished: weekday"),
    ],
)
def test_a_spec_that_broke_or_went_is_a_finding(file, text, tally, finding, has_record):
    path = Path("plans", file)
    whole = path.read_text()
    path.unlink() if text is None else path.write_text(text)
    if not has_record:
        Path("reports", RECORD).unlink()
    assert night("--strict").exit_code == 2
    assert first_line().startswith(f"**Action needed: {tally}")
    assert "weekday.csv" in read("index.md").partition("## Stale reports")[2]
    assert (is_marked("weekday"), is_marked("peak")) == (True, False)
    assert contents("reports").keys() == contents("yesterday").keys()
    assert (diff().exit_code, finding in diff().stdout) == (1, True)
    assert "is stale" in cli("diff", "yesterday/weekday.csv", "reports/weekday.csv").stdout
    path.write_text(whole)
    night()
    assert contents("reports") == contents("yesterday")


def test_a_stale_report_is_marked_once_and_forgotten_when_deleted():
    Path("plans/peak.yaml").unlink()
    assert [night().exit_code for _ in range(2)] == [0, 0]
    assert read("peak.md").count("Stale:") == 1
    for report in Path("reports").glob("peak.*"):
        report.unlink()
    assert (night("--strict").exit_code, first_line()) == (0, "**Nothing to do: 1 answered.**")


@pytest.mark.parametrize("is_left_empty", [True, False])
def test_all_specs_are_gone(is_left_empty):
    shutil.rmtree("plans")
    if is_left_empty:
        Path("plans").mkdir()
    assert night().exit_code == 2
    assert is_marked("peak")
    assert "2 reports vanished" in diff().stdout


def test_a_verdict_flips_under_another_format():
    cli("run", "plans", "-o", "reports", "--format", "json", "--set", "service=3.5 min")
    assert "| `meets_targets` | meets | **misses** |" in diff().stdout
    assert is_marked("peak")
    assert "misses its targets" in read("index.html")


def test_a_run_that_writes_no_table_is_not_compared_by_the_old_one():
    cli("run", "plans", "-o", "reports", "--format", "md")
    assert (diff().exit_code, "no table to compare" in diff().stdout) == (1, True)


def test_a_run_that_is_killed():
    slow = PEAK + "method: simulate\nsimulation: {precision: 0.0001%, max_customers: 1e12}"
    write(Path("plans/slow.yaml"), slow)
    with subprocess.Popen([*QSPEC, "run", "plans", "-o", "reports"], stderr=subprocess.DEVNULL) as run:
        deadline = time.monotonic() + 120
        while "Unfinished" not in read("index.md") or "Unfinished" not in read("index.html"):
            if time.monotonic() > deadline:
                break
            time.sleep(0.02)
        run.kill()
    assert first_line().startswith("**Unfinished")
    assert (diff().exit_code, "has not ended" in diff().stdout) == (1, True)
    cli("run", "plans/peak.yaml", "-o", "reports")
    assert "2 unfinished and 1 answered" in first_line()


def test_an_empty_file_is_a_warning_even_on_its_first_night():
    write(Path("plans/new.yaml"), "# To do\n")
    for command in (night, lambda *more: cli("validate", "plans", *more)):
        assert (command().exit_code, command("--strict").exit_code) == (0, 2)
        assert "warning: plans/new.yaml: the file is empty" in command().stderr
    assert "new.yaml: the file is empty" in read("index.md").partition("## Warnings")[2]


def test_a_check_without_targets_is_a_warning():
    for name in "ab":
        write(Path(f"aimless/{name}.yaml"), "queue: M/M/1\narrival: 2/s\nservice: 1 s")
    done = cli("run", "aimless", "-o", "reports", "--check")
    assert (done.exit_code, done.stderr.count("warning: --check: no spec has 'targets'")) == (0, 1)
    assert "no spec has" in read("index.md")
    assert cli("run", "aimless/a.yaml", "-o", "-", "--check", "--strict").exit_code == 2
    assert cli("run", "aimless", "plans", "--check", "--strict").exit_code == 0


def test_one_spec_or_another_folder_leaves_the_others_standing():
    write(Path("other/peak.yaml"), "name: other\n" + PEAK)
    cli("run", "other", "-o", "reports")
    cli("run", "plans/week", "-o", "reports", "--format", "csv,md,html")
    cli("run", "plans/peak.yaml", "-o", "reports", "--set", "arrival=250/h")
    assert first_line() == "**Action needed: 1 misses its targets and 2 answered.**"
    assert not is_marked("weekday")


def test_a_spec_that_moves_keeps_its_reports_and_one_that_is_renamed_leaves_them_stale():
    Path("plans/week/day.yaml").rename("plans/week/monday.yaml")
    assert (night("--strict").exit_code, first_line()) == (0, "**Nothing to do: 2 answered.**")
    write(Path("plans/peak.yaml"), "name: rush\n" + PEAK)
    night()
    assert is_marked("peak")
    assert "1 report vanished: peak" in diff().stdout


def test_folders_whose_paths_end_alike_are_kept_apart():
    for team in "ab":
        write(Path(team, "specs/peak.yaml"), f"name: {team}\n{PEAK}")
    for paths in (["a/specs", "b/specs"], ["b/specs"]):
        cli("run", *paths, "-o", "both", "--strict")
        assert Path("both/index.md").read_text().startswith("**Nothing to do: 2 answered")


def test_the_same_specs_give_the_same_folder_wherever_they_lie(tmp_path):
    write(Path("plans/bad.yaml"), DAY)
    write(Path("plans/odd.yaml"), "name: 'Peak: 9am?'\n" + PEAK)
    write(Path("plans/empty.yaml"), "")
    shutil.copytree("plans", "far/away/plans")
    for plans, output in (("plans", "one"), (tmp_path / "far/away/plans", tmp_path / "deep/two")):
        cli("run", plans, "-o", output, "--format", "csv,md,html,xlsx")
    assert contents("one") == contents("deep/two")


def test_a_damaged_record_is_refused_by_diff_and_replaced_by_a_run():
    write(Path("reports", RECORD), "<<<<<<< HEAD")
    assert (diff().exit_code, RECORD in diff().stderr) == (2, True)
    night()
    assert contents("reports") == contents("yesterday")


def test_a_file_of_the_users_own_is_never_marked():
    write(Path("plans/notes.yaml"), "queue: M/M/1")
    write(Path("reports/notes.md"), "Mine")
    night()
    assert (read("notes.md"), "notes.md" in read("index.md")) == ("Mine", False)


@pytest.mark.parametrize("locked", ["peak.csv", "peak.md"])
def test_a_report_that_is_open_elsewhere(monkeypatch, locked):
    replace = Path.replace

    def as_on_windows(path, target):
        if target.name == locked:
            raise PermissionError(13, "Access is denied", str(path), None, str(target))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    done = night("--set", "service=3.5 min")
    assert (done.exit_code, f"reports/{locked} (Access is denied); close it" in done.stderr) == (2, True)
    assert read("peak.csv") == Path("yesterday/peak.csv").read_text()
    assert "Stale:" in read("peak.html")
    assert f"write {locked}" in read("index.md")


@pytest.mark.parametrize(
    ("spec", "tally"),
    [
        (LINE, "Nothing to do: 1 answered"),
        (LINE.replace("to: 15", "to: 12"), "1 misses its targets"),
        (LINE + "scenarios: [{name: calm}, {name: rush, arrival.rate: 400/h}]", "1 misses its targets"),
        (LINE + "scenarios: [{name: calm}, {name: rush, arrival.rate: 210/h}]", "1 answered"),
        ("queue: M/M/1\narrival: 2/s\nservice: 1 s", "1 has warnings"),
        ("name: CON\n" + PEAK, "1 has warnings"),
    ],
)
def test_a_sweep_that_crosses_its_target_is_an_answer_and_no_alarm(spec, tally):
    cli("run", write(Path("one/a.yaml"), spec).parent, "-o", "out", "--format", "csv")
    assert tally in Path("out/index.md").read_text().partition("\n")[0]
