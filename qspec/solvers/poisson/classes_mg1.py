"""M/G/1 with classes, by Cobham's formula.

With σ′ the load of the higher priorities, σ that plus the load of the class's own priority level, and R the mean work
left in the service that an arrival must let finish,

    Wq = R / ((1 − σ′)(1 − σ)),

to which preemptive-resume adds E S × σ′ / (1 − σ′) for interruptions. R counts every class at the rate it is served, or
under preemption only those that are not displaced. Processor sharing has Wq = E S × ρ / (1 − ρ).
"""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Number
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import spare_servers
from qspec.model.station import Discipline, Station
from qspec.solvers.means import times
from qspec.solvers.poisson.engine.priority_classes import (
    PriorityClass,
    class_objections,
    class_rows,
    priority_classes_of,
)
from qspec.solvers.poisson.engine.single_server import FEATURES, is_stable
from qspec.solvers.solver import Objection, Solver


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    yield from class_objections(problem)
    if station.discipline is Discipline.PS:
        has_priorities = sum(stream.priority != station.streams[0].priority for stream in station.streams) > 0
        yield Objection(has_priorities, "priorities under PS")
        yield Objection("p_wait" in problem.required, "the probability of waiting under PS")


def _solve(problem: Problem[Station]) -> Solution:
    station = problem.system
    classes, load, stable = priority_classes_of(station), station.offered_load, is_stable(station)
    spare = spare_servers(load, 1)
    if station.discipline is Discipline.PS:
        waits = [one_class.stream.service.mean * load / spare for one_class in classes]
        solution = class_rows(problem, classes, waits, [np.nan] * len(classes)).set({"p_wait": np.nan})
        # In overload, sharing favours short jobs by an amount that depends on the shapes.
        solution.set({"throughput": np.nan}, ~np.broadcast_to(stable, problem.size))
        solution.set({"utilization": np.nan}, (~np.broadcast_to(stable, problem.size), slice(-1)))
    else:
        work = [times(one_class.throughput, one_class.stream.service.second_moment) / 2 for one_class in classes]
        waits = [_wait(station, one_class, work) for one_class in classes]
        delayed = [np.minimum(one_class.load_through if station.preemptive else load, 1) for one_class in classes]
        solution = class_rows(problem, classes, waits, delayed)
    rate = sum(stream.arrival.rate for stream in station.streams)
    whole = {"p_empty": np.where(stable, spare, 0.0), "busy_period": np.where(stable, load / rate / spare, np.inf)}
    return solution.set(whole, np.s_[:, -1])


def _wait(station: Station, one_class: PriorityClass, work: list[Number]) -> Number:
    if not station.preemptive:
        return sum(work) / (one_class.spare_above * one_class.spare_through)
    in_the_way = (stream.priority <= one_class.stream.priority for stream in station.streams)
    left = sum(np.where(counts, part, 0.0) for counts, part in zip(in_the_way, work, strict=True))
    return (
        left / one_class.spare_through + one_class.stream.service.mean * one_class.load_above
    ) / one_class.spare_above


SOLVER = Solver(
    name="priority-mg1",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/G/1 with classes: head-of-line priorities, preemptive-resume, a shared queue, or PS. Means only.",
    how=(
        "Closed forms in two moments of each class's service. Classes of equal priority share a queue. In overload the "
        "classes that are still carried keep their finite waits."
    ),
    source="Cobham (1954); Kleinrock, Queueing Systems, vol. 2 (1976)",
    supports=FEATURES | {Feature.CLASSES, Feature.PRIORITIES, Feature.PREEMPTION, Feature.PS},
    gives=frozenset({"p_wait", "p_empty", "busy_period"}),
    solve=_solve,
    objections=_objections,
)
