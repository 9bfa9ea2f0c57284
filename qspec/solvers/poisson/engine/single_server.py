"""The means of a single server with Poisson arrivals, singly or in batches, with or without vacations.

    Wq = (λ E S² / 2 + E J × E S) / (1 − ρ) + the delay from vacations,

where λ counts customers, and J is the number of a customer's own batch that go before it. The last term doesn't depend
on the service time, by the decomposition of Fuhrmann and Cooper (1985).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Flag, Number
from qspec.model.distributions import PhaseType, Sample
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Solution
from qspec.model.stability import mark_overloaded, overloaded, spare_servers
from qspec.model.station import Station
from qspec.solvers.details import (
    DISTRIBUTION_METRICS,
    INFINITE_VARIANCE_NOTE,
    needs_shape,
    order_objections,
)
from qspec.solvers.means import means_from_wait, times
from qspec.solvers.poisson.engine import batch_sizes
from qspec.solvers.solver import Objection

FEATURES = frozenset({Feature.GENERAL_SERVICE, Feature.UNKNOWN_SHAPE, Feature.LCFS, Feature.SIRO})
MAX_STATES = 20_000


@dataclass(frozen=True)
class IdlePeriod:
    """What the server does between busy periods. The defaults are a server that never leaves."""

    wait: Number = 0.0  # What it adds to the mean wait.
    away: Number = 0.0  # The share of the time between busy periods in which an arrival would have to wait.
    gathered: Number = 0.0  # The mean number of arrivals besides the first before service resumes.


def is_stable(station: Station) -> Flag:
    return ~overloaded(station.offered_load, 1)


def objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    yield from order_objections(problem)
    if problem.required & DISTRIBUTION_METRICS:
        yield needs_shape(station.service, is_stable(station), "percentiles, a service level or states")
    if metrics.STATES in problem.required:
        yield Objection((problem.measure.states or 0) > MAX_STATES, f"more than {MAX_STATES:,} states", noted=True)


def probability_of_waiting(station: Station, idle_period: IdlePeriod) -> Number:
    """An arrival is served at once only by a server that is free and there, with no work of its batch in front."""
    held_up = idle_period.away
    if station.batch:
        instant = _probability_of_no_work(station)
        first = (1 - batch_sizes.generating_function(station, instant)) / ((1 - instant) * station.batch.mean)
        held_up = 1 - (1 - held_up) * first
    load = station.offered_load
    return load + (1 - load) * held_up


def _probability_of_no_work(station: Station) -> float:
    if isinstance(station.service, Sample):
        return float(np.mean(station.service.unit_values == 0))
    return max(1 - station.service.start.sum(), 0.0) if isinstance(station.service, PhaseType) else 0.0


def solve_means(problem: Problem[Station], idle_period: IdlePeriod) -> Solution:
    station = problem.system
    service, rate, load = station.service, station.customer_rate(station.streams[0]), station.offered_load
    spare = spare_servers(load, 1)
    wait = (times(rate, service.second_moment) / 2 + batch_sizes.mean_ahead(station) * service.mean) / spare
    wait = wait + idle_period.wait
    solution = Solution(problem).set(means_from_wait(rate, service.mean, wait, 1))
    solution.set(
        {
            "offered_load": load,
            "p_wait": probability_of_waiting(station, idle_period),
            "p_empty": spare / (1 + idle_period.gathered),
            "busy_period": (load + idle_period.gathered) * station.arrival.mean / spare,
        }
    )
    stable = np.broadcast_to(is_stable(station), problem.size)
    if (infinite_wait := stable & np.isinf(wait)).any():
        solution.note(INFINITE_VARIANCE_NOTE, infinite_wait)
    if not stable.all():
        mark_overloaded(solution, problem, ~stable, problem.spread(load)[~stable])
        solution.set({"throughput": problem.spread(service.rate)[~stable]}, ~stable)
    return solution
