"""Timeouts and retries, against closed forms and an independent simulation."""

from math import exp

import numpy as np
import pytest
from scipy import integrate

import qspec
from qspec.simulation.run import runner
from tests.simulation.support import assert_agrees, fixed, simulate, simulate_row, station
from tests.support import cli, refusal, write

ONE = {"mean": 1}


def test_without_retries_mm1_fails_by_the_tail_of_its_time_in_system():
    spec, late = station("M/M/1", 0.6, timeout={"after": 4}, measure={"percentiles": [50, 95]}), exp(-0.4 * 4)
    truth = {"W": 2.5, "p_fail": late, "goodput": 0.6 * (1 - late), "latency": 2.5 * (1 - late), "attempts": 1}
    truth |= {"latency_p50": 2.5 * np.log(2), "latency_p95": 4}
    exact = qspec.run(spec).iloc[0]
    assert (exact.method, exact.retry_load) == ("exact", pytest.approx(0.6))
    assert exact[list(truth)].to_dict() == pytest.approx(truth)
    assert_agrees(simulate_row(spec), truth)


def test_cancelling_in_mm1_is_a_dam_with_a_limit():
    """The work present is capped at T, so its density is λ p0 exp(−(1 − λ)x) below T (Gavish and Schweitzer, 1977)."""
    rate, after = 1.3, 3

    def density(work):
        return rate * exp((rate - 1) * work)

    idle = 1 / (1 + integrate.quad(density, 0, after)[0])
    late = idle * (exp(-after) + integrate.quad(lambda work: density(work) * exp(work - after), 0, after)[0])
    row = simulate_row(station("M/M/1", rate, timeout={"after": after, "cancel": True}))
    assert_agrees(row, {"p_fail": late, "p_empty": idle, "throughput": rate * (1 - late), "L": rate * row.latency})
    assert "p_abandon" not in row


@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize("cancel", [False, True])
def test_independent_attempts(method, cancel):
    late = exp(-0.8)
    attempts = 1 + late + late**2
    truth = {"attempts": attempts, "p_fail": late**3, "latency": attempts * (1 - late) + 0.5 * (attempts - 1)}
    truth |= {"L": 5 * attempts * (1 - late * cancel), "offered_load": 5 * attempts}
    spec = station("M/M/inf", 5, timeout={"after": 0.8, "retries": 2, "backoff": 0.5, "cancel": cancel})
    if method == "exact":
        assert qspec.run(spec | {"method": method}).iloc[0][list(truth)].to_dict() == pytest.approx(truth)
    else:
        assert_agrees(simulate_row(spec), truth)


def test_retries_of_those_turned_away_match_a_chain():
    """One place, and one retry after an exponential pause. The state is the server and the clients who are pausing."""
    rate, retry_rate, most = 0.8, 0.5, 30
    generator = np.zeros((2 * most,) * 2)
    for busy in (0, 1):
        for pausing in range(most):
            moves = [((1, pausing + busy), rate), ((1, pausing - 1), pausing * retry_rate), ((0, pausing), busy)]
            for (to_busy, to_pausing), speed in moves:
                if 0 <= to_pausing < most:
                    generator[busy * most + pausing, to_busy * most + to_pausing] += speed
    generator -= np.diag(generator.sum(axis=1))
    shares = np.linalg.lstsq(np.vstack([generator.T, np.ones(2 * most)]), np.eye(2 * most + 1)[-1], rcond=None)[0]
    busy = shares[most:].sum()
    timeout = {"after": 1000, "retries": 1, "backoff": {"rate": retry_rate}}
    row = simulate_row(station("M/M/1/1", rate, timeout=timeout, costs={"lost": 10}))
    assert_agrees(
        row, {"goodput": busy, "attempts": 1 + busy, "p_fail": 1 - busy / rate, "latency": busy * (1 / rate + 2)}
    )
    assert row.cost == pytest.approx(10 * rate * row.p_fail)


@pytest.mark.parametrize(
    ("keys", "latency"),
    [
        ({"timeout": {"after": 1, "retries": 1, "backoff": 3}}, 5),
        ({"timeout": {"after": 1, "retries": 1}, "sweep": {"timeout.backoff": [3]}}, 5),
        ({"timeout": {"after": 1, "retries": 1, "backoff": 1}, "sweep": {"timeout.backoff.mean": [3]}}, 5),
        ({"timeout": {"after": 1, "retries": 1, "backoff": {"mean": 3}}}, 2 + 3 * np.log(10)),
        ({"timeout": {"after": 2, "retries": 1}}, 2),
    ],
)
def test_a_plain_backoff_is_fixed_and_a_tie_is_a_success(keys, latency):
    spec = station("M/D/inf", 1, measure={"percentiles": [90]}) | {"service": fixed(2)} | keys
    assert_agrees(simulate_row(spec), {"latency_p90": latency})


def test_a_storm_is_unstable_and_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(runner, "MOST_JOBS", 2**14)
    row = simulate_row(station("M/M/1", 0.6, timeout={"after": 4, "retries": 3}))
    assert (row.status, row.W, row.goodput, row.p_fail) == ("unstable", np.inf, 0, 1)
    assert (row.attempts, row.latency, row.retry_load) == pytest.approx((4, 16, 2.4))
    assert "met a retry storm" in row.note


def test_a_bounded_storm_shows_its_low_goodput():
    row = simulate_row(station("M/M/1/60", 0.6, timeout={"after": 4, "retries": 3}))
    assert (row.status, row.goodput < 0.01, row.utilization > 0.99) == ("ok", True, True)
    assert "storm" in row.note


@pytest.mark.parametrize(
    ("keys", "is_noted"), [({"retries": 2}, True), ({"retries": 1}, False), ({"retries": 2, "cancel": True}, False)]
)
def test_a_calm_run_says_whether_a_storm_could_come(keys, is_noted):
    row = simulate_row(station("M/M/1", 0.4, timeout={"after": 60} | keys))
    assert (row.status, "storm" in str(row.get("note")), row.p_fail_ci > 0) == ("ok", is_noted, True)


def test_cancelling_reaches_every_task_of_every_class():
    """An attempt is the slowest of four exponential times, and each task is cut short at the timeout."""
    delay = {"service": ONE, "servers": "inf"}
    stations = {"a": {"arrival": {"rate": 1}, "fork": ["b", "c"]}, "b": delay, "c": delay | {"shards": 3}}
    timeout = {"after": 2, "retries": 1, "cancel": True}
    table = simulate({"stations": stations, "classes": {"x": {}, "y": {}}, "timeout": timeout}).set_index(
        ["station", "class"]
    )
    late = 1 - (1 - exp(-2)) ** 4
    kept = integrate.quad(lambda time: 1 - (1 - exp(-time)) ** 4, 0, 2)[0]
    assert_agrees(table.loc["all", "x"], {"p_fail": late**2, "W": kept, "L": (1 + late) * kept, "goodput": 1 - late**2})
    assert_agrees(table.loc["c", "all"], {"W": 1 - exp(-2), "L": 2 * (1 + late) * (1 - exp(-2))})


def test_a_held_attempt_can_be_cancelled():
    stations = {
        "a": {"arrival": {"rate": 2}, "service": ONE, "servers": 3, "next": "b"},
        "b": {"service": ONE, "capacity": 1},
    }
    row = simulate_row({"stations": stations, "blocking": "after-service", "timeout": {"after": 3, "cancel": True}})
    assert_agrees(row, {"L": 2 * row.latency, "throughput": 2 * (1 - row.p_fail)})


def test_a_timeline_follows_requests_by_when_they_began():
    intervals = [{"arrival.rate": rate, "timeout.after": after} for rate, after in ((5, 1), (5, 1), (0, 1), (5, 2))]
    table = simulate(station("M/M/inf", 1, timeout={"after": 1, "retries": 1}, timeline=40, scenarios=intervals))
    assert_agrees(table.iloc[0], {"p_fail": exp(-2), "attempts": 1 + exp(-1)})
    assert_agrees(table.iloc[1], {"goodput": 5 * (1 - exp(-2))})
    assert (table.p_fail[2], table.attempts[2]) == (0, 1)
    assert_agrees(table.iloc[3], {"p_fail": exp(-4)})


def test_solving_for_the_new_columns():
    spec = station("M/M/c", 3, timeout={"after": 6}, solve="servers", targets=["p_fail <= 0.5%", "latency_p99.5 < 6"])
    assert qspec.run(spec).servers[0] == 5
    spec |= {"timeout": {"after": 6, "retries": 2}, "targets": ["retry_load < 1"], "simulation": {"precision": 0.1}}
    assert qspec.run(spec).servers[0] == 10


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"timeout": {"retries": 1}}, "'after' is missing"),
        ({"timeout": {"after": 1, "backoff": 1}}, "without 'retries'"),
        ({"population": 5}, "finite population"),
        ({"retrial": {"rate": 1}}, "'retrial'"),
        ({"frame": 0.1}, "'frame'"),
        ({"transient": {"times": [1]}}, "'transient'"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(station("M/M/1", 0.5, timeout={"after": 1}) | keys)


def test_a_target_needs_the_timeout():
    assert "needs 'timeout'" in refusal(station("M/M/1", 0.5, targets=["goodput >= 0.4"]))


def test_explain_describes_it(tmp_path):
    text = "queue: M/M/1\narrival: 1/s\nservice: 0.1 s\ntimeout: {after: 1 s, retries: 2}\n"
    result = cli("explain", write(tmp_path / "a.yaml", text), "--set", "timeout.backoff=200 ms")
    assert "a pause of mean 200 ms (constant)" in " ".join(result.output.split())


def test_pods_reduce_to_a_timeout_on_one_of_them():
    spec = station("M/M/3", 4.5, concurrency=2, lines={"join": "random"}, timeout={"after": 4})
    exact = qspec.run(spec).iloc[0]
    assert (exact.method, exact.retry_load) == ("exact", pytest.approx(0.75))
    assert_agrees(simulate_row(spec), exact[["goodput", "p_fail", "latency"]].to_dict())


PODS = {"servers": 3, "concurrency": 2, "slowdown": [1, 1.3], "capacity": 12}
FAILING = {"failures": {"every": {"mean": 30}, "repair": {"mean": 3}}}
SCALING = {
    "concurrency": 2,
    "autoscale": {"min": 1, "max": 4, "utilization": 0.6, "every": 2, "startup": 3, "cooldown": 6},
}


@pytest.mark.parametrize("shards", [None, 2])
@pytest.mark.parametrize(
    "keys",
    [
        PODS | FAILING,
        PODS | FAILING | {"lines": {"join": "two-choices"}},
        PODS | FAILING | {"lines": {"join": "round-robin"}},
        SCALING | {"lines": {"join": "shortest"}},
        {"servers": 2, "bulk": {"min": 2, "max": 4}},
    ],
)
def test_cancelling_loses_track_of_nobody_whatever_the_servers_do(keys, shards):
    """Every request succeeds or fails, a cancelled attempt is no completion, and Little's law holds for attempts."""
    keys = keys | {"arrival": {"rate": 3}, "service": {"median": 0.8, "p99": 4}}
    model = {"stations": {"pods": keys | {"shards": shards}}} if shards else {"queue": "M/G/c"} | keys
    row = simulate_row(model | {"timeout": {"after": 2.5, "retries": 1, "cancel": True}})
    assert row.throughput == pytest.approx(row.goodput)
    assert_agrees(row, {"goodput": 3 * (1 - row.p_fail), "L": 3 * row.latency})
    assert 0.001 < row.p_fail < row.attempts - 1 < 1


def test_a_storm_outlasts_the_spike_that_autoscaling_was_too_slow_for():
    intervals = [{"arrival.rate": rate} for rate in (3, 3, 12, 3, 3)]
    spec = station("M/M/c", 3, timeline=60, scenarios=intervals, lines={"join": "two-choices"}, **SCALING)
    calm, stormy = (
        simulate(spec | {"timeout": {"after": 6, "retries": 3, "cancel": cancel}}, precision=0.1)
        for cancel in (True, False)
    )
    assert calm.p_fail[4] < 0.01 < 0.99 < stormy.p_fail[4]
    assert list(stormy.retry_load) == pytest.approx([1.5, 1.5, 6, 1.5, 1.5])
