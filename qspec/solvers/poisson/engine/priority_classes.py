"""What the solvers for classes share: the load ahead of each class, and the rows that follow from its mean wait."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Flag, Number
from qspec.model.problem import Problem
from qspec.model.solution import Solution
from qspec.model.stability import mark_overloaded, overloaded, spare_servers
from qspec.model.station import Discipline, Station, Stream
from qspec.solvers.details import INFINITE_VARIANCE_NOTE
from qspec.solvers.means import means_from_wait, times
from qspec.solvers.solver import Objection


@dataclass(frozen=True)
class PriorityClass:
    """A class and its place in the order. Loads are in Erlangs."""

    stream: Stream
    load_above: Number  # The load of the classes that go first.
    load_through: Number  # The same, plus the load of this class and of those with equal priority.
    servers: Number

    @property
    def is_overloaded(self) -> Flag:
        return overloaded(self.load_through, self.servers) & (self.stream.arrival.rate > 0)

    @property
    def throughput(self) -> Number:
        """In overload, the first priority level that doesn't fit shares the remaining capacity by its arrival rates."""
        share = np.clip((self.servers - self.load_above) / (self.load_through - self.load_above), 0, 1)
        return self.stream.arrival.rate * np.where(self.is_overloaded, share, 1.0)[()]

    @property
    def spare_above(self) -> Number:
        """The share of the servers' time that the classes above leave."""
        return spare_servers(self.load_above, self.servers) / self.servers

    @property
    def spare_through(self) -> Number:
        return spare_servers(self.load_through, self.servers) / self.servers


def priority_classes_of(station: Station) -> list[PriorityClass]:
    loads = [(stream.priority, stream.arrival.rate * stream.service.mean) for stream in station.streams]
    return [
        PriorityClass(
            stream,
            load_above=sum(load * (priority < stream.priority) for priority, load in loads),
            load_through=sum(load * (priority <= stream.priority) for priority, load in loads),
            servers=station.servers,
        )
        for stream in station.streams
    ]


def is_preemptive(station: Station) -> Flag:
    """Whether anyone can be displaced."""
    first = station.streams[0].priority
    return np.logical_and(station.preemptive, sum(stream.priority != first for stream in station.streams))


def class_objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    yield Objection(not station.has_classes, "a station without classes")
    if station.discipline is not Discipline.FCFS:
        yield Objection(is_preemptive(station), f"preemption under {station.discipline}")


def class_rows(
    problem: Problem[Station], classes: Sequence[PriorityClass], waits: Sequence[Number], delayed: Sequence[Number]
) -> Solution:
    """A row per class from its mean wait and probability of waiting, and then the total."""
    solution, station = Solution(problem), problem.system
    for row, (one_class, wait, probability) in enumerate(zip(classes, waits, delayed, strict=True)):
        rate, service = one_class.stream.arrival.rate, one_class.stream.service.mean
        wait, probability = (np.where(rate > 0, number, 0.0) for number in (wait, probability))
        solution.set(means_from_wait(rate, service, wait, one_class.servers) | {"p_wait": probability}, np.s_[:, row])
        if (is_overloaded := np.broadcast_to(one_class.is_overloaded, problem.size)).any():
            mark_overloaded(
                solution, problem, (is_overloaded, row), problem.spread(one_class.load_through)[is_overloaded]
            )
        carried = {
            "throughput": one_class.throughput,
            "utilization": one_class.throughput * service / one_class.servers,
        }
        solution.set(carried | {"offered_load": rate * service}, np.s_[:, row])

    full = np.broadcast_to(overloaded(station.offered_load, station.servers), problem.size)
    if full.any():
        mark_overloaded(solution, problem, (full, -1), problem.spread(station.offered_load)[full])
    solution.set({"p_empty": np.nan, "busy_period": np.nan}, np.s_[:, :-1])
    summed = ("offered_load", "utilization", "throughput", "L", "Lq")
    solution.set({name: solution[name][:, :-1].sum(axis=1) for name in summed}, np.s_[:, -1])
    solution.set({name: over_customers(problem, solution, name) for name in ("W", "Wq", "p_wait")}, np.s_[:, -1])
    if (infinite_wait := np.isinf(solution["Wq"]) & (solution.status == 0)).any():
        solution.note(INFINITE_VARIANCE_NOTE, infinite_wait)
    return solution


def over_customers(problem: Problem[Station], solution: Solution, name: str) -> Number:
    """The mean of the classes' rows, weighted by their arrivals, or evenly if there are none."""
    rates = [stream.arrival.rate for stream in problem.system.streams]
    rates = [np.where(sum(rates) > 0, rate, 1.0) for rate in rates]
    return sum(times(rate, solution[name][:, row]) for row, rate in enumerate(rates)) / sum(rates)
