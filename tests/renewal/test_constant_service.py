import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import poisson

from qspec.solvers import router
from qspec.solvers.renewal import mdc
from qspec.solvers.renewal.engine.crommelin import QueueLength
from tests.renewal.models import EVERYTHING, WAITS, assert_agree, gamma, problem, routed_to, row


def constant(load, servers, arrival_scv=1, **measure):
    return row(gamma(2 / load, arrival_scv), gamma(2, 0), servers, by=mdc, **measure)


def line_by_roots(servers, load):
    """Crommelin's mean queue length, from the roots of z^c = exp(a (z − 1)) in the unit disk."""
    with mpmath.workdps(60):
        load = mpmath.mpf(str(load))
        share = load / servers
        turns = (mpmath.expjpi(mpmath.mpf(2 * k) / servers) for k in range(1, servers))
        total = sum(1 / (1 + mpmath.lambertw(-share * mpmath.exp(-share) * turn) / share) for turn in turns)
        return float(mpmath.re(total) + (load**2 - servers * (servers - 1)) / (2 * (servers - load)))


@pytest.mark.parametrize(
    ("servers", "load"),
    [(1, 0.1), (1, 0.2), (2, 1e-6), (4, 3.6), (7, 6.999999999999), (50, 15), (50, 40.5), (50, 41), (2000, 1990)],
)
def test_the_mean_queue_matches_the_roots(servers, load):
    assert constant(load, servers)["Lq"] == pytest.approx(line_by_roots(servers, load), rel=1e-9, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(3, 0.8), (4, 3.4), (30, 26)])
def test_the_states_match_the_chain_seen_every_service_time(servers, load):
    numbers = np.arange(300)
    balance = poisson.pmf(numbers - np.maximum(numbers - servers, 0)[:, None], load).T - np.eye(300)
    balance[-1] = 1
    probabilities = np.linalg.solve(balance, np.eye(300)[-1])
    expected = {f"p{number}": probabilities[number] for number in range(50)} | {"p_wait": probabilities[servers:].sum()}
    assert_agree(constant(load, servers, states=49), expected)


@pytest.mark.parametrize("time", [0, 0.3, 1, 2.5, 9.99])
def test_one_server_gives_erlangs_distribution(time):
    with mpmath.workdps(40):
        terms = (mpmath.mpf("0.8") * (k - mpmath.mpf(time)) for k in range(int(time) + 1))
        expected = 0.2 * sum(term**k * mpmath.exp(-term) / mpmath.factorial(k) for k, term in enumerate(terms))
    assert constant(0.8, 1, within=2 * time)["service_level"] == pytest.approx(float(expected), rel=1e-11)


@pytest.mark.parametrize(("servers", "load"), [(3, 2.1), (20, 12), (3000, 2980)])
def test_the_tail_of_the_wait_integrates_to_its_mean(servers, load):
    queue = QueueLength(servers, load, servers - load)
    area = sum(quad(queue.waiting_longer, whole, whole + 1, epsabs=1e-13)[0] for whole in range(12))
    assert area == pytest.approx(constant(load, servers)["Wq"] / 2, rel=1e-8)


@pytest.mark.parametrize(
    ("servers", "load"), [(1, 0.15), (1, 0.16), (2, 1e-6), (50, 15), (7, 6.99999), (10**6, 998_000)]
)
def test_the_probability_of_waiting_is_the_tail_at_zero(servers, load):
    tail = QueueLength(servers, load, servers - load).waiting_longer(0)
    assert constant(load, servers)["p_wait"] == pytest.approx(tail, rel=1e-9, abs=0)


def test_a_sweep_gives_the_rows_of_its_points(monkeypatch):
    monkeypatch.setattr(mdc, "_CELLS_AT_ONCE", 200)
    servers, loads, scvs = np.array([[4, 2, 4, 30, 4, 2], [3.9, 1.5, 0.01, 26, 2, 0.3], [1, 0.5, 1, 1, 1, 1]])
    swept = router.solve(problem(gamma(2 / loads, scvs), gamma(2, 0), servers, **WAITS))
    for point in range(6):
        alone = constant(loads[point], servers[point], scvs[point], **WAITS)
        assert {name: swept[name][point, 0] for name in alone} == pytest.approx(alone, rel=1e-12, nan_ok=True)


def test_the_time_in_system_is_the_wait_and_one_service():
    found = constant(2.4, 4, **EVERYTHING)
    assert (found["Wq_p50"], found["W_p50"], found["W_p99"]) == (0, 2, found["Wq_p99"] + 2)
    assert constant(2.4, 4, within=found["Wq_p99"])["service_level"] == pytest.approx(0.99, rel=1e-10)


def test_erlang_arrivals_match_lindleys_recursion():
    """Every third customer goes to the same server, so each server has inter-arrival times of six stages."""
    steps = 2 - np.random.default_rng(0).gamma(6, 1 / 2.1, 2_000_000)
    walk = np.cumsum(steps)
    waits = walk - np.minimum(np.minimum.accumulate(walk), 0)
    expected = {"Wq": waits.mean(), "p_wait": np.mean(waits > 0), "Wq_p99": np.quantile(waits, 0.99)}
    assert_agree(constant(2.1, 3, 0.5, percentiles=(99.0,)), expected, rel=0.01)
    assert routed_to(gamma(1, 0.5), gamma(2, 0), 3, states=2) != "constant-service"


def test_constant_interarrival_times_and_service_never_wait_up_to_full_load():
    full = row(gamma(0.1, 0), gamma(0.3, 0), 3, **EVERYTHING)
    assert_agree(full, {"Wq": 0, "p_wait": 0, "utilization": 1, "L": 3, "p3": 1, "p2": 0, "W_p99": 0.3})
    assert_agree(row(gamma(4, 0), gamma(5, 0), 2, 2, states=2), {"p0": 0, "p1": 0.75, "p2": 0.25, "p_block": 0})
    assert_agree(row(gamma(4, 0), gamma(3, 0)), {"p_empty": 0.25, "busy_period": 3})
    assert row(gamma(0.1, 0), gamma(0.3000001, 0), 3)["Wq"] == np.inf
