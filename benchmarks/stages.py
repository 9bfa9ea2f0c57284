"""PH/PH/c, M/D/c and G/M/c beside most-queue and phph, and the two-moment approximation beside M/M/c."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.harness import best_seconds, print_table
from benchmarks.renewal_models import problem_of, staged_problem
from qspec.model.distributions import Gamma, TwoMoments, exponential
from qspec.model.problem import Problem
from qspec.model.station import Station, Stream
from qspec.solvers import router

UTILIZATION = 0.9
AGREEMENT = 1e-5
SWEEP = 1_000_000


def qspec_wait(problem: Problem[Station]) -> float:
    return router.solve(problem)["Wq"].item()


def phph_wait(station: Station) -> float:
    from phph.model import model

    parts = (*station.arrival.phase_type(), *station.service.phase_type())
    return float(model(*map(np.matrix, parts), int(station.servers)).meanWaitingTime())


def most_queue_stages(station: Station) -> float:
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_phc import MapPhCCalc

    start, gaps = station.arrival.phase_type()
    solver = MapPhCCalc(int(station.servers))
    solver.set_sources(MAPParams(gaps, np.outer(-gaps.sum(axis=1), start)))
    solver.set_servers(PHParams(*station.service.phase_type()))
    return float(solver.run().w[0])


def most_queue_constant(station: Station) -> float:
    from most_queue.theory.fifo.m_d_n import MDn

    solver = MDn(int(station.servers))
    solver.set_sources(float(station.arrival.rate))
    solver.set_servers(float(station.service.mean))
    chances = np.array(solver.run().p)
    return float(np.maximum(np.arange(len(chances)) - station.servers, 0) @ chances * station.arrival.mean)


def most_queue_gamma_arrivals(station: Station) -> float:
    from most_queue.theory.fifo.gi_m_n import GiMn

    solver = GiMn(int(station.servers))
    solver.set_sources(np.cumprod(station.arrival.mean * (1 + station.arrival.scv * np.arange(4))).tolist())
    solver.set_servers(float(station.service.rate))
    return float(solver.run().w[0])


def beside(peer: Callable[[Station], float], station: Station, wait: float, seconds: float) -> tuple[object, object]:
    """How many times as long the peer takes, and whether its mean wait is the same."""
    try:
        with warnings.catch_warnings(action="ignore"):
            difference = abs(peer(station) / wait - 1)
            ratio = best_seconds(partial(peer, station)) / seconds
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return "", type(error).__name__
    return ratio, "yes" if difference < AGREEMENT else f"off by {difference:.1e}"


def compare(name: str, problem: Problem[Station], most_queue: Callable[[Station], float]) -> list[object]:
    station = problem.system
    wait, seconds = qspec_wait(problem), best_seconds(partial(qspec_wait, problem), repeats=7)
    in_stages = max(station.arrival.phases, station.service.phases) < np.inf
    phph = beside(phph_wait, station, wait, seconds) if in_stages else ("", "")
    return [f"{name}/{station.servers:.0f}", wait, 1000 * seconds, *beside(most_queue, station, wait, seconds), *phph]


def sweep_seconds(arrival_scv: float, service_scv: float, family: type) -> float:
    generator = np.random.default_rng(0)
    servers = generator.integers(1, 200, SWEEP).astype(float)
    gaps = 1 / (servers * generator.uniform(0.5, 0.99, SWEEP))
    stream = Stream(family(gaps, np.float64(arrival_scv)), family(np.float64(1), np.float64(service_scv)))
    return best_seconds(partial(router.solve, Problem(Station((stream,), servers), SWEEP)))


def main() -> None:
    rows = []
    for name, scvs, counts in (("E2/H2", (0.5, 4), (3, 10, 30)), ("H2/E3", (3, 1 / 3), (2, 8))):
        rows += [compare(name, staged_problem(count, UTILIZATION, *scvs), most_queue_stages) for count in counts]
    for count in (4, 20, 200):
        rows.append(compare("M/D", staged_problem(count, UTILIZATION, 1, 0), most_queue_constant))
    for name, scv in (("E2/M", 0.5), ("gamma/M", 2.5)):
        for count in (4, 20, 100):
            arrival = Gamma(np.float64(1 / (count * UTILIZATION)), np.float64(scv))
            problem = problem_of(arrival, exponential(np.float64(1)), count)
            rows.append(compare(name, problem, most_queue_gamma_arrivals))
    header = ["model", "Wq", "qspec, ms", "most-queue / qspec", "agrees", "phph / qspec", "agrees"]
    print_table(f"Exact solvers at {UTILIZATION:.0%} utilization", header, rows)

    markov, general = sweep_seconds(1, 1, Gamma), sweep_seconds(0.5, 2, TwoMoments)
    print_table("Means at a million points", ["M/M/c, s", "G/G/c, s", "ratio"], [(markov, general, general / markov)])
