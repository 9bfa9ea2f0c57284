"""Insensitive stations, whose state distribution depends on a time only through its mean.

They are solved as the same station with exponential times. The service time is insensitive where nobody waits for a
server, and under processor sharing. The time that a member of a finite population spends outside the station is
insensitive in those cases too, and also when service is exponential.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qspec.model.batch import Flag
from qspec.model.distributions import Distribution, Sample, exponential
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.station import Discipline, Station, Stream
from qspec.solvers.details import ALL_METRICS, needs_shape, service_ends_within, service_percentiles
from qspec.solvers.markov.engine.scope import ANY_DISCIPLINE, ANY_SERVERS, has_queue
from qspec.solvers.solver import Objection, Solver


def _exponential_model(problem: Problem[Station]) -> Problem[Station]:
    station = problem.system
    stream = Stream(exponential(station.arrival.mean), exponential(station.service.mean))
    return replace(problem, system=replace(station, streams=(stream,)), method="exact")


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    from qspec.solvers.router import route  # The router imports every solver.

    station = problem.system
    arrival, service, can_queue = station.arrival, station.service, has_queue(station)
    shared = (station.discipline is Discipline.PS) & (station.servers > 0)
    applies = (arrival.is_exponential | np.isfinite(station.population)) & (
        service.is_exponential | ~can_queue | shared
    )
    yield Objection(~applies, "a line whose length depends on the shapes of its times")
    yield Objection(arrival.is_exponential & service.is_exponential, "times that are all exponential")
    yield Objection(can_queue & (station.servers % 1 > 0), Feature.FRACTIONAL_SERVERS.value)
    yield Objection(_is_discrete(arrival) & _is_discrete(service), "times that can fall into step with each other")
    yield needs_shape(service, problem.measure.needs_sojourn, "percentiles or p_done")
    if np.any(applies & ~(arrival.is_exponential & service.is_exponential)):
        yield Objection(
            applies & route(_exponential_model(problem)).unrouted, "what has no exact answer with exponential times"
        )


def _is_discrete(distribution: Distribution) -> Flag:
    return distribution.is_deterministic | isinstance(distribution, Sample)


def _solve(problem: Problem[Station]) -> Solution:
    from qspec.solvers.router import solve

    solution, service = solve(_exponential_model(problem)), problem.system.service
    for column, sojourn in service_percentiles(problem, service).items():
        if_exponential = solution[column][:, 0]
        solution.set({column: np.where(service.is_exponential | ~np.isfinite(if_exponential), if_exponential, sojourn)})
    if problem.measure.done_within is not None:
        joining = 1 - sum(np.nan_to_num(solution[name][:, 0]) for name in ("p_block", "p_balk"))
        done = joining * service_ends_within(problem, service, problem.measure.done_within)
        solution.set({"p_done": np.where(has_queue(problem.system), solution["p_done"][:, 0], done)})
    # In overload, sharing lets short jobs through ahead of long ones, by an amount that depends on the shape.
    return solution.set({"throughput": np.nan}, (solution.status[:, 0] == Status.UNSTABLE) & ~service.is_exponential)


SOLVER = Solver(
    name="insensitive",
    systems=(Station,),
    method=Method.EXACT,
    covers=(
        "M/G/c/c, M/G/∞ and M/G/c(/K) under PS, also with balking or a finite population; and G/M/c(/K)/N, with any "
        "time outside the station. No percentiles or service level under PS."
    ),
    how=(
        "These depend on their times only through the means, so the exponential model's answer and limits hold. "
        "Where nobody waits, the percentiles of W are those of the service time."
    ),
    source="Sevastyanov (1957); Kelly, Reversibility and Stochastic Networks (1979)",
    supports=ANY_SERVERS
    | ANY_DISCIPLINE
    | {Feature.GENERAL_SERVICE, Feature.GENERAL_ARRIVALS, Feature.UNKNOWN_SHAPE, Feature.FRACTIONAL_SERVERS}
    | {Feature.CAPACITY, Feature.POPULATION, Feature.BALKING},
    gives=ALL_METRICS,
    solve=_solve,
    objections=_objections,
)
