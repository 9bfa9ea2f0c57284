"""Planning searches, each beside one solve of its own answer, and the overhead of `qspec.run` on small models.

With QSPEC_BASELINE set to another checkout of qspec, that one runs every case too, in turn with this one.
"""

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.harness import print_table

Spec = dict[str, Any]

# Each checkout runs in a process of its own, which answers a line of JSON with the CPU seconds and the servers.
_WORKER = """
import json, sys, time, warnings, qspec
warnings.simplefilter("ignore")
for line in sys.stdin:
    spec, repeats = json.loads(line)
    started = time.process_time()
    try:
        table = [qspec.run(spec) for _ in range(repeats)][-1]
    except qspec.SpecError:
        print("null", flush=True)
        continue
    seconds = (time.process_time() - started) / repeats
    table = table[table.station == "all"] if "station" in table else table
    print(json.dumps([seconds, table.filter(regex="servers$").to_dict("records")]), flush=True)
"""


class Checkout:
    def __init__(self, folder: Path) -> None:
        command = (sys.executable, "-c", _WORKER)
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=folder)

    def run(self, spec: Spec, repeats: int = 1) -> tuple[float, list[dict[str, float]]] | None:
        """None if this checkout refuses the spec."""
        print(json.dumps([spec, repeats]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def lognormal(mean: str, cv: float) -> Spec:
    return {"dist": "lognormal", "mean": mean, "cv": cv}


def intervals(**keys: Any) -> Spec:
    calls = (40, 75, 130, 210, 320, 450, 610, 800)
    return {
        "queue": "M/G/c",
        "service": lognormal("4 min", 1.2),
        "measure": {"within": "20 s"},
        "scenarios": [{"name": f"i{count}", "arrival.rate": f"{2 * count}/h"} for count in calls],
        "targets": ["service_level >= 80%"],
        "solve": "servers",
    } | keys


def timeline(count: int, **keys: Any) -> Spec:
    """Half-hours with a morning and an evening peak of up to 200 Erlangs."""
    angles = (2 * math.pi * index / 48 for index in range(count))
    loads = (90 - 70 * math.cos(angle) - 35 * math.cos(2 * angle) + 25 * math.sin(angle) + 22 for angle in angles)
    rows = [{"name": f"i{index}", "arrival.rate": f"{round(19 * load)}/h"} for index, load in enumerate(loads)]
    return intervals(queue="M/M/c", service="3 min", timeline="30 min", scenarios=rows) | keys


def tiers(rate: str, means: list[int], cv: float, p95: str) -> Spec:
    stations = {
        f"t{index}": {"service": f"{mean} ms" if cv == 1 else lognormal(f"{mean} ms", cv), "next": f"t{index + 1}"}
        for index, mean in enumerate(means)
    }
    stations["t0"]["arrival"] = rate
    del stations[f"t{len(means) - 1}"]["next"]
    return {"stations": stations, "targets": [f"W_p95 <= {p95}"], "solve": "stations.*.servers"}


def ring(count: int, population: int, **keys: Any) -> Spec:
    stations = {
        f"s{index}": {"service": f"{20 + index * 37 % 90} ms", "next": f"s{(index + 1) % count}"}
        for index in range(count)
    }
    return {"population": population, "stations": stations} | keys


SEARCHES = {
    "a timeline of 96 half-hours": timeline(96),
    "the same with patience": timeline(96, patience="2 min"),
    "8 intervals, lognormal service": intervals(),
    "8 intervals, lognormal service, patience": intervals(patience="3 min"),
    "3 tiers, lognormal, p95": tiers("200/s", [15, 60, 45], 1.5, "400 ms"),
    "4 tiers, exponential, p95": tiers("150/s", [10, 40, 25, 60], 1, "330 ms"),
    "6 tiers, lognormal, p95": tiers("100/s", [10, 35, 60, 20, 45, 30], 0.8, "420 ms"),
    "30 closed stations": ring(30, 200, targets=["throughput >= 70/s"], solve="stations.*.servers"),
    "pods behind two choices, p99": {
        "queue": "M/G/c",
        "arrival": "3000/s",
        "service": {"p50": "40 ms", "p99": "250 ms"},
        "concurrency": 8,
        "lines": {"join": "two-choices"},
        "targets": ["W_p99 <= 300 ms"],
        "solve": "servers",
    },
}
SMALL = {
    "M/M/3": {"queue": "M/M/3", "arrival": {"rate": 2}, "service": {"mean": 1}},
    "M/M/10 with units and a percentile": {
        "queue": "M/M/10",
        "arrival": "100/h",
        "service": "5 min",
        "measure": {"within": "20 s", "percentiles": [95]},
    },
    "M/D/4": {"queue": "M/D/4", "arrival": {"rate": 3}, "service": {"mean": 1}},
    "4 closed stations": ring(4, 20),
}


def at_answer(spec: Spec, answers: list[dict[str, float]]) -> Spec:
    """The spec with the servers that its search found."""
    rows = spec.get("scenarios", [{"name": "answer"}])
    fixed = {key: value for key, value in spec.items() if key != "solve"}
    return fixed | {"scenarios": [row | answer for row, answer in zip(rows, answers, strict=True)]}


def _total(answers: list[dict[str, float]]) -> int:
    return round(sum(sum(answer.values()) for answer in answers))


def main() -> None:
    this = Checkout(Path(__file__).parent.parent)
    others = [Checkout(Path(folder)) for folder in filter(None, [os.environ.get("QSPEC_BASELINE")])]
    for checkout in (this, *others):  # Imports and compiles.
        for spec in (SEARCHES["pods behind two choices, p99"] | {"arrival": "30/s"}, intervals(scenarios=None)):
            checkout.run({key: value for key, value in ({"arrival": "9/h"} | spec).items() if value})
    rows: list[list[object]] = []
    for name, spec in SEARCHES.items():
        seconds, answers = this.run(spec)
        rows.append([name, seconds, seconds / this.run(at_answer(spec, answers))[0], _total(answers)])
        for found in (other.run(spec) for other in others):
            rows[-1] += [found[0], found[0] / seconds, _total(found[1])] if found else ["", "", ""]
    header = ["search", "CPU seconds", "÷ one solve of the answer", "servers"]
    print_table("Searches", header + ["baseline's seconds", "baseline ÷ this", "its servers"] * len(others), rows)
    rows = []
    for name, spec in SMALL.items():
        rounds = [[checkout.run(spec, 30)[0] for checkout in (this, *others)] for _ in range(15)]
        ours, *theirs = map(min, zip(*rounds, strict=True))
        rows.append([name, 1000 * ours, *(one / ours for one in theirs)])
    print_table("One small model through qspec.run", ["model", "CPU ms"] + ["baseline ÷ this"] * len(others), rows)
