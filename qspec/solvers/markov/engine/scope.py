"""What the Markovian solvers share in declaring their scope and filling their rows."""

from collections.abc import Iterator

import numpy as np

from qspec.model.batch import Flag
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Solution
from qspec.model.station import Discipline, Station
from qspec.solvers.solver import WAIT_DISTRIBUTION, Objection

ANY_SERVERS = frozenset({Feature.MANY_SERVERS, Feature.INFINITE_SERVERS, Feature.NO_SERVERS})
ANY_DISCIPLINE = frozenset({Feature.LCFS, Feature.SIRO, Feature.PS})
LOSSES = frozenset({Feature.CAPACITY, Feature.POPULATION, Feature.PATIENCE, Feature.BALKING})


def has_queue(station: Station) -> Flag:
    return np.minimum(station.capacity, station.population) > station.servers


def fcfs_only_metrics(station: Station) -> frozenset[str]:
    """The metrics that depend on the discipline once a queue forms. With exponential times, no others do."""
    if station.discipline is Discipline.FCFS:
        return frozenset()
    return WAIT_DISTRIBUTION | {"Wq_served"} | ({"p_wait"} if station.discipline is Discipline.PS else set())


def order_objections(problem: Problem[Station], also: frozenset[str] = frozenset()) -> Iterator[Objection]:
    """Objects to the metrics that are known only under FCFS, and those in `also`, where the discipline is another."""
    station = problem.system
    if station.discipline is Discipline.FCFS:
        return
    for name in sorted(problem.required & (fcfs_only_metrics(station) | also)):
        yield Objection(has_queue(station), f"the metric {name} under {station.discipline}")
    if station.discipline is Discipline.PS and station.patience:
        yield Objection(has_queue(station), "patience under PS")


def clear_fcfs_only(solution: Solution, station: Station, also: frozenset[str] = frozenset()) -> Solution:
    """Empties the cells that hold under FCFS only, where the order is another."""
    if station.discipline is not Discipline.FCFS:
        can_queue = np.broadcast_to(has_queue(station), solution.shape[:1])
        for name in (fcfs_only_metrics(station) | also) & solution.metrics.keys():
            solution.set({name: np.nan}, can_queue)
    return solution
