import math

import pytest

from qspec.model.metrics import Dimension
from qspec.tables import TableError

TIME, RATE, SHARE, NUMBER = Dimension


@pytest.mark.parametrize(
    ("cell", "dimension", "unit", "value", "has_unit"),
    [
        ("185", TIME, None, 185, False),
        ("1.5", TIME, "min", 90, True),
        ("03:05", TIME, None, 185, True),
        ("03:05", TIME, "min", 185, True),
        ("75:05,5", TIME, None, 4505.5, True),
        ("1:03:05.250", TIME, "s", 3785.25, True),
        ("1h30m", TIME, "s", 5400, True),
        ("2,5 min", TIME, "s", 150, True),
        ("-3", TIME, "s", -3, True),
        ("−3", TIME, "s", -3, True),
        ("inf", TIME, "s", math.inf, True),
        ("∞", NUMBER, None, math.inf, False),
        ("90", RATE, "/30min", 0.05, True),
        ("90", RATE, "per hour", 0.025, True),
        ("90", RATE, "calls/h", 0.025, True),
        ("90/h", RATE, "/s", 0.025, True),
        ("80%", SHARE, None, 0.8, True),
        ("80,5\u00a0%", SHARE, "%", 0.805, True),
        ("80", SHARE, "%", 0.8, True),
        ("0.8", SHARE, None, 0.8, False),
        ("1,5E+03", NUMBER, None, 1500, False),
        ("1.250,5", NUMBER, None, 1250.5, False),
        ("1,250.5", NUMBER, None, 1250.5, False),
        ("1,250,000", NUMBER, None, 1_250_000, False),
        ("1.250.000", NUMBER, None, 1_250_000, False),
        ("1,25,000", NUMBER, None, 125_000, False),
        ("1\u202f250,5", NUMBER, None, 1250.5, False),
        ("1'250", NUMBER, None, 1250, False),
        ("0,125", NUMBER, None, 0.125, False),
        ("0.125", NUMBER, None, 0.125, False),
        ("４４．５", NUMBER, None, 44.5, False),
        ("'185", NUMBER, None, 185, False),
        ('="185"', NUMBER, None, 185, False),
    ],
)
def test_cells(read, cell, dimension, unit, value, has_unit):
    cells = read(f"k;x\na;{cell}\n", ["x"]).quantities("x", dimension, unit)
    assert (cells.values[0], cells.has_unit[0], cells.faults) == (pytest.approx(value, rel=1e-15), has_unit, {})


@pytest.mark.parametrize(
    "cell",
    ["t.b.c.", "#REF!", "1_000", "1,2,3", "12 34", "3:75", "20/h", "80%", "1e99", "1e999", "3 mn", "01.02.2024"],
)
def test_a_bad_cell_costs_only_its_row(read, cell):
    cells = read(f"k;x\na;1\nb;{cell}\nc;\nd;2\n", ["x"]).quantities("x", TIME, "s")
    assert cells.values.tolist() == pytest.approx([1, math.nan, math.nan, 2], nan_ok=True)
    assert list(cells.faults) == [1]
    assert cells.blank.tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("content", "options", "value"),
    [
        ('x,y\n"1,250",a\n', {}, 1250),
        ("x,y\n1.250,a\n", {}, 1.25),
        ("x;y\n1,250;a\n", {}, 1.25),
        ("x;y\n1.250;a\n", {}, 1250),
        ("x;y\n1.250;a\n0.125;b\n", {}, 1.25),
        ("x;y\n1,250;3.5\n", {}, 1250),
        ('x,y\n"1,250","3,5 %"\n', {}, 1.25),
        ('x,y\n1.250,"1.000,5"\n', {}, 1250),
        ("x\ty\n1.250\t2.000.000\n", {}, 1250),
        ("x;y\n1.250;3.5\n2,5;4.5\n", {}, 1250),
        ("x;y\n1.250;01.02.2024\n", {}, 1250),
        ("x;y\n1.250;08.00\n7;08.30\n", {}, 1250),
        ("x\n1,250\n3,5\n", {}, 1.25),
        ("x;y\n1.250;a\n", {"decimal": "."}, 1.25),
        ('x,y\n"1,250",3.5\n', {"decimal": ","}, 1.25),
    ],
)
def test_thousands_or_decimals_go_by_the_column_then_the_file_then_the_separator(read, content, options, value):
    table = read(content, ["x"], **options)
    assert (table.quantities("x", NUMBER, None).values[0], table.warnings) == (value, [])


def test_doubt_about_the_decimal_mark_names_the_key(read):
    assert "decimal" in read("x;y\n1,250;a\n1,5;b\n1.5;c\n").quantities("x", NUMBER, None).faults[0]
    assert "decimal" in read("x;y\n1.5;a\n", decimal=",").quantities("x", NUMBER, None).faults[0]
    table = read("x\ty\n1,250\ta\n")
    assert table.quantities("x", NUMBER, None).values[0] == 1250
    assert "`decimal" in table.warnings[0]


@pytest.mark.parametrize(
    ("dimension", "unit"), [(RATE, "min"), (TIME, "/h"), (TIME, "%"), (NUMBER, "s"), (RATE, "/0h")]
)
def test_a_unit_must_fit(read, dimension, unit):
    with pytest.raises(TableError, match=r"t.csv \(column 'x'\).*unit"):
        read("x\n1\n").quantities("x", dimension, unit)


@pytest.mark.parametrize(("cells", "unit"), [("03:05:00\n02:16:00", "s"), ("3:05\n2:16", "h")])
def test_clocks_that_may_mean_something_else_draw_a_warning(read, cells, unit):
    table = read(f"x\n{cells}\n")
    table.quantities("x", TIME, unit)
    assert "minutes" in table.warnings[0] or "m:ss" in table.warnings[0]
