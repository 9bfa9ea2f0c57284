"""M/M/c with any patience, against Erlang A, a chain, and adaptive quadrature on SciPy's distributions."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import qspec
from qspec.solvers.table import solvers
from tests.support import routing_to

MEASURE = {"within": 0.2, "percentiles": [60, 99]}


def table(patience, **more):
    return qspec.run({"queue": "M/M/c", "service": {"mean": 1}, "patience": patience, "measure": MEASURE} | more)


@pytest.mark.parametrize("servers", [1, 7, 300, 20_000])
def test_exponential_patience_is_erlang_a(servers):
    sweep = {"arrival.rate": [servers * load for load in (0.3, 0.99, 1.2, 4)], "patience.mean": [1e-3, 0.7, 100]}
    spec = {"servers": servers, "sweep": sweep, "measure": MEASURE | {"states": 400 if servers == 300 else 12}}
    expected = table({"mean": 1}, **spec).select_dtypes("number")
    with routing_to(solver for solver in solvers() if solver.name == "general-patience"):
        found = table({"mean": 1}, **spec)
    for name, column in expected.items():
        assert found[name].tolist() == pytest.approx(column.tolist(), rel=2e-7, abs=1e-13, nan_ok=True), name


def lognormal(mean, cv):
    return stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=mean / np.sqrt(1 + cv**2))


SHAPES = {
    "lognormal": ({"dist": "lognormal", "mean": 0.5, "cv": 2}, lognormal(0.5, 2), []),
    "narrow": ({"dist": "lognormal", "mean": 0.5, "cv": 0.01}, lognormal(0.5, 0.01), [0.47, 0.5, 0.53]),
    "gamma": ({"dist": "gamma", "mean": 0.5, "scv": 8}, stats.gamma(1 / 8, scale=4), []),
    "uniform": ({"min": 0.1, "max": 0.9}, stats.uniform(0.1, 0.8), [0.1, 0.9]),
    "pareto": ({"dist": "pareto", "mean": 0.5, "scv": "inf"}, stats.pareto(2, scale=0.25), [0.25]),
    "fixed": ({"dist": "deterministic", "mean": 1}, stats.randint(1, 2), [1]),
    "sample": ({"values": [0, 1, 2]}, stats.randint(0, 3), [1, 2]),
}


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")  # The integrator divides 0 by 0 in the far tail.
@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(("servers", "rate"), [(2, 1.5), (40, 55)])
def test_agrees_with_the_differential_equations_of_the_offered_wait(name, servers, rate):
    patience, peer, kinks = SHAPES[name]
    row = table(patience, servers=servers, arrival={"rate": rate}).iloc[0]

    def slopes(time, state, start, end):
        endured, patient = state[0], peer.sf(np.clip(time, start + 1e-14 * start, end - 1e-14 * end))
        density = np.exp(rate * endured - servers * time)
        return [patient, *(density * one for one in (1, patient, endured, patient * time, patient * np.exp(time)))]

    states = {0: np.zeros(6)}
    for span in pairwise(sorted({0, 0.2, row["Wq_p99"], row["W_p99"], *kinks, 4, 40})):
        solved = integrate.solve_ivp(slopes, span, states[span[0]], "DOP853", args=span, rtol=1e-11, atol=1e-13)
        states[span[1]] = solved.y[:, -1]
    free = stats.poisson.cdf(servers - 1, rate) / stats.poisson.pmf(servers - 1, rate) / rate
    _, busy, late, waited, waited_if_served, _ = states[40]
    expected = {
        "p_wait": busy * peer.sf(0) / (free + busy),
        "p_abandon": (busy - late) / (free + busy),
        "Wq": waited / (free + busy),
        "Wq_served": waited_if_served / (free + late),
        "service_level": (free + states[0.2][2]) / (free + busy),
        "service_level_served": (free + states[0.2][2]) / (free + late),
    }
    assert row["solver"] == "general-patience"
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-7, abs=1e-13)

    def tail(time, side, with_service):
        in_service = with_service * (free + states[time][5]) * np.exp(-time)
        return (peer.sf(time * (1 + side * 1e-10)) * (busy - states[time][1]) + in_service) / (free + busy)

    for column, with_service in (("Wq_p99", False), ("W_p99", True)):
        assert tail(row[column], 1, with_service) - 1e-8 < 0.01 < tail(row[column], -1, with_service) + 1e-8


def test_the_states_add_up_to_the_means():
    row = table({"values": [0, 1, 2.5]}, servers=3, arrival={"rate": 4}, measure={"states": 60}).iloc[0]
    shares = np.array([row[f"p{count}"] for count in range(61)])
    assert (shares.sum(), shares @ np.arange(61)) == pytest.approx((1, row["L"]), rel=1e-10)
