"""The traffic equations, on each of the ways in which they are solved."""

import numpy as np
import pytest

from qspec.numerics.routing import RoutingMatrix


@pytest.mark.parametrize(("stops", "points"), [(6, 1), (6, 30), (60, 4), (2000, 1), (1200, 3)])
def test_flows_are_the_sum_over_all_steps(stops, points):
    random = np.random.default_rng(stops)
    sources = np.tile(np.arange(stops), 2)
    targets = (sources + np.append(np.ones(stops, int), random.integers(2, stops + 1, stops))) % stops
    routing = RoutingMatrix(stops, sources, targets, random.uniform(0, 0.4, (points, 2 * stops)))
    inflow = random.random((1, stops))
    expected = np.zeros((points, stops))
    for point in range(points):
        arriving = inflow[0]
        for _ in range(150):
            expected[point] += arriving
            arriving = np.bincount(targets, arriving[sources] * routing.probabilities[point], stops)
    np.testing.assert_allclose(routing.balance(inflow), expected, rtol=1e-12)


def test_reach_follows_only_the_edges_that_are_open_at_each_point():
    routing = RoutingMatrix(
        3, np.array([0, 1, 2]), np.array([1, 2, 0]), np.array([[0.5, 1, 0], [0, 1, 1], [0.5, 0, 1]] * 3)
    )
    reached = routing.reach(np.array([[False, True, False]]))
    assert reached.tolist() == [[False, True, True], [True, True, True], [False, True, False]] * 3
