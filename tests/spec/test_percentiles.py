"""Times given by percentiles."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import qspec
from qspec.numerics.distributions import quadrature, survival, transform
from qspec.numerics.percentile_shapes import through
from tests.simulation.support import assert_agrees, simulate_row
from tests.support import refusal

THREE = {"median": 0.4, "p90": 0.9, "p99": 6}


def delay(service, percentiles=(50, 99), **keys):
    """Nobody waits, so W is the service time."""
    return {
        "queue": "M/G/inf",
        "arrival": {"rate": 1},
        "service": service,
        "measure": {"percentiles": percentiles},
    } | keys


@pytest.mark.parametrize("dist", ["lognormal", "gamma", "weibull", "pareto", "hyperexponential", "uniform"])
def test_two_percentiles_come_back(dist):
    high = {"pareto": 5, "uniform": 1.5}.get(dist, 12)
    row = qspec.run(delay({"dist": dist, "p50": 1, "p99": high})).iloc[0]
    assert (row.W_p50, row.W_p99) == pytest.approx((1, high), rel=1e-6)


@pytest.mark.parametrize("fact", ["mean", "cv", "scv", "sd"])
def test_of_two_lognormals_the_less_variable_is_taken(fact):
    truth = stats.lognorm(0.7, scale=3)
    cv = truth.std() / truth.mean()
    facts = {"mean": truth.mean(), "cv": cv, "scv": cv**2, "sd": truth.std()}
    row = qspec.run(delay({fact: facts[fact], "p99": truth.ppf(0.99)})).iloc[0]
    assert (row.W, row.W_p50) == pytest.approx((truth.mean(), 3), rel=1e-6)


def test_one_percentile_fixes_an_exponential():
    assert qspec.run(delay({"median": 2}, queue="M/M/inf")).W[0] == pytest.approx(2 / np.log(2))


@pytest.mark.parametrize("service", [THREE, {"p50": 1, "p99": 5}, {"mean": 1, "p99": 5}, {"rate": 2, "p99": 3}])
def test_a_swept_mean_scales_the_shape(service):
    base, swept = qspec.run(delay(service)), qspec.run(delay(service, sweep={"service.mean": [2, 30]}))
    assert list(swept.W) == pytest.approx([2, 30])
    assert list(swept.W_p99 / swept.W) == pytest.approx([base.W_p99[0] / base.W[0]] * 2)


def test_a_percentile_can_be_swept():
    table = qspec.run(delay(THREE, [90, 99.9], sweep={"service.p99.9": [5, 8, 20]}))
    assert list(table.status) == ["invalid", "ok", "ok"]
    assert [*table["W_p99.9"][1:], *table.W_p90[1:]] == pytest.approx([8, 20, 0.9, 0.9], rel=1e-6)


@pytest.mark.parametrize("s", [1e-4, 0.7, 3 + 40j, 0.5 - 9j])
def test_the_transform_is_the_integral_of_the_tail(s):
    shape = through([0.1, 0.5, 0.9, 0.99], [0.05, 0.4, 0.9, 6])
    edges = [0, 0.05, 0.4, 0.9, *np.geomspace(6, 1e7, 30)]
    pieces = (
        integrate.quad(lambda x: np.exp(-s * x) * survival(shape, x), low, high, complex_func=True, limit=400)[0]
        for low, high in pairwise(edges)
    )
    assert transform(shape, s) == pytest.approx(1 - s * sum(pieces), abs=1e-8)
    times, weights = quadrature(shape)
    assert (weights @ times, weights @ times**2) == pytest.approx((shape.mean, shape.second_moment), rel=1e-9)


def test_simulation_agrees_with_the_formulas():
    service = {"median": 0.4, "p90": 1.2, "p99": 2}
    spec = delay(service, [90], queue="M/G/1")
    exact = qspec.run(spec).iloc[0]
    assert exact.method == "exact"
    assert_agrees(simulate_row(spec), exact[["W", "Wq", "W_p90", "Wq_p90"]].to_dict())


@pytest.mark.parametrize(
    ("service", "queue", "words"),
    [
        ({"p50": 9, "p99": 4}, "M/G/1", "p99 must be above p50"),
        ({"p50": 1, "median": 1}, "M/G/1", "same percentile"),
        ({"p50": 1, "p100": 4}, "M/G/1", "below 100"),
        ({"p50": 1}, "M/G/1", "second fact"),
        ({"p50": 1, "p99": 4}, "M/M/1", "write G"),
        ({"p50": 1, "p99": 4, "cv": 1}, "M/G/1", "one fact too many"),
        ({"p50": 1, "p99": 4, "mean": 3}, "M/G/1", "contradicts the mean"),
        ({"mean": 1, "p99": 40}, "M/G/1", "no lognormal"),
        ({"mean": 1, "p50": 2}, "M/G/1", "no lognormal"),
        ({"p50": 1, "p99": 40, "dist": "pareto"}, "M/G/1", "finite variance"),
        ({"p50": 1, "scv": 0.5, "dist": "hyperexponential"}, "M/G/1", "no hyperexponential"),
        (THREE | {"dist": "gamma"}, "M/G/1", "delete 'dist'"),
    ],
)
def test_impossible_percentiles_are_refused(service, queue, words):
    assert words in refusal(delay(service, queue=queue))
