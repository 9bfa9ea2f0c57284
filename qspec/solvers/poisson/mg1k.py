"""M/G/1/K, from the Markov chain embedded at departures.

With ℓ the mean number of arrivals turned away during one service, a share ℓ / (1 + ℓ) of arrivals is blocked. Customers
who join find the same distribution that departures leave behind. Poisson arrivals see time averages (PASTA), so
dividing that distribution by 1 + ℓ gives the probabilities of the states below K.
"""

from collections.abc import Iterator

import numpy as np

from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.numerics.recurrences import sums_from
from qspec.solvers.details import (
    ALL_METRICS,
    asks_for_waits,
    finite,
    has_no_shape,
    order_objections,
    report_waits,
    state_metrics,
)
from qspec.solvers.each_point import each_point
from qspec.solvers.means import means_from_wait
from qspec.solvers.poisson.engine.arrival_counts import counts_and_tail
from qspec.solvers.poisson.engine.embedded_chain import left_behind, service_starts
from qspec.solvers.poisson.engine.mg1k_waits import wait_and_sojourn
from qspec.solvers.poisson.engine.single_server_waits import has_invertible_sums
from qspec.solvers.solver import Objection, Solver

_LARGEST_CAPACITY = 100_000
_LARGEST_FOR_INVERSION = 2_000


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    capacity, service = problem.system.capacity, problem.system.service
    yield from order_objections(problem)
    yield Objection((capacity < 2) | np.isinf(capacity), "a waiting room that is missing or unlimited")
    yield Objection(has_no_shape(service), "an infinite variance without a distribution")
    too_large = np.isfinite(capacity) & (capacity > _LARGEST_CAPACITY)
    yield Objection(too_large, f"a capacity over {_LARGEST_CAPACITY:,}", noted=True)
    if asks_for_waits(problem):
        inverted = np.isfinite(capacity) & ~service.is_deterministic
        reason = "percentiles or a service level for nearly constant or empirical service times"
        yield Objection(inverted & ~has_invertible_sums(service), reason)
        reason = f"percentiles or a service level at a capacity over {_LARGEST_FOR_INVERSION:,}"
        yield Objection(inverted & (capacity > _LARGEST_FOR_INVERSION), reason, noted=True)


def _solve_point(problem: Problem[Station]) -> Solution:
    station = problem.system
    rate, service, capacity = station.arrival.rate, station.service, int(station.capacity)
    counts, beyond, excess = counts_and_tail(service, rate, capacity - 1)
    more_than = sums_from(counts, beyond)[1:]
    starts = service_starts(counts[0], more_than)
    starts /= starts.sum()
    found = left_behind(starts, counts[0], more_than)
    lost = float(starts @ sums_from(more_than, excess)[:0:-1])
    states = np.append(found, lost) / (1 + lost)

    throughput = rate / (1 + lost)
    waiting = states[1:] @ np.arange(capacity)
    solution = Solution(problem).set(means_from_wait(throughput, service.mean, waiting / throughput, 1))
    solution.set(
        {
            "offered_load": station.offered_load,
            "p_wait": found[1:].sum(),
            "p_block": states[-1],
            "p_empty": states[0],
            "busy_period": service.mean * finite(1 / found[0]),
        }
    )
    if asks_for_waits(problem):
        report_waits(solution, problem, *wait_and_sojourn(service, rate, starts, found), joining=1 / (1 + lost))
    return solution.set(state_metrics(problem, states))


SOLVER = Solver(
    name="mg1k",
    systems=(Station,),
    method=Method.EXACT,
    covers=(
        f"M/G/1/K at any load, K up to {_LARGEST_CAPACITY:,}. FCFS percentiles and service level for a constant "
        f"service time, or for a continuous one with an SCV of at least 0.01 and K up to {_LARGEST_FOR_INVERSION:,}."
    ),
    how="The chain at departures, by a recursion without subtraction. Percentiles by transform inversion.",
    source="Takagi, Queueing Analysis, vol. 2 (1993); Tijms, A First Course in Stochastic Models (2003)",
    supports=frozenset({Feature.GENERAL_SERVICE, Feature.CAPACITY, Feature.LCFS, Feature.SIRO}),
    gives=ALL_METRICS,
    solve=each_point(_solve_point),
    objections=_objections,
)
