"""Markovian stations with a slowdown, a balancer, bulk service or failures, on the general chain and QBD engines.

Arrivals are Poisson, so they see the stationary distribution. A tagged customer's chain then gives the wait up to its
first start.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from qspec.model import metrics
from qspec.model.features import Feature
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import overloaded
from qspec.model.station import Station
from qspec.numerics.markov_chain import AbsorptionTime, SteadyState
from qspec.numerics.poisson import max_deviation
from qspec.numerics.qbd_chain import RepeatingSteadyState, State
from qspec.solvers.each_point import each_point
from qspec.solvers.servers.engine.chains import ABANDONED, STARTED, BulkServers, ServerChain, chain_of
from qspec.solvers.solver import EXTRAS, Objection, Solver

_MOST_STATES, _MOST_IN_A_LEVEL = 25_000, 400
_MOST_TAGGED_STATES = 40_000
_MOST_STEPS = 20_000  # Of uniformisation.
_MOST_SERVERS_OR_SLOTS = 1_000
# A tagged customer is left out as LATE if it finds too long a queue to matter. FINISHED is the end of its service.
_LATE, _FINISHED = "late", "finished"
_PERCENTILES = (metrics.WQ_PERCENTILES, metrics.W_PERCENTILES)


def _fastest_rate(chain: ServerChain) -> float:
    """At which the events of a tagged customer's wait occur, apart from abandonments."""
    failures = chain.station.failures
    changes = failures.up_time.rate + failures.repair.rate if failures else 0
    return float(chain.servers * (chain.completions(chain.slots) + changes) + chain.arrival * (chain.stride > 1))


def _depth(chain: ServerChain, measure: Measure) -> float:
    """The counts that a tagged customer is followed from. With failures, those from which it could start in time."""
    if not chain.station.failures:
        return chain.servers * chain.slots + chain.stride + chain.longest_queue
    served = chain.servers * chain.completions(chain.slots) * float(measure.within or 0)
    return float(chain.servers * chain.slots + np.ceil(served + max_deviation(served)))


def _waits(chain: ServerChain, found: dict[State, float], joining: float, measure: Measure) -> dict[str, float]:
    """`found` has the probabilities of the states that arrivals join, and `joining` is the share who join."""
    starts: dict[Hashable, float] = defaultdict(float)
    for state, probability in found.items():
        for share, tagged in chain.tagged(state):
            starts[tagged] += probability * share / joining
    starts[_LATE] = max(1 - sum(starts.values()), 0)
    wait = AbsorptionTime(starts, chain.tagged_moves, [STARTED, ABANDONED, _LATE])
    values = {"Wq_served": wait.mean(STARTED)} if chain.abandonment else {}
    if measure.within is not None:
        in_time = wait.cdf(float(measure.within), STARTED)
        values["service_level"] = joining * in_time
        if chain.abandonment:
            values["service_level_served"] = min(in_time / wait.probability(STARTED), 1)
    if measure.needs_sojourn:

        def moves(state: Any) -> Any:
            return [(chain.service, _FINISHED)] if state == STARTED else chain.tagged_moves(state)

        sojourn = AbsorptionTime(starts, moves, [_FINISHED, ABANDONED, _LATE])
        for family, time in zip(_PERCENTILES, (wait, sojourn), strict=True):
            values |= {name: time.quantile(share) for name, share in measure.percentile_columns(family).items()}
        if measure.done_within is not None:
            values["p_done"] = joining * sojourn.cdf(float(measure.done_within), _FINISHED)
    return values


def _steady_state(chain: ServerChain) -> tuple[Callable[[Callable[[State], float]], float], Callable[[int], Any]]:
    """A function for the mean of a reward, and one for the probabilities of at least the states below a count."""
    if chain.repeats:
        repeating = RepeatingSteadyState(chain.start, chain.moves, chain.first_repeating, chain.stride)
        return repeating.mean, repeating.lowest
    finite = SteadyState(chain.start, chain.moves)
    return finite.mean, lambda _: dict(zip(finite.states, finite.probabilities.tolist(), strict=True))


def _solve_point(problem: Problem[Station]) -> Solution:
    station, measure = problem.system, problem.measure
    chain = chain_of(station)
    mean, lowest = _steady_state(chain)

    def delayed(state: State) -> float:
        waits = sum(share for share, tagged in chain.tagged(state) if tagged != STARTED)
        return waits if state[0] < chain.capacity else 0.0

    joining, waiting = min(mean(lambda state: state[0] < chain.capacity), 1), mean(chain.waiting)
    rate, abandoning = chain.arrival * joining, chain.abandonment * waiting
    # The chain of bulk service doesn't count the jobs in service, so Little's law does.
    present = waiting + (rate / chain.service if isinstance(chain, BulkServers) else mean(chain.serving))
    empty = mean(lambda state: state[0] == 0 and not chain.utilization(state))
    values = {
        "offered_load": station.offered_load,
        "utilization": mean(chain.utilization),
        "throughput": rate - abandoning,
        "L": present,
        "Lq": waiting,
        "W": present / rate,
        "Wq": waiting / rate,
        "p_wait": min(mean(delayed) / joining, 1),
        "p_empty": empty,
        "busy_period": (1 - empty) / (empty * chain.arrival) if empty else np.nan,
    }
    if chain.capacity < math.inf:
        values["p_block"] = mean(lambda state: state[0] == chain.capacity)
    if station.patience:
        values["p_abandon"] = abandoning / chain.arrival
    if station.failures:
        values["availability"] = station.failures.availability
    if names := measure.state_columns:
        found = lowest(len(names))
        counts = np.bincount([state[0] for state in found], list(found.values()), len(names))
        values |= zip(names, counts.tolist(), strict=False)
    if chain.abandonment or measure.needs_sojourn or measure.within is not None:
        depth = min(_depth(chain, measure), chain.capacity) if chain.repeats or station.failures else chain.capacity
        found = {state: share for state, share in lowest(int(min(depth, 2**62))).items() if state[0] < depth}
        values |= _waits(chain, found, joining, measure)
    return Solution(problem).set(values)


def _is_too_large(problem: Problem[Station]) -> bool:
    chain, measure = chain_of(problem.system), problem.measure
    states, width = chain.size()
    if states > _MOST_STATES or width > _MOST_IN_A_LEVEL:
        return True
    if not measure.needs_sojourn and measure.within is None:
        return False
    station, depth = problem.system, min(_depth(chain, measure), chain.capacity)
    phases = chain.servers + 1 if station.failures else (station.bulk.least if station.bulk else 1)
    # Uniformisation steps on until the time asked about, or until the last in the queue has left.
    rate = _fastest_rate(chain) + (chain.abandonment * depth if chain.abandonment else 0)
    gathering = station.bulk.least / chain.arrival if station.bulk and station.bulk.least > 1 else 0
    longest = 30 * (1 / chain.service + gathering) + depth / chain.stride / (_fastest_rate(chain) or 1)
    steps = rate * (longest if measure.needs_sojourn else float(measure.within or 0))
    return bool(depth * phases > _MOST_TAGGED_STATES or steps > _MOST_STEPS)


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station, required = problem.system, problem.required
    lines, failures, several = station.lines, station.failures, station.servers > 1
    is_plain = station.patience is None and station.capacity == np.inf
    found = [
        Objection(not (lines or failures or station.slowdown or station.bulk), "plain servers", is_remote=True),
        Objection(is_plain & overloaded(station.offered_load, station.most_load), "overload"),
        Objection(~np.isfinite(station.arrival.mean), "a station without arrivals"),
        Objection(
            np.maximum(station.servers, station.concurrency) > _MOST_SERVERS_OR_SLOTS, "so many servers or slots"
        ),
    ]
    if lines:
        found.append(Objection(lines.jockeying, "jockeying"))
        found.append(Objection(several & (lines.join == "round-robin"), "round robin"))
    if failures:
        is_exponential = failures.up_time.is_exponential & failures.repair.is_exponential
        found.append(Objection(~is_exponential, "non-exponential up times or repairs"))
        found.append(Objection(several & bool(lines or station.slowdown), "failures with lines or a slowdown"))
        found.append(Objection(station.patience is not None, "failures with patience"))
    if station.bulk:
        found.append(Objection(np.logical_not(is_plain), "bulk service with a capacity or patience"))
        found.append(Objection(metrics.STATES in required, "the states under bulk service"))
    if failures or station.slowdown:
        found.append(Objection(bool(required.intersection(_PERCENTILES)), "percentiles with failures or a slowdown"))
        found.append(Objection("p_done" in required, "p_done with failures or a slowdown"))
    yield from found
    too_large = np.zeros(problem.size, bool)
    for index in np.flatnonzero(~np.any([problem.spread(objection.where) > 0 for objection in found], axis=0)):
        too_large[index] = _is_too_large(problem.point(int(index)))
    yield Objection(too_large, f"a chain of over {_MOST_STATES:,} states, or a very long wait")


SOLVER = Solver(
    name="server-chain",
    systems=(Station,),
    method=Method.EXACT,
    covers=f"M/M/c with a slowdown, a few separate lines, bulk service or failures; up to {_MOST_STATES:,} states, "
    "which is about 50 servers of 3 slots with a slowdown, 3 lines, or 150 servers that fail",
    how="The Markov chain of the servers' states, solved as a QBD process or by sparse LU. Where the queue doesn't "
    "repeat, it is cut off at a probability of 1e-12. A tagged customer's chain gives the distribution of the wait.",
    source="Neuts, Matrix-Geometric Solutions in Stochastic Models (1981); Stewart, Introduction to the Numerical "
    "Solution of Markov Chains (1994)",
    supports=frozenset(
        {
            Feature.MANY_SERVERS,
            Feature.CAPACITY,
            Feature.PATIENCE,
            Feature.LINES,
            Feature.CONCURRENCY,
            Feature.SLOWDOWN,
            Feature.BULK,
            Feature.FAILURES,
        }
    ),
    gives=EXTRAS,
    solve=each_point(_solve_point),
    objections=_objections,
)
