import numpy as np
import pytest
import scipy.stats
import yaml

import qspec
from qspec.fitting.distribution_text import as_yaml, letter
from qspec.fitting.families import choose
from qspec.fitting.sample import Sample

SIZE = 20_000
LAWS = {
    "exponential": scipy.stats.expon(scale=30),
    "erlang": scipy.stats.gamma(3, scale=10),
    "gamma": scipy.stats.gamma(0.5, scale=60),
    "lognormal": scipy.stats.lognorm(0.8, scale=20),
    "weibull": scipy.stats.weibull_min(1.6, scale=30),
    "pareto": scipy.stats.pareto(4, scale=20),
    "uniform": scipy.stats.uniform(10, 40),
}


def draw(name, rng):
    """Values, with their true mean and SCV."""
    if name == "deterministic":
        return np.full(SIZE, 30.4), 30.4, 0
    if name == "hyperexponential":
        return rng.exponential(np.where(rng.random(SIZE) < 0.2, 90, 15)), 30, 3
    law = LAWS[name]
    return law.rvs(SIZE, random_state=rng), law.mean(), law.var() / law.mean() ** 2


@pytest.mark.parametrize("name", [*LAWS, "deterministic", "hyperexponential"])
@pytest.mark.parametrize("logged", ["exactly", "by timestamps in whole seconds"])
def test_the_family_and_its_parameters_are_recovered(name, logged):
    values, mean, scv = draw(name, np.random.default_rng(1))
    if logged != "exactly":
        values = np.diff(np.floor(np.cumsum(values)))
    choice = choose(Sample.of(values, is_difference=logged != "exactly"))
    assert (choice.chosen.name, choice.quality) == (name, "good")
    assert choice.chosen.distribution.mean == pytest.approx(mean, rel=0.03)
    assert choice.chosen.distribution.scv == pytest.approx(scv, rel=0.08)


@pytest.mark.parametrize("name", [*LAWS, "deterministic", "hyperexponential"])
def test_the_written_distribution_gives_the_pollaczek_khinchine_wait(name):
    fit = choose(Sample.of(draw(name, np.random.default_rng(2))[0], is_difference=False)).chosen
    spec = f"queue: M/{letter(fit)}/1\ntime_unit: s\narrival: 1/min\nservice: {as_yaml(fit, as_rate=False)}"
    expected = fit.distribution.second_moment / 60 / (2 * (1 - fit.distribution.mean / 60))
    assert qspec.run(yaml.safe_load(spec))["Wq"].item() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("size", "mean"), [(30, 20), (300, 20), (3000, 1.5), (200_000, 0.6), (3000, 0.01)])
def test_poisson_arrivals_come_out_as_m_however_rounded(size, mean):
    for seed in range(8):
        times = np.floor(np.cumsum(np.random.default_rng(seed).exponential(mean, size)))
        assert letter(choose(Sample.of(np.diff(times), is_difference=True)).chosen) == "M"


def test_rounded_durations_with_many_zeros_are_still_exponential():
    minutes = np.round(np.random.default_rng(0).exponential(3, SIZE))
    assert choose(Sample.of(minutes * 60, is_difference=False)).chosen.name == "exponential"


def test_a_sample_that_no_family_fits_keeps_its_own_moments():
    rng = np.random.default_rng(0)
    values = rng.normal(np.where(rng.random(5000) < 0.9, 10, 300), 1)
    choice = choose(Sample.of(values, is_difference=False))
    assert (choice.chosen.name, choice.quality) == ("two moments", "poor")
    assert choice.chosen.distribution.scv == pytest.approx(values.var() / values.mean() ** 2)


def test_the_distance_is_the_kolmogorov_smirnov_statistic():
    values = LAWS["erlang"].rvs(2000, random_state=0)
    ranking = choose(Sample.of(values, is_difference=False)).ranking
    distance = next(fit.distance for fit in ranking if fit.name == "exponential")
    assert distance == pytest.approx(scipy.stats.kstest(values, "expon", (0, values.mean())).statistic, abs=0.01)
