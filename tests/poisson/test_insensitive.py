import numpy as np
import pytest
from scipy import stats

import qspec
from tests.poisson.references import ENDS, GENERATOR, STAGED, Chain, assert_matches, row


def stage_changes(counts, speed):
    """The moves of jobs in the two phases, each worked on at `speed`."""
    first, second = counts
    yield speed * first * GENERATOR[0, 1], (first - 1, second + 1)
    yield speed * second * GENERATOR[1, 0], (first + 1, second - 1)
    yield speed * first * ENDS[0], (first - 1, second)
    yield speed * second * ENDS[1], (first, second - 1)


@pytest.mark.parametrize(
    ("queue", "servers", "capacity", "population"),
    [("3/3", 3, 3, None), ("2/6/PS", 2, 6, None), ("2/inf/PS", 2, 60, None), ("3/3/5", 3, 3, 5), ("1/4/4/PS", 1, 4, 4)],
)
def test_staged_service_matches_the_chain(queue, servers, capacity, population):
    def moves(counts):
        present = sum(counts)
        yield 1.5 * (population - present if population else 1) * (present < capacity), (counts[0] + 1, counts[1])
        yield from stage_changes(counts, min(1, servers / max(present, 1)))

    chain = Chain((0, 0), moves).settle()
    found = row(f"M/PH/{queue}", 1.5, STAGED, measure={"states": 3})
    expected = {f"p{n}": chain.mean(lambda counts, n=n: sum(counts) == n) for n in range(4)}
    assert_matches(found, expected | {"L": chain.mean(sum), "Lq": chain.mean(lambda c: max(sum(c) - servers, 0))})


@pytest.mark.parametrize("capacity", [3, 5])
def test_staged_times_outside_match_the_chain(capacity):
    """Who is blocked starts a new time outside."""

    def moves(outside):
        inside = 5 - sum(outside)
        yield 2 * min(inside, 2), (outside[0] + 1, outside[1])
        for rate, (first, second) in stage_changes(outside, 1):
            yield rate, (first + (5 - first - second > capacity), second)

    chain = Chain((5, 0), moves).settle()
    found = qspec.run({"queue": f"PH/M/2/{capacity}/5", "arrival": STAGED, "service": {"rate": 2}}).iloc[0]
    assert (found["method"], found["L"]) == ("exact", pytest.approx(5 - chain.mean(sum)))


def test_the_stay_without_a_line_is_the_service():
    measure = {"percentiles": [50, 99.9], "within": 1}
    found = row("M/G/4/4", 4, {"dist": "gamma", "mean": 2, "scv": 4}, measure=measure)
    distribution = stats.gamma(0.25, scale=8)
    expected = {
        "W_p50": distribution.median(),
        "W_p99.9": distribution.ppf(0.999),
        "Wq_p99.9": 0,
        "service_level": 1 - found["p_block"],
    }
    assert_matches(found, expected)
    found = row("M/G/inf", 4, {"dist": "empirical", "values": [1, 2, 3, 10]}, measure=measure)
    assert (found["W_p50"], found["W_p99.9"]) == (2, 10)


def test_overloaded_sharing_has_no_exponential_throughput():
    table = qspec.run({"queue": "M/D/1/inf/PS", "service": {"mean": 1}, "sweep": {"arrival.rate": [0.5, 2]}})
    assert table["status"].tolist() == ["ok", "unstable"]
    assert table["throughput"].tolist() == pytest.approx([0.5, np.nan], nan_ok=True)


def test_infinite_servers_over_time():
    distribution, times = stats.lognorm(np.sqrt(np.log(4)), scale=1), [6, 0, 0.5]
    spec = {"queue": "M/G/inf", "arrival": {"rate": 2}, "service": {"dist": "lognormal", "mean": 2, "scv": 3}}
    table = qspec.run(spec | {"transient": {"start": 3, "times": times}, "measure": {"states": 5}})
    for time, found in zip(times, table.to_dict("records"), strict=True):
        arrived = 2 * (distribution.expect(ub=time) + time * distribution.sf(time)) if time else 0
        states = np.convolve(stats.poisson.pmf(range(6), arrived), stats.binom.pmf(range(4), 3, distribution.sf(time)))
        present = arrived + 3 * distribution.sf(time)
        expected = {"L": present, "completed": 3 + 2 * time - present, "p_empty": states[0], "Wq": 0}
        assert_matches(found, expected | {f"p{n}": states[n] for n in range(6)}, 1e-7)


def test_constant_jobs_from_the_start_leave_together():
    spec = {"queue": "M/D/inf", "arrival": {"rate": 1}, "service": {"mean": 2}}
    table = qspec.run(spec | {"transient": {"start": 10, "times": [1.5, 2, 5]}})
    assert table["L"].tolist() == [11.5, 2, 2]
    assert table["completed"].tolist() == [0, 10, 13]
