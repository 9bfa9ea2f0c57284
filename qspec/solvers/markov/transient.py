"""A Markovian station at given times after a given start, in continuous time or in frames."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qspec.model.batch import Floats, take
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Station
from qspec.solvers.each_point import each_point
from qspec.solvers.markov.engine import discrete_time, measures, scope, steady_state
from qspec.solvers.markov.engine.conditional_waits import conditional_wait
from qspec.solvers.markov.engine.forward_equations import ForwardEquations
from qspec.solvers.markov.engine.pmf import DenseSegment, Pmf, normalised, reweighted, stacked, total
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.markov.engine.transient_pmfs import LIMITS, transient_pmfs
from qspec.solvers.solver import EXTRAS, Objection, Solver

# In steady state these don't depend on the discipline, by Little's law. For a customer who joins at t, they do.
_OF_ONE_JOINER = frozenset({"W", "Wq", "p_abandon"})
# Results conditional on a rarer event than this would be dominated by rounding, and are left empty.
_TOO_RARE = 1e-7


def solve_point(problem: Problem[Station]) -> Solution:
    assert problem.transient is not None
    rates, times = Rates.of(problem), problem.transient.times
    forward = ForwardEquations(int(problem.transient.start), in_frames=rates.frame is not None)
    if rates.frame is None:
        unit, batches = 1.0, transient_pmfs(forward, rates.moves, times)
    else:
        unit = rates.frame.item()
        batches = transient_pmfs(
            forward, partial(discrete_time.moves, rates), measures.whole_frames(times, rates.frame[0])
        )
    solution = Solution(problem)
    if rates.frame is not None:
        is_between = ~np.isclose(measures.whole_frames(times, rates.frame[0]) * unit, times, rtol=1e-9, atol=0)
        solution.note("This time is inside a frame, so the row is for that frame's start.", (0, is_between))
    for rows, present, area in batches:
        values = _columns(problem, rates, present)
        if rates.servers.item() == np.inf:
            values["completed"] = rates.service * area * unit
        solution.set({name: column[:, 0] for name, column in values.items()}, (0, rows))
    if (solution["Wq"] == np.inf).any():
        solution.note(steady_state.NO_SERVERS_NOTE)
    return scope.clear_fcfs_only(solution, problem.system, _OF_ONE_JOINER)


def _columns(problem: Problem[Station], single: Rates, present: DenseSegment) -> measures.Columns:
    count = len(present.first)
    rates = take(single, np.zeros(count, np.intp))
    found: Pmf = reweighted((present,), rates.sources)
    if single.frame is not None:
        found = (
            stacked(
                [discrete_time.found_by_arrivals(single, take(present, slice(row, row + 1))) for row in range(count)]
            ),
        )
    joining = total(found, rates.joining) / total(found)
    joiners = normalised(reweighted(found, rates.joining))
    outcome = conditional_wait(single, joiners[0].states)

    def mean(values: Floats) -> Floats:
        return total(joiners, lambda states: values)

    served, wait = mean(outcome.served), mean(outcome.wait)
    values = measures.of_station(problem.measure, rates, (present,), found)
    values |= {"Wq": wait, "W": wait + served / rates.service}
    if problem.system.patience:
        values["p_abandon"] = np.where(joining > 0, joining * mean(outcome.wait * rates.abandonment), 0.0)
        values |= {"served": served, "Wq_served": mean(outcome.served * outcome.wait_if_served) / served}
    values |= measures.of_wait_distribution(problem, rates, found, values)
    values.pop("served", None)
    for name in values:
        if name.startswith("W") or name in ("p_wait", "service_level_served"):
            values[name] = np.where(joining > _TOO_RARE, values[name], np.nan)
    arrival_rate = rates.arrival * total(found)
    arrival_rate[arrival_rate == 0] = np.nan
    return values | {"W_little": values["L"] / arrival_rate, "Wq_little": values["Lq"] / arrival_rate}


def _objections(problem: Problem[Station]) -> Iterator[Objection]:
    if problem.transient is None:
        yield Objection(np.True_, "the steady state")
        return
    yield Objection((problem.system.service.mean == 0) & (problem.transient.start > 0), "a service time of 0")
    yield from discrete_time.objections(problem)
    yield from scope.order_objections(problem, _OF_ONE_JOINER)


SOLVER = Solver(
    name="markov-transient",
    systems=(Station,),
    method=Method.EXACT,
    covers="Any Markovian or Bernoulli station at given times, from any start, in overload too",
    how=(
        "The forward equations, in Padé steps that lengthen as the distribution settles, over a moving window of "
        f"states whose truncation error is bounded; up to {LIMITS}. Waits are those of one who joins at t under FCFS "
        "(with a frame, in the frame that starts at t)."
    ),
    source="Munsky and Khammash (2006) for the bound; Ehle (1973) for the steps",
    supports=scope.ANY_SERVERS | scope.ANY_DISCIPLINE | scope.LOSSES | {Feature.FRAME, Feature.TRANSIENT},
    gives=EXTRAS - {"busy_period"},
    solve=each_point(solve_point),
    objections=_objections,
)
