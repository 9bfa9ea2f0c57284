"""G/PH/1, from the phase in which the workload passes each new height.

For service (β, S) with exit rates s, the wait is phase-type (ψ, U) with U = S + sψ, where ψ = β E exp(U × gap).
The time in system is phase-type (β, U). A service time of zero adds its chance times ψ to β.
"""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Floats
from qspec.model.problem import Problem
from qspec.model.solution import Method
from qspec.model.station import Station
from qspec.numerics.laws import quadrature
from qspec.numerics.phases import TICK, Ladder, Phases
from qspec.numerics.visits import off_diagonal, visits
from qspec.solvers.each_point import SolverError
from qspec.solvers.features import Feature
from qspec.solvers.renewal.outcome import (
    ANY_ORDER,
    Occupancy,
    Outcome,
    has_steady_state,
    shared_objections,
    solving_with,
)
from qspec.solvers.renewal.stage_waits import waits_of
from qspec.solvers.solver import EXTRAS, Objection, Solver
from qspec.solvers.stability import spare_servers

_MOST_PHASES = 300
_MOST_ROUNDS = 300
_REMEMBERED_ROUNDS = 8
_TOLERANCE = 1e-12


class _Gap:
    """Carries a time in system across a gap. Vectors hold the phases of service and then the chance of none left."""

    def __init__(self, station: Station) -> None:
        self.service = service = Phases.of(station.service)
        self.time_in_phases = visits(service.moves, service.exits)
        self.idle = station.arrival.mean * spare_servers(station.offered_load, station.servers)
        self._tick = TICK / station.service.mean
        # A chain of n phases can swing about n times while it decays by a fixed factor.
        phases, fastest = len(service.start), (service.moves.sum(axis=1) + service.exits).max()
        slowest = 40 * phases * self.time_in_phases.sum(axis=1).max()
        breaks = np.exp(np.arange(-np.log(fastest), np.log(slowest), min(0.5, 2 / phases)))
        self._times, self._weights = quadrature(station.arrival, breaks)

    def ladder(self, wait: Floats) -> Ladder:
        """The chain of U, with a state for having ended and one that counts the time since."""
        moves = np.zeros((len(wait) + 1,) * 2)
        moves[:-2, :-1] = np.outer(self.service.exits, wait)
        moves[:-2, :-2] += self.service.moves
        moves[-2, -1] = self._tick
        return Ladder(off_diagonal(moves))

    def cross(self, ladder: Ladder, start: Floats) -> tuple[Floats, float]:
        """The state at the gap's end, and the mean time idle."""
        end = ladder.mixed(np.append(start, 0), self._times, self._weights)
        return end[:-1], end[-1] / self._tick

    def next_wait(self, wait: Floats) -> Floats:
        following, idle = self.cross(self.ladder(wait), np.append(self.service.start, 0) + self.service.at_zero * wait)
        # The idle time per gap is known. Holding to it removes the false root at full load, and with it the slow mode.
        following[-1] *= self.idle / idle
        return np.asarray(following / following.sum())


def _settle(gap: _Gap) -> Floats:
    """ψ and the chance of no wait, by iteration with Anderson's acceleration."""
    wait = np.append(np.zeros(len(gap.service.start)), 1)
    results, changes = [], []
    for _ in range(_MOST_ROUNDS):
        result = gap.next_wait(wait)
        results, changes = [*results, result][-_REMEMBERED_ROUNDS:], [*changes, result - wait][-_REMEMBERED_ROUNDS:]
        # Each phase counts both by its chance and by its share in the mean wait.
        time_left = gap.time_in_phases.sum(axis=1)
        weights = np.append(1 / result[:-1].sum() + time_left / (result[:-1] @ time_left), 1 / result[-1])
        errors = np.array(changes) * np.minimum(weights, 1e280)
        if np.abs(errors[-1]).sum() < _TOLERANCE:
            return result
        blend = np.linalg.lstsq(np.diff(errors, axis=0).T, errors[-1], rcond=1e-10)[0]
        wait = np.maximum(result - blend @ np.diff(results, axis=0), result / 4)
        wait /= wait.sum()
    raise SolverError("The iteration for the distribution of waits did not settle.")


def _solve(station: Station, states: int) -> Outcome:
    gap = _Gap(station)
    service, settled = gap.service, _settle(gap)
    start, no_wait = settled[:-1], settled[-1]
    wait = Phases(start, off_diagonal(service.moves + np.outer(service.exits, start)), service.exits * no_wait)
    return Outcome(
        mean_wait=start @ gap.time_in_phases.sum(axis=1) / no_wait,
        p_wait=start.sum(),
        occupancy=Occupancy(_states(station, gap, settled, states), station.offered_load, no_wait),
        waits=lambda: waits_of(wait, service),
    )


def _states(station: Station, gap: _Gap, wait: Floats, count: int) -> Floats:
    """More than n are present while the work done on the oldest so far spans n further gaps."""
    ladder, phases = gap.ladder(wait), len(wait) - 1
    matrix = np.array([gap.cross(ladder, row)[0] for row in np.eye(phases, phases + 1)]) if count > phases else None
    chances = [gap.idle * station.arrival.rate]
    present = station.arrival.rate * gap.service.start @ gap.time_in_phases
    while len(chances) < count:
        end = gap.cross(ladder, np.append(present, 0))[0] if matrix is None else present @ matrix
        present = end[:-1]
        chances.append(end[-1])
    return np.array(chances)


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
