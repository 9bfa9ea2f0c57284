"""M/D/c, and Ek/D/c, whose waits are those of M/D/kc with k times the arrivals."""

from collections.abc import Iterator

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Number, alike
from qspec.model.distributions import Distribution, Gamma
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import spare_servers
from qspec.model.station import Station
from qspec.solvers.details import add_details, finite, state_metrics
from qspec.solvers.means import means_from_wait
from qspec.solvers.renewal.engine.crommelin import QueueLength, circle_size, factored
from qspec.solvers.renewal.engine.outcome import ANY_ORDER, Waits, has_steady_state, shared_objections, wait_metrics
from qspec.solvers.solver import EXTRAS, Objection, Solver

_MOST_SERVERS = 10_000_000
_CELLS_AT_ONCE = 50_000
_OF_OCCUPANCY = frozenset({metrics.STATES, "p_empty", "busy_period"})


def _stages(arrival: Distribution) -> Number:
    return arrival.phases if isinstance(arrival, Gamma) else np.where(arrival.is_exponential, 1, np.inf)


def _equivalent(station: Station) -> tuple[Number, Number, Number]:
    """The servers, load and spare servers of the M/D/c with the same waits."""
    stages, load = _stages(station.arrival), station.offered_load
    return stages * station.servers, stages * load, stages * spare_servers(load, station.servers)


def _means(problem: Problem[Station]) -> Solution:
    station = problem.system
    servers, load, spare = map(problem.spread, _equivalent(station))
    waiting, p_wait, log_empty = np.empty((3, problem.size))
    for points in alike(servers, problem.size):
        count = int(servers[points[0]])
        at_once = 1 + _CELLS_AT_ONCE // circle_size(count)
        for some in np.split(points, range(at_once, len(points), at_once)):
            factors = factored(count, load[some], spare[some])
            waiting[some], p_wait[some], log_empty[some] = factors.mean, factors.p_wait, factors.log_empty
    # The system is empty when there was no queue one service time ago, and nobody has come since.
    log_empty = np.where(station.arrival.is_exponential, log_empty - load, np.nan)
    values = means_from_wait(
        station.arrival.rate, station.service.mean, waiting / load * station.service.mean, station.servers
    )
    values |= {"offered_load": station.offered_load, "p_wait": p_wait, "p_empty": np.exp(log_empty)}
    return Solution(problem).set(values | {"busy_period": finite(np.expm1(-log_empty)) * station.arrival.mean})


def _details(problem: Problem[Station]) -> Solution:
    station, measure = problem.system, problem.measure
    servers, load, spare = _equivalent(station)
    queue, duration = QueueLength(int(servers), load, spare), station.service.mean
    values = wait_metrics(
        measure, Waits(lambda time: queue.waiting_longer(time / duration), duration), duration / spare, duration
    )
    if measure.states is not None:
        values |= state_metrics(problem, queue.in_system(measure.states + 1))
    return Solution(problem).set(values)


def _solve(problem: Problem[Station]) -> Solution:
    return add_details(_means(problem), problem, True, _details)


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    stages, constant = _stages(station.arrival), station.service.is_deterministic
    yield from shared_objections(problem)
    yield Objection(~constant, "service that is not constant")
    yield Objection(stages == np.inf, "arrivals other than Poisson or Erlang")
    if problem.required & _OF_OCCUPANCY:
        yield Objection(stages > 1, "the number in the system under Erlang arrivals")
    too_many = constant & has_steady_state(station) & (stages < np.inf) & (stages * station.servers > _MOST_SERVERS)
    yield Objection(too_many, f"over {_MOST_SERVERS:,} servers, times the stages of arrival", noted=True)


SOLVER = Solver(
    name="constant-service",
    systems=(Station,),
    method=Method.EXACT,
    covers=f"M/D/c, and Ek/D/c without its states; up to {_MOST_SERVERS:,} servers (times k)",
    how="The queue, seen once every service time, is a reflected random walk. Its generating function is factored by "
    "Fourier transform, without finding roots, and gives the distribution of waits under FCFS as a finite sum.",
    source="Crommelin (1932); Franx, A simple solution for the M/D/c waiting time distribution (2001)",
    supports=ANY_ORDER | {Feature.GENERAL_ARRIVALS, Feature.GENERAL_SERVICE, Feature.MANY_SERVERS},
    gives=EXTRAS,
    solve=_solve,
    objections=_objections,
)
