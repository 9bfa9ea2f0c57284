"""What the Markovian solvers share in declaring their scope and filling their rows."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qspec.lazy import scipy
from qspec.model import metrics
from qspec.model.batch import Flag, Floats, Number
from qspec.model.features import Feature
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Solution
from qspec.model.station import Discipline, Station
from qspec.solvers.solver import WAIT_DISTRIBUTION, Objection

ANY_SERVERS = frozenset({Feature.MANY_SERVERS, Feature.INFINITE_SERVERS, Feature.NO_SERVERS})
ANY_ORDER = frozenset({Feature.LCFS, Feature.SIRO, Feature.PS})
LOSSES = frozenset({Feature.CAPACITY, Feature.POPULATION, Feature.PATIENCE, Feature.BALKING})

_FRACTIONAL_NOTE = "With a fractional number of servers, these values interpolate Erlang's formula between whole ones."


def has_line(station: Station) -> Flag:
    return np.minimum(station.capacity, station.population) > station.servers


def set_by_order(station: Station) -> frozenset[str]:
    """The metrics that differ from those of FCFS once a line forms. Exponential times leave all others as they are."""
    if station.discipline is Discipline.FCFS:
        return frozenset()
    return WAIT_DISTRIBUTION | {"Wq_served"} | ({"p_wait"} if station.discipline is Discipline.PS else set())


def order_objections(problem: Problem[Station], also: frozenset[str] = frozenset()) -> Iterator[Objection]:
    """Turns down what depends on an order of service other than FCFS, with `also` added to what does."""
    station = problem.system
    if station.discipline is Discipline.FCFS:
        return
    for name in sorted(problem.required & (set_by_order(station) | also)):
        yield Objection(has_line(station), f"the metric {name} under {station.discipline}")
    if station.discipline is Discipline.PS and station.patience:
        yield Objection(has_line(station), "patience under PS")


def without_order(solution: Solution, station: Station, also: frozenset[str] = frozenset()) -> Solution:
    """Empties the cells that hold under FCFS only, where the order is another."""
    if station.discipline is not Discipline.FCFS:
        lined = np.broadcast_to(has_line(station), solution.shape[:1])
        for name in (set_by_order(station) | also) & solution.metrics.keys():
            solution.set({name: np.nan}, lined)
    return solution


def percentiles(measure: Measure, family: str, time_of_tail: Callable[[float], Number]) -> dict[str, Number]:
    """The columns of a family of percentiles, from the time that is exceeded with a given probability."""
    return {name: time_of_tail(1 - level) for name, level in measure.percentile_columns(family).items()}


def busy_period(log_empty: Number, rate_when_empty: Number) -> Number:
    """(1 − p0) / (λ0 p0), left empty where it is past the range of floats."""
    period = np.expm1(-log_empty) / rate_when_empty
    return np.where(np.isfinite(period), period, np.nan)


def erlang_states(
    measure: Measure, servers: Floats, load: Floats, log_empty: Floats, when_waiting: Callable[[Floats], Number]
) -> dict[str, Number]:
    """p0 a^n / n! up to the servers; `when_waiting(k)` is the probability of k more than that."""
    return {
        name: np.where(
            n <= servers,
            np.exp(log_empty + scipy.special.xlogy(n, load) - scipy.special.gammaln(n + 1)),
            when_waiting(n - servers),
        )
        for n, name in enumerate(measure.state_columns)
    }


def note_fractional(solution: Solution, problem: Problem[Any]) -> Solution:
    """With a fractional number of servers there is no chain, and so no probabilities of states."""
    servers = problem.spread(problem.system.servers)
    if (fractional := servers != np.floor(servers)).any():
        of_states = ["p_empty", "busy_period", *problem.measure.state_columns]
        solution.set(dict.fromkeys(of_states, np.nan), fractional).note(_FRACTIONAL_NOTE, fractional)
    return solution


def no_waiting(measure: Measure) -> dict[str, Number]:
    return dict.fromkeys(["Lq", "Wq", "p_wait", *measure.percentile_columns(metrics.WQ_PERCENTILES)], 0.0)
