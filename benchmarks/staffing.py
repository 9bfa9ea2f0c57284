"""Staffing every interval of a forecast through `qspec.run`, reading the file included, beside pyworkforce."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from pyworkforce.queuing import ErlangC

import qspec
from benchmarks.harness import best_seconds, print_table

HANDLING_MINUTES, INTERVAL_MINUTES = 3, 30


def _forecast(path: Path, intervals: int) -> tuple[dict, list[int]]:
    erlangs = np.random.default_rng(0).uniform(5, 2000, intervals)
    calls = np.round(erlangs * INTERVAL_MINUTES / HANDLING_MINUTES).astype(int).tolist()
    path.write_text("Interval,Calls\n" + "".join(f"i{index},{count}\n" for index, count in enumerate(calls)))
    spec = {
        "queue": "M/M/c",
        "service": f"{HANDLING_MINUTES} min",
        "measure": {"within": "20 s"},
        "scenarios": {"file": path, "columns": {"arrival.rate": {"column": "Calls", "unit": "/30min"}}},
        "targets": ["service_level >= 80%"],
        "solve": "servers",
    }
    return spec, calls


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        spec, calls = _forecast(Path(folder, "small.csv"), 10_000)
        large, _ = _forecast(Path(folder, "large.csv"), 100_000)
        answers = []

        def peer() -> None:
            for count in calls:
                model = ErlangC(count, aht=HANDLING_MINUTES, asa=20 / 60, interval=INTERVAL_MINUTES)
                answers.append(model.required_positions(0.8)["raw_positions"])

        theirs = best_seconds(peer, repeats=1)
        assert list(qspec.run(spec).servers) == answers
        specs = {"10,000": spec, "10,000 with abandonment": spec | {"patience": "2 min"}, "100,000": large}
        specs["10,000 with lognormal patience"] = spec | {"patience": {"dist": "lognormal", "mean": "2 min", "cv": 1.2}}
        seconds = {name: best_seconds(partial(qspec.run, one)) for name, one in specs.items()}
    rows = [(name, time, theirs / time) for name, time in (seconds | {"10,000 by pyworkforce": theirs}).items()]
    print_table("Staffing intervals of 5 to 2,000 Erlangs", ("intervals", "seconds", "pyworkforce ÷ this"), rows)
