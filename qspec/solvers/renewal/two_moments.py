"""G/G/c from two moments: an approximation, between proven bounds."""

from collections.abc import Iterator

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Number
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import overloaded, spare_servers
from qspec.model.station import Station
from qspec.numerics.two_moments import approximate_waits, likely_factor, wait_bounds
from qspec.solvers.details import order_objections
from qspec.solvers.likely_error import error_note, set_errors
from qspec.solvers.means import means_from_wait
from qspec.solvers.renewal.engine.outcome import ANY_ORDER
from qspec.solvers.renewal.engine.two_moment_waits import wait_metrics
from qspec.solvers.solver import WAIT_DISTRIBUTION, Objection, Solver

# Those who wait may be this power of the mean wait's factor more, or fewer, than the formula says.
_POWER_FOR_P_WAIT = 1.5
# What taking the waits as gamma may add to the error of a percentile, or of the share that misses a service level.
_SHAPE_ERROR = 0.2

_INFINITE_WAIT = "Service has infinite variance, so the mean wait is infinite."
_UNKNOWN_WAIT = "With an infinite variance two moments don't settle the wait; give the distribution."
_ASSUMED_SHAPES = f"The distribution of waits assumes gamma shapes, which may add an error of about {_SHAPE_ERROR:.0%}."


def _solve(problem: Problem[Station]) -> Solution:
    station = problem.system
    arrival, service, servers = station.arrival, station.service, station.servers
    load, scvs = problem.spread(station.offered_load), (arrival.scv, service.scv)
    # Only constant times get here at full load, and then nobody waits.
    spare = np.where(overloaded(load, servers), np.inf, spare_servers(load, servers))
    probability, wait = approximate_waits(servers, load, spare, *scvs)
    low, high = (bound * service.mean for bound in wait_bounds(servers, load, spare, *scvs))
    wait = wait * service.mean

    values = means_from_wait(arrival.rate, service.mean, wait, servers)
    values |= {"offered_load": load, "p_wait": probability, "Wq_low": low, "Wq_high": high}
    if np.any(single := servers == 1):
        values["p_empty"] = np.where(single, np.where(spare < np.inf, spare, 0.0), np.nan)
    factor = likely_factor(servers, load, probability, scvs, (arrival.may_be_gamma, service.may_be_gamma))
    solution = Solution(problem).set(values).note(error_note(factor))
    if not np.isfinite(wait).all():
        solution.note(_INFINITE_WAIT, wait == np.inf).note(_UNKNOWN_WAIT, np.isnan(wait))
    if problem.required & WAIT_DISTRIBUTION:
        solution.set(wait_metrics(problem.measure, service, probability, wait)).note(_ASSUMED_SHAPES, np.isfinite(wait))
    set_errors(solution, _errors(problem, solution, factor))
    return solution


def _errors(problem: Problem[Station], solution: Solution, factor: Number) -> dict[str, Number]:
    """How much worse each metric would be if the waits were as long and as frequent as they may be."""
    station, wait, probability = problem.system, solution["Wq"][:, 0], solution["p_wait"][:, 0]
    longer = wait * (factor - 1)
    errors = {"Wq": longer, "Lq": longer * station.arrival.rate}
    if not problem.targets:
        return errors
    frequent = np.minimum(probability * factor**_POWER_FOR_P_WAIT, 1)
    errors |= {"W": longer, "L": errors["Lq"], "p_wait": frequent - probability}
    if {metrics.family_of(target.metric)[0] for target in problem.targets} & WAIT_DISTRIBUTION:
        for name, worse in wait_metrics(problem.measure, station.service, frequent, wait + longer).items():
            value = solution[name][:, 0]
            size = 1 - value if name in ("service_level", "p_done") else value
            errors[name] = np.abs(worse - value) + _SHAPE_ERROR * size
    return errors


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    yield from order_objections(problem)
    if problem.method == "auto":
        unknown = station.arrival.shape_unknown | station.service.shape_unknown
        yield Objection(~unknown, "fully given distributions, unless 'method: approximate' asks for it")
        yield Objection(station.arrival.is_exponential & (station.servers == 1), "M/G/1, which has exact formulas")


SOLVER = Solver(
    name="two-moments",
    systems=(Station,),
    method=Method.APPROXIMATE,
    covers="G/G/1, G/G/c and M/G/c from the mean and SCV of inter-arrival and service times",
    how="Erlang C scaled by the traffic's peakedness, times Kingman's heavy-traffic wait. It is exact for the "
    "means of M/M/c and M/G/1 and in heavy traffic, and comes with proven bounds and a likely error. "
    "Percentiles assume gamma shapes.",
    source="Kingman (1962); Hayward's scaling in Fredericks (1980); bounds by Brumelle (1971), Ott (1987), "
    "Daley (1977) and Wolff (1987)",
    supports=ANY_ORDER
    | {Feature.GENERAL_ARRIVALS, Feature.GENERAL_SERVICE, Feature.UNKNOWN_SHAPE, Feature.MANY_SERVERS},
    gives=WAIT_DISTRIBUTION | {"p_wait"},
    solve=_solve,
    objections=_objections,
)
