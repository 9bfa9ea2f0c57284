import io
import sys

import pytest

import qspec
from qspec.model.metrics import Dimension
from qspec.tables import STANDARD_INPUT, TableError, TableOptions, read_table

MIXED = "Slot,Queue,Site,Calls\n08:00,Sales,1,60\n08:00,support,1,120\n08:30, SALES ,02,90\n08:30,billing,02,1,800\n"


@pytest.mark.parametrize(
    ("where", "calls"),
    [
        ({"queue": "sales"}, [60, 90]),
        ({"Queue": ["support", "sales"], "Site": 1}, [60, 120]),
        ({"Slot": "08:30", "Queue": "sales"}, [90]),
    ],
)
def test_where_picks_the_rows_of_a_spec(tmp_path, where, calls):
    (tmp_path / "t.csv").write_text(MIXED)
    scenarios = {"file": str(tmp_path / "t.csv"), "where": where, "columns": {"arrival.rate": "Calls"}}
    rows = qspec.run({"queue": "M/M/1", "service": {"rate": 200}, "scenarios": scenarios})
    assert rows["arrival.rate"].tolist() == calls


def test_picked_rows_keep_their_lines_and_faults(read):
    table = read(MIXED, ["Calls"], where=(("Queue", ("support", "billing", "suport")),))
    assert table.lines.tolist() == [3, 5]
    assert list(table.quantities("Calls", Dimension.NUMBER, None).faults) == [1]
    assert "no row has 'suport'" in table.warnings[0]


def test_a_value_that_no_row_has_is_refused_with_those_found(read):
    with pytest.raises(TableError, match="no row has 'sale'; the values are 'Sales', 'support', 'SALES', 'billing'"):
        read(MIXED, ["Calls"], where=(("Queue", ("sale",)),))


def test_a_load_test_log_without_a_header_and_with_rows_of_several_kinds(read):
    log = "RUN\tsim\n" + "USER\tshop\tSTART\t1714550400000\n" * 150
    log += "REQUEST\t\thome\t1714550400200\t1714550400350\tOK\t \n"
    table = read(log, ["column 4", "column 5"], has_header=False, where=(("column 1", ("request",)),))
    assert (table.text("column 5"), table.lines.tolist()) == (["1714550400350"], [152])
    assert not table.timestamps("column 5").faults


def test_the_first_row_is_data_where_there_is_no_header(read, read_sheets):
    assert read("7,8\n9,10\n", ["column 2"], has_header=False).text("column 2") == ["8", "10"]
    assert read_sheets({"A": [[7, 8], [9, 10]]}, ["column 2"], has_header=False).text("column 2") == ["8", "10"]


@pytest.mark.parametrize(
    "line",
    ["string,datetime,int", "Nullable(String),DateTime64(3),UInt8", "<chr>,<dttm>,<dbl>", "---,--,--", "id,at,n"],
)
def test_type_names_rules_and_repeated_headers_are_not_rows(read, line):
    assert read(f"id,at,n\n{line}\na,09:00,1\nid,at,n\ntext,09:01,2\n", ["n"]).text("n") == ["1", "2"]


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("a;b\n1;é\n".encode("utf-16"))))
    table = read_table(STANDARD_INPUT, TableOptions(), ["b"])
    assert (table.text("b"), table.where(0, "b")) == (["é"], "standard input:2:2 (column 'b')")
