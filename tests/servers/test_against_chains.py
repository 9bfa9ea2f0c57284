"""Concurrency, slowdown, balancers, failures and bulk service, exact and simulated, against brute-force chains."""

import math
import random

import pytest

import qspec
from tests.servers.brute_force import bulk_metrics, fleet_metrics
from tests.simulation.support import assert_agrees, fixed, simulate, simulate_row, station

FAILURES = {"every": {"rate": 0.2}, "repair": {"rate": 0.9}}
JOINS = [None, "shortest", "random", "round-robin", "two-choices"]


def random_fleet(seed):
    draw = random.Random(seed)
    servers, slots = draw.choice([1, 2, 3, 3]), draw.randint(1, 3)
    spec = station("M/M/c", servers * slots * draw.uniform(0.4, 0.8), servers=servers, concurrency=slots)
    spec["capacity"] = servers * slots + draw.randint(0, 3)
    options = {
        "slowdown": draw.choice([[1, 1.3, 1.5], [1.2, 3], {"per_job": 0.2}]),
        "failures": FAILURES,
        "patience": {"rate": 0.7},
    }
    spec |= {key: value for key, value in options.items() if draw.random() < 0.5}
    return spec | ({"lines": {"join": JOINS[seed % 5]}} if seed % 5 and servers > 1 else {})


def assert_exact(spec, truth, solver, tolerance=1e-8):
    row = qspec.run(spec).iloc[-1]
    assert (row["method"], row["solver"]) == ("exact", solver)
    for name in truth.keys() - {"p_block"} if "capacity" not in spec else truth:
        assert row[name] == pytest.approx(truth[name], rel=tolerance, abs=1e-10), name


@pytest.mark.parametrize("seed", range(25))
def test_the_simulator_on_any_combination(seed):
    spec = random_fleet(seed)
    assert_agrees(simulate_row(spec), fleet_metrics(spec))


def test_exact_answers_on_any_combination_that_has_one():
    solvers = []
    for spec in map(random_fleet, range(60)):
        try:
            solvers.append(qspec.run(spec | {"method": "exact"})["solver"][0])
        except qspec.SpecError:
            continue
        assert_exact(spec, fleet_metrics(spec), solvers[-1])
    assert solvers.count("server-chain") > 20
    assert "reduction" in solvers


@pytest.mark.parametrize(
    ("keys", "solver"),
    [
        ({}, "reduction"),
        ({"lines": {"join": "random"}}, "reduction"),
        ({"lines": {"join": "random"}, "slowdown": [1, 1.2]}, "reduction"),
        ({"lines": {"join": "random"}, "patience": {"rate": 1}}, "reduction"),
        ({"lines": {"join": "round-robin"}}, "reduction"),
        ({"lines": {"join": "shortest"}}, "server-chain"),
        ({"lines": {"join": "two-choices"}, "slowdown": [1, 1.2]}, "server-chain"),
        ({"slowdown": {"per_job": 0.3}}, "server-chain"),
        ({"failures": FAILURES}, "server-chain"),
    ],
)
def test_an_unlimited_line(keys, solver):
    spec = station("M/M/c", 1.6, servers=2, concurrency=2, **keys)
    truth = fleet_metrics(spec | {"capacity": 75})
    if keys.get("lines") == {"join": "round-robin"}:
        del truth["p_empty"]
    assert_exact(spec, truth, solver, 1e-7)


def test_the_states_of_a_random_split_are_negative_binomial():
    row = qspec.run(station("M/M/5", 3, lines={"join": "random"}, measure={"states": 4})).iloc[0]
    for count in range(5):
        assert row[f"p{count}"] == pytest.approx(math.comb(count + 4, count) * 0.4**5 * 0.6**count)
    assert row["busy_period"] == pytest.approx((0.4**-5 - 1) / 3)


@pytest.mark.parametrize(("servers", "least", "most"), [(1, 1, 5), (1, 3, 3), (2, 2, 4), (3, 1, 2)])
def test_bulk_service(servers, least, most):
    spec = station("M/M/c", 0.5 * servers * most, servers=servers, bulk={"min": least, "max": most})
    assert_exact(spec, bulk_metrics(spec | {"capacity": 150}), "server-chain", 1e-7)
    crowded = spec | {"capacity": 7, "patience": {"rate": 0.3}}
    assert_agrees(simulate_row(crowded), bulk_metrics(crowded))


def test_those_who_arrive_together_are_served_together():
    spec = {"queue": "D/D/1", "arrival": fixed(2), "service": fixed(1), "batch": {"size": 4}, "bulk": {"max": 4}}
    assert_agrees(simulate_row(spec), {"W": 1, "Wq": 0, "utilization": 0.5})


def test_a_displaced_job_keeps_its_work():
    """M/D/1 with breakdowns: the wait of M/G/1 with the repairs as a preemptive class (Avi-Itzhak and Naor, 1963)."""
    rate, failing, repair = 0.5, 0.25, 0.8
    up = 1 / (1 + failing * repair)
    stretched, square = 1 / up, 1 / up**2 + failing * 2 * repair**2
    wait = rate * square / (2 * (1 - rate * stretched)) + (1 - up) * repair
    failures = {"every": {"rate": failing}, "repair": {"mean": repair}}
    assert_agrees(simulate_row(station("M/D/1", rate, failures=failures)), {"W": wait + stretched, "availability": up})


def test_failures_too_rare_to_simulate_are_solved_exactly_or_called_imprecise():
    spec = station("M/M/2", 1.5, failures={"every": {"mean": 1e8}, "repair": {"mean": 1e5}})
    assert qspec.run(spec)["L"][0] > 50
    row = simulate_row(spec, max_customers=500_000)
    assert row["status"] == "imprecise"
    assert "too few failures" in row["note"]


@pytest.mark.parametrize("seed", [2, 9, 10, 14])
def test_a_station_of_a_network_behaves_as_it_does_alone(seed):
    alone = random_fleet(seed)
    pods = {key: value for key, value in alone.items() if key not in ("queue", "arrival")}
    front = {"arrival": alone["arrival"], "servers": "inf", "service": {"mean": 1}, "next": "pods"}
    table = simulate({"stations": {"front": front, "pods": pods}})
    assert_agrees(table.iloc[1], fleet_metrics(alone))


def test_slots_in_a_network_are_servers_of_a_product_form():
    def network(**keys):
        return {"population": 9, "stations": {"a": {"service": {"mean": 1}, "next": "b", **keys}, "b": second}}

    second = {"service": {"mean": 0.2}, "next": "a"}
    slots, plain = qspec.run(network(servers=2, concurrency=3)), qspec.run(network(servers=6))
    assert set(slots["method"]) == {"exact"}
    assert list(slots["L"]) == pytest.approx(list(plain["L"]))


@pytest.mark.parametrize(
    ("keys", "most"),
    [
        ({"concurrency": 4}, 8),
        ({"concurrency": 4, "slowdown": [1, 2], "lines": {"join": "random"}}, 4),
        ({"bulk": {"max": 3}}, 6),
        ({"failures": {"every": {"mean": 3}, "repair": {"mean": 1}}}, 1.5),
    ],
)
def test_each_is_stable_below_the_load_that_it_carries(keys, most):
    table = qspec.run(station("M/M/2", 1, sweep={"arrival.rate": [0.99 * most, most, 1.6 * most]}, **keys))
    assert list(table["status"]) == ["ok", "unstable", "unstable"]
    assert set(table["method"]) == {"exact"}
    assert table["throughput"][2] == pytest.approx(most)
    assert "it takes 4 servers" in table["note"][2]
