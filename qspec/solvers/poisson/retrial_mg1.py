"""M/G/1 with no waiting room, where everyone retries until served.

The wait is that of M/G/1 plus the time the server stands idle between retries: ρ / (θ (1 − ρ)) at retry rate θ.
"""

from collections.abc import Iterator

import numpy as np

from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import spare_servers
from qspec.model.station import Station
from qspec.solvers.poisson.engine.single_server import FEATURES, IdlePeriod, is_stable, solve_means
from qspec.solvers.solver import Objection, Solver


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station, retrial = problem.system, problem.system.retrial
    if retrial is None:
        yield Objection(True, "a station without retrials")
        return
    yield Objection(station.capacity != 1, "retrials with a waiting room")
    yield Objection((retrial.join < 1) | (retrial.rejoin < 1), "customers who don't retry until served")
    if problem.required & {"p_empty", "busy_period"}:
        unknown = is_stable(station) & ~station.service.is_exponential
        yield Objection(unknown, "the time empty with non-exponential service")


def _solve(problem: Problem[Station]) -> Solution:
    station, retrial = problem.system, problem.system.retrial
    assert retrial is not None
    load = station.offered_load
    # With exponential service the system is empty for a share (1 − ρ)^(1 + λ/θ) of the time.
    emptier = np.expm1(-np.log1p(-load) * station.arrival.rate / retrial.rate)
    gathered = np.where(station.service.is_exponential, emptier, np.nan)[()]
    solution = solve_means(problem, IdlePeriod(wait=load / (retrial.rate * spare_servers(load, 1)), gathered=gathered))
    solution.set({"busy_period": np.nan}, np.broadcast_to(np.isinf(gathered) & is_stable(station), problem.size))
    # Every customer makes exactly one attempt that succeeds, so the retries are as many as the attempts that fail.
    p_busy = 1 / (1 + station.arrival.rate / (retrial.rate * solution["Lq"][:, 0]))
    return solution.set({"orbit": solution["Lq"], "p_busy": p_busy, "p_block": 0.0, "p_abandon": 0.0})


SOLVER = Solver(
    name="retrial-mg1",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/G/1 with retrials and no waiting room, where nobody gives up. Means only.",
    how="A closed form in the first two moments of service.",
    source="Falin and Templeton, Retrial Queues (1997)",
    supports=FEATURES | {Feature.RETRIAL, Feature.CAPACITY},
    gives=frozenset({"p_wait", "p_empty", "busy_period"}),
    solve=_solve,
    objections=_objections,
)
