"""Logs generated with known parameters."""

import heapq
from pathlib import Path

import numpy as np
import yaml
from click.testing import CliRunner

from qspec.commands.fit import fit
from qspec.spec.quantities import parse_quantity

START = np.datetime64("2024-03-14T08:00:00", "ns")


def fitted(*arguments, stdin=None):
    """The spec as a mapping, its text, and the warnings. It is also saved as spec.yaml."""
    result = CliRunner().invoke(fit, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    Path("spec.yaml").write_bytes(result.stdout_bytes)
    return yaml.safe_load(result.stdout), result.stdout, result.stderr


def amount(text):
    return float(parse_quantity(text).amount)


def stamps(seconds, precision="ms"):
    moments = START + (np.asarray(seconds) * 1e9).astype("timedelta64[ns]")
    return np.datetime_as_string(moments.astype(f"datetime64[{precision}]")).tolist()


def starts_of_service(arrivals, services, servers):
    free, starts = [0.0] * servers, []
    for arrival, service in zip(arrivals, services, strict=True):
        starts.append(max(arrival, free[0]))
        heapq.heapreplace(free, starts[-1] + service)
    return np.array(starts)


def write_log(path, **columns):
    rows = zip(*columns.values(), strict=True)
    path.write_text("\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")
    return path


def write_served_log(path, arrivals, services, servers, precision="ms"):
    starts = starts_of_service(arrivals, services, servers)
    times = {"arrived": arrivals, "started": starts, "ended": starts + services}
    return write_log(path, **{name: stamps(seconds, precision) for name, seconds in times.items()})
