"""M/M/c with classes that have one exponential service time in common.

While all c servers are busy they act as one server of c times the speed. With C Erlang's delay probability, σ′ the
utilization by higher priorities and σ that with the class's own priority level added (Cobham, 1954),

    Wq = C / (cμ (1 − σ′)(1 − σ)).

A delayed customer waits for a geometric number of busy periods of the higher classes, which gives the transform of the
wait (Davis, 1966; Kella and Yechiali, 1985). Under preemption, the classes down to any priority level form an M/M/c of
their own, and a level's mean queue length is the difference between two of those.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Number
from qspec.model.distributions import exponential
from qspec.model.features import Feature
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import spare_servers
from qspec.model.station import Station, Stream
from qspec.numerics.erlang import erlang_c
from qspec.solvers.details import (
    ALL_METRICS,
    add_details,
    asks_for_waits,
    order_objections,
    report_waits,
)
from qspec.solvers.markov import erlang_c as plain_queue
from qspec.solvers.poisson.engine.delays import in_series, tail_of
from qspec.solvers.poisson.engine.inversion import Contour, Tail
from qspec.solvers.poisson.engine.priority_classes import (
    PriorityClass,
    class_objections,
    class_rows,
    is_preemptive,
    priority_classes_of,
)
from qspec.solvers.solver import Objection, Solver

# A priority level with less than this share of the load above it would be lost in the rounding of a difference.
_LEAST_SHARE = 1e-7


def _pooled(station: Station) -> Stream:
    rate = sum(stream.arrival.rate for stream in station.streams)
    return Stream(exponential(np.divide(1, rate)), exponential(station.offered_load / rate))


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    yield from class_objections(problem)
    yield from order_objections(problem)
    common, preemptive = _pooled(station).service.mean, is_preemptive(station)
    if asks_for_waits(problem):
        yield Objection(preemptive, "percentiles or a service level under preemption")
    for one_class in priority_classes_of(station):
        arrives, differs = (
            one_class.stream.arrival.rate > 0,
            ~np.isclose(one_class.stream.service.mean, common, 1e-12, 0),
        )
        yield Objection(arrives & differs, "classes with different mean service times")
        lost = one_class.load_through - one_class.load_above < _LEAST_SHARE * one_class.load_above
        yield Objection(arrives & preemptive & lost, "a preempted class with a vanishing share of the load")


def _solve(problem: Problem[Station]) -> Solution:
    station = problem.system
    classes, pooled, preemptive = priority_classes_of(station), _pooled(station), is_preemptive(station)
    whole = plain_queue.solve(replace(problem, system=replace(station, streams=(pooled,)), measure=Measure()))
    all_busy, step = whole["p_wait"][:, 0], pooled.service.mean / station.servers
    waits = [all_busy * step / (one_class.spare_above * one_class.spare_through) for one_class in classes]
    delayed = [all_busy] * len(classes)
    for row, one_class in enumerate(classes if np.any(preemptive) else ()):
        queue = _mean_queue_length(one_class.servers, one_class.load_through) - _mean_queue_length(
            one_class.servers, one_class.load_above
        )
        waits[row] = np.where(
            preemptive, queue * pooled.service.mean / (one_class.load_through - one_class.load_above), waits[row]
        )
        delayed[row] = np.where(preemptive, erlang_c(one_class.servers, one_class.load_through), all_busy)
    solution = class_rows(problem, classes, waits, delayed)
    solution.set({name: whole[name][:, 0] for name in ("p_empty", "busy_period")}, np.s_[:, -1])
    return add_details(solution, problem, True, _distributions)


def _mean_queue_length(servers: Number, load: Number) -> Number:
    return erlang_c(servers, load) * load / spare_servers(load, servers)


def _distributions(problem: Problem[Station]) -> Solution:
    station, solution = problem.system, Solution(problem)
    classes, pooled = priority_classes_of(station), _pooled(station)
    all_busy = erlang_c(station.servers, station.offered_load)
    for row, one_class in enumerate(classes):
        if not one_class.is_overloaded:
            delayed = all_busy if one_class.stream.arrival.rate else 0.0
            report_waits(solution, problem, *_tails([(1, one_class)], delayed, one_class.stream), where=np.s_[:, row])
            if problem.measure.done_within is not None and not one_class.stream.arrival.rate:
                solution.set({"p_done": 1.0}, np.s_[:, row])
    if not any(one_class.is_overloaded for one_class in classes):
        mixture = [(one_class.stream.arrival.rate / pooled.arrival.rate, one_class) for one_class in classes]
        report_waits(solution, problem, *_tails(mixture, all_busy, pooled), where=np.s_[:, -1])
    return solution


def _tails(mixture: list[tuple[float, PriorityClass]], delayed: float, stream: Stream) -> tuple[Tail, Tail]:
    """The tails of the wait and the sojourn for a mixture of classes, given as (probability, class) pairs."""
    service = stream.service.mean
    step = service / mixture[0][1].servers

    @cache
    def wait(contour: Contour) -> Number:
        return delayed * sum(
            share * _delay(one_class, contour.s * step) for share, one_class in mixture if share * delayed
        )

    def sojourn(contour: Contour) -> Number:
        return in_series(wait(contour), contour.s * service / (1 + contour.s * service))

    return tail_of(wait, delayed, step, []), tail_of(sojourn, float(service > 0), service, [])


def _delay(one_class: PriorityClass, s: Number) -> Number:
    """1 − the transform of a delayed customer's wait, with time in units of 1/(cμ)."""
    root = np.sqrt(one_class.load_above / one_class.servers)
    busy_period = 2 * s / (s + one_class.spare_above + np.sqrt(s + (1 - root) ** 2) * np.sqrt(s + (1 + root) ** 2))
    return busy_period / (one_class.spare_through + one_class.load_through / one_class.servers * busy_period)


SOLVER = Solver(
    name="priority-mmc",
    systems=(Station,),
    method=Method.EXACT,
    covers=(
        "M/M/c with classes of one common service time: non-preemptive priorities or a shared queue, with FCFS "
        "percentiles and service level; preemptive priorities, means only."
    ),
    how="Closed forms from Erlang's delay formula, and percentiles by transform inversion.",
    source="Cobham (1954); Davis (1966); Kella and Yechiali (1985)",
    supports=frozenset(
        {Feature.CLASSES, Feature.PRIORITIES, Feature.PREEMPTION, Feature.MANY_SERVERS, Feature.LCFS, Feature.SIRO}
    ),
    gives=ALL_METRICS - {metrics.STATES},
    solve=_solve,
    objections=_objections,
)
