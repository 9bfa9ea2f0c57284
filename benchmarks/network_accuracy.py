"""Errors of the Linearizer, against exact results and against simulation."""

from collections.abc import Mapping, Sequence

import numpy as np

import qspec
from benchmarks import network_models as models
from benchmarks.harness import print_table

SIMULATED = {"method": "simulate", "simulation": {"precision": 0.02, "max_customers": 3_000_000}}
HEADER = ["networks", "count", "end-to-end W", "worst station's W"]


def _errors(spec: models.Spec, truth: Mapping[str, object]) -> tuple[float, float]:
    """The largest relative errors in W, over the totals and over the stations."""
    approximate, reference = qspec.run({**spec, "method": "approximate"}), qspec.run({**spec, **truth})
    errors, totals = (approximate["W"] / reference["W"] - 1).abs(), approximate["station"] == "all"
    return errors[totals].max(), errors[~totals].max()


def _measure(title: str, families: Mapping[str, Sequence[models.Spec]], truth: Mapping[str, object]) -> None:
    rows = []
    for name, specs in families.items():
        totals, stations = np.array([_errors(spec, truth) for spec in specs]).T
        summaries = [f"{np.median(errors):.1%} / {errors.max():.1%}" for errors in (totals, stations)]
        rows.append([name, len(specs), *summaries])
    print_table(f"{title}: median / largest error", HEADER, rows)


def main() -> None:
    closed = {
        "4 classes of 1–15, single servers": models.closed_classes(60, 1, 4, (1, 15), (1,)),
        "4 classes of 1–15, 1–8 servers": models.closed_classes(60, 2, 4, (1, 15), (1, 2, 4, 8)),
        "2 classes of 40–150, 1–48 servers": models.closed_classes(60, 3, 2, (40, 150), (1, 4, 16, 48)),
        "1 class of 1,000–10,000, 1–1,000 servers": models.closed_classes(60, 4, 1, (1000, 10_000), (1, 10, 100, 1000)),
    }
    _measure("Linearizer against convolution", closed, {"method": "exact"})
    _measure("Linearizer against simulation", {"1 class of 3–30, SCVs 0–4": models.closed_general(30, 5)}, SIMULATED)
