"""M/G/1 and M[X]/G/1, by the Pollaczek-Khinchine formulas in `engine/single_server.py` and `single_server_waits.py`."""

from collections.abc import Iterator

from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.solvers.details import ALL_METRICS, add_details, asks_for_waits, report_waits, state_metrics
from qspec.solvers.poisson.engine import batch_sizes, single_server
from qspec.solvers.poisson.engine.embedded_chain import unlimited_states
from qspec.solvers.poisson.engine.single_server import IdlePeriod, is_stable, solve_means
from qspec.solvers.poisson.engine.single_server_waits import has_invertible_sums, wait_and_sojourn
from qspec.solvers.solver import Objection, Solver

_LARGEST_BATCH = 20_000
_MAX_BATCH_STATES = 1_000


def objections(problem: Problem[Station]) -> Iterator[Objection]:
    station = problem.system
    yield from single_server.objections(problem)
    if not station.batch:
        return
    stable, states = is_stable(station), problem.measure.states
    if asks_for_waits(problem):
        reason = "percentiles or a service level for batches with nearly constant or empirical service times"
        yield Objection(stable & ~has_invertible_sums(station.service), reason)
    if asks_for_waits(problem) or states is not None:
        reason = f"distributions for batches of over {_LARGEST_BATCH:,}"
        yield Objection(stable & (batch_sizes.largest(station) > _LARGEST_BATCH), reason, noted=True)
    if (states or 0) > _MAX_BATCH_STATES:
        yield Objection(stable, f"more than {_MAX_BATCH_STATES:,} states with batches", noted=True)


def _solve(problem: Problem[Station]) -> Solution:
    return add_details(solve_means(problem, IdlePeriod()), problem, is_stable(problem.system), _distributions)


def _distributions(problem: Problem[Station]) -> Solution:
    station, solution = problem.system, Solution(problem)
    if asks_for_waits(problem):
        report_waits(solution, problem, *wait_and_sojourn(station, IdlePeriod()))
    if problem.measure.states is not None:
        solution.set(state_metrics(problem, unlimited_states(station, problem.measure.states + 1)))
    return solution


SOLVER = Solver(
    name="pollaczek-khinchine",
    systems=(Station,),
    method=Method.EXACT,
    covers="M/G/1 and M[X]/G/1. Means and states under FCFS, LCFS and SIRO; percentiles and service level under FCFS.",
    how=(
        "Means from the first two moments of service and batch size. Percentiles by inverting the transform of the "
        f"wait, and up to {single_server.MAX_STATES:,} states ({_MAX_BATCH_STATES:,} with batches) from the chain "
        "at departures. With batches, percentiles need a constant service time, or a continuous one with an SCV "
        "of at least 0.01."
    ),
    source="Pollaczek (1930) and Khinchine (1932); Takagi, Queueing Analysis, vol. 1 (1991); Abate and Whitt (1992)",
    supports=single_server.FEATURES | {Feature.BATCH},
    gives=ALL_METRICS,
    solve=_solve,
    objections=objections,
)
