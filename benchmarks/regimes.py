"""The regimes that `qspec fit` writes for bursty logs, against replays. Both waits come from `qspec.run`."""

import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import yaml

import qspec
from benchmarks.harness import QSPEC, print_table, run_process
from qspec.fitting.fit import fit_log
from qspec.fitting.request import Request

_ROWS, _LONG_LOG = 20_000, 1_000_000
_PANDAS = "import sys, pandas; pandas.to_datetime(pandas.read_csv(sys.argv[1])['arrived'], format='ISO8601')"

Draw = Callable[[np.random.Generator, int], np.ndarray]


def _spells(random: np.random.Generator, rates: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    counts = random.poisson(rates * lengths)
    return np.sort(np.repeat(np.cumsum(lengths), counts) - random.random(counts.sum()) * np.repeat(lengths, counts))


def _two_regimes(random: np.random.Generator, rows: int) -> np.ndarray:
    pairs = rows // 100
    return _spells(random, np.tile([2, 9], pairs), random.exponential(np.tile([40, 5], pairs)))


def _on_off(random: np.random.Generator, rows: int, sources: int, rate: float) -> np.ndarray:
    """Sources whose on and off times are Pareto with index 1.4, and so have infinite variance."""
    pairs = int(rows / sources / rate / 2)
    lengths = np.tile([1, 6], (sources, pairs)) * (1 + random.pareto(1.4, (sources, 2 * pairs)))
    each = [_spells(random, np.tile([rate, 0], pairs), one) for one in lengths]
    return np.sort(np.concatenate(each))


def _wandering(random: np.random.Generator, rows: int) -> np.ndarray:
    """A Cox process whose log rate is the sum of a quick and a slow autoregression."""
    from scipy.signal import lfilter

    logs = sum(lfilter([0.6 * np.sqrt(1 - a * a)], [1, -a], random.normal(size=rows // 10)) for a in (0.7, 0.99))
    return _spells(random, 20 * np.exp(logs), np.ones(rows // 10))


def _page_loads(random: np.random.Generator, rows: int) -> np.ndarray:
    """Each page brings about 12 requests within a fraction of a second."""
    starts = np.repeat(np.cumsum(random.exponential(4, rows // 10)), random.geometric(1 / 12, rows // 10))
    return np.sort(starts + random.exponential(0.1, len(starts)))


_ARRIVALS: dict[str, Draw] = {
    "two regimes": _two_regimes,
    "one Pareto on/off source": lambda random, rows: _on_off(random, rows, 1, 20),
    "ten Pareto on/off sources": lambda random, rows: _on_off(random, rows, 10, 5),
    "wandering rate": _wandering,
    "page loads": _page_loads,
    "lognormal gaps, SCV 8": lambda random, rows: np.cumsum(random.lognormal(-2.5, 1.48, rows)),
}
_SERVICES: dict[str, Draw] = {
    "exponential": lambda random, rows: random.exponential(1, rows),
    "constant": lambda _, rows: np.ones(rows),
    "lognormal, SCV 3": lambda random, rows: random.lognormal(-0.693, 1.177, rows),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        header = ["arrivals", "service", "regimes", "servers", "worst ratio, as fit says", "as run gives"]
        rows = [_accuracy(path, arrivals, service) for arrivals in _ARRIVALS for service in _SERVICES]
        print_table(f"Mean waits of fitted regimes and of replays, {_ROWS:,} rows", header, rows)
        rows = [_speed(path, "ten Pareto on/off sources", service) for service in ("exponential", "lognormal, SCV 3")]
        print_table(f"A bursty log of {_LONG_LOG:,} rows", ["service", "qspec fit, s", "pandas, s", "ratio"], rows)


def _write_log(path: Path, arrivals: str, service: str, rows: int) -> None:
    random = np.random.default_rng(1)
    times = _ARRIVALS[arrivals](random, rows)[:rows]
    stamps = (np.datetime64("2024-03-14", "us") + (times * 1e6).astype("timedelta64[us]")).astype(str)
    lines = (f"{at},{took:.6f}\n" for at, took in zip(stamps, _SERVICES[service](random, len(times)), strict=True))
    path.write_text("arrived,seconds\n" + "".join(lines))


def _accuracy(path: Path, arrivals: str, service: str) -> list[object]:
    _write_log(path, arrivals, service, _ROWS)
    fitted = fit_log(Request(path, "arrived", "seconds"), save_table=str)
    table = np.array(re.findall(r"^# (\d+) .* ([\d.]+)$", fitted.text, re.MULTILINE), float)
    model = yaml.safe_load(fitted.text) | {"sweep": {"servers": table[:, 0].astype(int)}}
    model["simulation"] = {"precision": "5%", "max_customers": 10_000_000}
    columns = {"arrival": "arrived", "service": "seconds"}
    traces = {key: {"trace": {"file": path, "column": column, "unit": "s"}} for key, column in columns.items()}
    ratios = qspec.run(model)["Wq"] / qspec.run(model | traces | {"queue": "G/G/c"})["Wq"]
    worst = [float(np.exp(np.abs(np.log(one)).max())) for one in (table[:, 1], ratios)]
    return [arrivals, service, len(model["arrival"]["regimes"]), f"{table[0, 0]:.0f} to {table[-1, 0]:.0f}", *worst]


def _speed(path: Path, arrivals: str, service: str) -> list[object]:
    _write_log(path, arrivals, service, _LONG_LOG)
    ours, _ = run_process(*QSPEC, "fit", path, "--arrival", "arrived", "--service", "seconds")
    theirs, _ = run_process(sys.executable, "-c", _PANDAS, path)
    return [service, ours, theirs, ours / theirs]
