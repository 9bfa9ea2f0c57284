"""The approximations: exact in the cases they reduce to, close in others, and open about where they are poor."""

from math import inf

import numpy as np
import pytest

from tests.network.oracles import by_convolution
from tests.network.support import cells, closed, run, shared, tandem


def general(mean, scv, **more):
    return {"service": {"mean": mean, "scv": scv}, **more}


def test_decomposition_is_exact_under_product_form():
    spec = tandem(1, 0.2, {"service": {"mean": 0.5}, "servers": 3, "next": {"s0": 0.3, "s1": 0.2, "s2": 0.4}}, 0.7)
    spec["stations"]["s2"] |= {"discipline": "PS", "service": {"mean": 0.7, "scv": 4}}
    approximate, exact = run(spec, method="approximate"), run(spec)
    assert (set(approximate["solver"]), set(exact["solver"])) == ({"decomposition"}, {"jackson"})
    for name in ("W", "Lq", "p_wait"):
        assert approximate[name].tolist() == pytest.approx(exact[name].tolist(), nan_ok=True)


@pytest.mark.parametrize("again", [0, 0.4])
def test_one_server_with_poisson_arrivals_and_feedback_is_takacs_formula(again):
    rate, mean, scv = 0.5, 1, 3
    whole = cells(run(tandem(rate, general(mean, scv, next={"s0": again}))))
    expected = (rate * (1 + scv) * mean**2 + 2 * mean * (1 - rate * mean)) / (2 * (1 - again - rate * mean))
    assert (whole["method"], whole["W"]) == ("approximate", pytest.approx(expected))


def test_like_classes_on_one_way_wait_as_one():
    single = tandem({"rate": 0.8, "scv": 2}, general(1, 0.25), general(0.9, 0.5))
    stations = {name: {key: one[key] for key in one if key != "arrival"} for name, one in single["stations"].items()}
    classes = {name: {"stations": {"s0": {"arrival": {"rate": rate}}}} for name, rate in (("a", 0.2), ("b", 0.6))}
    single["stations"]["s0"]["arrival"] = {"rate": 0.8}
    assert cells(run({"stations": stations, "classes": classes}, method="approximate"), "s1", "a")[
        "Wq"
    ] == pytest.approx(cells(run(single, method="approximate"), "s1")["Wq"])


def test_visits_are_taken_in_the_order_listed():
    arrival = {"rate": 0.4, "scv": 2}
    routed = tandem(arrival, general(1, 0.5, next={"s0": 0.5, "s1": 0.25, "s2": 0.25}), general(4, 3), general(2, 0.5))
    listed = {"s0": general(1, 0.5, visits=2), "s1": general(4, 3, visits=0.5), "s2": general(2, 0.5, visits=1)}
    table = run({"arrival": arrival, "stations": listed}, method="approximate")
    assert table["W"].tolist() == pytest.approx(run(routed, method="approximate")["W"].tolist())
    assert "order listed" in cells(table)["note"]


def test_bursts_reach_a_late_bottleneck_and_the_row_says_so():
    table = run(tandem({"rate": 1, "scv": 8}, *[0.6] * 8, 0.995), method="approximate")
    heavy_traffic_limit = 0.995 / 0.005 * (8 + 1) / 2
    assert cells(table, "s8")["Wq"] == pytest.approx(heavy_traffic_limit, rel=0.03)
    for station in ("s8", "all"):
        assert "off by" in cells(table, station)["note"]


def test_a_mild_line_has_no_warning():
    table = run(tandem(0.8, general(1, 0.9), general(0.9, 0.8)))
    assert "note" not in table or table["note"].fillna("").eq("").all()


def test_overload_in_a_two_moment_line_leaves_the_stations_before_it():
    table = run(tandem(0.8, general(1, 0.25), general(2, 0.5)))
    assert table["status"].tolist() == ["ok", "unstable", "unstable"]
    assert cells(table, "s0")["Wq"] == pytest.approx(2.5)


@pytest.mark.parametrize("seed", range(4))
def test_linearizer_is_close_to_convolution(seed):
    random = np.random.default_rng(seed)
    servers = [inf, 1, 4, 16]
    spec = shared([40, 25, 0.05], random.uniform(0.2, 1, (3, 4)) * [50, 1, 4, 16], servers)
    approximate, exact = run(spec, method="approximate"), run(spec)
    assert set(approximate["solver"]) == {"linearizer"}
    assert approximate["throughput"].tolist() == pytest.approx(exact["throughput"].tolist(), rel=0.02)
    # The worst that docs/networks.md reports for a station beside several servers.
    assert approximate["W"].tolist() == pytest.approx(exact["W"].tolist(), rel=0.1)


def test_a_network_too_large_to_solve_exactly_is_approximated_and_says_why():
    demands, servers = [300, 0.95, 19], [inf, 1, 20]
    whole = cells(run(shared([40] * 8, [demands] * 8, servers)))
    assert whole["method"] == "approximate"
    assert "8,000,000" in whole["note"]
    assert whole["throughput"] == pytest.approx(by_convolution(320, demands, servers)[0], rel=0.01)


def test_linearizer_settles_with_nearly_tied_bottlenecks_and_millions_of_customers():
    table = run(shared([5_000_000, 3_000_000], [[1, 0.9999, 0.5], [0.5, 0.9999, 1]], [1, 1, 1]))
    assert set(table["status"]) == {"ok"}
    assert cells(table)["throughput"] == pytest.approx(1 / 0.9999, rel=1e-5)


@pytest.mark.parametrize("scv", [0, 4])
def test_general_service_in_a_closed_network_is_flagged_and_within_capacity(scv):
    spec = closed(12, (1, 0.5), (1, 1))
    spec["stations"]["s0"]["service"]["scv"] = scv
    station = cells(run(spec, method="approximate"), "s0")
    assert 0.85 < station["utilization"] <= 1 + 1e-12
    assert "about 60%" in station["note"]
