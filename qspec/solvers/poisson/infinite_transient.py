"""M/G/∞ over time, from any number of jobs that have just begun.

At time t, those present are a Poisson number of mean λ E min(S, t) from the arrivals, and a binomial number from the
start, each of whom is still there with probability P(S > t).
"""

from collections.abc import Iterator

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.numerics.expectations import split_mean, survival
from qspec.solvers.details import ALL_METRICS, has_no_shape, service_ends_within, service_percentiles
from qspec.solvers.each_point import each_point
from qspec.solvers.markov.engine.formulas import no_waiting
from qspec.solvers.markov.engine.scope import ANY_DISCIPLINE
from qspec.solvers.poisson.engine.power_series import product
from qspec.solvers.solver import Objection, Solver


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    yield Objection(problem.transient is None, "the steady state")
    yield Objection(np.isfinite(problem.system.servers), "a single server")
    yield Objection(has_no_shape(problem.system.service), "an infinite variance without a distribution")


def _solve_point(problem: Problem[Station]) -> Solution:
    assert problem.transient is not None
    station, measure, times, start = problem.system, problem.measure, problem.transient.times, problem.transient.start
    rate, service = station.arrival.rate, station.service
    staying, arrived = survival(service, times), rate * split_mean(service, times)[0]
    present = arrived + start * staying
    values = no_waiting(measure) | service_percentiles(problem, service)
    values |= {
        "offered_load": station.offered_load,
        "utilization": 0.0,
        # The jobs at the start finish at the density of the service time, which need not have one.
        "throughput": np.nan if start else rate * (1 - staying),
        "L": present,
        "W": service.mean,
        "W_little": present / rate if rate else np.nan,
        "Wq_little": 0.0 if rate else np.nan,
        "completed": np.maximum(rate * times - arrived, 0) + start * (1 - staying),
        "p_empty": np.exp(-arrived) * (1 - staying) ** start,
    }
    if measure.within is not None:
        values["service_level"] = 1.0
    if measure.done_within is not None:
        values["p_done"] = service_ends_within(problem, service, measure.done_within)
    if count := len(measure.state_columns):
        states = [_states(mean, start, probability, count) for mean, probability in zip(arrived, staying, strict=True)]
        values |= dict(zip(measure.state_columns, np.transpose(states), strict=True))
    return Solution(problem).set(values, 0)


def _states(arrived: float, start: float, staying: float, count: int) -> Floats:
    special, n = scipy.special, np.arange(count)
    poisson = np.exp(special.xlogy(n, arrived) - arrived - special.gammaln(n + 1))
    n = n[n <= start]
    log_ways = -np.log1p(start) - special.betaln(n + 1, start - n + 1)
    return product(poisson, np.exp(log_ways + special.xlogy(n, staying) + special.xlog1py(start - n, -staying)))


SOLVER = Solver(
    name="infinite-servers-transient",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/G/∞ over time, with `completed`. Jobs present at the start have just begun.",
    how="The number present is the sum of a Poisson and a binomial number, with means from the service distribution.",
    source="Eick, Massey and Whitt (1993)",
    supports=ANY_DISCIPLINE | {Feature.GENERAL_SERVICE, Feature.INFINITE_SERVERS, Feature.TRANSIENT},
    gives=ALL_METRICS - {"busy_period"},
    solve=each_point(_solve_point),
    objections=_objections,
)
