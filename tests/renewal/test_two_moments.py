from itertools import product

import numpy as np
import pytest

from qspec.model.distributions import Empirical, Lognormal, Pareto
from qspec.numerics.two_moments import approximate_waits, likely_factor
from qspec.solvers import router
from tests.renewal.models import WAITS, assert_agree, gamma, moments, of, problem, routed_to, row, two_moment_ph

SCVS = (0, 0.01, 0.5, 1, 3, 300)


def test_it_is_exact_for_the_means_of_mg1():
    found = row(gamma(1.25), gamma(1, 3), method="approximate")
    assert found["solver"] == "two-moments"
    assert_agree(found, {"Wq": 8, "L": 7.2, "p_wait": 0.8, "p_empty": 0.2})


@pytest.mark.parametrize(("servers", "load"), [(1, 0.6), (12, 10), (100_000, 99_900)])
def test_it_is_exact_for_mmc(servers, load):
    model = gamma(2 / load), gamma(2), servers
    found, exact = (row(*model, method=method, **WAITS) for method in ("approximate", "exact"))
    assert_agree(found, {name: exact[name] for name in ("Wq", "L", "p_wait", "service_level", "Wq_p50", "Wq_p99")})
    assert_agree(found, {name: exact[name] for name in ("W_p50", "W_p99")}, rel=0.02)


@pytest.mark.parametrize(("arrival_scv", "service_scv"), [(0, 0.25), (9, 0), (0.5, 40)])
def test_it_is_right_in_heavy_traffic(arrival_scv, service_scv):
    found = row(moments(1 / 6.99999999, arrival_scv), moments(1, service_scv), 7)
    assert_agree(found, {"Wq": (arrival_scv + service_scv) / 2e-8, "p_wait": 1}, rel=1e-6)


def test_exact_results_for_gamma_times_lie_within_the_likely_error():
    shapes = [(0, 1), (0.25, 0.25), (0.5, 1 / 3), (1, 0), (0.5, 0), (3, 1), (10, 1)]
    for servers, busy, (arrival_scv, service_scv) in product((1, 5), (0.5, 0.8, 0.95), shapes):
        model = gamma(1 / (servers * busy), arrival_scv), gamma(1, service_scv), servers
        found, exact = (row(*model, method=method) for method in ("approximate", "exact"))
        factor = max(found["Wq"] / exact["Wq"], exact["Wq"] / found["Wq"])
        assert factor <= 1.001 + found["Wq_error"] / found["Wq"] or exact["Wq"] < 0.02
        assert factor <= 1.1 or "off by" in found["note"]


@pytest.mark.parametrize("busy", [0.3, 0.8, 0.99])
def test_the_bounds_hold_for_extreme_shapes(busy):
    bursts = np.array([0] * 9 + [10.0])
    for servers in (1, 2, 6):
        interarrival = 1 / (servers * busy)
        models = [(two_moment_ph(interarrival, a), two_moment_ph(1, s)) for a, s in product((0.25, 1, 20), (0.5, 100))]
        models += [
            (gamma(interarrival), gamma(1, 0)),
            (gamma(interarrival, 0), gamma(1)),
            (of(Pareto, interarrival, 9), gamma(1)),
        ]
        models += [(Empirical(np.float64(interarrival), bursts.var(), bursts), gamma(1))]
        for model in models:
            found, exact = (row(*model, servers, method=method) for method in ("approximate", "exact"))
            assert found["Wq_low"] <= min(found["Wq"], exact["Wq"])
            assert found["Wq_high"] >= max(found["Wq"], exact["Wq"])


@pytest.mark.parametrize(("arrival_scv", "service_scv"), list(product(SCVS, SCVS)))
def test_waits_fall_with_servers_and_rise_with_load(arrival_scv, service_scv):
    more_servers = [(np.floor(load) + np.geomspace(1, 1e6, 60).round(), load) for load in (0.2, 9.9, 5e5)]
    less_load = [(servers, servers * np.linspace(0.9999, 1e-6, 60)) for servers in (1, 7, 1e6)]
    for servers, load in more_servers + less_load:
        probability, wait = approximate_waits(servers, load, servers - load, arrival_scv, service_scv)
        assert np.all(np.diff(wait) <= 0) and np.all(np.diff(probability) <= 0)
        assert wait[-1] >= 0 and probability[0] <= 1


@pytest.mark.parametrize(("arrival_scv", "service_scv"), list(product(SCVS, SCVS)))
@pytest.mark.parametrize("is_gamma", [True, False])
def test_enough_servers_bring_even_the_longest_likely_wait_to_nothing(arrival_scv, service_scv, is_gamma):
    servers, scvs = np.array([10, 30, 1e3, 1e5]), (arrival_scv, service_scv)
    probability, wait = approximate_waits(servers, 9, servers - 9, *scvs)
    longest = wait * likely_factor(servers, 9, probability, scvs, (is_gamma, is_gamma))
    assert np.all(np.diff(longest) <= 0) and longest[-1] < 1e-9


def test_a_sweep_gives_the_rows_of_its_points():
    servers, scvs = np.array([1, 2, 3, 9]), np.array([0.5, 2, 0, 7])
    swept = router.solve(problem(moments(0.6, 0.4), moments(1, scvs), servers, **WAITS))
    for point in range(4):
        alone = row(moments(0.6, 0.4), moments(1, scvs[point]), servers[point], **WAITS)
        assert swept.text("note").tolist()[point] == [alone.pop("note")]
        assert_agree({name: column[point, 0] for name, column in swept.metrics.items()}, _numbers(alone))


def _numbers(found):
    return {name: value for name, value in found.items() if name != "solver"}


def test_infinite_variance_gives_infinite_waits_only_where_that_is_proven():
    tight = row(gamma(1 / 2.5), moments(1, np.inf), 3)
    assert tight["Wq"] == tight["Wq_low"] == tight["L"] == np.inf
    assert "infinite variance" in tight["note"]
    for model in (gamma(1), moments(1, np.inf), 3), (moments(2, np.inf), gamma(1)):
        found = row(*model, **WAITS)
        assert np.isnan([found["Wq"], found["p_wait"], found["Wq_p99"], found["service_level"]]).all()
        assert (found["Wq_low"], found["Wq_high"]) == (0, np.inf)
        assert "don't settle" in found["note"]


def test_the_note_gives_the_size_of_the_error():
    assert not row(moments(1 / 9.5, 0.5), moments(1, 0.5), 10)["note"]
    assert "off by up to about 30%" in row(moments(1 / 0.4, 9), moments(1, 0.5))["note"]
    assert "off by a factor of" in row(moments(1 / 7, 0.1), moments(1, 0.1), 10)["note"]


def test_a_shape_other_than_gamma_is_not_trusted_for_its_scv():
    assert "off by" in row(of(Lognormal, 1 / 0.6, 1), gamma(1), method="approximate")["note"]
    assert not row(gamma(1 / 0.6), of(Lognormal, 1, 9), method="approximate")["note"]


def test_constant_times_at_full_load_never_wait():
    found = row(gamma(0.1, 0), gamma(0.3, 0), 3, method="approximate", **WAITS)
    assert_agree(found, {"Wq": 0, "Wq_high": 0, "p_wait": 0, "service_level": 1, "Wq_p99": 0, "W_p99": 0.3})


def test_it_takes_only_what_nothing_better_can():
    known = of(Lognormal, 1, 2), of(Lognormal, 2, 2), 3
    assert routed_to(*known) != "two-moments"
    assert routed_to(*known, method="approximate") == "two-moments"
    assert routed_to(gamma(2), moments(1, 3), percentiles=(95.0,)) != "two-moments"
    assert routed_to(gamma(2), moments(1, 3), 2, percentiles=(95.0,)) == "two-moments"
    assert routed_to(gamma(2), moments(1, 3), 2, percentiles=(95.0,), discipline="LCFS") != "two-moments"
