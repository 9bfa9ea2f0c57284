"""Distributions, disciplines and tails, against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, special, stats

from tests.simulation.support import assert_agrees, fixed, simulate_row, station

# Each has a mean of 1, and is given with its second moment.
SERVICES = [
    (fixed(1), 1),
    ({"dist": "erlang", "mean": 1, "stages": 3}, 4 / 3),
    ({"dist": "gamma", "mean": 1, "scv": 2.5}, 3.5),
    ({"dist": "lognormal", "mean": 1, "scv": 2}, 3),
    ({"dist": "weibull", "mean": 1, "cv": 1.5}, 3.25),
    ({"dist": "pareto", "mean": 1, "scv": 0.05}, 1.05),
    ({"dist": "hyperexponential", "mean": 1, "scv": 4}, 5),
    ({"dist": "uniform", "min": 0.5, "max": 1.5}, 13 / 12),
    ({"dist": "coxian", "rates": [2, 1], "continue": [0.5]}, 2),
    ({"dist": "phase_type", "start": [0.5], "generator": [[-0.5]]}, 4),
    ({"dist": "empirical", "values": [0, 0, 1, 3]}, 2.5),
]


@pytest.mark.parametrize(("service", "second_moment"), SERVICES, ids=[one[0]["dist"] for one in SERVICES])
def test_pollaczek_khinchine(service, second_moment):
    load = 0.7
    truth = {"Wq": load * second_moment / (2 * (1 - load)), "p_wait": load, "utilization": load, "p_empty": 1 - load}
    assert_agrees(simulate_row(station("M/G/1", load, service=service)), truth)


@pytest.mark.parametrize("states", [{}, {"states": 0}], ids=["recursion", "events"])
def test_erlang_c_and_its_tail(states):
    servers, load = 4, 3
    last = load**servers / math.factorial(servers) * servers / (servers - load)
    empty = 1 / (last + sum(load**n / math.factorial(n) for n in range(servers)))
    waits = last * empty
    truth = {"p_wait": waits, "Wq": waits, "L": load * (1 + waits), "service_level": 1 - waits * math.exp(-0.5)}
    truth |= {"Wq_p95": math.log(waits / 0.05), "Wq_p40": 0, "busy_period": (1 - empty) / (load * empty)}
    measure = {"within": 0.5, "percentiles": [40, 95]} | states
    assert_agrees(simulate_row(station("M/M/4", load, measure=measure)), truth)


def test_renewal_arrivals():
    root = optimize.brentq(lambda z: math.exp(-1.25 * (1 - z)) - z, 0, 0.99)
    assert_agrees(simulate_row(station("D/M/1", 0.8)), {"p_wait": root, "W": 1 / (1 - root)})


def test_a_wait_under_lcfs_is_a_busy_period():
    def density(time):
        return math.exp(-1.7 * time) * special.i1(2 * time * math.sqrt(0.7)) / (time * math.sqrt(0.7))

    row = simulate_row(station("M/M/1/LCFS", 0.7, measure={"within": 2}))
    assert_agrees(row, {"service_level": 0.3 + 0.7 * integrate.quad(density, 0, 2)[0]})


def test_a_wait_under_siro():
    others = np.arange(120)  # Who wait beside the customer being followed.
    generator = np.diag(np.full(119, 0.7), 1) + np.diag(others[1:] / (others[1:] + 1), -1) - 1.7 * np.eye(120)
    late = 0.3 * 0.7 ** (others + 1) @ linalg.expm(2 * generator).sum(axis=1)
    assert_agrees(simulate_row(station("M/M/1/SIRO", 0.7, measure={"within": 2})), {"service_level": 1 - late})


def test_processor_sharing_ignores_the_shape_of_service():
    spec = station("M/G/1/PS", 0.6, service={"dist": "lognormal", "mean": 1, "scv": 3}, measure={"states": 2})
    assert_agrees(simulate_row(spec), {"W": 2.5, "Wq": 1.5, "Lq": 0.9, "p2": 0.4 * 0.36})


def test_a_loss_system_ignores_the_shape_of_service():
    truth = {"p_block": stats.poisson.pmf(3, 2) / stats.poisson.cdf(3, 2), "Wq": 0}
    assert_agrees(simulate_row(station("M/D/3/3", 2)), truth)


def test_constant_patience():
    """The wait that an arrival is offered has a density that falls at rate μ − λ up to the patience, and μ beyond."""
    rate, patience = 1.2, 2

    def density(wait):
        return rate * math.exp(rate * min(wait, patience) - wait)

    served, lost = integrate.quad(density, 0, patience)[0], integrate.quad(density, patience, np.inf)[0]
    waited, total = integrate.quad(lambda wait: wait * density(wait), 0, patience)[0], 1 + served + lost
    in_time = 1 + integrate.quad(density, 0, 1)[0]
    truth = {"p_abandon": lost / total, "Wq": (waited + patience * lost) / total, "Wq_served": waited / (1 + served)}
    truth |= {"service_level": in_time / total, "service_level_served": in_time / (1 + served), "Wq_p95": patience}
    spec = station("M/M/1", rate, patience=fixed(patience), measure={"within": 1, "percentiles": [95]})
    assert_agrees(simulate_row(spec), truth)


@pytest.mark.parametrize("rate", [0.5, 200])
def test_retrials_with_constant_service(rate):
    truth = {"Wq": 0.7 / (2 * 0.3) + 0.7 / (rate * 0.3), "p_block": 0, "p_abandon": 0}
    assert_agrees(simulate_row(station("M/D/1", 0.7, retrial={"rate": rate})), truth)


def test_constant_vacations_add_half_their_length():
    assert_agrees(simulate_row(station("M/D/1", 0.5, vacation={"duration": fixed(3)})), {"Wq": 0.5 + 1.5})


def test_geometric_batches():
    assert_agrees(simulate_row(station("M[X]/M/1", 0.2, batch={"mean": 2.5})), {"W": 2.5 / 0.5, "throughput": 0.5})


def test_discouraged_arrivals_leave_a_poisson_number():
    row = simulate_row(station("M/M/1", 2, balking="discouraged"))
    assert_agrees(row, {"L": 2, "p_empty": math.exp(-2), "p_balk": 1 - (1 - math.exp(-2)) / 2})


def test_a_large_population():
    size, rate = 50_000, 1.5e-5
    weights = np.cumprod([1, *(rate * (size - np.arange(300)))])
    truth = {"L": weights @ np.arange(301) / weights.sum()}
    assert_agrees(simulate_row(station("M/M/1", rate, population=size)), truth)


def test_a_large_station_is_run_until_it_has_filled():
    servers, load = 3000, 2950
    blocked = stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)
    row, waits = simulate_row(station(f"M/M/{servers}", load)), blocked / (1 - load / servers * (1 - blocked))
    assert abs(row["p_wait"] - waits) <= 2 * row["p_wait_ci"] < waits


def test_a_birth_death_chain():
    spec = {"birth_death": {"births": [1, 2, 0.5], "deaths": [1, 1, 2]}, "measure": {"states": 3}}
    assert_agrees(simulate_row(spec), {"L": 13 / 9, "W": 13 / 8, "p3": 1 / 9, "p_wait": 0.75})
    chance = (1 - math.exp(-3 * 0.4)) / 3
    spec = {"birth_death": {"births": [1], "deaths": [2]}, "transient": {"times": [0.4]}}
    assert_agrees(simulate_row(spec), {"L": chance})


def test_infinite_servers_over_time():
    spec = station("M/G/inf", 3, service={"dist": "uniform", "min": 0, "max": 2}, transient={"times": [1]})
    assert_agrees(simulate_row(spec), {"L": 2.25, "completed": 0.75, "p_empty": math.exp(-2.25), "Wq": 0})
