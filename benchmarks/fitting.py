"""Reading tables and fitting a long log, beside pandas reading and parsing the same files."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import QSPEC, best_seconds, print_table, run_process
from qspec.model.metrics import Dimension
from qspec.tables import TableOptions, read_table

_LOG_ROWS = 1_000_000
_PANDAS = "import sys, pandas; pandas.to_datetime(pandas.read_csv(sys.argv[1])['arrived'], format=sys.argv[2])"
_STYLES = {"ISO": "%Y-%m-%d %H:%M:%S.%f", "day-first": "%d/%m/%Y %H:%M:%S.%f"}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        header = ["rows", "qspec, ms", "pandas, ms", "ratio"]
        print_table("Reading a forecast's two columns", header, [_forecast(path, rows) for rows in (10_000, 100_000)])
        header = ["dates", "qspec fit, s", "MB", "pandas reading only, s", "MB", "ratio"]
        print_table(f"A log of {_LOG_ROWS:,} rows, whole process", header, [_log(path, style) for style in _STYLES])


def _forecast(path: Path, rows: int) -> list[object]:
    import pandas as pd

    rng = np.random.default_rng(0)
    cells = zip(rng.uniform(50, 20_000, rows), rng.integers(120, 400, rows), strict=True)
    path.write_text("Slot,Calls,AHT\n" + "".join(f"s{n},{calls:.1f},{aht}\n" for n, (calls, aht) in enumerate(cells)))
    ours, theirs = (best_seconds(partial(read, path), 7) for read in (_read_forecast, pd.read_csv))
    return [f"{rows:,}", ours * 1000, theirs * 1000, ours / theirs]


def _read_forecast(path: Path) -> None:
    table = read_table(path, TableOptions(), ["Calls", "AHT"])
    table.quantities("Calls", Dimension.RATE, "/30min")
    table.quantities("AHT", Dimension.TIME, "s")
    table.text("Slot")


def _log(path: Path, style: str) -> list[object]:
    _write_log(path, style)
    fit = (*QSPEC, "fit", path, "--arrival", "arrived", "--service", "seconds")
    rounds = [(run_process(*fit), run_process(sys.executable, "-c", _PANDAS, path, _STYLES[style])) for _ in range(3)]
    (ours, our_memory), (theirs, their_memory) = map(min, zip(*rounds, strict=True))
    return [style, ours, our_memory, theirs, their_memory, ours / theirs]


def _write_log(path: Path, style: str) -> None:
    """In parts, since a child process starts with its parent's peak memory."""
    rng = np.random.default_rng(0)
    last = np.datetime64("2024-03-14", "us")
    with path.open("w") as file:
        file.write("id,arrived,seconds\n")
        for first in range(0, _LOG_ROWS, 10_000):
            moments = last + np.cumsum(rng.exponential(2e6, 10_000)).astype("timedelta64[us]")
            last = moments[-1]
            for number, (at, took) in enumerate(zip(moments.astype(str), rng.lognormal(3, 0.8, 10_000), strict=True)):
                day = at[:10] if style == "ISO" else f"{at[8:10]}/{at[5:7]}/{at[:4]}"
                file.write(f"{first + number},{day} {at[11:]},{took:.3f}\n")
