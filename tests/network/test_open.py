"""Open product-form networks: means, conditions and percentiles."""

from math import inf, log

import mpmath
import numpy as np
import pytest
from scipy import linalg, optimize, stats

import qspec
from tests.network.oracles import SharedChain
from tests.network.support import cells, row, run, shared, tandem

PERCENTILES = {"percentiles": [1, 50, 99.999]}
DELAY = {"service": {"mean": 2}, "servers": inf}
FIXED_DELAY = {"service": {"mean": 2, "dist": "deterministic"}, "servers": inf}
POOL = {"service": {"mean": 1.5}, "servers": 2}
POOL_WAITS = 9 / 14  # Erlang C for 1.5 Erlangs on 2 servers. Those who wait do so at rate 1/3.


def tail_of_stages(rates):
    generator = np.diag(-np.array(rates, float)) + np.diag(rates[:-1], 1)
    return lambda time: linalg.expm(generator * max(time, 0))[0].sum()


def assert_percentiles(found, tail):
    assert found["method"] == "exact"
    for percent in PERCENTILES["percentiles"]:
        expected = optimize.brentq(lambda time, percent=percent: tail(time) - (1 - percent / 100), 0, 500, xtol=1e-13)
        assert found[f"W_p{percent}"] == pytest.approx(expected, rel=1e-6)


def test_each_station_is_an_erlang_queue_at_the_flow_it_gets():
    measure = {"within": 0.1, "percentiles": [90], "states": 3}
    spec = tandem(4, 0.05, {"service": {"mean": 0.08}, "servers": 2, "next": {"s1": 0.5, "s2": 0.3}}, 0.03)
    spec["stations"]["s2"]["next"] = "s1"
    table = run(spec, measure=measure, method="exact")
    alone = run({"queue": "M/M/2", "arrival": {"rate": 20}, "service": {"mean": 0.08}, "measure": measure}).iloc[0]
    for name in ("utilization", "throughput", "L", "Lq", "W", "Wq", "p_wait", "p3", "service_level", "Wq_p90", "W_p90"):
        assert cells(table, "s1")[name] == pytest.approx(alone[name], rel=1e-10)
    whole = cells(table)
    assert table["visits"][:3].tolist() == pytest.approx([1, 5, 1.5])
    assert (whole["throughput"], whole["bottleneck"]) == (4, "s1")
    assert whole["W"] == pytest.approx((0.25 + 40 / 9 + 0.18 / 0.82) / 4)
    assert np.isnan(whole["W_p90"])
    assert "overtake" in whole["note"]


def test_classes_at_shared_servers_match_the_markov_chain():
    sizes, demands, servers = [0.1, 0.05], [[1, 2], [0, 3]], [1, 2]
    chain, table = SharedChain(sizes, demands, servers, most_open=14), run(shared(sizes, demands, servers))
    for index, station in [(0, 0), (0, 1), (1, 1)]:
        assert cells(table, f"s{station}", f"c{index}")["L"] == pytest.approx(chain.number(index, station), rel=1e-7)
    assert cells(table, "s1")["visits"] == pytest.approx(1)
    assert cells(table)["W"] == pytest.approx(cells(table)["L"] / 0.15)


@pytest.mark.parametrize("station", [{"discipline": "PS"}, {"discipline": "PS", "servers": 3}, {"servers": inf}])
def test_the_shape_of_service_is_free_under_sharing_and_in_delays(station):
    general = run(tandem(1, station | {"service": {"mean": 0.7, "scv": 9}}, 0.5))
    plain = run(tandem(1, {"service": {"mean": 0.7}, "servers": station.get("servers", 1)}, 0.5))
    assert set(general["method"]) == {"exact"}
    assert general["L"].tolist() == pytest.approx(plain["L"].tolist())


def test_product_form_is_checked_at_each_point():
    classes = {name: {"stations": {"db": {"arrival": {"rate": 1}, "service": {"mean": 0.2}}}} for name in "ab"}
    spec = {"stations": {"db": {"servers": 1}}, "classes": classes, "method": "exact"}
    assert cells(run(spec))["W"] == pytest.approx(0.2 / 0.6)
    classes["b"]["stations"]["db"]["service"]["mean"] = 0.3
    with pytest.raises(qspec.SpecError, match="different mean services"):
        run(spec)
    classes["b"]["stations"]["db"]["arrival"]["rate"] = 0
    assert cells(run(spec), "all", "b")["W"] == pytest.approx(0.3 + 0.04 / 0.8)


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        (tandem({"rate": 1, "dist": "deterministic"}, 0.5, 0.5), "non-Poisson"),
        (tandem(1, {"service": {"mean": 0.5, "dist": "erlang", "stages": 2}}, 0.5), "non-exponential"),
        (tandem(1, {"service": {"mean": 0.5, "scv": 1}}, 0.5), "non-exponential"),
    ],
)
def test_exact_names_what_breaks_product_form(spec, reason):
    with pytest.raises(qspec.SpecError, match=reason):
        run(spec, method="exact")


@pytest.mark.parametrize("rates", [(1, 3), (2, 2, 2), (2, 2 + 1e-9, 2 - 1e-7), (0.1, 1e4)])
def test_a_line_adds_exponential_stays(rates):
    whole = cells(run(tandem(1, *(1 / (1 + rate) for rate in rates)), measure=PERCENTILES))

    @mpmath.workdps(40)
    def tail(time):
        generator = mpmath.matrix(np.diag(-np.array(rates, float)) + np.diag(rates[:-1], 1))
        return float(mpmath.fsum(mpmath.expm(generator * time)[0, :]))

    assert_percentiles(whole, tail)


def test_a_long_line_is_an_erlang_distribution():
    whole = cells(run(tandem(1, *[0.2] * 400), measure=PERCENTILES))
    assert_percentiles(whole, stats.gamma(400, scale=0.25).sf)


def test_pools_may_stand_at_the_ends_and_delays_outside_them():
    whole = cells(run(tandem(1, DELAY, POOL, 0.5, FIXED_DELAY, POOL, DELAY), measure=PERCENTILES))
    tails = [tail_of_stages([0.5, 2 / 3, 1, 2 / 3, 0.5, *[1 / 3] * waits]) for waits in range(3)]
    assert_percentiles(whole, lambda t: stats.binom.pmf(range(3), 2, POOL_WAITS) @ [tail(t - 2) for tail in tails])


def test_branches_mix_their_paths():
    spec = tandem(1, {"service": {"mean": 0.5}, "next": {"s1": 0.5, "s2": 0.25}}, 1, 2)
    del spec["stations"]["s1"]["next"]
    tails = [tail_of_stages(rates) for rates in ([1], [1, 0.5], [1, 0.25])]
    assert_percentiles(
        cells(run(spec, measure=PERCENTILES)), lambda t: np.dot([0.25, 0.5, 0.25], [f(t) for f in tails])
    )


def test_classes_in_a_delay_mix_their_services():
    classes = {
        "fixed": {"stations": {"d": {"arrival": {"rate": 3}, "service": {"mean": 2, "dist": "deterministic"}}}},
        "gamma": {"stations": {"d": {"arrival": {"rate": 1}, "service": {"mean": 1, "dist": "gamma", "scv": 3}}}},
    }
    table = run({"stations": {"d": {"servers": inf}}, "classes": classes}, measure=PERCENTILES)
    gamma = stats.gamma(1 / 3, scale=3)
    assert_percentiles(cells(table, "d", "gamma"), gamma.sf)
    assert_percentiles(cells(table, "d"), lambda time: 0.75 * (time < 2) + 0.25 * gamma.sf(time))
    assert cells(table)["W_p50"] == 2
    assert cells(table, "d")["p_empty"] == pytest.approx(np.exp(-7))


@pytest.mark.parametrize(
    "spec",
    [
        tandem(1, 0.5, POOL, 0.5),
        tandem(1, 0.5, DELAY, 0.5),
        tandem(1, {"service": {"mean": 0.5}, "next": {"s1": 0.5, "s2": 0.5}}, 0.5, 0.5),
        tandem(1, 0.2, {"service": {"mean": 0.2}, "next": {"s0": 0.1}}),
        tandem(1, 0.5, {"service": {"mean": 0.5}, "discipline": "PS"}),
        tandem(1, 0.5, {"service": {"mean": 0.5}, "discipline": "LCFS"}),
    ],
)
def test_no_end_to_end_percentile_is_given_where_customers_overtake(spec):
    whole = cells(run(spec, measure={"percentiles": [95]}, method="exact"))
    assert np.isnan(whole["W_p95"])
    assert "no exact value" in whole["note"]


def test_a_target_on_one_station_needs_no_end_to_end_percentile():
    station = cells(run(tandem(1, 0.5, POOL, 0.5), targets=["stations.s0.W_p95 <= 3"]), "s0")
    assert station["method"] == "exact"
    assert station["W_p95"] == pytest.approx(log(20))


def test_swept_rates_and_probabilitys_may_be_zero():
    spec = tandem(1, {"service": {"mean": 0.5}, "next": {"s1": 0.5}}, 0.25)
    table = run(spec, sweep={"stations.s0.arrival.rate": [0, 1], "stations.s0.next.s1": [0, 1]}, measure={"within": 0})
    assert set(table["status"]) == {"ok"}
    assert row(table)["W"].tolist() == pytest.approx([0.5, 0.75, 1, 1 + 1 / 3])
    assert row(table, "s1")["service_level"].tolist() == pytest.approx([1, 1, 1, 0.75])


def test_a_delay_given_by_two_moments_is_taken_as_a_gamma_for_its_percentiles():
    whole = cells(run(tandem(1, {"service": {"mean": 2, "scv": 0.3}, "servers": inf}), measure={"percentiles": [90]}))
    assert (whole["method"], whole["note"].count("."), "gamma" in whole["note"]) == ("approximate", 1, True)
    assert whole["W_p90"] == pytest.approx(stats.gamma.ppf(0.9, 1 / 0.3, scale=0.6))


def test_a_service_level_is_left_empty_at_a_ps_station_unless_a_target_needs_it():
    spec = tandem(1, 0.5, {"service": {"mean": 0.5}, "discipline": "PS"}) | {"measure": {"within": 0}}
    assert run(spec)["service_level"].tolist() == pytest.approx([0.5, np.nan, np.nan], nan_ok=True)
    with pytest.raises(qspec.SpecError, match="PS station"):
        run(spec, method="exact", targets=["stations.s1.service_level >= 50%"])
