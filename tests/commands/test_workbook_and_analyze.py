"""Results where people read them: a workbook, and an object in a notebook."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import qspec
from tests.support import MM1, SUPPORT_LINE, cli, erlang_c, write

WEEK = """\
queue: M/M/c
time_unit: s
service: 3 min
measure: {within: 20 s}
targets: [service_level >= 80%]
solve: servers
report: {charts: false}
scenarios: {file: calls.csv, time: Start, columns: {arrival.rate: {column: Calls, unit: /h}}}
shifts: {short: {length: 1 h}}
"""
CALLS = "Start,Code,Calls\n2025-03-04 08:00,007,200\n2025-03-04 09:00,=1+1,100\n"


@pytest.fixture(autouse=True)
def week(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("calls.csv"), CALLS)
    write(Path("week.yaml"), WEEK)


def test_a_workbook_has_a_sheet_for_each_table_and_text_stays_text():
    assert cli("run", "week.yaml", "--format", "xlsx").exit_code == 0
    book = openpyxl.load_workbook("outputs/week.xlsx")
    assert book.sheetnames == ["results", "totals", "shifts"]
    assert {sheet.freeze_panes[1:] for sheet in book} == {"2"}
    columns = {cells[0].value: cells[1:] for cells in book["results"].columns}
    assert [(cell.value, cell.data_type) for cell in columns["Code"]] == [("007", "s"), ("=1+1", "s")]
    assert columns["Wq"][0].value == pytest.approx(180 * erlang_c(14, 10) / 4, rel=1e-10)
    assert (columns["Wq"][0].number_format, columns["service_level"][0].number_format) == ('#,##0.00" s"', "#,##0.0%")
    assert columns["meets_targets"][0].value is True


def test_a_long_table_goes_on_in_further_sheets_and_diff_reads_them_all(monkeypatch):
    monkeypatch.setattr("qspec.report.workbook._MOST_ROWS", 4)
    cli("run", write(Path("line.yaml"), SUPPORT_LINE), "--format", "csv,xlsx")
    assert [sheet.max_row for sheet in openpyxl.load_workbook("outputs/line.xlsx")] == [5, 3]
    assert cli("diff", "outputs/line.csv", "outputs/line.xlsx", "--tolerance", "0").exit_code == 0


@pytest.mark.parametrize("kind", ["csv", "json", "parquet", "xlsx"])
def test_diff_and_the_record_cover_the_totals_and_the_shifts(kind):
    cli("run", "week.yaml", "-o", "old")
    cli("run", "week.yaml", "-o", "new", "--format", kind)
    assert cli("diff", "old", "new").stdout.endswith("in 3 reports.\n")
    write(Path("calls.csv"), CALLS.replace("200", "220"))
    cli("run", "week.yaml", "-o", "new", "--format", kind)
    text = cli("diff", "old", "new").stdout
    assert "| all | `peak_servers` | 14 | 15 |" in text
    assert "| 2025-03-04 | short | 08:00 | `count` | 14 | 15 |" in text
    write(Path("week.yaml"), WEEK.partition("shifts")[0])
    cli("run", "week.yaml", "-o", "new", "--format", kind)
    assert "1 report vanished: week.shifts" in cli("diff", "old", "new").stdout


def test_analyze_gives_what_the_command_writes():
    analysis = qspec.analyze("week.yaml")
    pd.testing.assert_frame_equal(analysis.table, qspec.run("week.yaml"))
    assert analysis.totals.server_hours.iloc[-1] == analysis.shifts["count"].sum() == analysis.table.servers.sum()
    assert analysis.explain() == cli("explain", "week.yaml").stdout
    written = analysis.write("one", "csv,md")
    cli("run", "week.yaml", "-o", "two")
    assert [path.name for path in written] == ["week.csv", "week.md", "week.shifts.csv", "week.totals.csv"]
    assert all(path.read_bytes() == Path("two", path.name).read_bytes() for path in Path("one").iterdir())
    with pytest.raises(ValueError, match="did you mean 'xlsx'"):
        analysis.write("one", ["xls"])


def test_analyze_shows_its_report_and_charts_and_styles_nothing_else():
    with pytest.warns(qspec.SpecWarning):
        analysis = qspec.analyze(MM1 | {"name": "<b>", "sweep": {"service.mean": ["1 min", "90 s"]}})
    assert (analysis.totals, analysis.shifts, len(analysis.warnings)) == (None, None, 1)
    page = analysis._repr_html_()
    assert (analysis.headline in page, "data:image/svg+xml" in page, "<b>" in page) == (True, True, False)
    rules = page.partition("<style>")[2].partition("</style>")[0].split("}")[:-1]
    assert all(selector.strip().startswith(".qspec") for rule in rules for selector in rule.split("{")[0].split(","))
