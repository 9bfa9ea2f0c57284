"""The promise of the two-moment approximations, on random stations and open networks with gamma times.

A mean wait without a note must be within 10% of the truth wherever that is over 2% of a service time, and any other
within the factor that its note gives. The weights of the likely error were chosen on the points of seed 1.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import qspec
from benchmarks.harness import print_table
from benchmarks.network_models import Spec
from benchmarks.random_models import random_network, random_station
from qspec.solvers.likely_error import PROMISED_ERROR, SMALL_WAIT

SEED = 2
STATIONS, NETWORKS = 700, 150
SIMULATION = {"precision": 0.002, "max_customers": 600_000}
# Where a row without a note seems near the promise, noise must not decide.
LONG_SIMULATION, _WORTH_A_LONGER_RUN = {"precision": 0.0003, "max_customers": 40_000_000}, 0.075
HEADER = ["rows", "count", "median", "90% within", "worst", "worst, less noise", "past the stated error"]


def _stated_factor(note: str) -> float:
    if match := re.search(r"off by up to about (\d+)%", note):
        return 1 + int(match[1]) / 100
    if match := re.search(r"factor of up to about (\d+)", note):
        return int(match[1])
    return np.inf if "off by" in note else 1 + PROMISED_ERROR


def _compared(spec: Spec) -> pd.DataFrame:
    """The stations at which customers wait, with the formula's columns beside the simulated ones."""
    found = qspec.run({**spec, "method": "approximate"})
    truth = qspec.run({**spec, "method": "simulate", "simulation": SIMULATION})
    found["stated"] = found["note"].fillna("").map(_stated_factor) if "note" in found else 1 + PROMISED_ERROR
    is_off = (found["Wq"] / truth["Wq"] - 1).abs() > _WORTH_A_LONGER_RUN
    if (is_off & (found["stated"] == 1 + PROMISED_ERROR) & (truth["Wq"] > SMALL_WAIT * truth["W"] / 2)).any():
        truth = qspec.run({**spec, "method": "simulate", "simulation": LONG_SIMULATION})
    return found.join(truth, rsuffix="_true")[truth["Wq"] > SMALL_WAIT * (truth["W"] - truth["Wq"])]


def _summary(name: str, rows: pd.DataFrame) -> list[object]:
    """Noise is the simulation's 95% half-width."""
    error = (rows["Wq"] / rows["Wq_true"] - 1).abs()
    nearest = rows["Wq"].clip(rows["Wq_true"] - rows["Wq_ci"], rows["Wq_true"] + rows["Wq_ci"])
    factor = np.maximum(rows["Wq"] / nearest, nearest / rows["Wq"])
    errors = (*error.quantile([0.5, 0.9, 1]), (rows["Wq"] / nearest - 1).abs().max())
    return [name, len(rows), *(f"{one:.1%}" for one in errors), int((factor > rows["stated"]).sum())]


def _summaries(name: str, rows: pd.DataFrame) -> Iterator[list[object]]:
    is_plain = rows["stated"] == 1 + PROMISED_ERROR
    yield _summary(f"{name}, no note", rows[is_plain])
    yield _summary(f"{name}, with a note", rows[~is_plain])


def _sample(model: Callable[[np.random.Generator], Spec], count: int, **more: object) -> pd.DataFrame:
    random = np.random.default_rng(SEED)
    return pd.concat([_compared(model(random) | more) for _ in range(count)])


def main() -> None:
    stations = _sample(random_station, STATIONS, measure={"percentiles": [95]})
    networks = _sample(random_network, NETWORKS)
    print_table("Error in Wq", HEADER, [*_summaries("one station", stations), *_summaries("in a network", networks)])
    plain, rows = stations[stations["stated"] == 1 + PROMISED_ERROR], []
    for name in ("p_wait", "Wq_p95", "W_p95"):
        errors = (plain[name] / plain[f"{name}_true"] - 1).abs()[plain[f"{name}_true"] > 0]
        rows.append([name, *(f"{one:.1%}" for one in errors.quantile([0.5, 0.9, 1]))])
    print_table("Other errors of one station, where the mean wait has no note", ["metric", *HEADER[2:5]], rows)
