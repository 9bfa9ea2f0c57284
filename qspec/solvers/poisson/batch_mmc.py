"""M[X]/M/c, M[X]/M/c/K and M[X]/M/∞."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Flag, Number
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import mark_overloaded, overloaded
from qspec.model.station import Station
from qspec.solvers.details import (
    ALL_METRICS,
    asks_for_waits,
    finite,
    order_objections,
    report_waits,
    state_metrics,
)
from qspec.solvers.each_point import each_point
from qspec.solvers.means import means_from_wait
from qspec.solvers.poisson.engine import batch_sizes
from qspec.solvers.poisson.engine.batch_chain import BatchChain
from qspec.solvers.solver import Objection, Solver

_MAX_STATES = 200_000
_MAX_TERMS = 5e9
_LARGEST_BATCH = 2_000_000
_LONGEST_FOR_INVERSION = 20_000


def _is_overloaded(station: Station) -> Flag:
    return np.isinf(station.capacity) & overloaded(station.offered_load, station.servers)


def _extent(problem: Problem[Station]) -> tuple[Number, Flag]:
    """The last state to list, and whether the chain has an infinite tail beyond it that is not negligible."""
    station, largest = problem.system, batch_sizes.largest(problem.system)
    deviation = np.sqrt(station.offered_load * (1 + batch_sizes.mean_ahead(station)))
    reach = np.ceil(station.offered_load + 15 * deviation + 40 * largest)
    ample, infinite_tail = station.servers > reach, np.isinf(station.capacity)
    last = np.where(infinite_tail, np.maximum(station.servers, problem.measure.states or 0), station.capacity)
    return np.where(ample, reach, last)[()], infinite_tail & ~ample


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    if not station.batch:
        yield Objection(True, "arrivals without batches")
        return
    yield from order_objections(problem)
    (last, infinite_tail), largest, stable = _extent(problem), batch_sizes.largest(station), ~_is_overloaded(station)
    too_large = (last > _MAX_STATES) | (last * np.minimum(last, largest) > _MAX_TERMS) | (largest > _LARGEST_BATCH)
    reason = f"over {_MAX_STATES:,} states, or batches so large that they take {_MAX_TERMS:,.0f} terms"
    yield Objection(stable & too_large, reason, noted=True)
    if asks_for_waits(problem):
        too_long = np.where(infinite_tail, largest, last - station.servers) > _LONGEST_FOR_INVERSION
        reason = f"percentiles or a service level with batches or a waiting room over {_LONGEST_FOR_INVERSION:,}"
        yield Objection(stable & too_long, reason, noted=True)


def _solve_point(problem: Problem[Station]) -> Solution:
    station, solution = problem.system, Solution(problem)
    servers, mean_service, load = station.servers, station.service.mean, station.offered_load
    solution.set({"offered_load": load})
    if _is_overloaded(station):
        mark_overloaded(solution, problem, 0, load)
        return solution.set({"throughput": servers / mean_service})
    last, infinite_tail = _extent(problem)
    chain = BatchChain(station, int(last), infinite_tail)
    throughput = chain.busy / mean_service
    solution.set(means_from_wait(throughput, mean_service, chain.waiting / throughput, servers))
    solution.set(
        {
            "p_wait": chain.delayed,
            "p_block": chain.blocked() if np.isfinite(station.capacity) else np.nan,
            "p_empty": chain.states[0],
            "busy_period": station.arrival.mean * finite(chain.occupied / chain.states[0]),
        }
    )
    if asks_for_waits(problem):
        report_waits(solution, problem, *chain.wait_and_sojourn(), joining=min(chain.busy / load, 1))
    return solution.set(state_metrics(problem, chain.states))


SOLVER = Solver(
    name="batch-mmc",
    systems=(Station,),
    method=Method.EXACT,
    covers=(
        f"M[X]/M/c, M[X]/M/∞ and M[X]/M/c/K with partial admission, c or K up to {_MAX_STATES:,}. Means and states "
        "under FCFS, LCFS and SIRO; percentiles and service level under FCFS."
    ),
    how=(
        "Level crossing, with an unlimited queue summed in closed form. Percentiles by transform inversion, for "
        f"batches and waiting rooms up to {_LONGEST_FOR_INVERSION:,}."
    ),
    source="Tijms, A First Course in Stochastic Models (2003); Chaudhry and Templeton (1983)",
    supports=frozenset(
        {Feature.BATCH, Feature.MANY_SERVERS, Feature.INFINITE_SERVERS, Feature.CAPACITY, Feature.LCFS, Feature.SIRO}
    ),
    gives=ALL_METRICS,
    solve=each_point(_solve_point),
    objections=_objections,
)
