"""Turns what an exact solver finds at one point into a row of metrics, and holds the objections that they share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from qspec.lazy import scipy
from qspec.model import metrics
from qspec.model.batch import Flag, Floats, Number
from qspec.model.features import Feature
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Solution
from qspec.model.stability import overloaded
from qspec.model.station import Station
from qspec.solvers.details import asks_for_waits, finite, order_objections, state_metrics
from qspec.solvers.each_point import each_point
from qspec.solvers.means import means_from_wait
from qspec.solvers.solver import Objection

# Under these the number in the system, and so each mean, is the same as under FCFS.
ANY_ORDER = frozenset({Feature.LCFS, Feature.SIRO})

# The engines hold probabilities that would underflow at about 1e-250, so anything near that stands for 0.
_UNDERFLOW = 1e-200

Tail: TypeAlias = Callable[[float], float]


@dataclass(frozen=True)
class Waits:
    """P(wait > t) over those who join, and P(time in system > t) or the constant time that service adds."""

    in_queue: Tail
    in_system: Tail | float

    def staying_longer(self, time: float) -> float:
        if callable(self.in_system):
            return self.in_system(time)
        return self.in_queue(max(time - self.in_system, 0)) if time >= self.in_system * (1 - 1e-15) else 1.0


@dataclass(frozen=True)
class Occupancy:
    """How full the system is.

    `states` holds the shares of time with 0, 1, … present, and `occupied` the share with at least one. `finding_empty`
    is the share of all arrivals who find nobody.
    """

    states: Floats
    occupied: float
    finding_empty: float


@dataclass(frozen=True)
class Outcome:
    """One solved point. The waits are those of customers who join, and `joining` and `blocked` are shares of arrivals.

    `waits` is called only if a percentile or service level is wanted, since it can cost more than all the rest.
    """

    mean_wait: float
    p_wait: float
    occupancy: Occupancy
    waits: Callable[[], Waits]
    joining: float = 1.0
    blocked: float | None = None


Engine: TypeAlias = Callable[[Station, int], Outcome]


def solving_with(engine: Engine) -> each_point:
    """A solver from a function of one stable station and the number of states that are wanted."""
    return each_point(partial(_solve_point, engine))


def _solve_point(engine: Engine, problem: Problem[Station]) -> Solution:
    station, measure = problem.system, problem.measure
    rate, mean_service = station.arrival.rate, station.service.mean
    outcome = engine(station, (measure.states or 0) + 1)
    values = means_from_wait(rate * outcome.joining, mean_service, outcome.mean_wait, station.servers)
    values |= {"offered_load": station.offered_load, "p_wait": min(outcome.p_wait, 1)}
    if outcome.blocked is not None:
        values["p_block"] = outcome.blocked
    occupancy = outcome.occupancy
    values["p_empty"] = occupancy.states[0]
    values["busy_period"] = finite(np.divide(occupancy.occupied, rate * occupancy.finding_empty))
    values |= state_metrics(problem, occupancy.states)
    if asks_for_waits(problem):
        typical = outcome.mean_wait / outcome.p_wait if outcome.mean_wait and outcome.p_wait else mean_service
        values |= wait_metrics(measure, outcome.waits(), typical, outcome.mean_wait + mean_service, outcome.joining)
    return Solution(problem).set({name: 0.0 if value < _UNDERFLOW else value for name, value in values.items()})


def wait_metrics(
    measure: Measure, waits: Waits, typical_wait: float, typical_sojourn: float, joining: float = 1.0
) -> dict[str, Number]:
    """The service level and percentiles. The searches start from the typical times."""
    values = {}
    if measure.within is not None:
        late = waits.in_queue(float(measure.within)) if measure.within < np.inf else 0.0
        values["service_level"] = joining * max(1 - late, 0)
    if measure.done_within is not None:
        values["p_done"] = joining * max(1 - waits.staying_longer(float(measure.done_within)), 0)
    for percent in measure.percentiles:
        wait = _percentile(waits.in_queue, percent / 100, typical_wait)
        values[metrics.member(metrics.WQ_PERCENTILES, percent)] = wait
        sojourn = (
            _percentile(waits.in_system, percent / 100, typical_sojourn)
            if callable(waits.in_system)
            else wait + waits.in_system
        )
        values[metrics.member(metrics.W_PERCENTILES, percent)] = sojourn
    return values


def _percentile(tail: Tail, probability: float, guess: float) -> float:
    level = 1 - probability
    if tail(0.0) <= level + 4 * np.finfo(float).eps:
        return 0.0
    low, high = 0.0, guess
    while tail(high) > level:
        low, high = high, 2 * high
    return float(scipy.optimize.brentq(lambda time: tail(time) - level, low, high, xtol=1e-300, rtol=1e-12))


def has_steady_state(station: Station) -> Flag:
    return (station.capacity < np.inf) | ~overloaded(station.offered_load, station.servers)


def shared_objections(problem: Problem[Station]) -> Iterator[Objection]:
    yield from order_objections(problem)
    yield Objection(~has_steady_state(problem.system), "overload")
