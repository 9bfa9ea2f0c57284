"""Queues with bursty arrivals through `qspec.run`, beside most-queue and LINE."""

from functools import partial

import numpy as np
from line_solver.api.qsys.map_queues import qsys_mapmc
from line_solver.api.qsys.mapphc import qsys_mapphc
from most_queue.random.map_ph import MAPParams, PHParams
from most_queue.theory.matrix.map_mmc import MapMMcCalc
from most_queue.theory.matrix.map_phc import MapPhCCalc

import qspec
from benchmarks.harness import best_seconds, print_table
from benchmarks.qbd import regimes

# Regimes, servers, and Erlang stages of service.
MODELS = ((2, 6, 1), (6, 50, 1), (6, 200, 1), (2, 6, 2), (6, 20, 2))


def _spec(count: int, servers: int, stages: int) -> dict:
    rates = np.diag(regimes(count, servers)[1])
    return {
        "queue": "MMPP/G/c",
        "arrival": {"regimes": {f"r{index}": {"rate": rate, "lasts": 1} for index, rate in enumerate(rates)}},
        "service": {"dist": "erlang", "stages": stages, "mean": 1},
    }


def _matrices(count: int, servers: int, stages: int) -> tuple[np.ndarray, ...]:
    switching, arriving = regimes(count, servers)
    service = (np.eye(stages, k=1) - np.eye(stages)) * stages
    return switching - np.eye(count) - arriving, arriving, np.eye(stages)[0], service


def by_qspec(count: int, servers: int, stages: int) -> float:
    return qspec.run(_spec(count, servers, stages) | {"servers": servers}).Wq[0]


def by_most_queue(count: int, servers: int, stages: int) -> float:
    d0, d1, start, service = _matrices(count, servers, stages)
    model = MapMMcCalc(servers) if stages == 1 else MapPhCCalc(servers)
    model.set_sources(MAPParams(d0, d1))
    model.set_servers(1.0 if stages == 1 else PHParams(start, service))
    return model.run().w[0]


def by_line(count: int, servers: int, stages: int) -> float:
    d0, d1, start, service = _matrices(count, servers, stages)
    solved = qsys_mapmc(d0, d1, 1.0, servers) if stages == 1 else qsys_mapphc(d0, d1, start, service, servers)
    return solved.meanWaitingTime


def main() -> None:
    rows = []
    for model in MODELS:
        ours, wait = best_seconds(partial(by_qspec, *model)), by_qspec(*model)
        rows.append([*model, 1000 * ours])
        for peer in (by_most_queue, by_line):
            try:
                difference = f"{abs(peer(*model) / wait - 1):.0e}"
                rows[-1] += [best_seconds(partial(peer, *model), 1) / ours, difference]
            except ValueError:
                rows[-1] += ["fails", ""]
    header = ["regimes", "servers", "stages", "ms", "most-queue ÷ this", "difference", "LINE ÷ this", "difference"]
    print_table("The mean wait in MAP/PH/c", header, rows)
    search = _spec(6, 200, 1) | {"solve": "servers", "targets": ["Wq_p99 <= 0.1"]}
    searches = {"no abandonment": search, "with patience": search | {"patience": {"mean": 3}}}
    rows = [(name, qspec.run(one).servers[0], best_seconds(partial(qspec.run, one))) for name, one in searches.items()]
    print_table("Servers for a 99th percentile, with six regimes", ["model", "servers", "seconds"], rows)
