"""G/PH/1, by the ladder heights of Lindley's recursion.

Let service be phase-type (β, S) with n phases and exit rates s = −S 1, and let A be the inter-arrival time. Below full
load the FCFS wait is phase-type (ψ, U), where the row vector ψ of n entries solves

    ψ = β E exp(U A),    U = S + s ψ.

The time in system is phase-type (β, U). If service takes no time with probability p, then β + p ψ stands for β. The
expectation is a quadrature over A, which may have any distribution, so this model is not a QBD. The source is Asmussen,
Phase-type representations in random walk and queueing problems (1992).
"""

from collections.abc import Iterator

import numpy as np

from qspec.errors import SolverError
from qspec.model.batch import Floats
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method
from qspec.model.stability import spare_servers
from qspec.model.station import Station
from qspec.numerics.dense_chains import off_diagonal, visits
from qspec.numerics.distributions import quadrature
from qspec.solvers.renewal.engine.outcome import (
    ANY_ORDER,
    Occupancy,
    Outcome,
    has_steady_state,
    shared_objections,
    solving_with,
)
from qspec.solvers.renewal.engine.ph_waits import waits_of
from qspec.solvers.renewal.engine.phase_type import Phases
from qspec.solvers.solver import EXTRAS, Objection, Solver

_MOST_PHASES = 300
_MOST_ROUNDS = 300
_REMEMBERED_ROUNDS = 8
_TOLERANCE = 1e-10


class _LindleyStep:
    """One step of W′ = max(W + service − A, 0), for phase-type W.

    A vector has n + 1 entries: the probability of each phase of service, and then that of no work being left.
    """

    def __init__(self, station: Station) -> None:
        self.service = service = Phases.of(station.service)
        self.time_in_phases = visits(service.moves, service.exits)
        self.idle = station.arrival.mean * spare_servers(station.offered_load, station.servers)
        # A chain of n phases can swing about n times while it decays by a fixed factor.
        phases, fastest = len(service.start), (service.moves.sum(axis=1) + service.exits).max()
        slowest = 40 * phases * self.time_in_phases.sum(axis=1).max()
        breaks = np.exp(np.arange(-np.log(fastest), np.log(slowest), min(0.5, 2 / phases)))
        self._times, self._weights = quadrature(station.arrival, breaks)

    def wait_time(self, wait: Floats) -> Phases:
        """The phase-type time (ψ, U) of a vector that holds ψ and the probability of no wait."""
        service, start = self.service, wait[:-1]
        return Phases(start, off_diagonal(service.moves + np.outer(service.exits, start)), service.exits * wait[-1])

    def until_next_arrival(self, chain: Phases, start: Floats) -> tuple[Floats, float]:
        """The state of the work left at the next arrival, and the mean time idle before it."""
        return chain.exponential.after(start, self._times, self._weights)

    def next_wait(self, wait: Floats) -> Floats:
        """The next ψ, scaled so that the mean times per arrival in each phase, and idle, take their known values.

        Without the scaling the iteration has a false root at full load, and converges slowly in phases that last far
        longer than an inter-arrival time.
        """
        service = self.service
        start = np.append(service.start, 0) + service.at_zero * wait
        end, idle = self.until_next_arrival(self.wait_time(wait), start)
        completions = (end[-1] - start[-1]) / wait[-1]
        needed = service.start @ self.time_in_phases
        spent = (start - end + completions * wait)[:-1] @ self.time_in_phases
        following = end * np.append(np.where(spent > 0, needed / spent, 1), self.idle / idle)
        return np.asarray(following / following.sum())


def _fixed_point(step: _LindleyStep) -> Floats:
    """ψ and the probability of no wait, by iteration with Anderson's acceleration."""
    time_left = step.time_in_phases.sum(axis=1)
    # The start is right for Poisson arrivals.
    wait = np.append(step.service.start @ step.time_in_phases, step.idle)
    wait /= wait.sum()
    results: list[Floats] = []
    changes: list[Floats] = []
    for _ in range(_MOST_ROUNDS):
        result = step.next_wait(wait)
        results, changes = [*results, result][-_REMEMBERED_ROUNDS:], [*changes, result - wait][-_REMEMBERED_ROUNDS:]
        # Each phase counts both by its probability and by its share in the mean wait.
        weights = np.append(1 / result[:-1].sum() + time_left / (result[:-1] @ time_left), 1 / result[-1])
        errors = np.array(changes) * np.minimum(weights, 1e280)
        if np.abs(errors[-1]).sum() < _TOLERANCE:
            return result
        blend = np.linalg.lstsq(np.diff(errors, axis=0).T, errors[-1], rcond=1e-10)[0]
        wait = np.maximum(result - blend @ np.diff(results, axis=0), result / 4)
        wait /= wait.sum()
    raise SolverError("The iteration for the distribution of waits did not settle.")


def _solve(station: Station, states: int) -> Outcome:
    step = _LindleyStep(station)
    solved = _fixed_point(step)
    wait, no_wait = step.wait_time(solved), solved[-1]
    return Outcome(
        mean_wait=wait.start @ step.time_in_phases.sum(axis=1) / no_wait,
        p_wait=wait.start.sum(),
        occupancy=Occupancy(_states(station, step, wait, states), station.offered_load, no_wait),
        waits=lambda: waits_of(wait, step.service),
    )


def _states(station: Station, step: _LindleyStep, wait: Phases, count: int) -> Floats:
    """P(N = 0) … P(N = count − 1), by the distributional form of Little's law.

    More than k are present if the customer in service arrived more than k inter-arrival times ago. That customer's age
    is phase-type with the same U, so each further k is one more product with E exp(U A).
    """
    phases = len(wait.start)
    matrix = (
        np.array([step.until_next_arrival(wait, row)[0] for row in np.eye(phases, phases + 1)])
        if count > phases
        else None
    )
    probabilities = [step.idle * station.arrival.rate]
    present = station.arrival.rate * step.service.start @ step.time_in_phases
    while len(probabilities) < count:
        end = step.until_next_arrival(wait, np.append(present, 0))[0] if matrix is None else present @ matrix
        present = end[:-1]
        probabilities.append(end[-1])
    return np.array(probabilities)


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    phases = station.service.phases
    yield from shared_objections(problem)
    yield Objection(phases == np.inf, "service that is not made of exponential stages")
    too_many = (phases < np.inf) & (phases > _MOST_PHASES) & has_steady_state(station)
    yield Objection(too_many, f"over {_MOST_PHASES} stages of service", noted=True)


SOLVER = Solver(
    name="staged-service",
    systems=(Station,),
    method=Method.EXACT,
    covers=f"G/Ek/1 and G/PH/1 for any fully given arrivals; up to {_MOST_PHASES} stages of service",
    how="Under FCFS the wait is phase-type, with a starting vector that is the fixed point of one step of Lindley's "
    "recursion. The states follow from the time in system by the distributional form of Little's law.",
    source="Asmussen, Phase-type representations in random walk and queueing problems (1992)",
    supports=ANY_ORDER | {Feature.GENERAL_ARRIVALS, Feature.GENERAL_SERVICE},
    gives=EXTRAS,
    solve=solving_with(_solve),
    objections=_objections,
)
