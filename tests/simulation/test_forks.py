"""Forks and shards, against closed forms and a brute-force chain."""

from math import log

import numpy as np
import pytest

import qspec
from tests.simulation.support import assert_agrees, fixed, simulate
from tests.support import cli, refusal, write

ONE = {"mean": 1}


def delay(service=ONE, **keys):
    return {"service": service, "servers": "inf"} | keys


def rows(stations, **keys):
    return simulate({"stations": stations} | keys).set_index("station")


@pytest.mark.parametrize("by_visits", [False, True])
def test_two_shards_match_nelson_and_tantawi(by_visits):
    """Their mean for two M/M/1 queues is (12 − ρ) / 8 times that of one."""
    index, arrival = {"service": ONE, "shards": 2}, {"arrival": {"rate": 0.6}}
    table = rows({"index": index | {"visits": 1}}, **arrival) if by_visits else rows({"index": index | arrival})
    assert_agrees(table.loc["all"], {"W": 3.5625, "L": 0.6 * 3.5625, "throughput": 0.6})
    assert_agrees(table.loc["index"], {"W": 2.5, "L": 1.5, "utilization": 0.6, "throughput": 0.6})
    assert table.offered_load["index"] == pytest.approx(0.6)


def test_nested_forks_wait_for_the_slowest_of_all_their_tasks():
    """Two inner forks, each with a task of its own and 150 shards, make 302 exponential times."""
    stations = {
        "outer": {"arrival": {"rate": 0.2}, "batch": {"size": 2}, "fork": ["inner", "inner"], "next": "last"},
        "inner": {"fork": ["one", "many"]},
        "one": delay(),
        "many": delay(shards=150),
        "last": delay(fixed(2)),
    }
    table = simulate({"stations": stations, "measure": {"percentiles": [50]}}, precision=0.05).set_index("station")
    mean = 2 + sum(1 / count for count in range(1, 303))
    assert_agrees(table.loc["all"], {"W": mean, "L": 0.4 * mean, "W_p50": 2 - log(1 - 0.5 ** (1 / 302))})
    assert list(table.visits[:5]) == [1, 2, 2, 2, 1]


def test_a_closed_fork_matches_its_chain():
    """The state is the tasks at each branch. Both serve in turn, so the longer queue counts the customers."""
    size, think, rates = 3, 2.0, (1.0, 1.5)
    states = [(a, b) for a in range(size + 1) for b in range(size + 1)]
    generator = np.zeros((len(states),) * 2)
    for row, (a, b) in enumerate(states):
        for to, rate in (((a + 1, b + 1), (size - max(a, b)) / think), ((a - 1, b), rates[0]), ((a, b - 1), rates[1])):
            if to in states:
                generator[row, [states.index(to), row]] += [rate, -rate]
    shares = np.linalg.lstsq(np.vstack([generator.T, np.ones(len(states))]), np.eye(len(states) + 1)[-1], rcond=None)[0]
    forked = shares @ np.max(states, axis=1)
    throughput = (size - forked) / think
    stations = {"a": {"service": {"rate": rates[0]}}, "b": {"service": {"rate": rates[1]}}}
    stations["users"] = delay({"mean": think}, fork=["a", "b"], next="users")
    table = rows(stations, population=size)
    assert_agrees(table.loc["all"], {"throughput": throughput, "response_time": forked / throughput, "L": size})
    assert_agrees(table.loc["a"], {"L": shares @ np.array(states)[:, 0]})


def test_a_sharded_reference_that_also_forks():
    table = rows({"a": delay(shards=2, fork=["b"], next="a"), "b": delay(shards=3)}, population=4)
    assert_agrees(table.loc["all"], {"W": 3 / 2 + 11 / 6, "L": 4})


def test_classes_fork_differently_and_share_a_station_with_their_tasks():
    stations = {"a": {"arrival": {"rate": 1}, "fork": ["db"], "next": "db"}, "db": delay()}
    table = simulate({"stations": stations, "classes": {"x": {}, "y": {"stations": {"a": {"fork": ["db", "db"]}}}}})
    for (_, row), mean in zip(table.iloc[-3:].iterrows(), (2, 2.5, 2.25), strict=True):
        assert_agrees(row, {"W": mean, "L": mean * (1 + (row["class"] == "all"))})


def test_a_lost_task_loses_its_customer():
    stations = {"a": {"arrival": {"rate": 1}, "fork": ["b", "c"], "next": "d"}, "b": {"service": ONE, "capacity": 1}}
    table = rows(stations | {"c": delay(), "d": delay()})
    assert_agrees(table.loc["all"], {"throughput": 0.5})
    assert_agrees(table.loc["d"], {"L": 0.5})
    assert (table.offered_load["c"], np.isnan(table.offered_load["d"])) == (1, True)


def test_overloaded_shards_are_unstable_and_every_copy_is_paid_for():
    index = {"arrival": {"rate": 1.5}, "service": ONE, "shards": 3}
    table = rows({"index": index}, costs={"server": 10})
    assert list(table.status) == ["unstable"] * 2
    assert table.note["index"].count("takes 2 servers") == 1
    assert list(table.cost) == [10, 30]


def test_a_timeline_counts_customers():
    spec = {"timeline": 50, "scenarios": [{"stations.a.arrival.rate": rate} for rate in (2, 2, 4, 4)]}
    table = simulate({"stations": {"a": delay(shards=2)}} | spec)
    assert_agrees(table.iloc[3], {"W": 1.5, "L": 3})
    assert_agrees(table.iloc[7], {"W": 1.5, "L": 6})


def test_sizing_counts_every_shard():
    stations = {
        "a": {"arrival": {"rate": 1.5}, "fork": ["b", "c"]},
        "b": {"service": ONE, "shards": 3},
        "c": {"service": ONE},
    }
    spec = {"stations": stations, "targets": ["utilization <= 60%"], "solve": "stations.*.servers"}
    row = qspec.run(spec | {"simulation": {"precision": 0.1}}).iloc[-1]
    assert (row["stations.b.servers"], row["stations.c.servers"], "stations.a.servers" in row) == (3, 3, False)


FORK = {"arrival": {"rate": 0.1}, "fork": ["b"]}


@pytest.mark.parametrize(
    ("stations", "keys", "words"),
    [
        ({"a": FORK, "b": delay(next={"a": 0.1})}, {}, "never joins"),
        ({"a": FORK, "b": delay(next="b")}, {}, "never joins"),
        (
            {"u": delay(next="a"), "a": {"fork": ["b"], "next": "u"}, "b": delay(next="u")},
            {"population": 2},
            "never joins",
        ),
        ({"a": delay(fork=["b"]), "b": delay()}, {"population": 2}, "leak out at 'a'"),
        ({"a": FORK, "bb": delay()}, {}, "there is no station 'b'"),
        ({"a": FORK, "b": delay()}, {"transient": {"times": [1]}}, "'transient'"),
        ({"a": FORK, "b": {"service": ONE, "capacity": 2}}, {"blocking": "repeat"}, "'blocking: repeat'"),
        ({"a": {"fork": ["b"], "visits": 1}, "b": delay(visits=1)}, {"population": 2}, "needs routes"),
    ],
)
def test_refusals(stations, keys, words):
    assert words in refusal({"stations": stations} | keys)


def test_the_report_shows_the_fork_and_its_join(tmp_path):
    text = """\
    stations:
      a: {arrival: 1/s, fork: [b, c]}
      b: {service: 0.1 s, shards: 4}
      c: {service: 0.2 s}
    simulation: {precision: 10%}
    """
    cli("run", write(tmp_path / "a.yaml", text), "-o", tmp_path)
    report = (tmp_path / "a.md").read_text()
    for words in ("a task each to b and c", "× 4 shards", "s2 --> j0((join))", "j0((join)) --> leave((out))"):
        assert words in report
