import numpy as np
import pytest

import qspec
from tests.poisson.references import STAGED, Chain, assert_matches, assert_not_exact, discrete_wait, row, staged_moves

MOMENTS = {"queue": "M/G/1", "arrival": {"rate": 0.8}, "service": {"mean": 1, "scv": 3}}


@pytest.mark.parametrize("sizes", [{1: 1.0}, {1: 0.5, 2: 0.3, 5: 0.2}])
def test_means_and_states_match_the_chain(sizes):
    mean_size = sum(size * probability for size, probability in sizes.items())
    rate = 1 / mean_size

    def moves(state):
        count, phase = state
        yield from ((rate * probability, (min(count + size, 400), phase)) for size, probability in sizes.items())
        if count:
            yield from staged_moves(count, phase, (0, 0))

    chain = Chain((0, 0), moves).settle()
    found = row("M/PH/1", rate, STAGED, measure={"states": 30}, **({"batch": {"pmf": sizes}} if mean_size > 1 else {}))
    empty, present = chain.shares[0], chain.mean(lambda state: state[0])
    expected = {f"p{n}": chain.mean(lambda state, n=n: state[0] == n) for n in range(31)}
    expected |= {"L": present, "W": present, "Lq": present - 1 + empty, "p_empty": empty, "throughput": 1}
    assert_matches(found, expected | {"p_wait": 1 - empty / mean_size, "busy_period": (1 - empty) / (rate * empty)})


def test_md1_states_stay_right_far_out():
    """With constant service, at most n are present exactly when the wait would be at most n services."""
    found = row("M/D/1", 0.99, {"mean": 1}, measure={"states": 200})
    for n in (1, 7, 200):
        assert found[f"p{n}"] == pytest.approx(discrete_wait(0.99, [1], n) - discrete_wait(0.99, [1], n - 1), rel=1e-9)


def test_two_moments_give_exact_means_and_approximate_percentiles():
    assert qspec.run(MOMENTS)["method"].tolist() == ["exact"]
    measure = {"measure": {"percentiles": [95]}}
    assumed = qspec.run(MOMENTS | measure).iloc[0]
    assert assumed["method"] == "approximate"
    assert "gamma" in assumed["note"]
    assert assumed["Wq_p95"] == row("M/G/1", 0.8, {"dist": "gamma", "mean": 1, "scv": 3}, **measure)["Wq_p95"]


def test_a_sweep_labels_each_point_by_itself():
    sweep = {"service.scv": [0, 2], "arrival.rate": [0, 0.5, 1]}
    table = qspec.run(MOMENTS | {"sweep": sweep, "measure": {"within": 1}})
    assert table["method"].tolist() == ["exact"] * 4 + ["approximate", "exact"]
    assert table["status"].tolist() == ["ok", "ok", "unstable"] * 2
    assert table["Wq"].tolist() == [0, 0.5, np.inf, 0, 1.5, np.inf]


@pytest.mark.parametrize("discipline", ["LCFS", "SIRO", "PS"])
def test_a_percentile_in_another_order_is_left_to_the_simulator(discipline):
    spec = {"queue": f"M/D/1/inf/{discipline}", "arrival": {"rate": 0.5}, "service": {"mean": 1}}
    assert qspec.run(spec)["W"].tolist() == pytest.approx([2 if discipline == "PS" else 1.5])
    assert_not_exact(spec | {"measure": {"percentiles": [90]}})


@pytest.mark.parametrize("shape", [{}, {"dist": "pareto"}])
def test_infinite_variance_is_not_overload(shape):
    found = row("M/G/1", 0.5, {"mean": 1, "scv": "inf", **shape}, measure={"percentiles": [90]})
    assert (found["status"], found["Wq"], found["L"], found["p_wait"]) == ("ok", np.inf, np.inf, 0.5)
    assert "infinite variance" in found["note"]
    assert np.isfinite(found["Wq_p90"]) == bool(shape)


def test_nobody_waits_behind_jobs_of_no_length():
    found = row("M[X]/G/1", 0.1, {"dist": "empirical", "values": [0, 2]}, batch={"size": 2})
    assert found["p_wait"] == pytest.approx(1 - 0.8 * (1 + 0.5) / 2)
