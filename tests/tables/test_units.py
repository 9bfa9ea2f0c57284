import pytest

import qspec
from qspec.model.metrics import Dimension
from qspec.spec.quantities import QuantityError, parse_quantity

TIMES = {
    60: [
        "AHT (min)",
        "AHT [Minutes]",
        "wait_mins",
        "Minutes in ED",
        "AHT (in min.)",
        "Dauer (Minuten)",
        "Talk minute(s)",
    ],
    1: ["TalkSeconds", "aht_s", "Min AHT (s)", "AHT, sec", "duration_seconds_avg", "平均処理時間（秒）"],
    3600: ["stay_hours", "LOS (h)", "los_hrs"],
    86400: ["LOS (days)", "los_days", "Days in hospital"],
    0.001: ["latency_p99_ms", "responseTimeMillis", "p95 (ms)"],
    None: ["AHT", "Min wait", "AHT after hours", "AHT last 7 days", "latency_5m", "AHT (US)", "AHT day", "Team D"],
}
RATES = {
    1: ["rps", "Requests/sec", "req_per_s", "Peak QPS", "Load (req/s)"],
    1 / 1800: ["Calls per half hour", "calls_per_30min", "Calls (/30 min)", "Half-hourly calls"],
    1 / 3600: ["Calls/h", "CallsPerHour", "Arrivals per hour (forecast)"],
    1 / 86400: ["Daily admissions"],
    1000: ["Load (kreq/s)", "krps", "Load (K req/s)"],
    None: ["Calls", "Offered/Handled", "Calls per agent", "Calls w/ transfer"],
}


@pytest.mark.parametrize(
    ("header", "dimension", "scale"),
    [
        (header, dimension, scale)
        for dimension, cases in ((Dimension.TIME, TIMES), (Dimension.RATE, RATES))
        for scale, headers in cases.items()
        for header in headers
    ],
)
def test_bare_numbers_are_in_the_unit_of_their_header(read, header, dimension, scale):
    table = read(f"k;{header}\na;2\n", [header])
    cells = table.quantities(header, dimension, None)
    assert (cells.values[0], cells.has_unit[0]) == (pytest.approx(2 * (scale or 1)), scale is not None)
    assert (table.warnings, len(table.notes)) == ([], scale is not None)


def test_min_beside_max_is_a_minimum(read):
    assert read("rt_min,rt_max\n1,2\n").unit("rt_min", Dimension.TIME) is None


def test_a_header_can_say_that_clocks_are_hours_and_minutes(read):
    assert read("LOS (hh:mm)\n3:05\n").quantities("LOS (hh:mm)", Dimension.TIME, None).values[0] == 11_100


@pytest.mark.parametrize(
    ("header", "cell", "dimension", "unit", "value", "warning"),
    [
        ("AHT (min)", "3", Dimension.TIME, "s", 3, "the header says 'min'"),
        ("AHT (min)", "3", Dimension.TIME, "minutes", 180, None),
        ("AHT (min)", "3:05", Dimension.TIME, "s", 185, None),
        ("Stay (months)", "3", Dimension.TIME, None, 3, "'months' in the header was not applied"),
        ("Calls (thousands)", "3", Dimension.RATE, "/s", 3, "'thousands' in the header was not applied"),
        ("Calls (thousands)", "3", Dimension.RATE, "k/s", 3000, None),
        ("Shrinkage %", "30", Dimension.SHARE, None, 0.3, None),
        ("Shrinkage %", "0.3", Dimension.SHARE, None, 0.3, "read as 30%"),
        ("Calls", "1.25K", Dimension.RATE, "per quarter hour", 1250 / 900, None),
        ("Calls", "2M", Dimension.RATE, "/s", 2e6, None),
    ],
)
def test_a_stated_unit_wins_and_a_doubt_is_a_warning(read, header, cell, dimension, unit, value, warning):
    table = read(f"k,{header}\na,{cell}\n", [header])
    assert table.quantities(header, dimension, unit).values[0] == pytest.approx(value)
    assert [warning in text for text in table.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        *((text, 1500) for text in ("1.5K req/s", "1.5 kp/s", "1.5 kb/s", "1.5k/s", "1.5k rps", "1.5 kops/s", "1.5k")),
        *((text, 2e6) for text in ("2M req/s", "2 Mb/s", "2 MB/s", "2 Mpps", "2M/s", "2 Mreq per second")),
        *((text, 2) for text in ("2 msg/s", "2 kids/s", "2 GET/s", "2 Men/s", "2 p/s", "2 Guests/s", "2 MRIs/s")),
        *((text, 1) for text in ("1800 per half hour", "1800 calls/half-hour", "900 per Quarter of an hour")),
        ("3 Gb/s", 3e9),
        ("4M", 240),
        ("1H 4M", 3840),
        ("5 Ms", 0.005),
    ],
)
def test_prefixes_and_parts_of_an_hour(text, amount):
    assert float(parse_quantity(text).amount) == amount


@pytest.mark.parametrize(
    "text", ["2 mp/s", "2 mreq/s", "2 KiB/s", "2 Tb/s", "2m req/s", "2 gb/s", "2B req/s", "2 kfoo/s"]
)
def test_what_may_be_a_prefix_is_never_dropped(text):
    with pytest.raises(QuantityError, match="write the count out"):
        parse_quantity(text)


@pytest.mark.parametrize("blank", ["N/A", "-", "#DIV/0!", "#N/A", "NULL", "—", "--:--"])
def test_a_placeholder_is_a_blank_that_matters_only_where_somebody_calls(tmp_path, blank):
    rows = f"Calls/h,AHT (min),Patience (s)\n0,{blank},{blank}\n6,3,40\n7,{blank},40\n8,3,{blank}\n"
    (tmp_path / "t.csv").write_text(rows, encoding="utf-8")
    columns = {"arrival": "Calls/h", "service": "AHT (min)", "patience": "Patience (s)"}
    found = qspec.run({"queue": "M/M/2", "scenarios": {"file": str(tmp_path / "t.csv"), "columns": columns}})
    assert found["status"].tolist() == ["ok", "ok", "invalid", "invalid"]
    assert (found["time_unit"][1], found["offered_load"][1]) == ("min", pytest.approx(0.3))
