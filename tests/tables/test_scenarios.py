"""A table on its way through a whole spec."""

import pytest

import qspec

CLEAN = "Team,Calls,AHT\nZürich,113,03:05\nGenève,1250.5,02:45\n"
COLUMNS = {"arrival.rate": {"column": "Calls", "unit": "/5min"}, "service.mean": {"column": "AHT"}}


def solved(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    scenarios = {"file": str(path), "columns": COLUMNS}
    return qspec.run({"queue": "M/M/c", "servers": 800, "time_unit": "min", "scenarios": scenarios})


def test_a_change_of_unit_leaves_no_float_slip(tmp_path):
    assert solved(tmp_path / "day.csv", CLEAN)["arrival.rate"][0] == 22.6


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Forecast\r\n\r\nTeam; CALLS ;aht\r\nZürich;113;0:03:05\r\n\r\nGenève;1.250,5;0:02:45\r\n", "cp1252"),
        ("Team\tCalls\tAHT\nZürich\t113\t185 s\nGenève\t1,250.5\t2:45", "utf-16"),
    ],
)
def test_a_file_as_a_spreadsheet_saves_it_gives_the_clean_results(tmp_path, text, encoding):
    assert solved(tmp_path / "saved.csv", text, encoding).equals(solved(tmp_path / "clean.csv", CLEAN))


def test_a_bad_cell_costs_its_own_row_and_is_located(tmp_path):
    rows = solved(tmp_path / "day.csv", CLEAN + "Bern,n/a,03:00\nBasel,7,03:00\n")
    assert rows["status"].tolist() == ["ok", "ok", "invalid", "ok"]
    assert rows["note"][2].startswith("day.csv:4:2 (column 'Calls')")
