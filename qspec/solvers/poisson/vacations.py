"""M/G/1 and M[X]/G/1 whose server leaves whenever the system empties."""

from collections.abc import Iterator

from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station, Vacation
from qspec.solvers.details import (
    ALL_METRICS,
    DISTRIBUTION_METRICS,
    add_details,
    asks_for_waits,
    needs_shape,
    report_waits,
    state_metrics,
)
from qspec.solvers.poisson import mg1
from qspec.solvers.poisson.engine.embedded_chain import unlimited_states
from qspec.solvers.poisson.engine.power_series import product
from qspec.solvers.poisson.engine.single_server import FEATURES, is_stable, solve_means
from qspec.solvers.poisson.engine.single_server_waits import wait_and_sojourn
from qspec.solvers.poisson.engine.vacation_policies import idle_period_of, idle_states
from qspec.solvers.solver import Objection, Solver

_HIGHEST_THRESHOLD = 20_000


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    station, vacation = problem.system, problem.system.vacation
    if vacation is None:
        yield Objection(True, "a server that never leaves")
        return
    yield from mg1.objections(problem)
    stable, gathers, limited = is_stable(station), vacation.threshold > 1, vacation.at_most < float("inf")
    if asks_for_waits(problem):
        yield Objection(stable & gathers, "percentiles or a service level with a vacation threshold")
    if station.batch:
        yield Objection(stable & gathers, "batches with a vacation threshold")
        yield Objection(stable & (problem.measure.states is not None), "states with both batches and vacations")
    if vacation.duration is None:
        yield Objection(limited, "a limit on vacations that have no duration")
        return
    asks_more = bool(problem.required & (DISTRIBUTION_METRICS | {"p_empty", "busy_period"}))
    yield needs_shape(vacation.duration, stable & (gathers | limited | asks_more), "these results for vacations")
    yield Objection(vacation.duration.mean == 0, "vacations that take no time")
    reason = f"a threshold over {_HIGHEST_THRESHOLD:,} with a duration"
    yield Objection(vacation.threshold > _HIGHEST_THRESHOLD, reason, noted=True)


def _vacation(problem: Problem[Station]) -> Vacation:
    assert problem.system.vacation is not None
    return problem.system.vacation


def _solve(problem: Problem[Station]) -> Solution:
    solution = solve_means(problem, idle_period_of(problem, _vacation(problem)))
    return add_details(solution, problem, is_stable(problem.system), _distributions)


def _distributions(problem: Problem[Station]) -> Solution:
    station, vacation, solution = problem.system, _vacation(problem), Solution(problem)
    idle_period = idle_period_of(problem, vacation)
    if asks_for_waits(problem):
        report_waits(solution, problem, *wait_and_sojourn(station, idle_period))
    if count := len(problem.measure.state_columns):
        idle = idle_states(vacation, station.arrival.rate, idle_period, count)
        solution.set(state_metrics(problem, product(unlimited_states(station, count), idle)))
    return solution


SOLVER = Solver(
    name="vacations",
    systems=(Station,),
    method=Method.EXACT,
    covers=(
        "M/G/1 with multiple or single vacations, at most K in a row, a threshold (up to "
        f"{_HIGHEST_THRESHOLD:,} with a duration), or both. Without a threshold also batches, percentiles and "
        "service level."
    ),
    how=(
        "The number present is that of the plain queue plus, independently, the number waiting while the server is "
        "off. Multiple vacations need two moments of their duration; the other policies need its distribution."
    ),
    source="Fuhrmann and Cooper (1985); Takagi, Queueing Analysis, vol. 1 (1991)",
    supports=FEATURES | {Feature.VACATION, Feature.BATCH},
    gives=ALL_METRICS,
    solve=_solve,
    objections=_objections,
)
