"""Numbers taken from a file."""

import pytest

import qspec
from qspec.warning import SpecWarning
from tests.support import refusal, write

METRICS = """\
Time,Service,rps,Latency (ms),Pods,Empty
2026-03-02 03:00,api,140,42,8,
2026-03-02 02:00,api,95,40,9,
2026-03-02 02:00,web,999,1,1,
2026-03-02 01:00,api,120,35,10,
2026-03-02 00:00,api,80,43,8,
"""


@pytest.fixture
def taken(tmp_path):
    path = write(tmp_path / "metrics.csv", METRICS)
    return lambda column, take, **keys: {
        "file": str(path),
        "column": column,
        "take": take,
        "where": {"Service": "api"},
        **keys,
    }


@pytest.mark.parametrize(("take", "rate"), [("max", 140), ("min", 80), ("mean", 108.75), ("last", 140), ("P50", 107.5)])
def test_each_take(taken, take, rate):
    spec = {"queue": "M/M/8", "arrival": taken("rps", take, unit="/s"), "service": "0.04 s"}
    assert qspec.run(spec).throughput[0] == pytest.approx(rate)


def test_it_stands_for_any_number(taken):
    spec = {
        "queue": "M/M/c",
        "servers": taken("Pods", "min"),
        "service": {"mean": taken("Latency (ms)", "mean")},
        "sweep": {"arrival.rate": ["10/s", taken("rps", "max", unit="/s")]},
    }
    table = qspec.run(spec)
    assert table.time_unit[0] == "ms"
    assert table.utilization.tolist() == pytest.approx([10 * 0.04 / 8, 140 * 0.04 / 8])


@pytest.mark.parametrize(
    ("column", "take", "words"),
    [("Empty", "max", "is empty"), ("qps", "max", "qps"), ("rps", "median", "not a choice"), ("Service", "max", "api")],
)
def test_a_bad_column_is_one_fault_and_never_a_zero(taken, column, take, words):
    message = refusal({"queue": "M/M/8", "arrival": {"rate": taken(column, take, unit="/s")}, "service": "40 ms"})
    assert words in message
    assert len(message.splitlines()) == 1


def test_take_is_required(taken):
    rate = {key: value for key, value in taken("rps", "max", unit="/s").items() if key != "take"}
    assert "'take' is missing" in refusal({"queue": "M/M/8", "arrival": {"rate": rate}, "service": "40 ms"})


def test_blank_rows_draw_a_warning(tmp_path):
    path = write(tmp_path / "a.csv", "day,rps\nMon,5\nTue,N/A\nWed,7\n")
    with pytest.warns(SpecWarning, match="1 of 3 rows are blank"):
        table = qspec.run(
            {
                "queue": "M/M/1",
                "arrival": {"file": str(path), "column": "rps", "unit": "/s", "take": "mean"},
                "service": "0.1 s",
            }
        )
    assert table.throughput[0] == pytest.approx(6)
