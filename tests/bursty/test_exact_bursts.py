"""The exact solvers for bursty arrivals, against brute-force chains and the models that they reduce to."""

import math

import pytest

import qspec
from tests.bursty.references import MAP, MAP_MATRICES, REGIME_MATRICES, REGIMES, brute_force

ARRIVALS = {"regimes": ({"regimes": REGIMES}, REGIME_MATRICES), "map": (MAP, MAP_MATRICES)}
MEASURE = {"within": 0.7, "percentiles": [95], "states": 1}


def row(**spec):
    return qspec.run({"queue": "G/G/c", "service": {"dist": "exponential", "mean": 1}, "measure": MEASURE} | spec).iloc[
        0
    ]


@pytest.mark.filterwarnings("ignore:.*patience. has no effect")
@pytest.mark.parametrize("kind", ARRIVALS)
@pytest.mark.parametrize("capacity", [3, 4, 9, "inf"])
@pytest.mark.parametrize(("stages", "abandonment"), [(1, 0), (3, 0), (1, 0.4)])
def test_agrees_with_a_brute_force_chain(kind, capacity, stages, abandonment):
    arrival, matrices = ARRIVALS[kind]
    patience = {"patience": {"rate": abandonment}} if abandonment else {}
    service = {"dist": "erlang", "stages": stages, "mean": 1}
    found = row(arrival=arrival, servers=3, capacity=capacity, service=service, **patience)
    expected = brute_force(matrices, 3, 250 if capacity == "inf" else capacity, 0.7, stages, abandonment)
    assert found["solver"] == ("map-patience" if abandonment else "map")
    assert {name: found.get(name, 0) for name in expected} == pytest.approx(expected, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(
    "more",
    [
        {"servers": 200},
        {"servers": 190, "patience": {"mean": 3}},
        {"servers": 190, "patience": {"mean": 3}, "capacity": 200},
        {"servers": 170, "capacity": 400},
        {"servers": 10**9},
        {"servers": "inf"},
    ],
)
def test_equal_rates_are_poisson_arrivals(more):
    regimes = {"a": {"rate": 185, "lasts": 1000}, "b": {"rate": 185, "lasts": 0.1}}
    bursty, plain = row(arrival={"regimes": regimes}, **more), row(arrival={"dist": "exponential", "rate": 185}, **more)
    numbers = [name for name, value in plain.items() if isinstance(value, float) and name != "busy_period"]
    assert bursty["solver"].startswith("map")
    assert bursty[numbers].to_dict() == pytest.approx(plain[numbers].to_dict(), rel=1e-7, abs=1e-25, nan_ok=True)


def test_a_renewal_map_is_its_phase_type_distribution():
    common = {"servers": 4, "service": {"dist": "hyperexponential", "mean": 1, "scv": 4}}
    bursty = row(arrival={"d0": [[-6, 6], [0, -6]], "d1": [[0, 0], [6, 0]]}, **common)
    renewal = row(arrival={"dist": "erlang", "stages": 2, "rate": 3}, **common)
    names = ["Wq", "p_wait", "Wq_p95", "W_p95", "service_level", "busy_period", "p_empty"]
    assert bursty[names].to_dict() == pytest.approx(renewal[names].to_dict(), rel=1e-8)


def test_very_long_regimes_are_a_mixture_of_steady_states():
    regimes = {"night": {"rate": 1, "lasts": 3e8}, "day": {"rate": 3, "lasts": 1e8}}
    night, day = (row(arrival={"dist": "exponential", "rate": rate}, servers=4) for rate in (1, 3))
    found = row(arrival={"regimes": regimes}, servers=4)
    for name in ("Wq", "p_wait", "service_level"):
        assert found[name] == pytest.approx((night[name] + day[name]) / 2, rel=1e-6)


def test_next_to_full_load_the_wait_is_exponential():
    found = row(arrival={"regimes": REGIMES, "rate": 3 - 1e-7}, servers=3)
    assert found["Wq_p95"] == pytest.approx(found["Wq"] * math.log(20), rel=1e-6)


@pytest.mark.parametrize("more", [{}, {"patience": {"mean": 1}}])
def test_no_number_of_servers_brings_the_wait_to_zero(more):
    assert row(arrival={"regimes": REGIMES}, solve="servers", targets=["Wq <= 0"], **more)["status"] == "infeasible"


@pytest.mark.parametrize("method", ["exact", "approximate"])
@pytest.mark.parametrize("service", [{"mean": 1, "scv": 0.7}, {"mean": 1, "dist": "deterministic"}])
@pytest.mark.parametrize("servers", [2, "inf"])
def test_no_method_for_independent_arrivals_takes_bursty_ones(method, service, servers):
    with pytest.raises(qspec.SpecError, match="covers this model"):
        row(arrival={"regimes": REGIMES}, service=service, servers=servers, method=method)
    station = {"arrival": {"regimes": REGIMES}, "service": service, "servers": servers}
    with pytest.raises(qspec.SpecError, match="covers this model"):
        qspec.run({"stations": {"a": station}, "method": method})
