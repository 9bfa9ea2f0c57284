"""Large open networks against start-up, and closed networks against the exact MVA of LINE."""

import tempfile
import time
from math import inf
from pathlib import Path

import numpy as np
import yaml

import qspec
from benchmarks.harness import QSPEC, best_seconds, print_table, run_process
from benchmarks.network_models import Spec, shared_network
from qspec.solvers import router
from qspec.spec.loading import load
from qspec.spec.source import from_mapping

TERMINALS = [[4, 2, 3, 1]], [inf, 1, 1, 1]
# Each is the populations, the mean services by class and station, and the servers.
CLOSED = {
    "20 customers, 4 stations": ([20], *TERMINALS),
    "10,000 customers, 4 stations": ([10_000], *TERMINALS),
    "1,000 customers, 50 stations": ([1000], [1 + np.arange(50) / 50], [1] * 50),
    "200 customers, 20 servers": ([200], [[1, 0.05]], [20, 1]),
    "800 customers, 64 and 24 servers": ([800], [[10, 0.9, 0.33, 0.01]], [inf, 64, 24, 1]),
    "3 classes of 20, 4 stations": (
        [20] * 3,
        [[4, 0.2, 0.3, 0.1], [5, 0.1, 0.2, 0.3], [6, 0.3, 0.1, 0.2]],
        TERMINALS[1],
    ),
    "2 classes of 40, 8 and 4 servers": ([40] * 2, [[4, 0.8, 0.2], [5, 0.4, 0.5]], [inf, 8, 4]),
}


def _ring(size: int) -> Spec:
    """Each station sends most customers on, and some far back."""
    stations = {
        f"s{index}": {"service": {"mean": 0.2 + index % 7 / 10}, "servers": 1 + index % 3, "next": onward}
        for index in range(size)
        for onward in [{f"s{index // 2}": 0.001, **({f"s{index + 1}": 0.998} if index + 1 < size else {})}]
    }
    stations["s0"]["arrival"] = {"rate": 0.5}
    return {"stations": stations}


def _solver_seconds(spec: Spec) -> float:
    study = load(from_mapping(spec))
    problem = next(study.points(np.arange(study.size)))[1].build().problem
    return best_seconds(lambda: router.solve(problem), 5)


def _open_networks() -> None:
    sweep = {"stations.s0.arrival.rate": {"from": 0.01, "to": 1, "count": 100_000}}
    specs = {
        "start-up: 2 stations": _ring(2),
        "1,000 stations": _ring(1000),
        "5 stations, 100,000 points": _ring(5) | {"sweep": sweep},
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network.yaml")
        for name, spec in specs.items():
            path.write_text(yaml.safe_dump(spec, sort_keys=False))
            seconds, megabytes = min(
                run_process(*QSPEC, "run", path, "-o", folder, "--format", "csv") for _ in range(3)
            )
            in_python = best_seconds(lambda: qspec.run(path))
            rows.append(
                [
                    name,
                    _solver_seconds(spec),
                    in_python,
                    seconds,
                    seconds / (rows[0][3] if rows else seconds),
                    megabytes,
                ]
            )
    print_table("Open networks", ["model", "solver, s", "qspec.run, s", "command to CSV, s", "× start-up", "MB"], rows)


def _line_throughput(populations: list[int], services: list[list[float]], servers: list[float]) -> float:
    from line_solver import ClosedClass, Delay, Exp, Network, Queue, SchedStrategy, SolverMVA

    model = Network("model")
    nodes = [
        Delay(model, f"s{index}") if count == inf else Queue(model, f"s{index}", SchedStrategy.PS)
        for index, count in enumerate(servers)
    ]
    for node, count in zip(nodes, servers, strict=True):
        if count < inf:
            node.setNumberOfServers(count)
    classes = [ClosedClass(model, f"c{index}", size, nodes[0]) for index, size in enumerate(populations)]
    routing = model.initRoutingMatrix()
    for one, means in zip(classes, services, strict=True):
        for node, onward, mean in zip(nodes, [*nodes[1:], nodes[0]], means, strict=True):
            node.setService(one, Exp(1 / mean))
            routing.set(one, one, node, onward, 1.0)
    model.link(routing)
    return float(np.sum(SolverMVA(model, method="exact", verbose=False).getAvgTput()[0]))


def _closed_networks() -> None:
    rows = []
    for name, model in CLOSED.items():
        spec, started = shared_network(*model), time.perf_counter()
        theirs, peer = _line_throughput(*model), time.perf_counter() - started
        if peer < 1 or not rows:
            peer = best_seconds(lambda model=model: _line_throughput(*model), 5)
        solver, whole = _solver_seconds(spec), best_seconds(lambda spec=spec: qspec.run(spec), 5)
        ours = qspec.run(spec)["throughput"].iloc[-1]
        rows.append(
            [name, peer * 1e3, solver * 1e3, peer / solver, whole * 1e3, peer / whole, f"{ours:.6g}", f"{theirs:.6g}"]
        )
    header = ["model", "LINE, ms", "solver, ms", "× faster", "qspec.run, ms", "× faster", "throughput", "LINE's"]
    print_table("Closed networks against LINE's exact MVA", header, rows)


def _population_sweeps() -> None:
    rows = []
    for name, model, top in (
        (
            "10,000 customers, up to 1,000 servers",
            ([10_000], [[7, 1, 0.5, 0.2, 0.001]], [inf, 1000, 500, 200, 1]),
            10_000,
        ),
        ("2 classes of 300, 8 and 4 servers", ([300] * 2, *CLOSED["2 classes of 40, 8 and 4 servers"][1:]), 300),
    ):
        spec = shared_network(*model)
        one = _solver_seconds(spec)
        swept = _solver_seconds(spec | {"sweep": {"classes.c0.population": {"from": 1, "to": top}}})
        rows.append([name, one * 1e3, top, swept * 1e3, swept / one])
    print_table("Sweeps over a population", ["model", "one solve, ms", "points", "sweep, ms", "× one solve"], rows)


def _sizing() -> None:
    rates = {"stations.s0.arrival.rate": {"from": 1, "to": 100, "count": 10_000}}
    specs = {
        "open, 5 stations, 10,000 rows": _ring(5) | {"sweep": rates, "targets": ["W <= 2.2"]},
        "closed, 800 customers, 3 stations": shared_network(*CLOSED["800 customers, 64 and 24 servers"])
        | {"targets": ["response_time <= 1.5"]},
    }
    rows = [
        [name, best_seconds(lambda spec=spec: qspec.run(spec | {"solve": "stations.*.servers"}), 2)]
        for name, spec in specs.items()
    ]
    print_table("The fewest servers over all stations", ["model", "qspec.run, s"], rows)


def main() -> None:
    _closed_networks()
    _population_sweeps()
    _open_networks()
    _sizing()
