"""Discrete time, against the matrix of one frame."""

import numpy as np
import pytest
from scipy import stats

from tests.simulation.support import assert_agrees, simulate_row, station


@pytest.mark.parametrize(("servers", "capacity"), [(1, 3), (2, 5), (3, 3)])
def test_frames(servers, capacity):
    steps = np.zeros((capacity + 1, capacity + 1))
    for count in range(capacity + 1):
        for leaving in range(min(count, servers) + 1):
            chance = stats.binom.pmf(leaving, min(count, servers), 0.4)
            steps[count, count - leaving] += 0.3 * chance
            steps[count, min(count - leaving + 1, capacity)] += 0.7 * chance
    spec = station(f"Geo/Geo/{servers}/{capacity}", 0.35, service={"mean": 5}, frame=2)
    for frames, keys in ((1000, {}), (3, {"transient": {"times": [6]}})):
        chances = np.linalg.matrix_power(steps, frames)[0]
        assert_agrees(simulate_row(spec | keys), {"L": chances @ np.arange(capacity + 1), "p_empty": chances[0]})


def test_retrials_in_frames():
    """A frame's services end first, then those in orbit try, and then a newcomer does."""
    states = [(busy, orbit) for orbit in range(60) for busy in (0, 1)]
    steps = np.zeros((len(states),) * 2)
    for origin, (busy, orbit) in enumerate(states):
        frees, retries = 1 - 0.5 * busy, 1 - 0.7**orbit
        for chance, now, left in (
            (1 - frees, 1, orbit),
            (frees * retries, 1, orbit - 1),
            (frees * (1 - retries), 0, orbit),
        ):
            if chance:
                steps[origin, states.index((now, left))] += 0.75 * chance
                steps[origin, states.index((1, min(left + now, 59)))] += 0.25 * chance
    orbit = np.linalg.matrix_power(steps, 4096)[0] @ [orbit for _, orbit in states]
    spec = station("Geo/Geo/1", 0.25, service={"mean": 2}, frame=1, retrial={"rate": 0.3})
    failing = 0.3 * orbit / (0.25 + 0.3 * orbit)  # Each customer has one attempt that succeeds.
    assert_agrees(simulate_row(spec), {"orbit": orbit, "utilization": 0.5, "p_busy": failing})
