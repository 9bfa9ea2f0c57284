"""G/G/c from two moments: an approximation, between proven bounds."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Mask, Number
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import overloaded, spare_servers
from qspec.model.station import Station
from qspec.model.text import Text
from qspec.numerics.two_moments import probability_and_factor, wait_bounds
from qspec.solvers.details import order_objections
from qspec.solvers.means import means_from_wait
from qspec.solvers.renewal.engine.outcome import ANY_ORDER
from qspec.solvers.renewal.engine.two_moment_waits import wait_metrics
from qspec.solvers.solver import WAIT_DISTRIBUTION, Objection, Solver

# Where the error was measured, and where it was found to be large. See docs/general-arrivals.md.
_MOST_SERVERS = 1000
_MOST_SCV = 12
_LEAST_UTILIZATION = 0.35
_RARE_WAIT = 0.1
# Each triple is an SCV of arrivals, an SCV of service on several servers, and a probability of waiting. Above either
# SCV, the distributions' shapes matter unless waiting is at least that likely.
_SHAPE_MATTERS = ((1, 1, 0.5), (1.5, 4, 0.85))

_CAUTIONS = (
    "",
    "With times this variable the wait depends on more than two moments, and may be off by 20% or more.",
    "Few wait here, so the waits may be off by 20% or more.",
    f"The approximation was not measured above {_MOST_SERVERS:,} servers, above an SCV of {_MOST_SCV} or under "
    f"{_LEAST_UTILIZATION:.0%} utilization, and may be far off.",
    "Service has infinite variance, so the mean wait is infinite.",
    "With an infinite variance two moments don't settle the wait; give the distribution.",
)
_ASSUMED_SHAPES = "The distribution of waits assumes gamma shapes."


def _solve(problem: Problem[Station]) -> Solution:
    station = problem.system
    arrival, service, servers = station.arrival, station.service, station.servers
    load = problem.spread(station.offered_load)
    # Only constant times get here at full load, and then nobody waits.
    spare = np.where(overloaded(load, servers), np.inf, spare_servers(load, servers))
    probability, factor = probability_and_factor(servers, load, arrival.scv, service.scv)
    probability = np.where(spare < np.inf, probability, 0.0)
    low, high = wait_bounds(servers, load, spare, arrival.scv, service.scv)
    wait = np.where(low == np.inf, np.inf, np.clip(probability * factor / spare, low, high)) * service.mean

    values = means_from_wait(arrival.rate, service.mean, wait, servers)
    values |= {
        "offered_load": load,
        "p_wait": probability,
        "Wq_low": low * service.mean,
        "Wq_high": high * service.mean,
    }
    if np.any(single := servers == 1):
        values["p_empty"] = np.where(single, np.where(spare < np.inf, spare, 0.0), np.nan)
    solution = Solution(problem).set(values).note(Text(_cautions(station, load, probability, wait), list(_CAUTIONS)))
    if problem.required & WAIT_DISTRIBUTION:
        solution.set(wait_metrics(problem.measure, service, probability, wait)).note(_ASSUMED_SHAPES, np.isfinite(wait))
    return solution


def _cautions(station: Station, load: Number, probability: Number, wait: Number) -> Number:
    """Indices into _CAUTIONS. The last that applies wins."""
    arrival_scv, service_scv, servers = station.arrival.scv, station.service.scv, station.servers
    variable = np.zeros(len(load), bool)
    for bursty, varied, common in _SHAPE_MATTERS:
        variable |= ((arrival_scv > bursty) | (service_scv > varied) & (servers > 1)) & (probability < common)
    unmeasured = (servers > _MOST_SERVERS) | (load < _LEAST_UTILIZATION * servers)
    conditions: tuple[Mask, ...] = (
        variable,
        probability < _RARE_WAIT,
        unmeasured | (np.maximum(arrival_scv, service_scv) > _MOST_SCV),
        wait == np.inf,
        np.isnan(wait),
    )
    codes = np.zeros(len(load), np.int32)
    for code, condition in enumerate(conditions, 1):
        codes[condition] = code
    return codes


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
    how="Erlang C scaled by the traffic's peakedness, times Kingman's heavy-traffic wait, with corrections fitted to "
    "exact PH/PH/c results. It is exact for the means of M/M/c and M/G/1 and in heavy traffic, and comes with "
    "proven bounds. Percentiles assume gamma shapes.",
    source="Kingman (1962); Hayward's scaling in Fredericks (1980); bounds by Brumelle (1971), Ott (1987), "
    "Daley (1977) and Wolff (1987)",
    supports=ANY_ORDER
    | {Feature.GENERAL_ARRIVALS, Feature.GENERAL_SERVICE, Feature.UNKNOWN_SHAPE, Feature.MANY_SERVERS},
    gives=WAIT_DISTRIBUTION | {"p_wait"},
    solve=_solve,
    objections=_objections,
)
