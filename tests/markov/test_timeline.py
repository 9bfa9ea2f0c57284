"""Timelines against a simulation, and larger ones against what they must reduce to."""

import numpy as np
import pytest

from tests.markov.models import INF, solve
from tests.markov.replayed_day import simulate


@pytest.mark.parametrize(
    "changes", [{}, {"abandonment": [0.5, 0.1, 1, 0.5]}, {"capacity": [8, 12, 9, 7], "service": [1, 0.5, 1, 2]}]
)
def test_waits_follow_the_later_staffing(changes):
    day = {"arrival": [3, 7, 2, 2], "servers": [4, 5, 0, 6]} | changes
    found = solve(**day, timeline=2, within=0.6)
    for name, (mean, error) in simulate(2000, 2, 0.6, **day).items():
        assert (np.abs(found.get(name, 0) - mean) <= 4 * error).all(), name


@pytest.mark.parametrize("keys", [{}, {"abandonment": 0.3}, {"capacity": 215}, {"join": [1, 0.97]}], ids=str)
def test_a_steady_load_settles_into_the_steady_state(keys):
    station = {"servers": 210, "within": 0.1} | keys
    steady, found = solve(200, **station), solve([200] * 4, **station, timeline=100)
    for name in found.keys() - {"solver", "note"}:
        assert found[name][-1] == pytest.approx(steady[name], rel=1e-7), name


@pytest.mark.parametrize("keys", [{}, {"abandonment": 0.05}], ids=str)
@pytest.mark.parametrize("within", [0.2, 7])
def test_halving_the_intervals_changes_no_average(keys, within):
    arrival, servers = [300, 520, 450, 100], [320, 400, 430, 250]
    whole = solve(arrival, servers=servers, timeline=8, within=within, **keys)
    halves = solve(np.repeat(arrival, 2), servers=np.repeat(servers, 2), timeline=4, within=within, **keys)
    for name in whole.keys() - {"solver", "note"}:
        weights = 1 - halves["p_abandon"] if name.endswith("_served") else np.ones(8)
        average = np.average(halves[name].reshape(-1, 2), axis=1, weights=weights.reshape(-1, 2))
        assert average == pytest.approx(whole[name], rel=1e-7, abs=1e-9), name


def test_infinite_servers_lag_behind_the_load():
    loads, present, averages = [5000, 100, 0, 800], 0, []
    for load in loads:
        averages.append(load - (present - load) * np.expm1(-2) / 2)
        present = load + (present - load) * np.exp(-2)
    found = solve(loads, servers=INF, timeline=2)
    assert found["L"] == pytest.approx(averages, rel=1e-8)
    assert found["W"] == pytest.approx(1, rel=1e-7)


def test_a_day_that_ends_without_servers_strands_some_and_says_so():
    found = solve([2, 0], servers=[3, 0], timeline=1, within=0.5)
    assert found["Wq"].tolist() == [INF, 0]
    assert found["service_level"][1] == 1
    assert "wait for ever" in found["note"][0]


def test_a_break_without_servers_is_noted_on_the_interval_before():
    found = solve([2, 0, 0], servers=[INF, 0, INF], timeline=3)
    assert found["Wq"][0] == pytest.approx(-np.expm1(-3))
    assert "return to the line" in found["note"][0]
