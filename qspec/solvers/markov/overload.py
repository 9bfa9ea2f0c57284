"""A station that is offered more work than its servers can do, and loses none of it."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from qspec.model.batch import Flag
from qspec.model.features import Feature
from qspec.model.metrics import W_PERCENTILES, WQ_PERCENTILES
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import mark_overloaded, overloaded
from qspec.model.station import Discipline, Station
from qspec.solvers.solver import EXTRAS, Objection, Solver


def _joining_probability(station: Station) -> float:
    """The probability of joining a very long queue. It is 0 if balking stops the queue from growing at any length."""
    balking = station.balking
    return 1.0 if balking is None else balking.final_probability * all(balking.join or ())


def solve(problem: Problem[Station]) -> Solution:
    """The servers are always busy, and serve the classes in the proportions in which they arrive."""
    station, measure = problem.system, problem.measure
    load = problem.spread(station.offered_load)
    solution = Solution(problem)
    mark_overloaded(solution, problem, slice(None), load * _joining_probability(station) / station.load_per_server)
    up = station.failures.availability if station.failures else 1.0
    if station.failures:
        solution.set({"availability": up, "utilization": up})
    if station.autoscale:
        solution.set({"servers_mean": station.autoscale.under_overload})
    total_rate = sum(station.customer_rate(stream) for stream in station.streams)
    solution.set({"offered_load": load, "throughput": total_rate * station.most_load / load})
    for row, stream in enumerate(station.streams if station.has_classes else ()):
        rate = problem.spread(station.customer_rate(stream))
        own, present = rate * stream.service.mean, np.where(rate > 0, np.inf, 0.0)
        # Under PS the short jobs of an overloaded station get through more often than the long ones.
        share = np.nan if station.discipline is Discipline.PS else 1 / load
        utilization = np.nan if station.bulk else own * share * up
        values = {"offered_load": own, "utilization": utilization, "throughput": rate * station.most_load * share}
        solution.set(values | {"L": present, "Lq": present}, np.s_[:, row])
    if station.balking:
        solution.set({"p_balk": 1 - _joining_probability(station)})
    if station.retrial:
        solution.set({"orbit": solution["L"], "p_busy": 1.0})
    # Under LCFS and PS some arrivals still start soon, and this solver can't tell how many.
    if station.discipline in (Discipline.LCFS, Discipline.PS) and measure.within is not None:
        solution.set({"service_level": np.nan})
    if station.discipline is Discipline.LCFS:
        tails = [*measure.percentile_columns(WQ_PERCENTILES), *measure.percentile_columns(W_PERCENTILES)]
        tails += ["p_done"] * (measure.done_within is not None)
        solution.set(dict.fromkeys(tails, np.nan))
    return solution


def _is_deterministic(station: Station) -> Flag:
    """Whether all inter-arrival and service times are constant, so that a utilization of exactly 1 can be stable."""
    times = [time for stream in station.streams for time in (stream.arrival, stream.service)]
    if station.frame is not None:
        return reduce(np.logical_and, (overloaded(station.frame, time.mean) for time in times))
    return reduce(np.logical_and, (time.is_deterministic | (time.mean == np.inf) for time in times))


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    load, retrial = station.offered_load * _joining_probability(station), station.retrial
    losing = station.capacity < np.inf if retrial is None else (retrial.join < 1) | (retrial.rejoin < 1)
    yield Objection(losing, "a station that turns customers away")
    just_full = overloaded(station.most_load, load) & _is_deterministic(station)
    yield Objection(~overloaded(load, station.most_load) | just_full, "a load that the servers may carry")


SOLVER = Solver(
    name="overload",
    systems=(Station,),
    method=Method.EXACT,
    covers="Any station without priorities whose joining customers all stay, and bring more work than it can do",
    how="Work arrives at least as fast as it can be done, so the queue grows without end whatever the distributions.",
    source="Loynes (1962)",
    supports=frozenset(
        {
            Feature.GENERAL_ARRIVALS,
            Feature.BURSTY_ARRIVALS,
            Feature.GENERAL_SERVICE,
            Feature.UNKNOWN_SHAPE,
            Feature.MANY_SERVERS,
            Feature.INFINITE_SERVERS,
            Feature.NO_SERVERS,
            Feature.CAPACITY,
            Feature.GENERAL_PATIENCE,
            Feature.BALKING,
            Feature.BATCH,
            Feature.RETRIAL,
            Feature.VACATION,
            Feature.CLASSES,
            Feature.LINES,
            Feature.CONCURRENCY,
            Feature.SLOWDOWN,
            Feature.BULK,
            Feature.FAILURES,
            Feature.AUTOSCALE,
            Feature.FRAME,
            Feature.LCFS,
            Feature.SIRO,
            Feature.PS,
        }
    ),
    gives=EXTRAS,
    solve=solve,
    objections=_objections,
    any_method=True,
)
