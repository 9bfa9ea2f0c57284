"""Closed and mixed networks against Markov chains and high-precision sums."""

from math import inf

import numpy as np
import pytest
from scipy import stats

from qspec.solvers.network import closed as solver
from tests.network.oracles import SharedChain, by_convolution, two_stations
from tests.network.support import cells, closed, row, run, shared


@pytest.mark.parametrize(
    ("population", "demands", "servers"),
    [
        (200, (1, 0.05), (20, 1)),
        (10_000, (1, 0.999), (1000, 1000)),
        (10_000, (1, 9), (1000, inf)),
        (10_000, (1e-3, 1e4), (1000, inf)),
        (10_000, (1, 1.0001), (1, 1)),
        (3, (2, 1), (1_000_000, 2)),
    ],
)
def test_two_stations_match_their_birth_death_chain(population, demands, servers):
    throughput, probabilities = two_stations(population, demands, servers)
    _, found = two_stations(population - 1, demands, servers)
    first = cells(run(closed(population, demands, servers)), "s0")
    counts = np.arange(population + 1)
    assert (first["method"], first["solver"]) == ("exact", "convolution")
    assert first["throughput"] == pytest.approx(throughput, rel=1e-9)
    assert first["L"] == pytest.approx(probabilities @ counts, rel=1e-9)
    assert first["Lq"] == pytest.approx(probabilities @ np.maximum(counts - servers[0], 0), rel=1e-8, abs=1e-300)
    assert first["p_wait"] == pytest.approx(found[servers[0] :].sum(), rel=1e-8, abs=1e-300)
    assert first["p_empty"] == pytest.approx(probabilities[0], rel=1e-6, abs=1e-300)


@pytest.mark.parametrize("last", range(5))
def test_every_kind_of_station_matches_high_precision_sums(last):
    demands, servers = np.roll([3, 0.9, 0.33, 0.012, 1.5], -last - 1), np.roll([inf, 64, 24, 1, inf], -last - 1)
    throughput, probabilities = by_convolution(260, demands, servers)
    station = cells(run(closed(260, demands.tolist(), servers.tolist()), measure={"states": 70}), "s4")
    assert station["throughput"] == pytest.approx(throughput, rel=1e-10)
    assert station["L"] == pytest.approx(probabilities @ np.arange(261), rel=1e-10)
    assert [station[f"p{n}"] for n in range(71)] == pytest.approx(probabilities[:71], rel=1e-8, abs=1e-300)


def test_everyone_is_somewhere_in_a_large_network():
    table = run(closed(10_000, (7, 1, 0.5, 0.201, 0.00099, 1e-9), (inf, 1000, 500, 200, 1, 1)))
    assert table["L"][:-1].sum() == pytest.approx(10_000, rel=1e-10)


def test_service_level_is_that_of_an_arrival_who_finds_the_rest():
    _, found = two_stations(29, (2, 9), (5, inf))
    late = sum(probability * stats.gamma.sf(1.5, n - 4, scale=2 / 5) for n, probability in enumerate(found) if n >= 5)
    station = cells(run(closed(30, (2, 9), (5, inf)), measure={"within": 1.5}), "s0")
    assert station["service_level"] == pytest.approx(1 - late, rel=1e-10)


@pytest.mark.parametrize(
    ("sizes", "demands", "servers", "most_open"),
    [
        ([3, 2], [[2, 0.5, 0.7], [1, 1.5, 0.2]], [inf, 2, 1], 0),
        ([2, 1, 3], [[2, 0.5, 0], [1, 0, 0.2], [0, 3, 1]], [2, 3, 1], 0),
        ([2, 0.2], [[1, 2], [0.5, 2]], [1, 3], 16),
        ([1, 0.3, 2], [[1, 2], [1, 0.4], [2, 0.5]], [inf, 2], 13),
    ],
)
def test_classes_match_the_markov_chain(sizes, demands, servers, most_open):
    chain, table = (
        SharedChain(sizes, demands, servers, most_open),
        run(shared(sizes, demands, servers), measure={"states": 4}),
    )
    assert set(table["method"]) == {"exact"}
    for index, own in enumerate(demands):
        assert cells(table, "all", f"c{index}")["throughput"] == pytest.approx(chain.throughput(index), rel=1e-7)
        for station in np.flatnonzero(own):
            assert cells(table, f"s{station}", f"c{index}")["L"] == pytest.approx(
                chain.number(index, station), rel=1e-7
            )
    for station in range(len(servers)):
        for count in range(5):
            assert cells(table, f"s{station}")[f"p{count}"] == pytest.approx(chain.chance_of(station, count), abs=1e-8)


def test_like_classes_add_up_to_one():
    demands, servers = [8, 1, 0.3], [inf, 30, 8]
    throughput, probabilities = by_convolution(210, demands, servers)
    table = run(shared([120, 90], [demands, demands], servers))
    assert cells(table, "all", "c1")["throughput"] == pytest.approx(throughput * 90 / 210, rel=1e-10)
    assert cells(table, "s2")["L"] == pytest.approx(probabilities @ np.arange(211), rel=1e-10)


def test_an_open_class_beside_nobody_is_an_erlang_queue():
    spec = shared([0, 90.0], [[1], [1]], [100])
    spec["stations"]["s0"]["discipline"] = "FCFS"
    station = cells(run(spec, measure={"within": 0.1}), "s0", "c1")
    alone = run({"queue": "M/M/100", "arrival": {"rate": 90}, "service": {"mean": 1}, "measure": {"within": 0.1}})
    for name in ("L", "Wq", "p_wait", "service_level"):
        assert station[name] == pytest.approx(alone[name][0], rel=1e-10)


def test_routing_gives_visits_per_cycle_through_the_reference():
    stations = {
        "users": {"service": {"mean": 5}, "servers": inf, "next": "cpu"},
        "cpu": {"service": {"mean": 0.1}, "next": {"users": 0.2, "disk": 0.8}},
        "disk": {"service": {"mean": 0.3}, "servers": 2, "next": "cpu"},
    }
    throughput, _ = by_convolution(5, (5, 0.5, 1.2), (inf, 1, 2))
    at_users = run({"population": 5, "stations": stations})
    assert at_users["visits"][:3].tolist() == pytest.approx([1, 5, 4])
    assert cells(at_users)["response_time"] == pytest.approx(5 / throughput - 5)
    assert cells(at_users)["bottleneck"] == "disk"
    at_disk = cells(run({"population": 5, "stations": stations, "reference": "disk"}))
    assert at_disk["throughput"] == pytest.approx(4 * throughput)
    assert at_disk["response_time"] == pytest.approx(at_disk["W"])


def test_a_population_sweep_is_one_pass(monkeypatch):
    passes, convolution = [], solver.Convolution
    monkeypatch.setattr(solver, "Convolution", lambda *given: passes.append(given) or convolution(*given))
    sweep = {"classes.c0.population": [0, 1, 3], "classes.c1.population": [0, 2]}
    demands, servers = [[2, 0.5], [1, 1.5]], [inf, 2]
    throughputs = row(run(shared([1, 1], demands, servers), sweep=sweep), "all", "c0")["throughput"]
    expected = [SharedChain([a, b], demands, servers).throughput(0) if a else 0 for a in (0, 1, 3) for b in (0, 2)]
    assert throughputs.tolist() == pytest.approx(expected)
    assert len(passes) == 1


def test_a_sweep_over_servers_and_service_matches_each_point():
    sweep = {"stations.s0.servers": [1, 3, 50, inf], "stations.s1.service.mean": [0.1, 2], "population": [2, 40]}
    rows = row(run(closed(1, (1, 1), (1, 2)), sweep=sweep), "s0")
    for _, point in rows.iterrows():
        demands, servers = (1, point["stations.s1.service.mean"]), (point["stations.s0.servers"], 2)
        throughput, probabilities = two_stations(int(point["population"]), demands, servers)
        assert point["throughput"] == pytest.approx(throughput, rel=1e-10)
        assert point["p_empty"] == pytest.approx(probabilities[0], rel=1e-8, abs=1e-11)


def test_scenarios_that_are_small_apart_are_solved_apart():
    scenarios = [
        {"name": "a", "classes.c0.population": 9000, "classes.c1.population": 0},
        {"name": "b", "classes.c0.population": 0, "classes.c1.population": 9000},
    ]
    whole = row(run(shared([1, 1], [[1, 2], [4, 1]], [1, 1]), scenarios=scenarios))
    assert whole["method"].tolist() == ["exact", "exact"]
    assert whole["throughput"].tolist() == pytest.approx([1 / 2, 1 / 4])


def test_any_service_is_exact_where_nobody_has_to_wait():
    spec = closed(3, (2, 1), (3, 1))
    spec["stations"]["s0"]["service"] |= {"dist": "lognormal", "scv": 5}
    assert cells(run(spec, method="exact"))["throughput"] == pytest.approx(two_stations(3, (2, 1), (inf, 1))[0])
