"""Timeouts where attempts don't affect each other's chances, so that a plain queue's figures give the answer.

With T the timeout and W an attempt's time in the system if nobody cut it short, an attempt fails with probability
q = P(W > T) and keeps its client for a mean of E min(W, T).

- Without retries or `cancel` the servers never notice the timeout. For M/M/c, W is an exponential service after an
  exponential wait, which has probability C.
- With a server for everyone, W is the service time, and attempts are independent. With r retries a request makes
  1 + q + … + q^r attempts, and fails with probability q^(r + 1).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qspec.lazy import scipy
from qspec.model import metrics
from qspec.model.batch import Floats, Number, alike, take
from qspec.model.features import Feature
from qspec.model.network import network_of_one
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import overloaded, spare_servers
from qspec.model.station import Station
from qspec.numerics.distributions import survival
from qspec.numerics.expectations import split_mean
from qspec.numerics.retry_load import retry_load
from qspec.solvers import router
from qspec.solvers.solver import EXTRAS, Objection, Solver

_OF_STATES = frozenset({"p_empty", "busy_period", metrics.STATES})


def _with_a_queue(problem: Problem[Station], after: Floats, waits: Floats) -> tuple[Floats, Floats]:
    """q and E min(W, T). In mean services, with s spare servers, P(W > t) = e^−t + C (e^−st − e^−t) / (1 − s)."""
    station = problem.system
    load, servers = problem.spread(station.offered_load), problem.spread(station.servers)
    spare, time = spare_servers(load, servers), after / station.service.mean
    delayed = time * np.exp(-np.minimum(spare, 1) * time) * scipy.special.exprel(-np.abs(spare - 1) * time)
    kept = (-np.expm1(-time) + waits * (-np.expm1(-time) - delayed) / spare) * station.service.mean
    is_over = overloaded(load, servers)
    return np.where(is_over, 1.0, np.exp(-time) + waits * delayed), np.where(is_over, after, kept)


def _without_a_queue(problem: Problem[Station], after: Floats, where: np.ndarray) -> tuple[Floats, Floats]:
    late, kept, service = np.zeros(problem.size), np.zeros(problem.size), problem.system.service
    for points in alike(service, problem.size):
        if (points := points[where[points]]).size:
            one = take(service, int(points[0]))
            late[points], kept[points] = survival(one, after[points]), split_mean(one, after[points])[0]
    return late, kept


def _solve(problem: Problem[Station]) -> Solution:
    station, timeout, measure = problem.system, problem.system.timeout, problem.measure
    assert timeout is not None
    solution = router.solve(replace(problem, system=replace(station, timeout=None), targets=(), method="exact"))
    after, is_delay = problem.spread(timeout.after.mean), problem.spread(station.servers) == np.inf
    late, kept = np.where(
        is_delay, _without_a_queue(problem, after, is_delay), _with_a_queue(problem, after, solution["p_wait"][:, 0])
    )
    tries, rate = timeout.retries + 1, station.arrival.rate
    attempts = np.where(late < 1, (1 - late**tries) / (1 - late), tries)
    found: dict[str, Number] = {
        "goodput": rate * attempts * (1 - late),
        "p_fail": late**tries,
        "attempts": attempts,
        "latency": attempts * kept + (attempts - 1) * (timeout.backoff.mean if timeout.backoff else 0),
        "retry_load": problem.spread(retry_load(network_of_one(station))),
    }
    found |= {name: solution[name][:, 0] * attempts for name in ("offered_load", "throughput", "L")}
    sojourns, latencies = map(measure.percentile_columns, (metrics.W_PERCENTILES, metrics.LATENCY_PERCENTILES))
    for sojourn, latency in zip(sojourns, latencies, strict=True):
        found[latency] = np.minimum(solution[sojourn][:, 0], after)
        found |= {sojourn: found[latency]} if timeout.cancel else {}
    if timeout.cancel:
        found |= {"W": kept, "L": rate * attempts * kept, "throughput": found["goodput"]}
    # With retries or cancelling, the number present is no longer that of the plain model.
    unknown = dict.fromkeys(solution.metrics.keys() & {*_OF_STATES, *measure.state_columns}, np.nan)
    return solution.set(found).set(unknown, (problem.spread(tries) > 1) | timeout.cancel)


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station, timeout = problem.system, problem.system.timeout
    if timeout is None:
        yield Objection(True, "a model without timeouts")
        return
    has_queue, is_noticed = station.servers < np.inf, (timeout.retries > 0) | timeout.cancel
    yield Objection(has_queue & is_noticed, "retries or 'cancel' where there is a queue")
    yield Objection(has_queue & ~station.service.is_exponential, "timeouts in a queue with non-exponential service")
    yield Objection((timeout.retries > 0) & bool(problem.measure.percentiles), "percentiles with retries")
    yield Objection(is_noticed & bool(problem.required & _OF_STATES), "states with retries or 'cancel'")
    yield Objection(station.arrival.mean == np.inf, "a station without arrivals")


SOLVER = Solver(
    name="timeouts",
    systems=(Station,),
    method=Method.EXACT,
    covers="A timeout on M/M/c without retries or cancelling, and on M/G/∞ with either",
    how="The queue is solved without the timeout, and the tail of its time in the system gives the share of attempts "
    "that fail.",
    source="Erlang (1917) for the wait; independent attempts",
    supports=frozenset({Feature.TIMEOUT, Feature.GENERAL_SERVICE, Feature.MANY_SERVERS, Feature.INFINITE_SERVERS}),
    gives=EXTRAS,
    solve=_solve,
    objections=_objections,
)
