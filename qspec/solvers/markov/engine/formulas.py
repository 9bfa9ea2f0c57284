"""Small formulas for result columns that several Markovian solvers use."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qspec.lazy import scipy
from qspec.model import metrics
from qspec.model.batch import Floats, Number
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Solution

_FRACTIONAL_NOTE = "With a fractional number of servers, these values interpolate Erlang's formula between whole ones."


def percentiles(measure: Measure, family: str, tail_quantile: Callable[[float], Number]) -> dict[str, Number]:
    """The columns of a family of percentiles, from the time that is exceeded with a given probability."""
    return {name: tail_quantile(1 - level) for name, level in measure.percentile_columns(family).items()}


def in_services(time: Number, mean_service: Number) -> Number:
    """A time in mean services. It stays finite where service takes no time."""
    return np.fmin(time / mean_service, 1e100)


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
