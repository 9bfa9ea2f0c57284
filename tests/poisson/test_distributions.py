import mpmath
import numpy as np
import pytest
from scipy import stats

from qspec.model import distributions as d
from qspec.numerics.distributions import (
    quadrature,
    survival,
    transform,
    transform_complement,
    weibull_shape,
)
from qspec.numerics.expectations import split_mean
from qspec.numerics.transforms import transform_curvature
from qspec.solvers.poisson.engine.arrival_counts import counts_and_tail, poisson_counts
from tests.poisson.references import GENERATOR

MEAN = np.float64(2)
SAMPLE = np.random.default_rng(1).lognormal(size=100_000)
SAMPLE /= SAMPLE.mean()
SMOOTH = (d.Gamma, d.Lognormal, d.Weibull, d.Pareto)
DISTRIBUTIONS = [
    *(family(MEAN, np.float64(scv)) for family in SMOOTH for scv in (1e-10, 0.3, 5, 500)),
    d.Pareto(MEAN, np.float64(np.inf)),
    d.Uniform(MEAN, np.float64(1 / 3)),
    d.Uniform(MEAN, np.float64(1e-8)),
    d.BalancedHyperexponential(MEAN, np.float64(300)),
    d.PhaseType.of(np.array([0.7, 0]), GENERATOR),
    d.Empirical(MEAN, SAMPLE.var(), SAMPLE),
    d.Gamma(MEAN, np.float64(0)),
]
each_distribution = pytest.mark.parametrize(
    "distribution", DISTRIBUTIONS, ids=lambda distribution: f"{distribution.family}-{distribution.scv:.2g}"
)


@each_distribution
def test_quadrature_has_the_moments_and_the_tail(distribution):
    times, weights = quadrature(distribution, [1.5])
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert weights @ times == pytest.approx(distribution.mean, rel=1e-12)
    assert weights[times > 1.5].sum() == pytest.approx(survival(distribution, 1.5), abs=1e-11)
    if not isinstance(distribution, d.Pareto):
        assert weights @ times**2 == pytest.approx(distribution.second_moment, rel=1e-11)


@each_distribution
def test_transform_equals_a_fine_sum_along_the_real_line(distribution):
    s = np.array([0.3, 0.5 - 5j, 1 + 12j, 0.4 + 0.2j, 9])
    times, weights = quadrature(distribution, np.arange(0, 80, 0.2))
    expected = np.exp(-np.outer(s, times)) @ weights
    assert transform(distribution, s) == pytest.approx(expected, abs=1e-11)
    assert transform_complement(distribution, s) == pytest.approx(1 - expected, abs=1e-11)
    assert transform_curvature(distribution, s) == pytest.approx(expected - 1 + s * distribution.mean, abs=1e-10)


@each_distribution
def test_remainders_keep_their_digits_near_zero(distribution):
    s = 1e-20 * (1 + 1j)
    assert transform_complement(distribution, s) / s == pytest.approx(distribution.mean, rel=1e-10)
    if not isinstance(distribution, d.Pareto):
        assert transform_curvature(distribution, s) / s**2 == pytest.approx(distribution.second_moment / 2, rel=1e-9)


@each_distribution
def test_counts_have_the_right_total_mean_and_generating_function(distribution):
    counts, beyond, excess = counts_and_tail(distribution, 3.0, 200)
    assert counts.sum() + beyond == pytest.approx(1, abs=1e-12)
    assert counts @ np.arange(200) + 200 * beyond + excess == pytest.approx(3 * distribution.mean, rel=1e-11)
    assert counts @ (-0.8) ** np.arange(200) == pytest.approx(transform(distribution, 3 * 1.8), abs=1e-12)


def test_gamma_counts_are_negative_binomial():
    counts = poisson_counts(d.Gamma(MEAN, np.float64(4)), 100.0, 5000)
    assert counts == pytest.approx(stats.nbinom(0.25, 1 / 801).pmf(np.arange(5000)), rel=1e-9)


@pytest.mark.parametrize("s", [1e-4, 3j, 0.01 + 200j])
def test_pareto_transform_is_an_exponential_integral(s):
    distribution = d.Pareto(MEAN, np.float64(100))
    expected = complex(
        float(distribution.index) * mpmath.expint(float(distribution.index) + 1, s * float(distribution.minimum))
    )
    assert transform(distribution, s) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("scv", [1e-14, 1e-3, 1, 500, 1e12])
def test_weibull_shape(scv):
    with mpmath.workdps(50):
        spread = 1 / mpmath.mpf(weibull_shape(scv))
        assert float((mpmath.gamma(1 + 2 * spread) / mpmath.gamma(1 + spread) ** 2 - 1) / scv) == pytest.approx(
            1, 1e-11
        )


def test_split_mean_of_an_exponential():
    times = np.array([0, 1e-9, 3, 40])
    below, above = split_mean(d.exponential(MEAN), times)
    assert below == pytest.approx(-2 * np.expm1(-times / 2), rel=1e-10, abs=0)
    assert above == pytest.approx(2 * np.exp(-times / 2), rel=1e-10, abs=0)
