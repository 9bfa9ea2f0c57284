"""Markovian stations from a few rates, solved through the router."""

import numpy as np

from qspec.model.distributions import exponential
from qspec.model.problem import Measure, Problem, Transient
from qspec.model.station import Balking, Discipline, Station, Stream
from qspec.model.timeline import Timeline
from qspec.solvers import router
from qspec.solvers.each_point import guarded

INF = np.inf


def number(value):
    return np.asarray(value, dtype=float)[()]


def timed(rate):
    with np.errstate(divide="ignore"):
        return exponential(1 / number(rate))


def problem(
    arrival, service=1, servers=1, capacity=INF, population=INF, abandonment=None, join=None, frame=None, *,
    discipline="FCFS", within=None, percentiles=(), states=None, times=None, start=0, timeline=None,
):  # fmt: skip
    station = Station(
        (Stream(timed(arrival), timed(service)),),
        servers=number(servers),
        capacity=number(capacity),
        population=number(population),
        discipline=Discipline(discipline),
        frame=None if frame is None else number(frame),
        patience=None if abandonment is None else timed(abandonment),
        balking=None if join is None else Balking(None if join == "discouraged" else tuple(join)),
    )
    return Problem(
        station,
        np.broadcast(arrival, service, servers, capacity, population, abandonment, frame).size,
        Measure(tuple(percentiles), None if within is None else number(within), states),
        None if times is None else Transient(np.array(times, dtype=float), number(start)),
        timeline and Timeline(timeline),
        method="exact",
    )


def columns(solution):
    """Each column as a flat array, or a single value where there is one row."""
    table = {name: column.ravel() for name, column in solution.metrics.items()}
    table |= {name: np.ravel(solution.text(name).tolist()) for name in ("solver", "note")}
    table["status"] = solution.status.ravel()
    return {name: column.item() if column.size == 1 else column for name, column in table.items()}


def solve(*rates, solver=None, **options):
    posed = problem(*rates, **options)
    return columns(guarded(solver.solve)(posed) if solver else router.solve(posed))
