"""Steady states from one to a million servers, against the balance equations in 40 digits."""

import mpmath
import pytest
from mpmath import mpf

from qspec.solvers.markov import birth_death
from tests.markov.models import INF, solve


@pytest.fixture(autouse=True)
def _forty_digits():
    with mpmath.workdps(40):
        yield


def assert_close(found, expected, rel=1e-8):
    for name, value in expected.items():
        assert found[name] == pytest.approx(float(value), rel=rel, abs=1e-300), name


def chain_metrics(peak, arrival, servers, capacity=INF, population=INF, abandonment=0, joins=lambda n: 1):
    """Walks outwards from a state near the mode until the weights are under 1e-25 of its own. Service takes 1."""

    def offered(n):
        return mpf(arrival) * (population - n if population < INF else 1)

    def rise(n):
        return offered(n) * joins(n) / (min(n + 1, servers) + mpf(abandonment) * max(n + 1 - servers, 0))

    weights, n = {peak: mpf(1)}, peak
    while n < min(capacity, population) and weights[n] > 1e-25:
        weights[n + 1], n = weights[n] * rise(n), n + 1
    n = peak
    while n > 0 and weights[n] > 1e-25:
        weights[n - 1], n = weights[n] / rise(n - 1), n - 1
    whole = mpmath.fsum(weights.values())

    def mean(value):
        return mpmath.fdot((weight, value(n)) for n, weight in weights.items()) / whole

    arriving = mean(offered) if population < INF else arrival
    queue, busy = mean(lambda n: max(n - servers, 0)), mean(lambda n: min(n, servers))
    joining = busy + abandonment * queue
    values = {"L": queue + busy, "Lq": queue, "throughput": busy, "Wq": queue / joining, "W": (queue + busy) / joining}
    values["p_wait"] = mean(lambda n: offered(n) * joins(n) if servers <= n < capacity else 0) / joining
    if capacity in weights:
        values["p_block"] = weights[capacity] * offered(capacity) / whole / arriving
    if abandonment:
        values["p_abandon"] = abandonment * queue / arriving
    return values


def erlang_c(servers, load):
    inverse_b = mpmath.quad(
        lambda x: mpmath.exp(servers * mpmath.log1p(x / load) - x),
        sorted({max(servers - load + k * mpmath.sqrt(servers), 0) for k in (-14, -4, 0, 4, 14, 120)}),
    )
    return servers / ((servers - load) * inverse_b + load)


@pytest.mark.parametrize(
    ("servers", "load"),
    [
        *((1, "0.3"), (1, "0.999999999"), (2, "1"), (2.5, "1.7"), (171, "160"), (1000, "999.9999999")),
        *((20_000.25, "19800"), (1_000_000, "997000"), (1_000_000, "999999.999")),
    ],
)
def test_erlang_c_with_its_tails(servers, load):
    found = solve(float(load), servers=servers, within=0.001, percentiles=(99.9,))
    load = mpf(load)
    waits, spare = erlang_c(mpf(servers), load), servers - load
    expected = {"p_wait": waits, "Wq": waits / spare, "L": load + load * waits / spare}
    expected["service_level"] = 1 - waits * mpmath.exp(-spare / 1000)
    expected["Wq_p99.9"] = max(mpmath.log(waits * 1000), 0) / spare
    assert_close(found, expected)
    stay, difference = mpf(found["W_p99.9"]), spare - 1 or mpf(10) ** -20
    assert float(mpmath.exp(-stay) * (1 - waits * mpmath.expm1(-difference * stay) / difference)) == pytest.approx(
        0.001, rel=1e-8
    )


@pytest.mark.parametrize("capacity", [1, 10, 5000, 10**9])
@pytest.mark.parametrize("load", ["0.5", "0.999999999", "1", "1.000000000001", "1.000000001", "2", "1000000"])
def test_single_server_with_any_capacity_and_load(load, capacity):
    found = solve(float(load), capacity=capacity)
    with mpmath.workdps(100):
        rho, states = mpf(load) + (mpf(10) ** -35 if load == "1" else 0), capacity + 1
        empty = (1 - rho) / (1 - rho**states)
        present = rho / (1 - rho) - states * rho**states / (1 - rho**states)
        expected = {"L": present, "throughput": 1 - empty, "W": present / (1 - empty)}
        assert_close(found, expected | {"p_empty": empty, "p_block": empty * rho**capacity})


@pytest.mark.parametrize(
    ("peak", "station"),
    [
        (10**6, {"arrival": 10**6, "servers": 10**6, "capacity": 10**6 + 2000}),
        (10**6, {"arrival": 10**6 + 50, "servers": 10**6, "abandonment": 5}),
        (10**6, {"arrival": 1_002_000, "servers": 10**6, "capacity": 10**6}),
        (10**7, {"arrival": 1200, "servers": 1000, "capacity": 10**7}),
        (20_100, {"arrival": 120, "servers": 100, "abandonment": 0.001}),
        (4900, {"arrival": 4900, "servers": 5000, "abandonment": 1e-9}),
        (5000, {"arrival": 5100, "servers": 5000, "abandonment": 1e6}),
        (10_000, {"arrival": 0.001, "servers": 10_050, "population": 10**7}),
        (9_995_000, {"arrival": 0.001, "servers": 5, "population": 10**7}),
        (3000, {"arrival": 0.1, "servers": 3000, "capacity": 3040, "population": 33_500, "abandonment": 0.3}),
    ],
    ids=str,
)
def test_large_stations(peak, station):
    assert_close(solve(**station), chain_metrics(peak, **station))


def test_balking_among_many_servers():
    station = {"arrival": 250_000, "servers": 510}
    expected = chain_metrics(500, **station, joins=lambda n: 1 / mpf(n + 1))
    assert_close(solve(**station, join="discouraged"), expected | {"p_balk": 1 - expected["throughput"] / 250_000})


@pytest.mark.parametrize("servers", [1, 40, 10_000, 1_000_000])
@pytest.mark.parametrize(("excess", "abandonment"), [(-0.5, 0.01), (0, 1), (3, 0.2), (8, 50)])
def test_palms_formulas_match_the_chain_with_every_tail(servers, excess, abandonment):
    """The two share no formula for waits: one has incomplete gamma functions, the other negative binomial sums."""
    station = {"arrival": servers + excess * servers**0.5, "servers": servers, "abandonment": abandonment}
    asked = {"within": 0.5 / servers**0.5, "percentiles": (50, 99.9), "states": 2}
    chain = solve(**station, **asked, solver=birth_death.SOLVER)
    found = solve(**station, **asked)
    assert found["solver"] == "erlang-a"
    for name, value in chain.items():
        if isinstance(value, float):
            assert found[name] == pytest.approx(value, rel=1e-8, abs=1e-16, nan_ok=True), name


@pytest.mark.parametrize("servers", [1, 300, 1_000_000])
def test_a_capacity_that_is_never_reached_changes_no_tail(servers):
    station = {"arrival": servers - 0.3 * servers**0.5, "servers": servers}
    asked = {"within": 1 / servers**0.5, "percentiles": (80, 99.99)}
    unlimited = solve(**station, **asked)
    names = ["L", "Wq", "p_wait", "service_level", "Wq_p80", "Wq_p99.99", "W_p80", "W_p99.99"]
    assert_close(solve(**station, **asked, capacity=10**9), {name: unlimited[name] for name in names})


def test_state_probabilities_and_busy_period_of_many_servers():
    servers, load = 200, mpf(190)
    terms = [load ** min(n, servers) / mpmath.factorial(min(n, servers)) for n in range(211)]
    terms = [term * (load / servers) ** max(n - servers, 0) for n, term in enumerate(terms)]
    whole = sum(terms) + terms[-1] * load / (servers - load)
    expected = {f"p{n}": term / whole for n, term in enumerate(terms)} | {"busy_period": (whole - 1) / load}
    for capacity in (INF, 10**6):
        assert_close(solve(190, servers=servers, capacity=capacity, states=210), expected)
