"""Priority and patience by class, at one station and in a network."""

import pytest

import qspec
from tests.simulation.support import assert_agrees, simulate
from tests.support import refusal


def row(table, **where):
    return table.loc[(table[list(where)] == list(where.values())).all(axis=1)].iloc[0]


@pytest.mark.parametrize("preemptive", [False, True])
def test_the_first_station_of_a_network_is_a_priority_queue(preemptive):
    classes = {
        "a": {"arrival": {"rate": 0.3}, "service": {"mean": 1}},
        "b": {"arrival": {"rate": 0.2}, "service": {"mean": 2}},
    }
    ranked = {name: keys | {"priority": rank} for rank, (name, keys) in enumerate(classes.items())}
    alone = qspec.run({"queue": "M/M/1", "classes": ranked, "preemptive": preemptive})
    stations = {
        "desk": {"next": "cpu", "preemptive": preemptive},
        "cpu": {"service": {"mean": 0.1}, "discipline": "PS"},
    }
    routed = {name: {"priority": rank, "stations": {"desk": keys}} for rank, (name, keys) in enumerate(classes.items())}
    table = simulate({"stations": stations, "classes": routed})
    for name in classes:
        assert_agrees(
            row(table, station="desk", **{"class": name}), row(alone, **{"class": name})[["L", "W"]].to_dict()
        )


@pytest.mark.parametrize("in_network", [False, True])
def test_a_class_whose_patience_equals_its_service_stays_that_long(in_network):
    """It leaves at the same rate whether it waits or is served. The first class overrides the station's patience."""
    own = {"a": {"arrival": {"rate": 2}, "service": {"mean": 1}}, "b": {"arrival": {"rate": 1}, "service": {"mean": 3}}}
    station = {"servers": 3, "patience": {"mean": 3}}
    classes = {name: {"stations": {"desk": keys}} for name, keys in own.items()} if in_network else own
    classes["a"] |= {"patience": {"mean": 1}}
    table = simulate(
        {"classes": classes} | ({"stations": {"desk": station}} if in_network else {"queue": "M/M/c"} | station)
    )
    assert_agrees(row(table, **{"class": "a"}), {"W": 1, "L": 2})
    assert_agrees(row(table, **{"class": "b"}), {"W": 3, "L": 3})


@pytest.mark.parametrize(("rate", "status"), [(0.5, "ok"), (1.2, "unstable")])
def test_only_a_class_that_never_gives_up_can_be_unstable(rate, status):
    classes = {"calls": {"arrival": {"rate": 2}}, "mail": {"arrival": {"rate": rate}, "patience": "inf"}}
    table = simulate(
        {"queue": "M/M/1", "service": {"mean": 1}, "patience": {"mean": 1}, "classes": classes}, precision=0.05
    )
    assert list(table.status) == ["ok", status, status]
    assert row(table, **{"class": "calls"}).W < 2


def test_class_rules_without_a_queue_are_refused():
    stations = {"a": {"arrival": {"rate": 1}, "service": {"mean": 1}, "servers": "inf", "preemptive": True}}
    assert "where nobody waits" in refusal({"stations": stations, "classes": {"x": {"priority": 1}}})
    message = refusal({"stations": stations, "classes": {"x": {"patience": {"mean": 1}}}})
    assert "where nobody waits" in message
    assert "without classes that have a priority" in message
