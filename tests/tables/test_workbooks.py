from datetime import date, datetime, time, timedelta

import pytest

from qspec.model.metrics import Dimension
from qspec.tables import TableError


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (12.0, "12"),
        (0.1 + 0.2, "0.3"),
        ((7, "000"), "007"),
        ((0.805, "0.0%"), "80.5%"),
        (True, "TRUE"),
        ((time(7, 30), "hh:mm"), "07:30"),
        ((time(0, 3, 5), "h:mm:ss"), "0:03:05"),
        ((time(0, 3, 5), "mm:ss"), "03:05"),
        ((timedelta(hours=25, seconds=5), "[h]:mm:ss"), "25:00:05"),
        (date(2024, 3, 4), "2024-03-04"),
        ((datetime(2024, 3, 4), "d/m/yy h:mm"), "2024-03-04 00:00"),
        (datetime(2024, 3, 4, 9, 30, 15), "2024-03-04 09:30:15"),
    ],
)
def test_cells_read_as_a_person_sees_them(read_sheets, cell, text):
    assert read_sheets({"A": [["x"], [cell]]}, ["x"]).text("x") == [text]


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        (1.125, 1.125),
        (1 / 3, 1 / 3),
        (1e-7, 1e-7),
        ("44,5", 44.5),
        ((time(0, 3, 5), "mm:ss"), 185),
        ((time(0, 3, 5), "h:mm"), 185),
        ((time(0, 3, 5, 500_000), "h:mm:ss"), 185.5),
        ((time(3, 5), "h:mm:ss"), 11_100),
        ((timedelta(hours=26), "[h]:mm:ss"), 93_600),
        ((26 / 24, "h:mm:ss"), 93_600),
    ],
)
def test_numbers_and_times_keep_their_value(read_sheets, cell, seconds):
    table = read_sheets({"A": [["x", "other"], [cell, "2,5"]]}, ["x"])
    assert table.quantities("x", Dimension.TIME, "s").values.tolist() == pytest.approx([seconds], rel=1e-15)


def test_minutes_and_seconds_that_excel_took_for_hours_and_minutes(read_sheets):
    rows = [["x"], [(time(3, 5), "h:mm")], [(timedelta(hours=25, minutes=30), "[h]:mm:ss")]]
    table = read_sheets({"A": rows}, ["x"])
    assert table.quantities("x", Dimension.TIME, "s").values.tolist() == [185, 1530]
    assert table.quantities("x", Dimension.TIME, "h").values.tolist() == [185 * 60, 1530 * 60]
    with pytest.raises(TableError, match=r"t.xlsx:2:1 .*3 h 5 min.*`unit: s`"):
        table.quantities("x", Dimension.TIME, None)


def test_the_sheet_is_the_visible_one_with_the_columns(read_sheets):
    def forecast(calls):
        return [["Forecast"], [], [None, "Slot", "Calls"], [None, "a", calls, None, "remark"], [], [None, "b", "#REF!"]]

    sheets = {"Notes": [["Read me"]], "Empty": [], "hidden copy": forecast(1), "Monday": forecast(2)}
    table = read_sheets(sheets, ["Calls"])
    assert (table.text("Calls"), table.where(1, "Calls")) == (["2", "#REF!"], "t.xlsx:6:3 (column 'Calls')")
    assert list(table.quantities("Calls", Dimension.NUMBER, None).faults) == [1]
    sheets["Tuesday"] = forecast(3)
    assert read_sheets(sheets, ["Calls"], sheet="tuesday").text("Calls")[0] == "3"
    for options, cause in [
        ({}, "`sheet: Monday` or `sheet: Tuesday`"),
        ({"sheet": "Friday"}, "no sheet 'Friday'.*'Monday'"),
        ({"sheet": "Empty"}, "empty"),
        ({"separator": ";"}, "`separator` means nothing"),
    ]:
        with pytest.raises(TableError, match=cause):
            read_sheets(sheets, ["Calls"], **options)


def test_date_and_time_cells_are_timestamps(read_sheets):
    rows = [
        ["Day", "At", "Both"],
        [date(2024, 3, 4), (time(9, 30), "h:mm"), datetime(2024, 3, 4, 9, 30)],
        [45356, time(9, 30, 1, 250_000), datetime(2024, 3, 5, 9, 30, 1, 250_000)],
    ]
    table = read_sheets({"A": rows})
    for clock in (table.timestamps("At", "Day"), table.timestamps("Both")):
        assert (clock.values + clock.origin).tolist() == [1_709_544_600, 1_709_631_001.25]
