"""Networks with a product form."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.simulation.support import assert_agrees, fixed, simulate, simulate_row


@pytest.mark.parametrize("states", [{}, {"states": 0}], ids=["recursion", "events"])
def test_times_in_a_tandem_are_independent(states):
    stations = {"a": {"arrival": {"rate": 0.5}, "next": "b"}, "b": {"next": "c"}, "c": {}}
    spec = {"stations": {name: keys | {"service": {"mean": 1}} for name, keys in stations.items()}}
    table = simulate(spec | {"measure": {"percentiles": [90]} | states})
    assert_agrees(table.iloc[1], {"W_p90": 2 * math.log(10), "p_empty": 0.5, "busy_period": 2})
    assert_agrees(table.iloc[-1], {"W_p90": stats.gamma.ppf(0.9, 3, scale=2), "W": 6, "L": 3, "throughput": 0.5})


def test_jackson_network_with_feedback_and_a_delay():
    stations = {
        "a": {"arrival": {"rate": 0.6}, "service": {"mean": 0.5}, "next": {"a": 0.2, "b": 0.4}},
        "b": {"arrival": {"rate": 0.5}, "service": {"mean": 1}, "servers": 2, "next": "c"},
        "c": {"service": fixed(4), "servers": "inf", "next": {"a": 0.2}},
    }
    numbers = [35 / 37, (8 / 9) / (1 - (4 / 9) ** 2), 4 * 8 / 9]  # The flows are 35/36 at a, and 8/9 at b and c.
    table = simulate({"stations": stations})
    for (_, row), number in zip(table.iterrows(), [*numbers, sum(numbers)], strict=True):
        assert_agrees(row, {"L": number})
    assert table["bottleneck"].iloc[-1] == "a"


def test_a_network_given_by_visits():
    stations = {"a": {"service": {"mean": 0.1}, "visits": 4}, "b": {"service": {"mean": 1}, "visits": 0.5}}
    assert_agrees(simulate_row({"arrival": {"rate": 1}, "stations": stations}), {"W": 0.4 / 0.6 + 1, "throughput": 1})


def test_a_closed_network_with_constant_think_time():
    weights = np.array([4.0 ** (5 - n) / math.factorial(5 - n) for n in range(6)])
    throughput = 1 - weights[0] / weights.sum()
    stations = {
        "think": {"service": fixed(4), "servers": "inf", "next": "work"},
        "work": {"service": {"mean": 1}, "next": "think"},
    }
    truth = {"L": 5, "throughput": throughput, "response_time": 5 / throughput - 4}
    assert_agrees(simulate_row({"population": 5, "stations": stations}), truth)
