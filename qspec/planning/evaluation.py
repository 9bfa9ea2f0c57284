"""Solves points without any search, and adds their staff and cost. `outlook/` adds what takes further solutions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qspec.errors import Fault
from qspec.model.batch import Floats, Mask, rebuild
from qspec.model.network import Stop
from qspec.model.plan import Plan
from qspec.model.problem import Measure, Problem, SimulationSettings
from qspec.model.solution import Method, Solution, Status
from qspec.model.station import Stream
from qspec.model.text import Text
from qspec.planning.closed_time import solve_with_gaps
from qspec.planning.costs import add_cost, add_staff
from qspec.planning.refinement import in_doubt, refine
from qspec.planning.verdicts import Verdicts, judge
from qspec.solvers import router
from qspec.spec.builders.problem import measuring
from qspec.spec.study import Built, Points

Adjust = Callable[[Problem[Any]], Problem[Any]]

# A simulated trial runs on until its targets are decided, so this only shortens the clear cases.
_TRIAL_PRECISION = 0.05
_TRIAL_SHARE_OF_BUDGET = 0.05
_SMALLEST_TRIAL_BUDGET = 1e6


@dataclass(frozen=True)
class Evaluation:
    built: Built
    solution: Solution
    invalid: Mask  # Points whose own inputs are at fault.
    is_trial: bool = False

    @cached_property
    def own_verdicts(self) -> Verdicts:
        return judge(self.built.plan.own_targets, self.built.problem, self.solution)

    def set_totals(self, values: dict[str, Floats]) -> None:
        """Sets a value for each point on its total rows, where those are solved."""
        rows = np.s_[:, len(self.built.problem.parts) - 1 :: len(self.built.problem.parts)]
        is_solved = self.solution.status[rows] < Status.INVALID
        self.solution.set({name: np.where(is_solved, one[:, None], np.nan) for name, one in values.items()}, rows)

    @cached_property
    def verdicts(self) -> Verdicts:
        return judge(self.built.plan.targets, self.built.problem, self.solution)


def solve_points(points: Points, adjust: Adjust = lambda problem: problem, *, refines: bool = True) -> Evaluation:
    """Solves the points. Invalid ones get empty rows, to which `explain_invalid` later adds notes."""
    built = points.build()
    problem, invalid = adjust(built.problem), points.invalid(built)
    if problem.timeline and not invalid.all():
        solution = _solve_timeline(problem, invalid, closed_after(points))
    elif invalid.any():
        solution = Solution(problem)
        if not invalid.all():
            solution.put(~invalid, [router.solve(problem.take(~invalid))])
    else:
        solution = router.solve(problem)
    solution.status[invalid] = Status.INVALID
    with np.errstate(all="ignore"):
        _complete(solution, problem, built.plan)
        if refines and (doubtful := in_doubt(points.study, problem, solution)).any():
            refine(problem, solution, doubtful)
            _complete(solution, problem, built.plan)
    return Evaluation(built, solution, invalid, problem.is_trial)


def _complete(solution: Solution, problem: Problem[Any], plan: Plan) -> None:
    _clear_infinite_utilization(solution, problem)
    add_staff(solution, problem, plan)
    add_cost(solution, problem, plan)


def _clear_infinite_utilization(solution: Solution, problem: Problem[Any]) -> None:
    """Infinitely many servers have no utilization."""
    for index, part in enumerate(problem.parts):
        if (is_infinite := problem.servers_of(part) == np.inf).any():
            for name in solution.metrics.keys() & {"utilization", "utilization_ci"}:
                solution[name][is_infinite, index :: len(problem.parts)] = np.nan


def explain_invalid(solution: Solution, faults: dict[int, Fault]) -> None:
    """Marks the points that have a fault, with notes that read the same from any folder."""
    if faults:
        notes = {fault: str(replace(fault, place=fault.place.without_folder())) for fault in set(faults.values())}
        solution.mark(Status.INVALID, Text.of(map(notes.__getitem__, faults.values())), np.array(list(faults)))


def closed_after(points: Points) -> Floats:
    forecast = points.study.forecast
    return forecast.closed_after[points.positions[-1]] if forecast else np.zeros(points.size)


def _solve_timeline(problem: Problem[Any], invalid: Mask, gaps: Floats) -> Solution:
    """Solves a timeline with each invalid interval replaced by the last valid one, since its time still passes."""
    usable = with_service_carried_on(problem.take(_last_usable(~invalid)))
    solution = solve_with_gaps(usable, gaps, router.solve)
    if invalid.any():
        follows = np.append(False, invalid[:-1]) & ~invalid
        solution.note("The interval before is invalid; its backlog assumes a repeat of the last valid one.", follows)
        solution.weaken(Method.APPROXIMATE, follows)
        solution.put(invalid, [Solution(problem.take(invalid))])
    return solution


def with_service_carried_on(problem: Problem[Any]) -> Problem[Any]:
    """Fills in a missing service time from the interval before. Without arrivals, the backlog still needs one."""

    def filled(part: Any) -> Any:
        if isinstance(part, Stream | Stop) and np.ndim(part.service.mean) and np.any(part.service.mean > 0):
            mean = part.service.mean[_last_usable(part.service.mean > 0)]
            return replace(part, service=replace(part.service, mean=mean))
        return part

    return rebuild(problem, filled)


def _last_usable(usable: Mask) -> Any:
    """For each position, the nearest usable one at or before it, or else the first."""
    return np.maximum.accumulate(np.where(usable, np.arange(len(usable)), usable.argmax()))


def lightened(problem: Problem[Any], *, full_precision: bool = False) -> Problem[Any]:
    """A trial: the problem with only the metrics and the precision that its targets need."""
    needs_within = any(target.metric.startswith("service_level") for target in problem.targets)
    needs_done = any(target.metric == "p_done" for target in problem.targets)
    within, done_within = problem.measure.within, problem.measure.done_within
    measure = Measure(within=within if needs_within else None, done_within=done_within if needs_done else None)
    measure = measuring(measure, problem.targets)
    settings = problem.simulation
    # Who asks for less precision than usual doesn't want close calls followed as far, either.
    share = _TRIAL_SHARE_OF_BUDGET * np.minimum(SimulationSettings().precision / settings.precision, 1) ** 2
    budget = np.maximum(np.ceil(settings.max_customers * share), _SMALLEST_TRIAL_BUDGET)
    settings = replace(settings, max_customers=np.minimum(settings.max_customers, budget))
    if not full_precision:
        settings = replace(settings, precision=np.maximum(settings.precision, _TRIAL_PRECISION))
    return replace(problem, measure=measure, simulation=settings, is_trial=True)
