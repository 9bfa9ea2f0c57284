import numpy as np
import pytest

from qspec.numerics.dense_chains import visits
from qspec.solvers import router
from qspec.solvers.renewal import ph_ph_c
from qspec.solvers.renewal.engine import ph_waits
from qspec.solvers.renewal.engine.phase_type import Phases
from tests.renewal import brute_force
from tests.renewal.models import EVERYTHING, assert_agree, gamma, phase_type, problem, routed_to, row, two_moment_ph

FEEDBACK = [[-4, 3], [1, -3]]
COXIAN = [[-2, 0.8, 0], [0, -1, 0.5], [0, 0, -3]]


@pytest.mark.parametrize(
    ("arrival", "service", "servers", "capacity"),
    [
        (two_moment_ph(0.5, 3), two_moment_ph(1, 0.5), 2, 5),
        (two_moment_ph(1.25, 0.5), two_moment_ph(1, 0.5), 1, 1),
        (two_moment_ph(0.2, 1 / 3), two_moment_ph(1, 4), 3, 3),
        (two_moment_ph(0.4, 0.5), phase_type(1, [0.3, 0.7], FEEDBACK), 3, 4),
        (phase_type(0.3, [1, 0], FEEDBACK), phase_type(1, [0.9, 0.1, 0], COXIAN), 2, 4),
        (two_moment_ph(0.5, 2), two_moment_ph(1, 2), 2, 16),
    ],
)
def test_a_limited_queue_matches_the_full_chain(arrival, service, servers, capacity):
    expected = brute_force.solve(arrival, service, servers, capacity, **EVERYTHING)
    assert_agree(row(arrival, service, servers, capacity, by=ph_ph_c, **EVERYTHING), expected)


def test_an_unlimited_queue_matches_a_full_chain_that_never_fills():
    model = two_moment_ph(0.9, 2), phase_type(1, [0.3, 0.7], FEEDBACK), 2
    expected = brute_force.solve(*model, 70, **EVERYTHING)
    assert expected.pop("p_block") < 1e-11
    found = row(*model, by=ph_ph_c, **EVERYTHING)
    assert_agree(found, expected)
    assert "p_block" not in found


@pytest.mark.parametrize("capacity", [2, 3, 9, np.inf])
@pytest.mark.parametrize(("instant_arrival", "instant_service"), [(0.4, 0), (0, 0.3), (0.4, 0.3)])
def test_a_time_of_zero_is_the_limit_of_a_fast_phase(instant_arrival, instant_service, capacity):
    def both(mean, instant, speed):
        start = [0.3 * (1 - instant), 0.7 * (1 - instant)]
        fast = [[-4, 3, 0], [1, -3, 0], [0, 0, -speed]]
        return phase_type(mean, start, FEEDBACK), phase_type(mean, [*start, instant], fast)

    # The service is far the faster, since a departure goes before an arrival at the same moment.
    atoms, stiff = zip(both(0.7, instant_arrival, 1e10), both(1, instant_service, 1e20), strict=True)
    assert_agree(row(*atoms, 2, capacity, by=ph_ph_c, **EVERYTHING), row(*stiff, 2, capacity, by=ph_ph_c, **EVERYTHING))


@pytest.mark.parametrize("idle", [0.5, 1e-5, 1e-7, 1e-9, 1e-13])
@pytest.mark.parametrize("scv", [0.2, 1e6, 1e9])
def test_pollaczek_khinchine_holds_next_to_full_load_and_with_stiff_phases(idle, scv):
    found = row(gamma(1 / (1 - idle)), two_moment_ph(1, scv), by=ph_ph_c)
    expected = {"Wq": (1 - idle) * (1 + scv) / (2 * idle), "p_wait": 1 - idle, "busy_period": 1 / idle}
    assert_agree(found, expected)
    assert found["p_empty"] == pytest.approx(idle, rel=1e-8, abs=0)


def test_the_wait_is_exponential_in_heavy_traffic():
    found = row(two_moment_ph(1 / 4.99999999995, 0.5), two_moment_ph(1, 4), 5, by=ph_ph_c, percentiles=(95.0,))
    wait = (0.5 + 4) / (2 * 5e-11)
    assert_agree(found, {"Wq": wait, "Wq_p95": wait * np.log(20)})


@pytest.mark.parametrize("load", [1e-6, 150, 290])
def test_exponential_service_in_two_phases_gives_erlang_c(load):
    disguised = phase_type(1, [1, 0], [[-3, 2], [0, -1]])
    servers = 8 if load < 1 else 160 if load < 160 else 300
    found = row(gamma(1 / load), disguised if servers < 300 else gamma(1), servers, by=ph_ph_c)
    expected = row(gamma(1 / load), gamma(1), servers)
    for name in ("Wq", "p_wait", "p_empty"):
        assert found[name] == pytest.approx(expected[name], rel=1e-9, abs=0)


@pytest.mark.parametrize("capacity", [5000, 1e12])
def test_a_long_overloaded_queue_stays_as_near_full_as_a_short_one(capacity):
    model = two_moment_ph(0.25, 0.5), two_moment_ph(1, 4), 2
    short, long = (row(*model, places, by=ph_ph_c) for places in (300, capacity))
    assert_agree(long, {"p_block": 0.5, "utilization": 1, "p_empty": 0, "L": capacity - 300 + short["L"]}, rel=1e-12)


def test_a_long_underloaded_queue_is_an_unlimited_one():
    model = two_moment_ph(0.6, 0.5), two_moment_ph(1, 4), 2
    assert_agree(row(*model, 100_000, by=ph_ph_c, **EVERYTHING), row(*model, by=ph_ph_c, **EVERYTHING) | {"p_block": 0})


def test_uniformization_agrees_with_matrix_products(monkeypatch):
    model = two_moment_ph(0.4, 0.5), two_moment_ph(1, 4), 2, 40
    dense = row(*model, by=ph_ph_c, **EVERYTHING)
    monkeypatch.setattr(ph_waits, "MOST_DENSE_STATES", 0)
    assert_agree(row(*model, by=ph_ph_c, **EVERYTHING), dense)


def test_an_exit_far_below_rounding_still_counts():
    moves = np.random.default_rng(0).random((9, 9))
    assert visits(moves, np.full(9, 1e-30)).sum(axis=1) == pytest.approx(1e30, rel=1e-13)
    slow = Phases(np.eye(9)[0], moves - np.diag(moves.diagonal()), np.full(9, 1e-30))
    assert slow.survival(3e30) == pytest.approx(np.exp(-3), rel=1e-12)


@pytest.mark.parametrize("discipline", ["LCFS", "SIRO"])
def test_another_order_keeps_the_means_and_not_the_percentiles(discipline):
    model = two_moment_ph(0.4, 0.5), two_moment_ph(1, 4), 3
    assert row(*model, discipline=discipline) == row(*model)
    assert routed_to(*model, discipline=discipline, percentiles=(95.0,)) != "stages"


def test_a_large_state_space_is_turned_down_beforehand_with_a_note():
    routing = router.route(problem(two_moment_ph(1 / 45, 0.1), two_moment_ph(1, 0.1), 50))
    assert ph_ph_c.SOLVER not in [assignment.solver for assignment in routing.assignments]
    (reason,) = (objection.reason for _, objection in routing.objections if objection.noted)
    assert "too large" in reason


def test_levels_that_would_fill_the_memory_are_turned_down():
    assert routed_to(two_moment_ph(1 / 11_000, 0.01), gamma(1), 12_000, 20_000) != "stages"


def test_a_wait_with_too_many_stages_is_turned_down_but_its_mean_is_not():
    model = two_moment_ph(2, 3), two_moment_ph(1, 0.001)
    assert routed_to(*model) == "stages"
    assert routed_to(*model, percentiles=(95.0,)) == "simulation"


@pytest.mark.parametrize("service_scv", [0.02, 0.5, 1e6])
def test_very_bursty_arrivals_reach_the_heavy_traffic_limit(service_scv):
    found = row(two_moment_ph(1 / (1 - 1e-9), 1e6), two_moment_ph(1, service_scv), by=ph_ph_c)
    assert_agree(found, {"Wq": (1e6 + service_scv) / 2e-9}, rel=1e-6)


def test_overload_is_unstable_whatever_the_size():
    found = row(two_moment_ph(1 / 50, 0.1), two_moment_ph(1, 0.1), 50)
    assert found["Wq"] == np.inf
    assert "too large" not in found["note"]
