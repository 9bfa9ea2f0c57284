"""What a run depends on, and what it holds on to."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import qspec
from qspec.simulation.run import runner
from tests.simulation.support import assert_agrees, simulate, simulate_row, station

FEEDBACK = {"stations": {"a": {"arrival": {"rate": 0.4}, "service": {"mean": 1}, "next": {"a": 0.3}}}}
SPECS = {
    "recursion": station("M/M/2", 1.4),
    "network": FEEDBACK,
    "events": station("M/M/2/SIRO", 1.4, patience={"mean": 3}),
    "transient": station("M/D/1", 0.9, transient={"times": [2, 5]}),
}


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_results_depend_on_the_seed_and_not_on_the_speed_of_the_machine(spec, monkeypatch):
    first = simulate(spec, seed=5)
    assert first["L"].iloc[0] != simulate(spec, seed=6)["L"].iloc[0]
    monkeypatch.setattr(runner, "_STRETCH_SECONDS", 2e-5)
    pd.testing.assert_frame_equal(simulate(spec, seed=5), first, check_exact=True)


def test_a_point_does_not_depend_on_the_rest_of_its_sweep():
    swept = simulate(SPECS["events"] | {"sweep": {"arrival.rate": [1, 1.4]}}).iloc[1]
    alone = simulate_row(SPECS["events"])
    assert swept[["L", "W_ci", "customers"]].tolist() == alone[["L", "W_ci", "customers"]].tolist()


def test_points_share_random_numbers():
    # Independent runs would differ by about as much as their intervals.
    spec = SPECS["events"] | {"sweep": {"service.mean": {"from": 1, "to": 1.0001, "count": 8}}}
    table = simulate(spec, precision=1e-4, max_customers=30_000)
    assert 0 < np.ptp(table["L"]) < table["L_ci"].min() / 4


@pytest.mark.parametrize("name", ["network", "events"])
def test_memory_does_not_grow_with_the_run(name):
    def peak(customers):
        tracemalloc.start()
        simulate(SPECS[name] | {"measure": {"percentiles": [99]}}, precision=1e-6, max_customers=customers)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    simulate(SPECS[name])
    assert peak(1_000_000) < peak(300_000) + 1_000_000


@pytest.mark.parametrize("discipline", ["FCFS", "PS"])
def test_the_clock_is_rewound_without_a_trace(discipline):
    # The brief first station makes ticks so short that the clock runs out every few hundred customers.
    stations = {
        "a": {"arrival": {"rate": 0.5}, "service": {"mean": 2e-5}, "next": "b"},
        "b": {"service": {"mean": 1}, "discipline": discipline},
    }
    table = simulate({"stations": stations})
    assert_agrees(table.iloc[1], {"W": 2, "p_empty": 0.5, "busy_period": 2})
    assert_agrees(table.iloc[2], {"W": 2.00002, "throughput": 0.5})


def test_the_warm_up_is_dropped():
    # All 400 start at the first station, and take thousands of cycles to move to the second, which is slower.
    stations = {"a": {"service": {"mean": 0.9}, "next": "b"}, "b": {"service": {"mean": 1}, "next": "a"}}
    assert_agrees(simulate({"population": 400, "stations": stations}, precision=0.05).iloc[0], {"L": 9})


def test_too_many_customers_at_a_time_is_a_stated_limit(monkeypatch):
    monkeypatch.setattr(runner, "MOST_JOBS", 4096)
    with pytest.raises(qspec.SpecError, match="4,096 customers"):
        simulate(station("M/D/1", 1, transient={"start": 5000, "times": [1]}))
