import mpmath
import numpy as np
import pytest

from qspec.model.distributions import Empirical, Lognormal, Pareto, Uniform, Weibull
from qspec.solvers.renewal import g_ph_1, gmc, ph_ph_c
from tests.renewal.models import EVERYTHING, assert_agree, gamma, of, phase_type, routed_to, row, two_moment_ph

INTERARRIVALS = np.array([0, 0, 0.5, 0.5, 4])


def shapes(mean):
    smooth = [(Lognormal, 30), (Weibull, 0.02), (Pareto, 3), (Pareto, np.inf), (Uniform, 0.2)]
    return [
        *(of(family, mean, scv) for family, scv in smooth),
        Empirical(np.float64(mean), INTERARRIVALS.var(), INTERARRIVALS),
    ]


def takacs(transform, servers):
    """Takács's sum for G/M/c with a service rate of 1, in high precision."""
    with mpmath.workdps(200):
        root = mpmath.findroot(lambda x: (transform(servers * (1 - x)) - x) / (1 - x), (1e-9, 1 - 1e-14), "anderson")
        clearing, product, total = servers * (1 - root), 1, 1 / (1 - root)
        for j in range(1, servers + 1):
            value = transform(mpmath.mpf(j))
            product *= value / (1 - value)
            total += mpmath.binomial(servers, j) / product / (1 - value) * (servers * (1 - value) - j) / (clearing - j)
        probability = 1 / total / (1 - root)
        return {"p_wait": float(probability), "Wq": float(probability / clearing)}


@pytest.mark.parametrize(("servers", "load"), [(1, 0.3), (4, 3.6), (25, 12), (400, 385), (2000, 1980)])
@pytest.mark.parametrize("scv", [0, 0.37, 5])
def test_many_servers_match_takacs(servers, load, scv):
    def transform(s):
        return (1 + s * scv / load) ** (-1 / mpmath.mpf(scv)) if scv else mpmath.exp(-s / load)

    found = row(gamma(1 / load, scv), gamma(1), servers)
    assert found["solver"] == "exponential-service"
    for name, expected in takacs(transform, servers).items():
        assert found[name] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(1, 1e-4), (3, 2.2), (60, 55), (5, 4.99999999995)])
@pytest.mark.parametrize("scv", [0.25, 40])
def test_exponential_service_matches_the_method_of_stages(servers, load, scv):
    model = two_moment_ph(2 / load, scv), gamma(2), servers
    assert_agree(row(*model, by=gmc, **EVERYTHING), row(*model, by=ph_ph_c, **EVERYTHING), rel=1e-7)


@pytest.mark.parametrize("arrival", shapes(1 / 27), ids=lambda arrival: arrival.family)
def test_the_states_account_for_the_idle_servers(arrival):
    found = row(arrival, gamma(1), 30, by=gmc, states=29)
    assert sum((30 - number) * found[f"p{number}"] for number in range(30)) == pytest.approx(3, rel=1e-9)


@pytest.mark.parametrize("load", [0.01, 0.8, 0.999999999])
@pytest.mark.parametrize(
    "service",
    [two_moment_ph(1, 0.125), two_moment_ph(1, 5000), phase_type(1, [0.2, 0.5], [[-400, 300], [1, -3]])],
    ids=["Erlang", "stiff", "atom"],
)
def test_staged_service_matches_the_method_of_stages(service, load):
    for arrival in two_moment_ph(1 / load, 0.2), phase_type(1 / load, [0.1, 0.6], [[-0.1, 0], [1, -3]]):
        expected = row(arrival, service, by=ph_ph_c, **EVERYTHING)
        assert_agree(row(arrival, service, by=g_ph_1, **EVERYTHING), expected, rel=1e-7)


@pytest.mark.parametrize("arrival", shapes(1.2), ids=lambda arrival: arrival.family)
def test_exponential_service_in_two_phases_changes_nothing(arrival):
    disguised = phase_type(1, [1, 0], [[-3, 2], [0, -1]])
    expected = row(arrival, gamma(1), by=gmc, **EVERYTHING)
    assert_agree(row(arrival, disguised, by=g_ph_1, **EVERYTHING), expected)


@pytest.mark.parametrize(("stages_of_service", "load"), [(2, 0.8), (40, 0.95)])
def test_constant_interarrival_times_match_the_roots(stages_of_service, load):
    """The stages found by an arrival are a sum of geometric numbers, one for each root of z^k = exp(−k (1 − z) / ρ)."""
    k = stages_of_service
    turns = (mpmath.expjpi(mpmath.mpf(2 * j) / k) for j in range(k))
    roots = [-load * mpmath.lambertw(-mpmath.exp(-1 / load) * turn / load) for turn in turns]
    expected = {
        "Wq": float(mpmath.re(sum(root / (1 - root) for root in roots))) / k,
        "p_wait": 1 - float(mpmath.re(mpmath.fprod(1 - root for root in roots))),
    }
    assert_agree(row(gamma(1 / load, 0), gamma(1, 1 / k)), expected)


def test_what_is_past_the_limits_goes_elsewhere():
    assert routed_to(of(Lognormal, 1 / 1900, 2), gamma(1), 2000) not in ("exponential-service", "two-moments")
    assert routed_to(two_moment_ph(1 / 1900, 2), gamma(1), 2000) == "stages"
    assert routed_to(gamma(2, 0.01), gamma(1, 0.01)) == "staged-service"
    assert routed_to(of(Lognormal, 2, 2), gamma(1, 0.001)) != "staged-service"
