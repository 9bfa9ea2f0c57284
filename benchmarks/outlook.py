"""Runway and staffing at a confidence, each beside plain staffing of the same rows."""

import resource
from typing import Any

import numpy as np

import qspec
from benchmarks.harness import best_seconds, print_table

LINE = {"queue": "M/M/c", "service": "3 min", "measure": {"within": "20 s"}, "targets": ["service_level >= 80%"]}
DOUBT = {"uncertain": {"demand": {"cv": "10%"}, "service.mean": {"min": "170 s", "max": "200 s"}}, "confidence": "90%"}


def rates(count: int) -> dict[str, Any]:
    return {"arrival.rate": {"from": "100/h", "to": "4000/h", "count": count}}


def main() -> None:
    rows = []
    for name, count, spec in (
        ("runway", 10_000, {"servers": 220, "growth": "5%/month"}),
        ("runway, with patience", 10_000, {"servers": 220, "growth": "5%/month", "patience": "2 min"}),
        ("staffing at 90% confidence, two uncertain inputs", 336, {"solve": "servers", **DOUBT}),
    ):
        plain = LINE | {"sweep": rates(count)} | {key: spec[key] for key in spec.keys() & {"patience"}}
        seconds = best_seconds(lambda plain=plain, spec=spec: qspec.run(plain | spec))
        staffing = best_seconds(lambda plain=plain: qspec.run(plain | {"solve": "servers"}))
        megabytes = np.round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
        rows.append([name, f"{count:,}", seconds, seconds / staffing, megabytes])
    print_table("Outlook", ["job", "rows", "seconds", "÷ plain staffing", "peak MB so far"], rows)
