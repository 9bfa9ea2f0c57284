import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest

from qspec.tables import TableError
from qspec.tables.logs import read_arrivals

MOMENT = datetime(2024, 3, 14, 21, 5, 7, tzinfo=UTC).timestamp()


def column(*cells):
    text = io.StringIO()
    csv.writer(text).writerows([("at", "other"), *((cell, "x") for cell in cells)])
    return text.getvalue()


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-14 21:05:07",
        "2024-03-14T21:05:07Z",
        "2024-03-14T22:05:07+01:00",
        "2024-03-15 02:35:07.000 +0530",
        "2024-03-14 16:05:07-05",
        "2024-03-14 17:05:07 EDT",
        "2024-03-14 21:05:07 +0000 UTC",
        "2024/3/14 21:05:07,000",
        "14/03/2024 21:05:07",
        "3/14/2024 9:05:07 PM",
        "3/14/24, 9:05:07\u202fp.m.",
        "14.03.2024 21.05.07",
        "14-Mar-24 21:05:07",
        "March 14th, 2024 at 9:05:07 pm",
        "Thu, 14 Mar 2024 21:05:07 GMT",
        "[14/Mar/2024:14:05:07 -0700]",
        "20240314T210507Z",
        "20240314210507",
        "1710450307",
        "1710450307000",
        "1710450307000000",
        "1710450307000000000",
        "1.710450307e9",
        "1,710,450,307",
        "45365.8785532407",
    ],
)
def test_spellings_of_one_moment(read, cell):
    clock = read(column(cell)).timestamps("at")
    assert (clock.values[0] + clock.origin, clock.dated, clock.faults) == (MOMENT, True, {})


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-03-14 21:05:07.9999999", "2024-03-14 21:05:08.00000020000000000000000"),
        ("1710450307.9999999", "1710450308.0000002"),
        ("1710450307999999900", "1710450308000000200"),
    ],
)
def test_the_seventh_digit_survives(read, cells):
    assert np.diff(read(column(*cells)).timestamps("at").values)[0] == pytest.approx(3e-7, rel=1e-8)


def test_dates_agree_with_the_standard_library(read):
    seconds = np.random.default_rng(1).integers(0, 3_000_000_000, 2000).tolist()
    for style in ("%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m-%d-%Y %I:%M:%S %p", "%a %d %B %Y %H:%M:%S"):
        clock = read(column(*(datetime.fromtimestamp(one, UTC).strftime(style) for one in seconds))).timestamps("at")
        assert (clock.values + clock.origin).tolist() == seconds


@pytest.mark.parametrize(
    "cell", ["2023-02-29 10:00", "2024-03-14 25:00", "2024-03-14 10:61", "2024-03-14 13:00 PM", "10:00", "soon", "12"]
)
def test_a_time_that_does_not_exist_is_a_fault_of_its_row(read, cell):
    clock = read(column("2024-03-14 10:00", cell, "2024-03-14 11:00", "")).timestamps("at")
    assert list(clock.faults) == [1]
    assert np.isnan(clock.values).tolist() == [False, True, False, True]


def test_a_time_without_the_zone_that_the_others_have_is_a_fault(read):
    clock = read(column("2024-03-14 10:00+02:00", "2024-03-14 10:30", "2024-03-14 11:00+02:00")).timestamps("at")
    assert "no time zone" in clock.faults[1]


def test_the_order_of_day_and_month_is_asked_for_only_where_it_matters_and_nothing_shows_it(read):
    def days(content, **options):
        return np.diff(read(content, **options).timestamps("at").values)[0] / 86_400

    doubtful = column("01/02/2024 10:00", "02/02/2024 10:00")
    assert (days(doubtful, dates="day-first"), days(doubtful, dates="month-first")) == (1, 31)
    assert days(doubtful.replace("x", "02/13/2024")) == 31
    assert days(column("01/02/2024 06:00", "01/02/2024 12:00")) == 0.25
    for content in (doubtful, column("13/02/2024 10:00", "02/13/2024 10:00")):
        with pytest.raises(TableError, match=r"t.csv:2:1 .*`dates: day-first`.*--dates"):
            days(content)


def test_plain_numbers_have_a_unit_only_if_given_one(read):
    table = read(column("0", "1500.5", "20240304", "900000000"))
    assert not table.timestamps("at").has_unit.any()
    assert table.timestamps("at", unit="ms").values[1] == pytest.approx(1.5005)


def test_gaps_are_sorted_within_periods_and_never_cross_them(read):
    content = "day,at,shift\n" + "\n".join(
        [
            "2024-03-05,09:00:30,b",
            "2024-03-04,12:00:10 AM,a",
            "2024-03-05,09:00:00,b",
            "2024-03-04,00:00:00,a",
            "2024-03-04,00:00:10,a",
            "never,00:00:20,a",
            "2024-03-04,00:00:30,",
        ]
    )
    arrivals = read_arrivals(read(content), "at", "day", "shift")
    assert (arrivals.rows.tolist(), arrivals.interarrivals.tolist()) == ([3, 1, 4, 2, 0], [10, 0, 30])
    assert [cause[:9] for cause in arrivals.unusable.values()] == ["t.csv:7:2", "t.csv:8:3"]


def test_nights_draw_a_warning_until_the_days_are_marked(read):
    table = read(column(*(f"2024-03-0{day} 09:{minute:02d}" for day in (4, 5) for minute in range(60))))
    assert "--group" in read_arrivals(table, "at").warnings[0]
    by_day = read_arrivals(table, "at", group="at")
    assert (set(by_day.interarrivals), by_day.warnings) == ({60}, [])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("group", [None, "other"])
@pytest.mark.parametrize("minutes", [3, 60])
def test_times_of_day_run_on_past_midnight(read, order, group, minutes):
    cells = [f"{minute // 60 % 24}:{minute % 60:02d}" for minute in range(1440 - minutes, 1440 + minutes)]
    assert set(read_arrivals(read(column(*cells[::order])), "at", group=group).interarrivals) == {60}


def test_shuffled_times_of_day_are_one_day(read):
    cells = [f"{minute // 60}:{minute % 60:02d}" for minute in np.random.default_rng(0).permutation(1440)]
    arrivals = read_arrivals(read(column(*cells)), "at")
    assert (set(arrivals.interarrivals), arrivals.warnings) == ({60}, [])


def test_gaps_named_as_arrival_times_draw_a_warning(read):
    gaps = np.random.default_rng(0).exponential(20, 200).round(1)
    assert "looks like gaps" in read_arrivals(read(column(*gaps)), "at").warnings[0]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("t_ms", 0.001), ("Zeit (Minuten)", 60), ("t (days)", 86400), ("minutes since open", 60), ("Day", None)],
)
def test_elapsed_times_are_in_the_unit_of_their_header(read, header, seconds):
    arrivals = read_arrivals(read(f"{header}\n1\n3\n"), header)
    assert (arrivals.interarrivals[0], arrivals.has_unit) == (pytest.approx(2 * (seconds or 1)), bool(seconds))


def test_a_unit_against_the_header_of_elapsed_times_draws_a_warning(read):
    table = read("t_ms\n1\n3\n")
    assert read_arrivals(table, "t_ms", unit="s").interarrivals[0] == 2
    assert "the header says 'ms'" in table.warnings[0]
