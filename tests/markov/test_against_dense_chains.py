"""Every combination of features, in steady state and over time, against dense chains."""

import numpy as np
import pytest

from tests.markov.brute_force import Dense, timeline
from tests.markov.models import INF, solve

STATIONS = [
    {"arrival": 0.6},
    {"arrival": 2, "servers": 3},
    {"arrival": 1.3, "service": 0.5, "servers": 4},
    {"arrival": 3, "servers": INF},
    {"arrival": 3, "servers": 4, "capacity": 4},
    {"arrival": 3, "servers": 6, "capacity": 4},
    {"arrival": 1, "capacity": 10},
    {"arrival": 2, "servers": 3, "capacity": 4},
    {"arrival": 2, "servers": 3, "capacity": 30},
    {"arrival": 3.5, "servers": 2, "capacity": 25},
    {"arrival": 0.2, "servers": 2, "population": 12},
    {"arrival": 0.2, "servers": 3, "capacity": 3, "population": 12},
    {"arrival": 0.2, "servers": INF, "population": 12},
    {"arrival": 3, "servers": 2, "abandonment": 0.4},
    {"arrival": 0.7, "abandonment": 3},
    {"arrival": 3.5, "servers": 5, "abandonment": 1},
    {"arrival": 1.5, "abandonment": 0.04},
    {"arrival": 2, "servers": 0, "abandonment": 0.5},
    {"arrival": 2, "servers": 0, "abandonment": 0.5, "capacity": 5},
    {"arrival": 3, "capacity": 12, "abandonment": 0.01},
    {"arrival": 3, "servers": 2, "join": "discouraged"},
    {"arrival": 2, "join": [1, 1, 0.5, 0.25]},
    {"arrival": 3, "servers": 2, "join": [0.8, 0.1, 1, 0.9, 0.3], "capacity": 9},
    {"arrival": 3, "servers": 2, "join": [1, 1, 0.5, 0.5, 0]},
    {"arrival": 0.25, "servers": 2, "capacity": 9, "population": 14, "abandonment": 0.3, "join": [1, 0.9, 0.7]},
]
FRAMES = [None, 0.25, 0.001]


def measure(station, frame):
    return {} if frame and "abandonment" in station else {"within": 0.75, "percentiles": (37, 95)}


def dense(station, frame):
    size = min(station.get("capacity", 75), station.get("population", 75), 75) + 2
    return Dense(**station, frame=frame, size=max(size, 7))


def assert_matches(found, expected, row=...):
    for name, value in expected.items():
        assert np.asarray(found[name])[row] == pytest.approx(value, rel=1e-8, abs=1e-10), name


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("station", STATIONS, ids=str)
def test_steady_state(station, frame):
    chain, asked = dense(station, frame), measure(station, frame)
    probabilities = chain.steady()
    found = solve(**station, **asked, frame=frame, states=5)
    assert_matches(found, chain.metrics(probabilities, **asked))
    if probabilities[0] > 1e-5:
        assert found["busy_period"] == pytest.approx((1 / probabilities[0] - 1) / (chain.offered(0) * chain.joins(0)))


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("station", STATIONS[1::2], ids=str)
def test_transient(station, frame):
    chain, asked, times = dense(station, frame), measure(station, frame), [2.6, 0, 40]
    found = solve(**station, **asked, frame=frame, states=5, times=times, start=2)
    generator = chain.generator()
    for row, time in enumerate(times):
        assert_matches(found, chain.metrics(chain.flow(generator, time)[2], **asked), row)


DAY = {"arrival": [2, 5, 1.5, 3, 1], "servers": [3, 4, 0, 6, 2], "service": [1, 0.8, 1, 1.5, 1]}


@pytest.mark.parametrize(
    ("changes", "within"),
    [
        ({}, 0.4),
        ({}, 3.7),
        ({"abandonment": [0.5, 0.2, 1, 2, 0.5]}, 0.4),
        ({"abandonment": [0.3] * 5, "servers": [2, 1, 5, 1, 0]}, 1.5),
        ({"capacity": [6, 9, 5, 12, 4], "join": [1, 1, 0.9, 0.7]}, 0.9),
        ({"arrival": [0.3] * 5, "service": [0.2, 3, 0.2, 3, 3], "abandonment": [5] * 5, "servers": [1, 2, 1, 2, 2]}, 3),
        ({"population": [6, 9, 9, 4, 7], "servers": [1, INF, 2, 2, 1]}, 0),
    ],
)
def test_timeline(changes, within):
    day = DAY | changes
    size = 14 if {"capacity", "population"} & day.keys() else 48
    intervals = [Dense(**{k: v if k == "join" else v[i] for k, v in day.items()}, size=size) for i in range(5)]
    found = solve(**day, timeline=1.5, within=within, states=5)
    for row, expected in enumerate(timeline(intervals, 1.5, within)):
        assert_matches(found, expected, row)
