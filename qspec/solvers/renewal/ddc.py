"""D/D/c: with constant inter-arrival and service times nobody waits, up to and including full load."""

from collections.abc import Iterator

import numpy as np

from qspec.model import metrics
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import overloaded
from qspec.model.station import Station
from qspec.solvers.means import means_from_wait
from qspec.solvers.renewal.engine.outcome import ANY_ORDER
from qspec.solvers.solver import EXTRAS, Objection, Solver


def _solve(problem: Problem[Station]) -> Solution:
    station, measure = problem.system, problem.measure
    duration, load = station.service.mean, station.offered_load
    whole = np.round(load)
    load = np.where(overloaded(load, whole) & overloaded(whole, load), whole, load)[()]
    values = means_from_wait(station.arrival.rate, duration, np.float64(0), station.servers)
    values |= {
        "offered_load": load,
        "utilization": load / station.servers,
        "p_wait": 0.0,
        "p_empty": np.maximum(1 - load, 0),
        "busy_period": np.where(load <= 1, duration, np.inf),
    }
    # The number in the system steps between the two whole numbers around the load.
    values |= {column: np.maximum(1 - np.abs(load - count), 0) for count, column in enumerate(measure.state_columns)}
    values |= dict.fromkeys(measure.percentile_columns(metrics.WQ_PERCENTILES), 0.0)
    values |= dict.fromkeys(measure.percentile_columns(metrics.W_PERCENTILES), duration)
    if measure.within is not None:
        values["service_level"] = 1.0
    if measure.done_within is not None:
        values["p_done"] = 1.0 * (measure.done_within >= duration * (1 - 1e-15))
    if np.any(limited := station.capacity < np.inf):
        values["p_block"] = np.where(limited, 0.0, np.nan)
    return Solution(problem).set(values)


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    yield Objection(~(station.arrival.is_deterministic & station.service.is_deterministic), "times that vary")
    yield Objection(~overloaded(station.servers, station.offered_load), "overload")


SOLVER = Solver(
    name="clockwork",
    systems=(Station,),
    method=Method.EXACT,
    covers="D/D/c and D/D/c/K, up to and including full load",
    how="Each arrival finds a free server, since a departure goes before an arrival at the same moment.",
    source="Lindley's recursion (1952)",
    supports=ANY_ORDER
    | {Feature.GENERAL_ARRIVALS, Feature.GENERAL_SERVICE, Feature.MANY_SERVERS, Feature.CAPACITY, Feature.PS},
    gives=EXTRAS,
    solve=_solve,
    objections=_objections,
)
