"""M/M/c/c (Erlang B), in closed form."""

from collections.abc import Iterator

import numpy as np

from qspec.model.features import Feature
from qspec.model.metrics import W_PERCENTILES
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.numerics.erlang import log_full_and_empty
from qspec.solvers.markov.engine import formulas, scope
from qspec.solvers.means import means_from_wait
from qspec.solvers.solver import EXTRAS, Objection, Solver


def solve(problem: Problem[Station]) -> Solution:
    """The number in the system is Poisson with the offered load as its mean, cut off at any capacity."""
    station, measure = problem.system, problem.measure
    rate, service = station.arrival.rate, station.service.mean
    capacity, load = problem.spread(station.capacity), problem.spread(station.offered_load)
    log_full, log_empty = log_full_and_empty(capacity, load)
    admitted = 0 - np.expm1(log_full)

    of_joiners = formulas.no_waiting(measure) | {"W": service}
    of_joiners |= formulas.percentiles(measure, W_PERCENTILES, lambda tail: -service * np.log(tail))
    values = of_joiners | means_from_wait(rate * admitted, service, 0.0, station.servers)
    values |= {"offered_load": load, "p_empty": np.exp(log_empty), "busy_period": formulas.busy_period(log_empty, rate)}
    values |= formulas.erlang_states(measure, capacity, load, log_empty, lambda waiting: 0.0)
    if (capacity < np.inf).any():
        values["p_block"] = np.where(capacity < np.inf, np.exp(log_full), np.nan)
    if measure.within is not None:
        values["service_level"] = admitted
    if measure.done_within is not None:
        values["p_done"] = -admitted * np.expm1(-formulas.in_services(measure.done_within, service))
    solution = Solution(problem).set(values)
    if (closed := capacity == 0).any():
        solution.set(dict.fromkeys([*of_joiners, "busy_period"], np.nan) | {"Lq": 0.0}, closed)
    return formulas.note_fractional(solution, problem)


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    servers, capacity = problem.system.servers, problem.system.capacity
    yield Objection(capacity > servers, "room to wait")
    yield Objection((servers != np.floor(servers)) & (capacity < servers), Feature.FRACTIONAL_SERVERS.value)


SOLVER = Solver(
    name="erlang-b",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/M/c/c, with any number of servers, whole or fractional",
    how="Erlang's loss formula in its incomplete-gamma form.",
    source="Erlang (1917); Jagerman (1974) for fractional servers",
    supports=scope.ANY_SERVERS | scope.ANY_DISCIPLINE | {Feature.CAPACITY, Feature.FRACTIONAL_SERVERS},
    gives=EXTRAS,
    solve=solve,
    objections=_objections,
)
