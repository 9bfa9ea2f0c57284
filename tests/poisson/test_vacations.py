import numpy as np
import pytest
from scipy import stats

import qspec
from tests.poisson.references import (
    STAGED,
    Chain,
    Grid,
    assert_matches,
    assert_not_exact,
    row,
    staged_moves,
    still_waiting,
)

ERLANG = {"dist": "erlang", "stages": 2, "mean": 1.6}
STAGE_RATE = 2 / 1.6


def vacation_chain(rate, size, threshold, at_most):
    """A state is (count, phase) at work or ready, and (count, stage, vacations so far) away."""

    def moves(state):
        count = state[0]
        yield rate, (min(count + size, 250), *state[1:])
        if len(state) == 2:
            yield from staged_moves(*state, (0, 0, 1)) if count else ()
        elif state[1] == 0:
            yield STAGE_RATE, (count, 1, state[2])
        elif count >= threshold or state[2] == at_most:
            yield STAGE_RATE, (count, 0)
        else:
            yield STAGE_RATE, (count, 0, state[2] + bool(at_most))

    return Chain((0, 0, 1), moves).settle()


@pytest.mark.parametrize(("threshold", "at_most"), [(1, None), (1, 1), (1, 3), (4, None), (4, 2), (6, 5)])
def test_every_policy_matches_the_chain(threshold, at_most):
    chain = vacation_chain(0.7, 1, threshold, at_most)
    vacation = {"duration": ERLANG, "threshold": threshold} | ({"at_most": at_most} if at_most else {})
    found = row("M/PH/1", 0.7, STAGED, vacation=vacation, measure={"states": 9})
    states = {f"p{n}": chain.mean(lambda state, n=n: state[0] == n) for n in range(10)}
    expected = {"L": chain.mean(lambda state: state[0]), "p_wait": chain.mean(lambda state: state != (0, 0))}
    expected |= {"p_empty": states["p0"], "busy_period": (1 / states["p0"] - 1) / 0.7}
    assert_matches(found, expected | states)


@pytest.mark.parametrize("size", [1, 3])
def test_waits_after_a_single_vacation_match_the_chain(size):
    chain, batch = vacation_chain(0.6 / size, size, 1, 1), {"batch": {"size": size}} if size > 1 else {}
    vacation = {"duration": ERLANG, "policy": "single"}
    found = row("M/PH/1", 0.6 / size, STAGED, vacation=vacation, measure={"within": 2}, **batch)

    def moves(state):
        if len(state) == 2:
            return staged_moves(*state, None)
        return [(STAGE_RATE, (state[0], 1, 1) if state[1] == 0 else (state[0], 0) if state[0] else None)]

    starts = {}
    for state, share in zip(chain.states, chain.shares, strict=True):
        for ahead in range(size):
            if (start := (state[0] + ahead, *state[1:])) != (0, 0):
                starts[start] = starts.get(start, 0) + share / size
    assert_matches(found, {"L": chain.mean(lambda state: state[0]), "p_wait": sum(starts.values())})
    assert found["service_level"] == pytest.approx(1 - still_waiting(starts, moves, 2), abs=1e-7)


def test_the_corner_at_the_end_of_a_constant_vacation():
    distribution, grid = stats.uniform(0.5, 1), Grid(2)
    expected = grid.tail_at_end(0.7 / (1 - 0.3 * grid.residual(distribution)) * grid.whole(stats.uniform(0, 2)))
    vacation = {"duration": {"dist": "deterministic", "mean": 2}}
    found = row("M/G/1", 0.3, {"dist": "uniform", "min": 0.5, "max": 1.5}, vacation=vacation, measure={"within": 2})
    assert 1 - found["service_level"] == pytest.approx(expected, abs=1e-6)


def test_a_threshold_without_a_duration_matches_the_chain():
    def moves(state):
        count, phase = state
        yield 1, (min(count + 1, 200), 0 if phase is None and count == 3 else phase)
        yield from () if phase is None else staged_moves(count, phase, (0, None))

    chain = Chain((0, None), moves).settle()
    found = row("M/PH/1", 1, STAGED, vacation={"threshold": 4}, measure={"states": 6})
    expected = {f"p{n}": chain.mean(lambda state, n=n: state[0] == n) for n in range(7)}
    assert_matches(found, expected | {"L": chain.mean(lambda state: state[0]), "p_wait": 1})


def test_a_sweep_equals_its_points():
    spec = {"queue": "M/D/1", "service": {"mean": 1}, "vacation": {"duration": ERLANG, "at_most": 4}}
    table = qspec.run(spec | {"sweep": {"arrival.rate": [0.2, 0.9, 1.1], "vacation.threshold": [1, 3]}})
    for found in table.to_dict("records"):
        vacation = spec["vacation"] | {"threshold": found["vacation.threshold"]}
        alone = row("M/D/1", found["arrival.rate"], {"mean": 1}, vacation=vacation)
        assert_matches(found, {name: alone[name] for name in ("Wq", "p_wait", "p_empty")})


@pytest.mark.parametrize(("policy", "method"), [("multiple", "exact"), ("single", "approximate")])
def test_only_multiple_vacations_do_with_two_moments(policy, method):
    vacation = {"duration": {"mean": 2, "scv": 3}, "policy": policy}
    spec = {"queue": "M/D/1", "arrival": {"rate": 0.5}, "service": {"mean": 1}, "vacation": vacation}
    assert qspec.run(spec)["method"].tolist() == [method]


def test_endless_vacations_give_an_infinite_wait():
    found = row("M/D/1", 0.5, {"mean": 1}, vacation={"duration": {"dist": "pareto", "mean": 1, "scv": "inf"}})
    assert (found["status"], found["Wq"]) == ("ok", np.inf)


def test_percentiles_with_a_threshold_are_left_to_the_simulator():
    spec = {"queue": "M/D/1", "arrival": {"rate": 0.5}, "service": {"mean": 1}, "vacation": {"threshold": 3}}
    assert_not_exact(spec | {"measure": {"percentiles": [90]}})
