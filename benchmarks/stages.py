"""PH/PH/c, M/D/c and G/M/c beside most-queue and phph, which needs a NumPy older than 2.4.

qspec is timed through `qspec.run`, from the spec to the table. A peer is called directly, once for each load.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import qspec
from benchmarks.harness import best_seconds, print_table
from qspec.model.distributions import BalancedHyperexponential, Distribution, Gamma

AGREEMENT = 1e-5


def two_moment_ph(mean: float, scv: float) -> Distribution:
    """Constant or Erlang up to an SCV of 1, and balanced hyperexponential above."""
    family = Gamma if scv <= 1 else BalancedHyperexponential
    return family(np.float64(mean), np.float64(scv))


class Model(NamedTuple):
    """The mean service time is 1."""

    arrival: str
    service: str
    servers: int
    arrival_scv: float
    service_scv: float

    @property
    def notation(self) -> str:
        return f"{self.arrival}/{self.service}/{self.servers}"

    def phase_types(self, rate: float) -> tuple[np.ndarray, ...]:
        return (
            *two_moment_ph(1 / rate, self.arrival_scv).phase_type(),
            *two_moment_ph(1, self.service_scv).phase_type(),
        )


Peer = Callable[[Model, float], float]


def with_qspec(model: Model, rates: Sequence[float]) -> np.ndarray:
    spec = {
        "queue": model.notation,
        "arrival": {"scv": model.arrival_scv} | ({"dist": "gamma"} if model.arrival == "G" else {}),
        "service": {"mean": 1, "scv": model.service_scv},
        "sweep": {"arrival.rate": list(rates)},
        "method": "exact",
    }
    return qspec.run(spec)["p_wait" if model.service == "D" else "Wq"].to_numpy()


def phph(model: Model, rate: float) -> float:
    from phph.model import model as solve

    return float(solve(*map(np.matrix, model.phase_types(rate)), model.servers).meanWaitingTime())


def most_queue_stages(model: Model, rate: float) -> float:
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_phc import MapPhCCalc

    start, arrivals, *service = model.phase_types(rate)
    solver = MapPhCCalc(model.servers)
    solver.set_sources(MAPParams(arrivals, np.outer(-arrivals.sum(axis=1), start)))
    solver.set_servers(PHParams(*service))
    return float(solver.run().w[0])


def most_queue_constant(model: Model, rate: float) -> float:
    """The probability of waiting, since this solver gives only states."""
    from most_queue.theory.fifo.m_d_n import MDn

    solver = MDn(model.servers)
    solver.set_sources(rate)
    solver.set_servers(1.0)
    return 1 - sum(solver.run().p[: model.servers])


def most_queue_gamma_arrivals(model: Model, rate: float) -> float:
    from most_queue.theory.fifo.gi_m_n import GiMn

    solver = GiMn(model.servers)
    solver.set_sources(np.cumprod((1 + model.arrival_scv * np.arange(4)) / rate).tolist())
    solver.set_servers(1.0)
    return float(solver.run().w[0])


CONTESTS: list[tuple[Model, tuple[Peer, ...]]] = [
    (Model("E2", "H2", 3, 0.5, 4), (most_queue_stages, phph)),
    (Model("E2", "H2", 10, 0.5, 4), (most_queue_stages, phph)),
    (Model("E2", "H2", 30, 0.5, 4), (most_queue_stages,)),
    (Model("H2", "E3", 4, 3, 1 / 3), (most_queue_stages, phph)),
    (Model("H2", "E3", 10, 3, 1 / 3), (most_queue_stages,)),
    *((Model("M", "D", servers, 1, 0), (most_queue_constant,)) for servers in (4, 20, 100)),
    *((Model("E2", "M", servers, 0.5, 1), (most_queue_gamma_arrivals, phph)) for servers in (4, 20)),
    *((Model("G", "M", servers, 2.5, 1), (most_queue_gamma_arrivals,)) for servers in (4, 20)),
]


def with_peer(peer: Peer, model: Model, rates: Sequence[float]) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        return np.array([peer(model, rate) for rate in rates])


def contest(model: Model, peer: Peer) -> list[object]:
    """How many times as long the peer takes, for one load and for a sweep, and whether it gives the same answers."""
    name = "phph" if peer is phph else "most-queue"
    # M/D/c is so quick on both sides that a short sweep would time little but the reading of the spec.
    utilizations = np.linspace(0.5, 0.95, 1000 if model.service == "D" and model.servers < 100 else 10)
    one, sweep = [0.9 * model.servers], (model.servers * utilizations).tolist()
    try:
        difference = np.abs(with_peer(peer, model, sweep) / with_qspec(model, sweep) - 1).max()
    except (ArithmeticError, ValueError) as error:
        return [model.notation, name, "", "", len(sweep), "", "", f"fails with {type(error).__name__}"]
    row: list[object] = [model.notation, name]
    for rates in one, sweep:
        seconds = best_seconds(partial(with_qspec, model, rates), repeats=5)
        ratio = best_seconds(partial(with_peer, peer, model, rates), repeats=5 if rates is one else 2) / seconds
        row += [1000 * seconds, ratio] if rates is one else [len(rates), 1000 * seconds, ratio]
    return [*row, "yes" if difference < AGREEMENT else f"off by {difference:.0e}"]


def main() -> None:
    rows = [contest(model, peer) for model, peers in CONTESTS for peer in peers]
    header = ["model", "peer", "one load, ms", "peer / qspec", "loads", "sweep, ms", "peer / qspec", "agrees"]
    print_table("Exact solvers for general arrivals and several servers", header, rows)
