"""Each behaviour of a network's station, against the single station that it reduces to.

The departures of an M/M/1 (Burke, 1956) and of an M/G/∞ are Poisson, and so is a random share of them. A station
that gets them is therefore a single station with Poisson arrivals. In a closed cycle with an exponential delay, it
is a single station with a finite population.
"""

import pandas as pd
import pytest

import qspec
from tests.simulation.chains import Chain, metrics
from tests.simulation.station_chain import StationModel
from tests.simulation.support import assert_agrees, fixed, simulate

RATE = 0.6
SERVICE = {"service": {"mean": 1}}
FEEDERS = {"mm1": {"service": {"mean": 0.5}}, "delay": {"service": fixed(2), "servers": "inf"}}
STATIONS = {
    "multiple vacations": {"vacation": {"duration": fixed(2)}},
    "single vacation": {"vacation": {"duration": {"mean": 3}, "policy": "single"}},
    "threshold": {"vacation": {"threshold": 3}},
    "retrials": {"retrial": {"rate": 2}},
    "impatient retrials": {"retrial": {"rate": 0.5, "join": 0.8, "rejoin": 0.6}, "capacity": 2},
    "balking": {"balking": {"join": [1, 0.7, 0.4]}},
    "discouraged": {"balking": "discouraged", "servers": 2},
}
MEANS = ("L", "Lq", "W", "Wq", "utilization", "throughput", "orbit", "p_block", "p_balk", "p_abandon")


def exact(keys, rate=RATE):
    """The means of a single station with Poisson arrivals, from an exact solver."""
    spec = {"queue": "M/M/c", "servers": 1, "arrival": {"rate": rate}, "method": "exact"} | SERVICE | keys
    row = qspec.run(spec).iloc[-1]
    return {name: row[name] for name in MEANS if pd.notna(row.get(name))}


def by_station(spec):
    return simulate(spec).set_index("station")


def fed(stations, onward="b", feeder=FEEDERS["mm1"], rate=RATE):
    """An open network whose first station, `a`, sends Poisson departures to `onward`."""
    first = {"arrival": {"rate": rate}, "next": onward} | feeder
    return {"stations": {"a": first} | {name: SERVICE | keys for name, keys in stations.items()}}


@pytest.mark.parametrize("feeder", FEEDERS)
@pytest.mark.parametrize("name", STATIONS)
def test_a_station_with_routed_arrivals(name, feeder):
    rows = by_station(fed({"b": STATIONS[name]}, feeder=FEEDERS[feeder]))
    truth, upstream = exact(STATIONS[name]), {"mm1": 0.3 / 0.7, "delay": 1.2}[feeder]
    assert_agrees(rows.loc["b"], truth)
    assert_agrees(rows.loc["a"], {"L": upstream, "throughput": RATE})
    assert_agrees(rows.loc["all"], {"L": upstream + truth["L"], "throughput": truth["throughput"]})


@pytest.mark.parametrize("name", STATIONS)
def test_a_station_with_outside_arrivals_passes_on_only_those_it_serves(name):
    first = SERVICE | STATIONS[name] | {"arrival": {"rate": RATE}, "next": "b"}
    rows, truth = by_station({"stations": {"a": first, "b": FEEDERS["delay"]}}), exact(STATIONS[name])
    assert_agrees(rows.loc["a"], truth)
    assert_agrees(rows.loc["b"], {"throughput": truth["throughput"], "L": 2 * truth["throughput"]})


@pytest.mark.parametrize(
    "names",
    [
        ("multiple vacations", "retrials"),
        ("threshold", "single vacation"),
        ("retrials", "impatient retrials"),
        ("discouraged", "balking"),
    ],
    ids=" and ".join,
)
def test_two_stations_keep_their_own_behaviours(names):
    stations = {"b": STATIONS[names[0]], "c": STATIONS[names[1]]}
    rows = by_station(fed(stations, {"b": 0.4, "c": 0.6}, rate=1))
    assert_agrees(rows.loc["b"], exact(stations["b"], 0.4))
    assert_agrees(rows.loc["c"], exact(stations["c"], 0.6))


@pytest.mark.parametrize("batch", [{"size": 3}, {"mean": 2.5}, {"pmf": {1: 0.5, 4: 0.5}}], ids=str)
def test_batches_from_outside_at_a_later_station(batch):
    keys = {"batch": batch, "servers": 2, "capacity": 6}
    rows = by_station(fed({"b": keys | {"arrival": {"rate": 0.4}}}, onward={"b": 0}))
    assert_agrees(rows.loc["b"], exact(keys, 0.4))
    assert_agrees(rows.loc["a"], {"L": 0.3 / 0.7, "throughput": RATE})


def test_routed_customers_come_one_by_one_among_the_batches():
    rows = by_station(fed({"b": {"batch": {"size": 3}, "arrival": {"rate": 0.2}, "servers": 2}}))
    assert_agrees(rows.loc["b"], exact({"batch": {"pmf": {1: 0.75, 3: 0.25}}, "servers": 2}, RATE + 0.2))


def test_random_lines_are_separate_single_servers():
    rows, one = by_station(fed({"b": {"lines": {"join": "random"}, "servers": 2}}, rate=1.2)), exact({})
    assert_agrees(rows.loc["b"], one | {name: 2 * one[name] for name in ("L", "Lq", "throughput")})


def test_shortest_lines_with_jockeying_have_the_means_of_one_queue():
    rows = by_station(fed({"b": {"lines": {"join": "shortest", "jockeying": True}, "servers": 2}}, rate=1.2))
    assert_agrees(rows.loc["b"], exact({"servers": 2}, 1.2))


@pytest.mark.parametrize("blocking", ["after-service", "repeat"])
def test_retrials_take_the_blocked_whatever_the_blocking_rule(blocking):
    # A capacity that is never reached makes `blocking` a valid key.
    spec = fed({"b": STATIONS["impatient retrials"]}, feeder=FEEDERS["mm1"] | {"capacity": 100})
    rows = by_station(spec | {"blocking": blocking})
    assert_agrees(rows.loc["b"], exact(STATIONS["impatient retrials"]))
    assert_agrees(rows.loc["a"], {"L": 0.3 / 0.7, "utilization": 0.3})


def brute_force(keys, rate):
    """The means of a single station that no exact solver covers, from its Markov chain."""
    spec = {"classes": {"x": {"arrival": {"rate": rate}, "service": {"rate": 1}}}} | keys
    truth = metrics(Chain(StationModel(spec)).steady(), ["x"], keys["servers"])
    applies = {"orbit": "retrial" in keys, "p_abandon": "retrial" in keys, "p_balk": "balking" in keys}
    return {name: value for name, value in truth.items() if applies.get(name, True)}


RETRIAL = {"rate": 1.5, "join": 0.7, "rejoin": 0.4}
FINITE_STATIONS = {
    "shortest line": {"servers": 2, "capacity": 4, "lines": {"join": "shortest", "jockeying": False}},
    "balking": {"servers": 1, "capacity": 3, "balking": {"join": [1, 0.5]}},
    "threshold": {"servers": 1, "capacity": 3, "vacation": {"threshold": 3}},
    "retrials": {"servers": 1, "capacity": 1, "retrial": RETRIAL},
    "vacations and orbit": {"servers": 1, "capacity": 2, "retrial": RETRIAL, "vacation": {"duration": {"rate": 0.5}}},
}


@pytest.mark.parametrize("name", ["shortest line", "vacations and orbit"])
def test_an_open_station_without_a_formula(name):
    rows = by_station(fed({"b": FINITE_STATIONS[name]}, rate=1))
    assert_agrees(rows.loc["b"], brute_force(FINITE_STATIONS[name], 1))


@pytest.mark.parametrize("name", FINITE_STATIONS)
def test_a_closed_customer_who_leaves_unserved_skips_the_station(name):
    keys, think = FINITE_STATIONS[name], {"service": {"rate": 0.3}, "servers": "inf", "next": "b"}
    rows = by_station({"population": 5, "stations": {"a": think, "b": SERVICE | keys | {"next": "a"}}})
    truth = brute_force(keys | {"population": 5}, 0.3)
    assert_agrees(rows.loc["b"], truth)
    assert_agrees(rows.loc["a"], {"L": 5 - truth["L"]})
    assert_agrees(rows.loc["all"], {"L": 5, "throughput": 0.3 * (5 - truth["L"])})
