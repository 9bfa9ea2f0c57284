"""MAP/PH/c and MAP/PH/c/K, as a quasi-birth-death process (QBD) that `engine/levels.py` builds.

The mean wait follows from the mean queue by Little's law. The source is Neuts, Matrix-Geometric Solutions in Stochastic
Models (1981).
"""

from collections.abc import Iterator

import numpy as np

from qspec.errors import SolverError
from qspec.model.batch import Number
from qspec.model.distributions import PhaseType
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method
from qspec.model.station import Station
from qspec.solvers.bursty.engine.levels import Chain, arrivals_of, places_used, servers_used
from qspec.solvers.bursty.engine.scope import MOST_LEVELS, is_bursty, lacks_bursts
from qspec.solvers.bursty.engine.waits import unlimited_wait
from qspec.solvers.details import asks_for_waits
from qspec.solvers.renewal.engine import ph_waits
from qspec.solvers.renewal.engine.outcome import (
    ANY_ORDER,
    Occupancy,
    Outcome,
    Waits,
    has_steady_state,
    shared_objections,
    solving_with,
)
from qspec.solvers.renewal.engine.ph_limits import MOST_WORK, finite_wait_work, server_states
from qspec.solvers.solver import EXTRAS, Objection, Solver

# Newton's method for the wait takes about this many operations for each cube of a level's states.
_RICCATI_WORK = 3000
# Within this share of full load, rounding in the rates would show in the sixth digit of the waits.
_NEARLY_FULL = 1e-9
_UNDERFLOW = 1e-200


def _solve(station: Station, states: int) -> Outcome:
    chain, rate = Chain.of(station), station.arrival.rate
    solved, count = chain.solve(), chain.servers.count
    finding = np.array([chain.arrivals(vector).sum() for vector in solved.boundary]) / rate
    queued = chain.arrivals(solved.repeating_sums[0]).sum() / rate if solved.repeats else 0.0
    waiting = finding[count:].sum() + queued
    joining = finding[:count].sum() + waiting
    blocked = chain.arrivals(solved.top).sum() / rate if solved.top.size else 0.0
    mean_queue = solved.moment(1, above=count) if chain.places else 0.0
    if not abs((solved.moment(1) - mean_queue) / (joining * station.offered_load) - 1) <= 1e-6 + 1e-14 * mean_queue:
        raise SolverError("The chain of regimes lost accuracy: its busy servers don't match the load they carry.")
    mean_wait, p_wait = mean_queue / (joining * rate), waiting / joining

    def waits() -> Waits:
        service = chain.servers.service
        if p_wait < _UNDERFLOW:
            return Waits(lambda time: 0.0, service.survival)
        if chain.places == np.inf:
            return ph_waits.waits_of(unlimited_wait(chain, solved, p_wait, mean_wait), service)
        found = [chain.arrivals(vector) for vector in solved.vectors(count + int(chain.places))[count:]]
        return ph_waits.limited(chain.servers, np.array(found) / (joining * rate))

    return Outcome(
        mean_wait=mean_wait,
        p_wait=p_wait,
        occupancy=Occupancy(solved.probabilities(states), solved.moment(0), finding[0]),
        waits=waits,
        joining=min(joining, 1) if station.capacity < np.inf else 1.0,
        blocked=min(blocked, 1) * (count == station.servers) if station.capacity < np.inf else None,
    )


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    if not is_bursty(station):
        yield lacks_bursts()
        return
    service = station.service
    phases = np.where(service.is_exponential, 1, service.phases)[()]
    yield from shared_objections(problem)
    yield Objection(phases == np.inf, "service that is not made of exponential stages")
    yield Objection(isinstance(service, PhaseType) and service.start.sum() < 1 - 1e-15, "service that can take no time")
    yield from _size_objections(problem, phases)


def _size_objections(problem: Problem[Station], phases: Number) -> Iterator[Objection]:
    station = problem.system
    covered = (phases < np.inf) & has_steady_state(station)
    servers, places = np.nan_to_num(servers_used(station), nan=1), places_used(station)
    states = server_states(servers, np.where(covered, phases, 1))
    level = arrivals_of(station).order * states
    # Levels shrink as servers fall idle. The repeating ones take some thirty doublings.
    fits = (servers <= MOST_LEVELS) & (20 * level**3 * (30 + servers / (3 * phases - 2)) <= MOST_WORK)
    too_large = "this many phases and servers: the state space is too large for a quick answer"
    yield Objection(covered & ~fits, too_large, noted=True)
    is_full = (np.abs(1 - station.offered_load / station.servers) < _NEARLY_FULL) & (places > 1 / _NEARLY_FULL)
    yield Objection(covered & is_full, f"a load within {_NEARLY_FULL:g} of full", noted=True)
    if asks_for_waits(problem):
        work = np.where(
            places == np.inf, _RICCATI_WORK * level**3 * (phases > 1), finite_wait_work(station, states, places)
        )
        reason = "the distribution of waits with this many places and phases: it is too large for a quick answer"
        yield Objection(covered & fits & (places > 0) & (work > MOST_WORK), reason, noted=True)


SOLVER = Solver(
    name="map",
    systems=(Station,),
    method=Method.EXACT,
    covers="MAP/M/c and MAP/PH/c, with or without a capacity: `regimes` or `dist: map`, with up to about 500 states "
    "for each number in the system",
    how="The matrix-geometric solution of the chain of phases. Waits and blocking are as arrivals see them. The wait "
    "is itself phase-type, which gives its distribution under FCFS.",
    source="Neuts, Matrix-Geometric Solutions in Stochastic Models (1981); Asmussen and Møller (2001) for the wait",
    supports=ANY_ORDER
    | {Feature.BURSTY_ARRIVALS, Feature.GENERAL_ARRIVALS, Feature.GENERAL_SERVICE}
    | {Feature.MANY_SERVERS, Feature.INFINITE_SERVERS, Feature.CAPACITY},
    gives=EXTRAS,
    solve=solving_with(_solve),
    objections=_objections,
)
