"""A year's totals beside staffing alone, and a week of shifts beside pyworkforce's scheduler."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from pyworkforce.scheduling import MinRequiredResources

from benchmarks.harness import print_table
from qspec.pipeline import solve_study
from qspec.spec.loading import load
from qspec.spec.source import from_mapping

PERIODS = 24  # Half-hours from 08:00 to 20:00.
SHIFTS = {
    "full": {"length": "8 h", "cost": 224, "break": {"after": "4 h", "length": "30 min"}},
    "short": {"length": "6 h", "cost": 180},
    "part": {"length": "4 h", "cost": 130},
}
PATTERNS = {"full": [1] * 8 + [0] + [1] * 7, "short": [1] * 12, "part": [1] * 8}


def _interleaved(*works: Callable[[], object]) -> list[float]:
    """The least processor time of each, over runs that take turns."""
    seconds = np.empty((3, len(works)))
    for run, index in np.ndindex(seconds.shape):
        started = time.process_time()
        works[index]()
        seconds[run, index] = time.process_time() - started
    return seconds.min(axis=0).tolist()


def _tables(spec: dict) -> dict:
    return solve_study(load(from_mapping(spec))).tables


def _daily_shape(times: pd.DatetimeIndex, seed: int) -> np.ndarray:
    hour = (times.hour + times.minute / 60).to_numpy()
    shape = 0.2 + np.exp(-(((hour - 10.5) / 2) ** 2)) + 0.8 * np.exp(-(((hour - 15) / 2.5) ** 2))
    return shape * np.random.default_rng(seed).uniform(0.85, 1.15, len(hour))


def _year(path: Path) -> list[tuple]:
    times = pd.date_range("2026-01-01", periods=365 * 48, freq="30min")
    queues = [
        pd.DataFrame({"Start": times, "Queue": f"q{one}", "Calls": (100 * one * _daily_shape(times, one)).round()})
        for one in range(1, 6)
    ]
    pd.concat(queues).to_csv(path, index=False)
    scenarios = {"file": path, "columns": {"arrival.rate": {"column": "Calls", "unit": "/30min"}}}
    alone = {"queue": "M/M/c", "service": "4 min", "measure": {"within": "20 s"}, "scenarios": scenarios}
    alone |= {"targets": ["service_level >= 80%"], "solve": "servers", "shrinkage": "30%", "costs": {"staff": "28/h"}}
    totalled = alone | {"scenarios": scenarios | {"time": "Start", "by": "Queue"}}
    theirs, ours = _interleaved(lambda: _tables(alone), lambda: _tables(totalled))
    return [("staffing alone", theirs, 1.0), ("with times and totals", ours, ours / theirs)]


def _week(path: Path) -> list[tuple]:
    times = pd.date_range("2026-03-02", periods=7 * 48, freq="30min")
    times = times[(times.hour >= 8) & (times.hour < 20)]
    need = np.ceil(80 * _daily_shape(times, 0)).astype(int)
    pd.DataFrame({"Start": times, "Need": need}).to_csv(path, index=False)
    spec = {"queue": "M/M/c", "arrival": "10/h", "service": "4 min", "shifts": SHIFTS}
    spec["scenarios"] = {"file": path, "time": "Start", "columns": {"servers": "Need"}}
    starts = [(name, start) for name, pattern in PATTERNS.items() for start in range(PERIODS - len(pattern) + 1)]
    coverage = {f"{name}{start}": ([0] * start + PATTERNS[name] + [0] * PERIODS)[:PERIODS] for name, start in starts}
    prices = {f"{name}{start}": SHIFTS[name]["cost"] for name, start in starts}
    costs = {}

    def peer() -> None:
        by_day = need.reshape(7, PERIODS).tolist()
        model = MinRequiredResources(7, PERIODS, coverage, by_day, 1000, 1000, prices, max_search_time=10.0)
        costs["peer"] = model.solve()["cost"]

    def own() -> None:
        costs["own"] = float(_tables(spec)["totals"].rows["shift_cost"][-1])

    theirs, ours = _interleaved(peer, own)
    assert costs["own"] <= costs["peer"]
    return [("qspec, from the file", ours, costs["own"], theirs / ours), ("pyworkforce", theirs, costs["peer"], 1.0)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        year, week = _year(Path(folder, "year.csv")), _week(Path(folder, "week.csv"))
    print_table("A year of half-hours for five queues", ("", "CPU seconds", "÷ staffing alone"), year)
    print_table("A week of shifts of three kinds", ("", "CPU seconds", "cost", "pyworkforce ÷ this"), week)
