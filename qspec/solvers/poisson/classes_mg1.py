"""M/G/1 with classes. With σ′ the load that goes before a class, σ that and its own line's, and R the mean work left in
the service that an arrival must let finish,

    Wq = R / ((1 − σ′)(1 − σ)),

to which preemptive-resume adds E S × σ′ / (1 − σ′) for interruptions. R counts every class at the rate it is served,
or under preemption only those that are not displaced. Processor sharing has Wq = E S × ρ / (1 − ρ).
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
        ranked = sum(stream.priority != station.streams[0].priority for stream in station.streams) > 0
        yield Objection(ranked, "priorities under PS")
        yield Objection("p_wait" in problem.required, "the chance of waiting under PS")


def _solve(problem: Problem[Station]) -> Solution:
    station = problem.system
    ranks, load, stable = priority_classes_of(station), station.offered_load, is_stable(station)
    spare = spare_servers(load, 1)
    if station.discipline is Discipline.PS:
        waits = [rank.stream.service.mean * load / spare for rank in ranks]
        solution = class_rows(problem, ranks, waits, [np.nan] * len(ranks)).set({"p_wait": np.nan})
        # In overload, sharing favours short jobs by an amount that depends on the shapes.
        solution.set({"throughput": np.nan}, ~np.broadcast_to(stable, problem.size))
        solution.set({"utilization": np.nan}, (~np.broadcast_to(stable, problem.size), slice(-1)))
    else:
        work = [times(rank.throughput, rank.stream.service.second_moment) / 2 for rank in ranks]
        waits = [_wait(station, rank, work) for rank in ranks]
        delayed = [np.minimum(rank.through if station.preemptive else load, 1) for rank in ranks]
        solution = class_rows(problem, ranks, waits, delayed)
    rate = sum(stream.arrival.rate for stream in station.streams)
    whole = {"p_empty": np.where(stable, spare, 0.0), "busy_period": np.where(stable, load / rate / spare, np.inf)}
    return solution.set(whole, np.s_[:, -1])


def _wait(station: Station, rank: PriorityClass, work: list[Number]) -> Number:
    if not station.preemptive:
        return sum(work) / (rank.spare_above * rank.spare_through)
    in_the_way = (stream.priority <= rank.stream.priority for stream in station.streams)
    left = sum(np.where(counts, part, 0.0) for counts, part in zip(in_the_way, work, strict=True))
    return (left / rank.spare_through + rank.stream.service.mean * rank.above) / rank.spare_above


SOLVER = Solver(
    name="priority-mg1",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/G/1 with classes: head-of-line priorities, preemptive-resume, a shared line, or PS. Means only.",
    how=(
        "Closed forms in two moments of each class's service. Classes of equal priority share a line. In overload the "
        "classes that are still carried keep their finite waits."
    ),
    source="Cobham (1954); Kleinrock, Queueing Systems, vol. 2 (1976)",
    supports=FEATURES | {Feature.CLASSES, Feature.PRIORITIES, Feature.PREEMPTION, Feature.PS},
    gives=frozenset({"p_wait", "p_empty", "busy_period"}),
    solve=_solve,
    objections=_objections,
)
