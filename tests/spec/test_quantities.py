from fractions import Fraction

import pytest

import qspec
from qspec.spec.quantities import QuantityError, parse_quantity
from tests.support import MM1, refusal, write


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("250 ms", "1/4"),
        ("20s", 20),
        ("4m", 240),
        ("4 Minutes", 240),
        ("1.5 h", 5400),
        ("1h30m", 5400),
        ("2 days", 172_800),
        ("1 week", 604_800),
        ("50 us", "1/20000"),
        ("3:15", 195),
        ("1:03:15", 3795),
    ],
)
def test_times(text, seconds):
    assert (parse_quantity(text).dimension, parse_quantity(text).amount) == ("time", Fraction(seconds))


@pytest.mark.parametrize(
    ("text", "per_hour"),
    [("20/h", 20), ("20 per hour", 20), ("100/30min", 200), ("20 calls/h", 20), ("5 rps", 18_000), ("3/15 min", 12)],
)
def test_rates(text, per_hour):
    assert (parse_quantity(text).dimension, parse_quantity(text).in_unit("h")) == ("rate", per_hour)


@pytest.mark.parametrize("text", ["1,250/h", "2m/h", "3 moons", "1/0", "3:75", "nan", "", "5 min/h", "1e99"])
def test_doubtful_quantities_are_refused(text):
    with pytest.raises(QuantityError):
        parse_quantity(text)


@pytest.mark.parametrize(
    ("spec", "unit", "time_in_system"),
    [
        (MM1, "min", 2),
        (MM1 | {"time_unit": "seconds"}, "s", 120),
        (MM1 | {"service": "60/h"}, "h", 1 / 30),
        (MM1 | {"service": "1:00"}, "s", 120),
        (MM1 | {"time_unit": "min", "arrival": {"rate": "1/2"}}, "min", 2),
    ],
)
def test_the_unit_of_results(spec, unit, time_in_system):
    (row,) = qspec.run(spec).itertuples()
    assert (row.time_unit, row.W) == (unit, pytest.approx(time_in_system))


def test_a_spec_without_units_has_none_in_its_results():
    table = qspec.run({"queue": "M/M/1", "arrival": {"rate": 1}, "service": {"rate": 3}})
    assert "time_unit" not in table
    assert table.W[0] == pytest.approx(0.5)


def test_a_bare_number_beside_units_is_ambiguous():
    assert "ambiguous" in refusal(MM1 | {"arrival": {"rate": 0.5}})
    assert "mean time or a rate" in refusal(MM1 | {"arrival": 0.5, "time_unit": "min"})


def test_a_load_one_rounding_error_from_full_is_unstable():
    table = qspec.run({"queue": "M/M/3", "arrival": "0.3/s", "service": "10 s", "time_unit": "week"})
    assert (table.status[0], table.L[0]) == ("unstable", float("inf"))
    assert "4 servers" in table.note[0]


def test_yaml_1_1_habits_do_not_leak(tmp_path):
    text = """\
        time_unit: s
        stations:
          no: {arrival: {rate: 1e-3}, service: 3:15, servers: 010}
    """
    row = qspec.run(write(tmp_path / "a.yaml", text)).iloc[0]
    assert (row.station, row.utilization) == ("no", pytest.approx(0.195 / 10))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_spec_as_editors_save_it(tmp_path, encoding):
    text = "description: café\r\nqueue:\u00a0M/M/1\r\narrival: 30/h\r\nservice: 1\u00a0min\r\n"
    (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
    assert qspec.run(tmp_path / "a.yaml").L[0] == pytest.approx(1)
