"""Means with general times at a million points, beside the M/M/c sweep, all through `qspec.run`."""

from functools import partial
from typing import Any

import qspec
from benchmarks.harness import best_seconds, print_table

RATES = {"arrival.rate": {"from": 0.01, "to": 0.99, "count": 1000}}
# Loads at which many wait, since Erlang's formula takes a shortcut where nobody does.
BUSY = {"arrival.rate": {"from": 70, "to": 99.9, "count": 100_000}, "servers": {"from": 100, "to": 109}}
SCVS = {"service.scv": {"from": 0.1, "to": 4, "count": 1000}}

SWEEPS: dict[str, dict[str, Any]] = {
    "M/M/c": {"queue": "M/M/c", "service": {"mean": 1}, "sweep": BUSY},
    "M/G/1": {"queue": "M/G/1", "service": {"mean": 1}, "sweep": RATES | SCVS},
    "M/G/1 with vacations": {
        "queue": "M/G/1",
        "service": {"mean": 1},
        "vacation": {"duration": {"dist": "deterministic", "mean": 2}, "policy": "single"},
        "sweep": RATES | SCVS,
    },
    "M/G/c/c": {"queue": "M/G/c/c", "service": {"mean": 1, "scv": 2}, "sweep": BUSY},
    "G/G/c from two moments": {
        "queue": "G/G/c",
        "arrival": {"scv": 0.5},
        "service": {"mean": 1, "scv": 2},
        "sweep": BUSY,
    },
}


def main() -> None:
    seconds = {name: best_seconds(partial(qspec.run, spec)) for name, spec in SWEEPS.items()}
    rows = [(name, time, time / seconds["M/M/c"]) for name, time in seconds.items()]
    print_table("Means at a million points", ("model", "seconds", "× M/M/c"), rows)
