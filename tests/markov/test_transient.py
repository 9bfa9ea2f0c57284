"""Transients of any size, against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from tests.markov.models import INF, solve


def single_server_probabilities(arrival, start, time, size):
    """The Bessel series of M/M/1 with a service rate of 1."""
    n, x = np.arange(size), 2 * time * arrival**0.5

    def term(order, power):
        with np.errstate(divide="ignore"):
            return np.exp(np.log(special.ive(order, x)) + x - (1 + arrival) * time + power * np.log(arrival))

    orders = np.arange(start + 2, start + 2 + 2 * size)
    tails = np.cumsum(term(orders, -orders / 2)[::-1])[::-1][:size]
    direct = term(n - start, (n - start) / 2) + term(n + start + 1, (n - start - 1) / 2)
    return direct + (1 - arrival) * arrival**n * tails


@pytest.mark.parametrize(("arrival", "start"), [(0.5, 0), (0.9, 60), (1, 7), (1.05, 0), (1.3, 25)])
def test_single_server_from_any_start(arrival, start):
    times = [30, 0.01, 200]
    found = solve(arrival, times=times, start=start, within=20, states=3)
    for row, time in enumerate(times):
        probabilities, n = single_server_probabilities(arrival, start, time, 500), np.arange(500)
        expected = {
            "L": probabilities @ n,
            "Wq": probabilities @ n,
            "p_empty": probabilities[0],
            "p3": probabilities[3],
        }
        expected["service_level"] = probabilities @ stats.poisson.sf(n - 1, 20)
        for name, value in expected.items():
            assert found[name][row] == pytest.approx(value, rel=1e-8, abs=1e-11), name


@pytest.mark.parametrize(("arrival", "start"), [(3, 0), (0, 40), (20_000, 50_000)])
def test_infinite_servers(arrival, start):
    times = np.array([0, 0.3, 2, 1e12])
    found = solve(arrival, servers=INF, times=times, start=start)
    present = start * np.exp(-times) - arrival * np.expm1(-times)
    assert found["L"] == pytest.approx(present, rel=1e-8, abs=1e-11)
    assert found["completed"] == pytest.approx(start + arrival * times - present, rel=1e-8, abs=1e-9)


def test_patience_equal_to_service_is_poisson_in_overload():
    found = solve(900, servers=500, abandonment=1, times=[1.5])
    n = np.arange(2000)
    probabilities = stats.poisson.pmf(n, -900 * np.expm1(-1.5))
    assert found["Lq"] == pytest.approx(probabilities @ np.maximum(n - 500, 0), rel=1e-8)


@pytest.mark.parametrize("frame", [None, 0.25])
def test_a_line_that_never_empties_grows_by_the_excess(frame):
    found = solve(3, servers=2, times=[10_000], start=500, frame=frame)
    assert found["L"] == pytest.approx(10_500, rel=1e-9)
    assert found["utilization"] == pytest.approx(1)


@pytest.mark.parametrize(
    "station",
    [{"arrival": 1990, "servers": 2000}, {"arrival": 1, "capacity": 500}, {"arrival": 0.9, "frame": 0.5}],
    ids=str,
)
def test_the_far_future_is_the_steady_state(station):
    asked = {"within": 0.5, "percentiles": (95,)}
    steady, found = solve(**station, **asked), solve(**station, **asked, times=[1e20], start=3)
    for name in ("L", "Wq", "p_wait", "service_level", "Wq_p95", "W_p95"):
        assert found[name] == pytest.approx(steady[name], rel=1e-7), name
