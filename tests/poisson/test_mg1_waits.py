import mpmath
import numpy as np
import pytest
import scipy.linalg
from scipy import stats

import qspec
from tests.poisson.references import GENERATOR, STAGED, START, Grid, discrete_wait, row

PERCENTILES = [10, 50, 90, 99, 99.99]


def assert_percentile(found, probability, below):
    """`found` is within 1e-5 of the least time at which the function `below` reaches the probability."""
    assert below(found * (1 + 1e-5)) >= probability - 1e-15
    assert found == 0 or below(found * (1 - 1e-5)) < probability


@pytest.mark.parametrize("values", [[1], [0.5, 0.5, 2]])
@pytest.mark.parametrize("rate", [0.001, 0.1, 0.5, 0.7])
def test_percentiles_with_atoms_and_kinks(values, rate):
    service = {"dist": "empirical", "values": values} if len(values) > 1 else {"dist": "deterministic", "mean": 1}
    found = row("M/G/1", rate, service, measure={"percentiles": PERCENTILES})

    def stay(time):
        return np.mean([discrete_wait(rate, values, time - value) for value in values])

    for percent in PERCENTILES:
        assert_percentile(found[f"Wq_p{percent}"], percent / 100, lambda time: discrete_wait(rate, values, time))
        assert_percentile(found[f"W_p{percent}"], percent / 100, stay)


@pytest.mark.parametrize("rate", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("within", [0, 1e-6, 0.999, 1, 1.001, 2, 3, 40])
def test_md1_service_level_on_and_beside_the_kinks(rate, within):
    found = row("M/D/1", rate, {"mean": 1}, measure={"within": within})
    assert found["service_level"] == pytest.approx(discrete_wait(rate, [1], within), abs=1e-6)


def test_a_percentile_on_an_atom_is_the_atom_itself():
    assert row("M/D/1", 0.1, {"mean": 3}, measure={"percentiles": [50]})["W_p50"] == 3


@pytest.mark.parametrize("load", [0.999, 0.999999])
def test_md1_in_heavy_traffic_has_the_dominant_pole(load):
    with mpmath.workdps(40):
        decay = mpmath.findroot(lambda x: load * mpmath.expm1(x) / x - 1, 2 * (1 - load))
        weight = (1 - mpmath.mpf(load)) / (load * mpmath.exp(decay) - 1)
    found = row("M/D/1", load, {"mean": 1}, measure={"percentiles": [50, 99.99]})
    assert found["Wq_p50"] == pytest.approx(float(mpmath.log(weight / 0.5) / decay), rel=1e-7)
    assert found["Wq_p99.99"] == pytest.approx(float(mpmath.log(weight / 1e-4) / decay), rel=1e-7)


@pytest.mark.parametrize("rate", [0.01, 1.2, 1.4985])
def test_phase_type_service_has_a_phase_type_wait(rate):
    ladder = rate * START @ np.linalg.inv(-GENERATOR)
    generator = GENERATOR + np.outer(-GENERATOR.sum(axis=1), ladder)
    found = row("M/PH/1", rate, STAGED, measure={"percentiles": [99.9, 99.9999]})
    for percent in (99.9, 99.9999):
        tail = (ladder @ scipy.linalg.expm(generator * found[f"Wq_p{percent}"])).sum()
        assert tail == pytest.approx(1 - percent / 100, rel=1e-5)


CONTINUOUS = {
    "uniform": ({"dist": "uniform", "min": 0.5, "max": 1.5}, stats.uniform(0.5, 1)),
    "lognormal": ({"dist": "lognormal", "mean": 1, "scv": 8}, stats.lognorm(np.sqrt(np.log(9)), scale=1 / 3)),
    "weibull": ({"dist": "weibull", "mean": 1, "scv": 5}, stats.weibull_min(0.5, scale=0.5)),
    "pareto": ({"dist": "pareto", "mean": 1, "scv": 0.8}, stats.pareto(2.5, scale=0.6)),
    "infinite variance": ({"dist": "pareto", "mean": 1, "scv": "inf"}, stats.pareto(2, scale=0.5)),
}


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_service_against_a_grid(name):
    service, distribution = CONTINUOUS[name]
    found = row("M/G/1", 0.6, service, measure={"percentiles": [99], "within": 1.5})

    def tail(time, served=False):
        grid = Grid(time)
        return grid.tail_at_end(
            0.4 / (1 - 0.6 * grid.residual(distribution)) * (grid.whole(distribution) if served else 1)
        )

    assert 1 - found["service_level"] == pytest.approx(tail(1.5), abs=1e-6)
    assert tail(found["Wq_p99"]) == pytest.approx(0.01, rel=1e-5)
    assert tail(found["W_p99"], served=True) == pytest.approx(0.01, rel=1e-5)


def test_a_large_sample_of_exponential_quantiles_acts_like_mm1():
    edges = np.linspace(1, 0, 20_001)
    values = -np.diff(edges - scipy.special.xlogy(edges, edges)) * 20_000  # The mean of each slice.
    found = row("M/G/1", 0.5, {"dist": "empirical", "values": values.tolist()}, measure={"percentiles": [90]})
    assert found["Wq_p90"] == pytest.approx(2 * np.log(5), rel=1e-5)
    assert found["W_p90"] == pytest.approx(2 * np.log(10), rel=2e-5)


def test_batches_against_a_grid():
    service, distribution = CONTINUOUS["uniform"]
    found = row("M[X]/G/1", 0.3, service, batch={"pmf": {1: 0.5, 3: 0.5}}, measure={"percentiles": [95], "within": 1.5})

    def tail(time, services):
        grid = Grid(time)
        one = grid.whole(distribution)
        ahead = (1 + one / 2 + one**2 / 2) / 2
        return grid.tail_at_end(0.4 / (1 - 0.6 * grid.residual(distribution) * ahead) * ahead * one**services)

    assert 1 - found["service_level"] == pytest.approx(tail(1.5, 0), abs=1e-6)
    assert tail(found["W_p95"], 1) == pytest.approx(0.05, rel=1e-5)


@pytest.mark.parametrize("rate", [0.02, 0.3])
def test_batches_with_constant_service_keep_their_steps(rate):
    """A batch waits as one job of its total length would, and a customer also for those ahead in it."""
    measure = {"percentiles": [40, 70, 99], "within": 2}
    found = row("M[X]/D/1", rate, {"mean": 1}, batch={"pmf": {1: 0.5, 3: 0.5}}, measure=measure)

    def wait(time):
        return np.mean([discrete_wait(rate, [1, 3], time - ahead) for ahead in (0, 0, 1, 2)])

    assert found["service_level"] == pytest.approx(wait(2), abs=1e-6)
    for percent in measure["percentiles"]:
        assert_percentile(found[f"Wq_p{percent}"], percent / 100, wait)
        assert found[f"W_p{percent}"] == pytest.approx(found[f"Wq_p{percent}"] + 1, rel=1e-6)


def test_a_percentile_past_the_reach_of_the_inversion_is_flagged():
    spec = {"queue": "M/D/1", "arrival": {"rate": 0.9}, "service": {"mean": 1}}
    found = qspec.run(spec | {"measure": {"percentiles": [99.9999999999]}}).iloc[0]
    assert found["method"] == "approximate"
    assert "numerical error" in found["note"]
