"""Extreme values end in sound numbers or in a refusal that names its limit."""

import numpy as np
import pytest

from qspec.model.solution import Status
from tests.markov.models import solve


@pytest.mark.parametrize(
    ("station", "limit"),
    [
        ({"arrival": 1e12, "join": "discouraged"}, "5,000,000 states"),
        ({"arrival": 1e12, "abandonment": 1e-12}, "5,000,000 states"),
        ({"arrival": 1.5, "abandonment": 1e-6, "frame": 0.5}, "10,000,000 likely moves"),
        ({"arrival": 1.001, "times": [1e12]}, "change by more than 5,000,000"),
        ({"arrival": 1.9, "times": [1e12], "frame": 0.5}, "change by more than 5,000,000"),
        ({"arrival": 0.5, "times": [1e12], "start": 1e9}, "change by more than 5,000,000"),
        ({"arrival": 1e-12, "service": 1e12, "capacity": 5, "times": [1e30]}, "300,000,000 state updates"),
        ({"arrival": [200] * 48, "servers": 10, "timeline": 1800}, "1,000,000 in the system"),
        ({"arrival": [500] + [10] * 99, "servers": 10, "timeline": 1000}, "20,000,000 beyond 10,000"),
        ({"arrival": [1e6] * 2, "servers": [1, 2], "capacity": 5, "timeline": 100, "within": 20}, "2,000,000 events"),
    ],
)
def test_refusals_name_the_limit(station, limit):
    found = solve(**station)
    assert np.all(found["status"] == Status.INVALID)
    assert limit in np.ravel(found["note"])[0]


@pytest.mark.parametrize("arrival", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    "station",
    [{"capacity": 1e9}, {"population": 1e7}, {"abandonment": 1e12}, {"capacity": 1e9, "abandonment": 1e-3}],
    ids=str,
)
def test_extreme_rates_keep_the_flows_in_balance(arrival, station):
    found = solve(arrival, servers=5, within=1, **station)
    assert found["status"] == Status.OK
    for name in ("utilization", "p_wait", "service_level"):
        assert 0 <= found[name] <= 1, name
    lost = found.get("p_block", 0) + found.get("p_abandon", 0)
    assert found["throughput"] / found["offered_load"] + lost == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("times", [None, 4])
def test_the_unit_of_time_changes_only_the_scale(unit, times):
    def scaled(by):
        asked = {"within": by, "percentiles": (90,), "times": times and [times * by]}
        found = solve(3 / by, 1 / by, servers=2, capacity=30, abandonment=0.2 / by, **asked)
        return [found["L"], found["service_level"], found["Wq"] / by, found["W_p90"] / by]

    assert scaled(unit) == pytest.approx(scaled(1), rel=1e-9)
