"""A station whose arrival rates are all 0."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from qspec.model.batch import Number
from qspec.model.distributions import Distribution
from qspec.model.features import Feature
from qspec.model.metrics import W_PERCENTILES
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.solvers.markov.engine import formulas
from qspec.solvers.solver import EXTRAS, Objection, Solver


def solve(problem: Problem[Station]) -> Solution:
    """Nobody waits and nobody is lost. W is the service time, which is what a first customer would spend."""
    station, measure = problem.system, problem.measure
    is_impatient = bool(station.patience or any(stream.patience for stream in station.streams))
    zeros = ["offered_load", "utilization", "throughput", "L", *measure.state_columns[1:]]
    zeros += ["p_balk"] * bool(station.balking) + ["Wq_served"] * is_impatient
    zeros += ["p_abandon"] * bool(is_impatient or station.retrial) + ["orbit", "p_busy"] * bool(station.retrial)
    ones = ["p_empty", *measure.state_columns[:1]]
    if measure.within is not None:
        ones += ["service_level"] + ["service_level_served"] * is_impatient
    ones += ["p_done"] * (measure.done_within is not None)
    solution = Solution(problem).set(
        formulas.no_waiting(measure) | dict.fromkeys(zeros, 0.0) | dict.fromkeys(ones, 1.0)
    )
    if (limited := problem.spread(station.capacity) < np.inf).any():
        solution.set({"p_block": 0.0}, limited)
    if station.failures:
        solution.set({"availability": np.where(station.servers > 0, station.failures.availability, np.nan)})
    if station.autoscale:
        solution.set({"servers_mean": station.autoscale.least})
    for row, stream in enumerate(station.streams):
        alone = stream.service.mean * (station.slowdown.factor(1) if station.slowdown else 1)
        alone = alone / next((pool.speed for pool in station.pools if pool.takes(stream.name)), 1)
        solution.set(_sojourn(problem, replace(stream.service, mean=alone)), np.s_[:, row])
    return solution


def _sojourn(problem: Problem[Station], service: Distribution) -> dict[str, Number]:
    frame = problem.system.frame

    def exceeded_with(probability: float) -> Number:
        if frame is not None:
            return frame * np.maximum(np.ceil(np.log(probability) / np.log1p(-np.minimum(frame / service.mean, 1))), 1)
        return service.mean * np.select(
            [service.is_exponential, service.is_deterministic], [-np.log(probability), 1], np.nan
        )

    sojourns = formulas.percentiles(problem.measure, W_PERCENTILES, exceeded_with)
    return {name: np.where(service.mean > 0, sojourn, 0.0) for name, sojourn in sojourns.items()} | {"W": service.mean}


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    arriving = reduce(np.logical_or, (stream.arrival.mean < np.inf for stream in station.streams))
    yield Objection(arriving & (station.population > 0), "a station with arrivals")


SOLVER = Solver(
    name="no-arrivals",
    systems=(Station,),
    method=Method.EXACT,
    covers="Any station whose arrival rates are all 0",
    how="The station stays empty: nobody waits, the service level is 1 and W is the service time.",
    source="By definition",
    supports=frozenset(
        {
            Feature.GENERAL_ARRIVALS,
            Feature.BURSTY_ARRIVALS,
            Feature.GENERAL_SERVICE,
            Feature.UNKNOWN_SHAPE,
            Feature.TRACE,
            Feature.MANY_SERVERS,
            Feature.INFINITE_SERVERS,
            Feature.FRACTIONAL_SERVERS,
            Feature.NO_SERVERS,
            Feature.CAPACITY,
            Feature.POPULATION,
            Feature.PATIENCE,
            Feature.GENERAL_PATIENCE,
            Feature.CLASS_PATIENCE,
            Feature.BALKING,
            Feature.BATCH,
            Feature.RETRIAL,
            Feature.VACATION,
            Feature.CLASSES,
            Feature.PRIORITIES,
            Feature.PREEMPTION,
            Feature.LINES,
            Feature.POOLS,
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
