"""An M/M/c sweep from Python and from the command line, and the start-up of a one-point run."""

import sys
import tempfile
from pathlib import Path

import yaml
from pyworkforce.queuing import ErlangC

import qspec
from benchmarks.harness import QSPEC, best_seconds, print_table, run_process

PEER_POINTS = 100_000


def sweep(points: int) -> dict:
    rates = {"from": "0.1/min", "to": "100/min", "count": points // 200}
    return {"queue": "M/M/c", "service": "1 min", "sweep": {"servers": {"from": 1, "to": 200}, "arrival.rate": rates}}


def _in_python() -> float:
    """Gives the seconds that pandas takes to write the table."""
    table = qspec.run(sweep(1_000_000))
    ours = len(table) / best_seconds(lambda: qspec.run(sweep(1_000_000)))
    # The peer refuses overload, and gives one metric a call.
    stable = table[table.status == "ok"].sample(PEER_POINTS, random_state=0)
    points = list(zip(stable["arrival.rate"].tolist(), stable["servers"].tolist(), strict=True))

    def peer() -> list[float]:
        return [ErlangC(rate, aht=1, asa=1, interval=1).waiting_probability(servers) for rate, servers in points]

    assert abs(stable.p_wait - peer()).max() < 1e-9
    theirs = PEER_POINTS / best_seconds(peer)
    rows = [("qspec.run", ours, ours / theirs), ("pyworkforce", theirs, 1.0)]
    print_table("A million-point M/M/c sweep", ("", "points/s", "× pyworkforce"), rows)
    with tempfile.TemporaryDirectory() as folder:
        return best_seconds(lambda: table.to_csv(Path(folder, "pandas.csv"), index=False), repeats=1)


def _to_csv(folder: Path) -> list[tuple[str, float, float]]:
    rows = []
    for points, formats, repeats in ((10**6, "csv", 3), (10**6, "csv,md", 3), (10**7, "csv", 1)):
        (spec := folder / "sweep.yaml").write_text(yaml.safe_dump(sweep(points), sort_keys=False))
        runs = (run_process(*QSPEC, "run", spec, "-o", folder, "--format", formats) for _ in range(repeats))
        rows.append((f"{points:,} points to {formats}", *min(runs)))
    return rows


def _start_up(folder: Path) -> None:
    (spec := folder / "point.yaml").write_text("queue: M/M/14\narrival: 200/h\nservice: 3 min\n")
    commands = {
        "import pandas, scipy.special": (sys.executable, "-c", "import pandas, scipy.special"),
        "qspec run, one point": (*QSPEC, "run", spec, "-o", folder),
        "qspec validate": (*QSPEC, "validate", spec),
        "qspec --help": (*QSPEC, "--help"),
    }
    seconds = [min(run_process(*command)[0] for _ in range(7)) for command in commands.values()]
    rows = [(name, time, time / seconds[0]) for name, time in zip(commands, seconds, strict=True)]
    print_table("Start-up", ("", "seconds", "× the imports"), rows)


def main() -> None:
    # These go first, because a process starts with its parent's peak memory as its own.
    with tempfile.TemporaryDirectory() as folder:
        _start_up(Path(folder))
        runs = _to_csv(Path(folder))
    pandas_seconds = _in_python()
    rows = [(name, seconds, seconds / pandas_seconds, megabytes) for name, seconds, megabytes in runs]
    rows.append(("DataFrame.to_csv alone, 1,000,000 points", pandas_seconds, 1.0, ""))
    print_table("The same sweep from the command line", ("", "seconds", "× to_csv", "peak MB"), rows)
