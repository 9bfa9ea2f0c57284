"""A week of half-hours at 200 Erlangs, solved and staffed exactly, beside each interval as its own steady state."""

from functools import partial
from typing import Any

import numpy as np

import qspec
from benchmarks.harness import best_seconds, print_table

SERVICE_MINUTES = 3
STAFFING = {"targets": ["service_level >= 80%"], "solve": "servers"}


def loads(days: int) -> np.ndarray:
    """Erlangs by half-hour: two peaks a day with 10% of noise, from about 50 to 480 and 200 on average."""
    hour = np.arange(48 * days) / 2 % 24
    shape = 0.15 + np.exp(-(((hour - 10.5) / 2.5) ** 2)) + 0.8 * np.exp(-(((hour - 15.5) / 3) ** 2))
    shape *= np.random.default_rng(0).uniform(0.9, 1.1, len(hour))
    return 200 * shape / shape.mean()


def forecast(days: int, *, staffed: bool, **keys: Any) -> dict[str, Any]:
    rows = []
    for index, load in enumerate(loads(days)):
        rows.append({"name": f"interval {index}", "arrival.rate": f"{load / SERVICE_MINUTES:.4f}/min"})
        if staffed:
            rows[-1]["servers"] = int(load + np.sqrt(load))
    station = {"queue": "M/M/c", "service": f"{SERVICE_MINUTES} min", "measure": {"within": "20 s"}}
    return station | {"scenarios": rows} | keys


def _staffing_row(name: str, keys: dict[str, str]) -> tuple[object, ...]:
    plans = []
    spec = forecast(7, staffed=False, timeline="30 min", **keys, **STAFFING)
    seconds = best_seconds(lambda: plans.append(qspec.run(spec)), repeats=1)
    (plan,) = plans
    steady = forecast(7, staffed=True, timeline="30 min", **keys)
    for row, servers in zip(steady["scenarios"], plan["servers_steady"], strict=True):
        row["servers"] = int(servers)
    levels = plan["service_level"], qspec.run(steady)["service_level"]
    hours = plan["servers"].sum() / 2, plan["servers_steady"].sum() / 2
    outcomes = (f"{(level < 0.8).sum()} ({level.min():.1%})" for level in levels)
    return name, seconds, *hours, *outcomes


def main() -> None:
    models = {"no abandonment": {}, "patience 2 min": {"patience": "2 min"}}
    rows = []
    for name, keys in models.items():
        specs = [forecast(days, staffed=True, timeline="30 min", **keys) for days in (1, 7)]
        specs.append(forecast(7, staffed=True, **keys))
        rows.append((name, *(best_seconds(partial(qspec.run, spec), repeats=2) for spec in specs)))
    header = ("model", "a day", "a week", "a week of steady states")
    print_table("Seconds to solve a timeline of half-hours at 200 Erlangs", header, rows)

    header = ("model", "seconds", "server-hours", "by steady state", "intervals missed (worst)", "by steady state")
    print_table("Staffing that week for 80% in 20 s", header, [_staffing_row(*model) for model in models.items()])
