"""M/M/c/K with an orbit of customers who retry, and who may decline to join it or give up."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Flag, Number
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import mark_overloaded, overloaded
from qspec.model.station import Retrial, Station
from qspec.numerics.erlang import erlang_b
from qspec.solvers.details import ALL_METRICS, finite, state_metrics
from qspec.solvers.each_point import each_point
from qspec.solvers.poisson.engine.orbit_chain import MAX_CELLS, MAX_LEVELS, OrbitChain
from qspec.solvers.solver import WAIT_DISTRIBUTION, Objection, Solver

_LARGEST_CAPACITY = 20_000
# A geometric tail is negligible after this many of its means.
_TAIL_LENGTH = 28
_SLOW_RETRIES = 100  # Arrivals between two retries of one customer.
_BALANCING_ROUNDS = 20


def _is_overloaded(station: Station, retrial: Retrial) -> Flag:
    """Whether the orbit grows without bound.

    A huge orbit keeps the station full, so the load that counts is that of the arrivals who join the orbit. If
    customers can give up after a retry, the orbit is always stable.
    """
    return (retrial.rejoin == 1) & overloaded(station.offered_load * retrial.join, station.servers)


def _least_levels(station: Station, retrial: Retrial) -> Number:
    """A low estimate of the largest orbit that matters, as a first truncation level.

    It is the length of the geometric tail if nobody gives up, or else the size at which giving up balances the
    overload.
    """
    joining = station.offered_load * retrial.join
    spare, giving_up = station.servers - joining, retrial.rate * (1 - retrial.rejoin) * station.service.mean
    levels = np.where(retrial.rejoin == 1, _TAIL_LENGTH * joining / spare, np.maximum(-spare, 0) / giving_up)[()]
    slow = station.arrival.rate > _SLOW_RETRIES * retrial.rate
    return np.fmax(levels, np.where(slow, _slow_orbit(station, retrial), 0)) if np.any(slow) else levels


def _slow_orbit(station: Station, retrial: Retrial) -> Number:
    """The mean orbit when retries are slow, so that they act as a second Poisson stream into M/M/c/K.

    The rate of that stream balances the flows into and out of the orbit. The fixed-point iteration nears it from below.
    """
    retries = 0.0
    for _ in range(_BALANCING_ROUNDS):
        load = station.offered_load + retries * station.service.mean
        places, decay = station.capacity - station.servers, np.log(station.servers / load)
        waiting_room = np.where(decay == 0, places, np.expm1(places * decay) / np.expm1(decay))
        full = 1 / (np.exp(places * decay) / erlang_b(station.servers, load) + waiting_room)
        retries = station.arrival.rate * retrial.join * full / (1 - retrial.rejoin * full)
    return retries / retrial.rate


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station, retrial = problem.system, problem.system.retrial
    if retrial is None:
        yield Objection(True, "a station without retrials")
        return
    yield Objection(np.isinf(station.capacity), "retrials at a station that is never full")
    stable, levels = np.isfinite(station.capacity) & ~_is_overloaded(station, retrial), _least_levels(station, retrial)
    yield Objection(
        stable & (station.capacity > _LARGEST_CAPACITY), f"a capacity over {_LARGEST_CAPACITY:,}", noted=True
    )
    too_large = (levels > 0.8 * MAX_LEVELS) | (levels * station.capacity > 0.8 * MAX_CELLS)
    reason = f"an orbit that can near {MAX_LEVELS:,}, or {MAX_CELLS:,} divided by the capacity"
    yield Objection(stable & too_large, reason, noted=True)


def _solve_point(problem: Problem[Station]) -> Solution:
    station, retrial = problem.system, problem.system.retrial
    assert retrial is not None
    solution = Solution(problem).set({"offered_load": station.offered_load})
    rate, service_rate = station.arrival.rate, station.service.rate
    servers, capacity = int(station.servers), int(station.capacity)
    if _is_overloaded(station, retrial):
        mark_overloaded(solution, problem, 0, station.offered_load * retrial.join)
        limits = {"orbit": np.inf, "throughput": servers * service_rate, "p_block": 1 - retrial.join, "p_abandon": 0}
        return solution.set(limits | {"p_busy": 1.0})
    chain = OrbitChain(rate, service_rate, servers, capacity, retrial.rate, retrial.join, retrial.rejoin)
    steady = chain.solve(_least_levels(station, retrial))

    phases, full, orbit = np.arange(capacity + 1), steady.inside[-1], steady.orbit.sum()
    busy = steady.inside @ np.minimum(phases, servers)
    waiting = steady.inside @ np.maximum(phases - servers, 0) + orbit
    joining = steady.inside[:-1].sum() + retrial.join * full
    solution.set(
        {
            "utilization": busy / servers,
            "throughput": busy * service_rate,
            "L": waiting + busy,
            "Lq": waiting,
            "W": (waiting + busy) / (rate * joining),
            "Wq": waiting / (rate * joining),
            "orbit": orbit,
            "p_wait": (steady.inside[servers:-1].sum() + retrial.join * full) / joining,
            "p_block": (1 - retrial.join) * full,
            "p_busy": (rate * full + retrial.rate * steady.orbit[-1]) / (rate + retrial.rate * orbit),
            "p_abandon": (1 - retrial.rejoin) * retrial.rate * steady.orbit[-1] / rate,
            "p_empty": steady.present[0],
            "busy_period": finite(steady.present[1:].sum() / steady.present[0]) / rate,
        }
    )
    return solution.set(state_metrics(problem, steady.present))


SOLVER = Solver(
    name="retrial-mmc",
    systems=(Station,),
    method=Method.EXACT,
    covers=(
        f"M/M/c/K with retrials, `join` and `rejoin`, for K up to {_LARGEST_CAPACITY:,} and orbits up to "
        f"{MAX_LEVELS:,} (or {MAX_CELLS:,} / K). Means and states."
    ),
    how="The chain of orbit and station, cut off where a geometric bound on the rest is under 1e-10 of the mean orbit.",
    source="Falin and Templeton, Retrial Queues (1997)",
    supports=frozenset({Feature.RETRIAL, Feature.MANY_SERVERS, Feature.CAPACITY, Feature.LCFS, Feature.SIRO}),
    gives=ALL_METRICS - WAIT_DISTRIBUTION,
    solve=each_point(_solve_point),
    objections=_objections,
)
