"""How often the simulator's 95% intervals hold the exact answer, over many seeds."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import qspec
from benchmarks.harness import print_table

SEEDS = 400
METRICS = ("L", "W", "Wq", "p_wait", "service_level", "Wq_p95")
MEASURE = {"measure": {"within": 0.5, "percentiles": [95]}}


def station(queue: str, rate: float, **keys: Any) -> dict[str, Any]:
    return {"queue": queue, "arrival": {"rate": rate}, "service": {"mean": 1}} | MEASURE | keys


def variable(dist: str, scv: float) -> dict[str, Any]:
    return {"dist": dist, "mean": 1, "scv": scv}


PRIORITIES = {
    "queue": "M/M/1",
    "service": {"mean": 1},
    "classes": {
        "first": {"arrival": {"rate": 0.4}, "priority": 1},
        "second": {"arrival": {"rate": 0.4}, "priority": 2},
    },
}
FEEDBACK = {
    "stations": {
        "a": {"arrival": {"rate": 0.7}, "service": {"rate": 1.25}, "next": "b"},
        "b": {"service": {"rate": 0.55}, "servers": 2, "next": {"a": 0.2}},
    },
    "measure": {"within": 0.5},
}
CLOSED = {
    "population": 14,
    "stations": {
        "think": {"service": {"mean": 5}, "servers": "inf", "next": "work"},
        "work": {"service": {"mean": 1}, "servers": 2, "next": "think"},
    },
}
RUSH = {
    "measure": {"within": 0.5},
    "queue": "M/M/3",
    "service": {"mean": 1},
    "timeline": 5,
    "scenarios": [{"name": "calm", "arrival.rate": 2}, {"name": "rush", "arrival.rate": 4}],
}


def rare(probability: float, mean: float) -> dict[str, Any]:
    """Times with a mean of 1, but for a few with a far longer one."""
    return {"dist": "hyperexponential", "probabilities": [1 - probability, probability], "means": [1, mean]}


# With these budgets a run can expect to meet its rare event from a third of a time to a few dozen times.
SHORT = {"simulation": {"max_customers": 300_000}, "measure": {}}
STORMS = {"calm": {"rate": 1, "lasts": 200_000}, "storm": {"rate": 4, "lasts": 300}}
FAILURES = {"every": {"mean": 400_000}, "repair": {"mean": 1000}}
RARE_EVENTS = {
    "one service in a million is 3,000": station("M/G/1", 0.4, service=rare(1e-6, 3000), **SHORT),
    "one service in 50,000 is 400, with room for 500": station("M/G/1/500", 0.4, service=rare(2e-5, 400), **SHORT),
    "one service in 10,000 is 200": station("M/G/1", 0.4, service=rare(1e-4, 200), **SHORT),
    "one batch in 100,000 is 1,000": station("M/M/2", 0.4, batch={"pmf": {1: 1 - 1e-5, 1000: 1e-5}}, **SHORT),
    "one vacation in a million is 3,000": station("M/M/1", 0.4, vacation={"duration": rare(1e-6, 3000)}, **SHORT),
    "M/H2/4 with long services that coincide": station("M/G/4", 0.5, service=rare(1e-3, 1000), **SHORT),
    "a storm in every 200,000 service times": station("G/M/2", 0, arrival={"regimes": STORMS}, **SHORT),
    "a failure in every 200,000 service times": station("M/M/2", 1.2, failures=FAILURES, **SHORT),
    "a population of 200, and one service in 100,000 is 1,000": station(
        "M/G/1/PS", 0.002, service=rare(1e-5, 1000), population=200, **SHORT
    ),
}

# A name, a spec, the precision, and which of its rows is checked. A loose precision means short runs, the harder case.
MODELS: tuple[tuple[str, dict[str, Any], float, int], ...] = (
    ("M/M/1, ρ = 0.9", station("M/M/1", 0.9), 0.01, 0),
    ("M/M/1, ρ = 0.9", station("M/M/1", 0.9), 0.1, 0),
    ("M/M/1, ρ = 0.95", station("M/M/1", 0.95), 0.05, 0),
    ("M/M/10, ρ = 0.9", station("M/M/10", 9), 0.01, 0),
    ("M/M/500, ρ = 0.96", station("M/M/500", 480, measure={"within": 0.02, "percentiles": [95]}), 0.01, 0),
    ("M/H2/1, ρ = 0.9, SCV 10", station("M/G/1", 0.9, service=variable("hyperexponential", 10)), 0.05, 0),
    ("M/G/1, ρ = 0.9, lognormal, SCV 4", station("M/G/1", 0.9, service=variable("lognormal", 4)), 0.01, 0),
    ("M/G/1, ρ = 0.7, lognormal, SCV 10", station("M/G/1", 0.7, service=variable("lognormal", 10)), 0.05, 0),
    ("M/M/5/12 with patience, ρ = 1.2", station("M/M/5/12", 6, patience={"mean": 2}), 0.01, 0),
    ("M/M/10 with patience, ρ = 1", station("M/M/10", 10, patience={"mean": 2}), 0.01, 0),
    ("M/M/1, lower of two priorities, ρ = 0.8", PRIORITIES, 0.05, 1),
    ("two stations with feedback, ρ = 0.8", FEEDBACK, 0.05, 1),
    ("closed network of 14", CLOSED, 0.01, 1),
    ("birth-death chain", {"birth_death": {"births": [1, 2, 0.5], "deaths": [1, 1, 2]}}, 0.01, 0),
    ("M/M/1 at t = 5, from 6", station("M/M/1", 0.7, transient={"start": 6, "times": [5]}, measure={}), 0.02, 0),
    ("timeline, overloaded interval", RUSH, 0.02, 1),
    *((name, spec, 0.05, 0) for name, spec in RARE_EVENTS.items()),
)


def coverage(spec: dict[str, Any], precision: float, row: int) -> list[str]:
    exact = qspec.run({key: spec[key] for key in spec.keys() - {"simulation"}} | {"method": "exact"}).iloc[row]
    settings = (spec.get("simulation", {}) | {"seed": seed, "precision": precision} for seed in range(SEEDS))
    runs = pd.DataFrame([qspec.run(spec | {"method": "simulate", "simulation": one}).iloc[row] for one in settings])
    cells = []
    for name in METRICS:
        if np.isfinite(exact.get(name, np.nan)):
            cells.append(f"{np.mean(abs(runs[name] - exact[name]) <= runs[f'{name}_ci']):.1%}")
        else:
            cells.append("")
    return cells


def main() -> None:
    with ProcessPoolExecutor() as pool:
        found = pool.map(coverage, *list(zip(*MODELS, strict=True))[1:])
        rows = [
            [name, f"{precision:.0%}", *cells] for (name, _, precision, _), cells in zip(MODELS, found, strict=True)
        ]
    print_table(f"Intervals that hold the truth, of {SEEDS} seeds", ["model", "precision", *METRICS], rows)
