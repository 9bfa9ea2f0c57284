"""Workbooks as XlsxWriter and other programs write them, and Parquet files."""

import zipfile
from datetime import datetime, timedelta

import pandas as pd
import pytest
import xlsxwriter
import xlwt

from qspec.model.metrics import Dimension
from qspec.tables import TableOptions, read_table

TIME, NUMBER = Dimension.TIME, Dimension.NUMBER


@pytest.fixture
def written(tmp_path):
    """Reads rows that XlsxWriter saved. A cell is a value, or a value and its number format."""

    def read(rows, wanted, edit=lambda sheet: None, **settings):
        with xlsxwriter.Workbook(tmp_path / "t.xlsx", settings) as book:
            sheet = book.add_worksheet()
            edit(sheet)
            for line, row in enumerate(rows):
                for position, cell in enumerate(row):
                    value, style = cell if isinstance(cell, tuple) else (cell, "General")
                    if value is not None:
                        sheet.write(line, position, value, book.add_format({"num_format": style}))
        return read_table(tmp_path / "t.xlsx", TableOptions(), wanted)

    return read


def test_a_formula_that_was_never_calculated_is_not_zero(written, read_sheets):
    rows = [["Slot", "Calls", "Other"], ["a", "=30*2", "=1+1"], ["b", 0, "=1+1"]]
    for table in (written(rows, ["Calls"]), read_sheets({"A": rows}, ["Calls"])):
        cells = table.quantities("Calls", NUMBER, None)
        assert "never calculated" in cells.faults[0]
        assert (cells.values[1], cells.blank.any(), table.text("Other"), len(table.warnings)) == (0, False, ["", ""], 1)


def test_formulas_that_a_script_gave_values_keep_them(written):
    def edit(sheet):
        sheet.write_formula("A2", "=30*2", None, 60)
        sheet.write_formula("A3", "=30*0", None, 0)

    table = written([["Calls"]], ["Calls"], edit)
    assert table.quantities("Calls", NUMBER, None).values.tolist() == [60, 0]
    assert table.warnings[0].startswith("t.xlsx:3: the formula under 'Calls' was read as 0")


@pytest.mark.parametrize("date_1904", [False, True])
@pytest.mark.parametrize("style", ["h:mm:ss", "hh:mm", "yyyy-mm-dd hh:mm:ss", 22, 32, 33, 55])
@pytest.mark.parametrize("day", [0, 44_000])
def test_a_log_runs_past_midnight_in_either_date_system(written, date_1904, style, day):
    rows = [["At"], *([(day + hour / 24, style)] for hour in (22, 23, 24, 25))]
    clock = written(rows, ["At"], date_1904=date_1904).timestamps("At")
    assert (clock.values - clock.values[0]).tolist() == [0, 3600, 7200, 10_800]


@pytest.mark.parametrize("style", [*range(27, 37), *range(50, 59)])
def test_east_asian_formats_are_times_and_dates(written, style):
    table = written([["AHT", "Day"], [(185 / 86_400, style), (45_355, style)]], ["AHT"])
    assert (table.quantities("AHT", TIME, "s").values[0], table.text("Day")) == (185, ["2024-03-04"])


def test_whole_minutes_among_times_with_seconds_are_not_taken_for_seconds(written):
    table = written([["AHT"], [(185 / 86_400, "h:mm")], [(180 / 86_400, "h:mm")]], ["AHT"])
    assert table.quantities("AHT", TIME, "s").values.tolist() == [185, 180]


def test_padding_is_no_percentage_and_a_header_may_have_two_lines(written):
    table = written([["Calls\r\noffered"], [(60, "0.0_%")]], ["Calls offered"])
    assert table.quantities("Calls offered", NUMBER, None).values.tolist() == [60]


def test_merged_cells_fill_their_rows_and_hidden_rows_draw_a_warning(written):
    def edit(sheet):
        for cells in ("A1:C1", "A2:A3", "B2:B3", "C2:C3", "A4:A5", "C4:C6"):
            sheet.merge_range(cells, "")
        sheet.set_row(4, options={"hidden": True})

    rows = [["Forecast"], ["Day", "Calls", "AHT"], [], ["Mon", 6, 200], [None, 9], ["Tue", 4]]
    table = written(rows, ["Calls", "AHT"], edit)
    assert (table.text("Day"), table.text("AHT")) == (["Mon", "Mon", "Tue"], ["200"] * 3)
    assert [warning[:28] for warning in table.warnings] == ["t.xlsx:5: this row is hidden"]


def test_an_xls_workbook(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("A")
    for position, name in enumerate(["Day", "Calls", "AHT"], 1):
        sheet.write(1, position, name)
    sheet.write_merge(2, 3, 1, 1, "Mon")
    for line, calls in ((2, 60), (3, 1.125)):
        sheet.write(line, 2, calls)
        sheet.write(line, 3, 185 / 86_400, xlwt.easyxf(num_format_str="mm:ss"))
    book.save(tmp_path / "t.xls")
    table = read_table(tmp_path / "t.xls", TableOptions(), ["Calls"])
    assert (table.text("Day"), table.where(1, "Calls")) == (["Mon", "Mon"], "t.xls:4:3 (column 'Calls')")
    assert table.quantities("Calls", NUMBER, None).values.tolist() == [60, 1.125]
    assert table.quantities("AHT", TIME, None).values.tolist() == [185, 185]


def test_an_ods_workbook(tmp_path):
    def cell(text, more=""):
        return f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'

    time = '<table:table-cell office:value-type="time" office:time-value="PT00H03M05S"/>'
    merged = cell("Mon", 'table:number-rows-spanned="2"')
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="A">'
            f"<table:table-row>{cell('Day')}{cell('AHT')}</table:table-row>"
            f"<table:table-row>{merged}{time}</table:table-row>"
            f'<table:table-row table:visibility="filter"><table:covered-table-cell/>{time}</table:table-row>'
            "</table:table></office:document-content>",
        )
    table = read_table(tmp_path / "t.ods", TableOptions(), ["AHT"])
    assert (table.text("Day"), table.quantities("AHT", TIME, None).values.tolist()) == (["Mon", "Mon"], [185, 185])
    assert table.warnings[0].startswith("t.ods:3: this row is hidden")


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Warsaw"])
def test_a_parquet_file(tmp_path, zone):
    columns = {
        "at": pd.Series([datetime(2024, 3, 4, 9), datetime(2024, 3, 4, 9, 0, 1, 500_000)]).dt.tz_localize(zone),
        "talk": [timedelta(seconds=185), None],
        "load": [1.125, float("nan")],
        "queue": pd.Categorical(["é", "b"]),
        "tags": [[1], []],
    }
    pd.DataFrame(columns).to_parquet(tmp_path / "t.parquet")
    table = read_table(tmp_path / "t.parquet", TableOptions(), ["at"])
    clock, talk, load = (
        table.timestamps("at"),
        table.quantities("talk", TIME, None),
        table.quantities("load", NUMBER, None),
    )
    assert (clock.values[1] - clock.values[0], talk.values[0], load.values[0]) == (1.5, 185, 1.125)
    assert (talk.blank[1], load.blank[1], table.text("queue"), table.warnings) == (True, True, ["é", "b"], [])
