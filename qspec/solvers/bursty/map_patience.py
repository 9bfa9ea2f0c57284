"""MAP/M/c and MAP/M/c/K with exponential patience, as a finite quasi-birth-death process.

Patience bounds the queue, so the chain is cut where under 1e-30 of the probability is left. What a customer meets
after joining behind k others doesn't depend on later arrivals. With service rate μ and abandonment rate θ, it is served
with probability cμ / (cμ + (k + 1) θ), and then after a mean wait of Σ 1 / (cμ + jθ) over j = 1 … k + 1 (Whitt, 1999).
"""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Floats, Number
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.solvers.bursty.engine.levels import Chain, arrivals_of, places_used, servers_used
from qspec.solvers.bursty.engine.scope import MOST_LEVELS, is_bursty, lacks_bursts
from qspec.solvers.details import asks_for_waits, finite, state_metrics
from qspec.solvers.each_point import each_point
from qspec.solvers.markov.engine import scope
from qspec.solvers.markov.engine.impatient_waits import ImpatientWaits
from qspec.solvers.markov.engine.pmf import DenseSegment
from qspec.solvers.renewal.engine.outcome import ANY_ORDER, Waits, wait_metrics
from qspec.solvers.renewal.engine.ph_limits import MOST_WORK
from qspec.solvers.solver import EXTRAS, Objection, Solver


def _solve(problem: Problem[Station]) -> Solution:
    station = problem.system
    chain, rate, service = Chain.of(station), station.arrival.rate, station.service.mean
    count, solved = chain.servers.count, chain.solve()
    vectors = np.array([*solved.boundary, solved.top])
    shares, finding = vectors.sum(axis=1), vectors @ chain.d1.sum(axis=1) / rate
    joining = finding[:-1].sum()
    at_once, ahead = finding[:count].sum() / joining, finding[count:-1] / joining
    moving = count / service + chain.abandonment * np.arange(1, len(ahead) + 1)
    served_late = ahead * count / service / moving
    served, queue = at_once + served_late.sum(), np.arange(len(ahead) + 1) @ shares[count:]
    throughput, wait = rate * joining * served, queue / (rate * joining)
    values: dict[str, Number] = {
        "offered_load": station.offered_load,
        "utilization": min(throughput * service / station.servers, 1),
        "throughput": throughput,
        "L": queue + throughput * service,
        "Lq": queue,
        "W": wait + served * service,
        "Wq": wait,
        "Wq_served": served_late @ np.cumsum(1 / moving) / served,
        "p_wait": min(ahead.sum(), 1),
        "p_abandon": queue * chain.abandonment / rate,
        "p_empty": shares[0],
        "busy_period": finite(shares[1:].sum() / (rate * finding[0])),
    }
    if station.capacity < np.inf:
        values["p_block"] = finding[-1] * (len(finding) - 1 == station.capacity)
    values |= state_metrics(problem, shares)
    if asks_for_waits(problem):
        values |= _wait_metrics(problem, chain, at_once, ahead, joining, served, values["W"])
    return scope.clear_fcfs_only(Solution(problem).set(values), station)


def _wait_metrics(
    problem: Problem[Station], chain: Chain, at_once: float, ahead: Floats, joining: float, served: float, scale: float
) -> dict[str, Number]:
    """`at_once`, `ahead` and `served` are shares of those who join."""

    def cell(number: Number) -> Floats:
        return np.full((1, 1), number, float)

    parameters = at_once, chain.servers.count, problem.system.service.rate, chain.abandonment
    waits = ImpatientWaits(DenseSegment.row(0, ahead if len(ahead) else np.zeros(1)), *map(cell, parameters))
    tails = Waits(lambda time: waits.wait_tail(cell(time)).item(), lambda time: waits.sojourn_tail(cell(time)).item())
    values = wait_metrics(problem.measure, tails, scale, scale)
    if problem.measure.within is not None:
        in_time = min(waits.served_by(cell(problem.measure.within)).item(), served)
        values |= {"service_level": min(joining * in_time, 1), "service_level_served": in_time / served}
    if problem.measure.done_within is not None:
        time = cell(problem.measure.done_within)
        done = waits.served_by(time) + waits.wait_tail(time) - waits.sojourn_tail(time)
        values["p_done"] = joining * np.clip(done.item(), 0, served)
    return values


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    if not is_bursty(station):
        yield lacks_bursts()
        return
    yield Objection(station.patience is None or station.patience.mean == np.inf, "customers who never give up")
    yield from scope.order_objections(problem)
    if station.patience is not None:
        levels = servers_used(station) + places_used(station)
        too_large = (levels > MOST_LEVELS) | (20 * levels * arrivals_of(station).order ** 3 > MOST_WORK)
        yield Objection(too_large, f"this many phases, or over {MOST_LEVELS:,} in the system at once", noted=True)


SOLVER = Solver(
    name="map-patience",
    systems=(Station,),
    method=Method.EXACT,
    covers=f"MAP/M/c with exponential patience, with or without a capacity, up to {MOST_LEVELS:,} in the system",
    how="The chain of phases and customers, solved level by level. Waits and blocking are as arrivals see them. "
    "Service level, percentiles and Wq_served are for FCFS.",
    source="Neuts, Matrix-Geometric Solutions in Stochastic Models (1981); Whitt (1999) for the wait",
    supports=ANY_ORDER
    | {Feature.BURSTY_ARRIVALS, Feature.GENERAL_ARRIVALS, Feature.MANY_SERVERS, Feature.CAPACITY, Feature.PATIENCE},
    gives=EXTRAS,
    solve=each_point(_solve),
    objections=_objections,
)
