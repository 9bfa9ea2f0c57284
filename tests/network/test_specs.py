"""What the reader of `stations` refuses, and where; and the idle stations that it accepts."""

import pytest

import qspec
from tests.network.support import cells, closed, row, run, tandem

ENTRANCE = "stations:\n  a: {arrival: 1/s, service: 5/s"
CLOSED = "population: 3\nstations:\n  a: {service: 5/s"
CLASSES = "stations:\n  a: {service: 5/s}\n  b: {service: 5/s}\nclasses:\n  x:\n"


@pytest.mark.parametrize(
    ("text", "line_number", "marked", "words"),
    [
        (ENTRANCE + ", next: {a: 0.6, b: 0.6}}\n  b: {service: 5/s}", 2, "next", "add up to more than 1"),
        (ENTRANCE + ", next: databse}\n  database: {service: 5/s}", 2, "databse", "did you mean 'database'"),
        (ENTRANCE + "}\n  b: {service: 5/s}", 3, "b:", "'b' is unreachable"),
        (ENTRANCE + ", next: {b: 0.5}}\n  b: {service: 5/s, next: b}", 3, "b}", "'b' has no way out"),
        (ENTRANCE + ", visits: 1}", 2, "1/s", "beside 'visits'"),
        (ENTRANCE + ", next: b}\n  b: {service: 0 s}", 3, "0 s", "yet customers arrive"),
        (ENTRANCE + ", next: b}\n  b: {service: 5/s, servers: 0}", 3, "0}", "0 servers"),
        ("stations:\n  a: {service: 5/s}", 1, "stations", "nobody enters"),
        (CLOSED + ", next: b}\n  b: {service: 5/s, next: {a: 0.9}}", 4, "next", "leak out at 'b'"),
        (CLOSED + ", next: b}\n  b: {service: 5/s, next: b}", 4, "b}", "never leads back to 'a'"),
        (CLOSED + ", next: a, arrival: 1/s}", 3, "1/s", "closed by its population"),
        (CLOSED + ", next: a}\nreference: c", 4, "c\n", "no station 'c'"),
        (CLOSED + ", visits: 1}\n  b: {service: 5/s}", 4, "b:", "every station must"),
        (CLASSES + "    stations: {a: {arrival: 1/s, next: b}, c: {}}", 6, "c:", "no station 'c'"),
        (CLASSES + "    population: 2\n    stations: {a: {next: b}}", 3, "b:", "class 'x' is closed"),
    ],
)
def test_a_fault_of_routing_is_located(tmp_path, text, line_number, marked, words):
    path = tmp_path / "network.yaml"
    path.write_text(text + "\n")
    with pytest.raises(qspec.SpecError) as refusal:
        qspec.run(path)
    (fault,) = refusal.value.faults
    assert words in fault.message
    assert fault.place.line == line_number
    assert path.read_text().splitlines(keepends=True)[line_number - 1][fault.place.column - 1 :].startswith(marked)


def test_a_swept_probability_that_closes_the_way_out_costs_only_its_rows():
    totals = row(run(tandem(1, 0.25), sweep={"stations.s0.next.s0": [0, 0.5, 1]}))
    assert totals["status"].tolist() == ["ok", "ok", "invalid"]
    assert "no way out" in totals["note"][2]


IDLE = {"service": {"mean": 0}, "servers": 0}


@pytest.mark.parametrize(
    "spec",
    [
        tandem(0, 1, IDLE),
        tandem(1, {"service": {"mean": 0.5}, "next": {"s1": 0}}, IDLE),
        {
            "arrival": {"rate": 1},
            "stations": {"s0": {"service": {"mean": 0.5}, "visits": 1}, "s1": IDLE | {"visits": 0}},
        },
        closed(0, [1, 0], [1, 0]),
    ],
)
def test_a_station_that_nobody_comes_to_needs_no_service_and_no_servers(spec):
    table = run(spec, measure={"within": 1})
    assert set(table["status"]) == {"ok"}
    assert cells(table, "s1")[["throughput", "L", "Wq", "service_level"]].tolist() == [0, 0, 0, 1]


def test_a_service_of_0_costs_only_the_rows_with_arrivals():
    totals = row(run(tandem(0, 1, 0), sweep={"stations.s0.arrival.rate": [0, 0.5]}))
    assert totals["status"].tolist() == ["ok", "invalid"]


def test_too_many_stations_by_classes_are_refused_by_name():
    stations = {f"s{index}": {"service": {"mean": 1}, "visits": 1} for index in range(251)}
    with pytest.raises(qspec.SpecError, match="251 stations × 200 classes are past the limit of 50,000"):
        qspec.run({"stations": stations, "classes": {f"c{index}": {"population": 1} for index in range(200)}})
