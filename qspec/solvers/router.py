"""Gives each point to the first solver in the table that covers everything the point uses."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qspec.model.batch import Flag, Mask
from qspec.model.distributions import assume_gamma
from qspec.model.features import Feature, features_of
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.solvers.each_point import guarded
from qspec.solvers.solver import EXTRAS, Objection, Solver
from qspec.solvers.table import solvers

GAMMA_NOTE = "Only two moments were given, so a gamma shape is assumed."
_METRIC = "the metric"
_FEATURES = {feature.value for feature in Feature}

# Each stage is a kind of solver, and whether it runs with a gamma shape in place of two moments.
_EXACT = (Method.EXACT, False)
_APPROXIMATIONS = ((Method.APPROXIMATE, False), (Method.EXACT, True))
_SIMULATIONS = ((Method.SIMULATED, False), (Method.SIMULATED, True))
_STAGES = {
    "auto": (_EXACT, *_APPROXIMATIONS, *_SIMULATIONS),
    "exact": (_EXACT,),
    "approximate": _APPROXIMATIONS,
    "simulate": _SIMULATIONS,
}


@dataclass(frozen=True)
class Assignment:
    """A solver and the points given to it. With `assumes_gamma`, times given by two moments are solved as gammas."""

    solver: Solver
    points: Mask
    assumes_gamma: bool

    @property
    def method(self) -> Method:
        return max(self.solver.method, Method.APPROXIMATE) if self.assumes_gamma else self.solver.method


@dataclass
class RoutingDecision:
    """Which solver gets which points, which points no solver takes, and every objection that was raised."""

    unrouted: Mask
    assignments: list[Assignment] = field(default_factory=list)
    objections: list[tuple[Solver, Objection]] = field(default_factory=list)

    def reasons_at(self, point: int) -> dict[Solver, list[str]]:
        """Why each solver that was tried turned the point down, those that came nearest first."""
        reasons: dict[Solver, list[str]] = {}
        expected, remote = set(), set()
        for solver, objection in self.objections:
            if objection.where[point] and not solver.any_method:
                reasons[solver] = list(dict.fromkeys((*reasons.get(solver, ()), objection.reason)))
                expected |= {solver} if objection.noted else set()
                remote |= {solver} if objection.is_remote else set()

        def distance(solver: Solver) -> tuple[bool, bool, int, bool]:
            lacks_metric = any(reason.startswith(_METRIC) for reason in reasons[solver])
            return solver in remote, solver not in expected, len(_FEATURES.intersection(reasons[solver])), lacks_metric

        return {solver: reasons[solver] for solver in sorted(reasons, key=distance)}


def route(problem: Problem[Any]) -> RoutingDecision:
    """Chooses a solver for each point, without solving anything."""
    decision = RoutingDecision(np.ones(problem.size, bool))
    for solver, variant, features, eligible in _attempts(problem):
        points = decision.unrouted & eligible
        if not points.any():
            continue
        for objection in _objections(solver, variant, features, points):
            decision.objections.append((solver, objection))
            points = points & ~objection.where
        if points.any():
            decision.assignments.append(Assignment(solver, points, assumes_gamma=variant is not problem))
            decision.unrouted = decision.unrouted & ~points
            if not decision.unrouted.any():
                break
    return decision


def _attempts(problem: Problem[Any]) -> Iterator[tuple[Solver, Problem[Any], dict[Feature, Flag], Flag]]:
    """Solvers in the order they are tried, each with the problem as it would see it and the points it may take."""
    features = features_of(problem)
    stages = _STAGES[problem.method]
    if _EXACT not in stages:
        yield from ((solver, problem, features, True) for solver in _fitting(problem) if solver.any_method)
    for method, with_gamma in stages:
        candidates = (solver for solver in _fitting(problem) if solver.method is method)
        if not with_gamma:
            yield from ((solver, problem, features, True) for solver in candidates)
        elif Feature.UNKNOWN_SHAPE in features:
            completed = assume_gamma(problem)
            completed_features = features_of(completed)
            eligible = _whole_timeline(problem, features[Feature.UNKNOWN_SHAPE])
            yield from ((solver, completed, completed_features, eligible) for solver in candidates)


def _fitting(problem: Problem[Any]) -> Iterator[Solver]:
    return (solver for solver in solvers() if isinstance(problem.system, solver.systems))


def _objections(solver: Solver, problem: Problem[Any], features: dict[Feature, Flag], points: Mask) -> list[Objection]:
    """The solver's reasons to turn down any of `points`, each with a mask over all the problem's points."""
    declared = [(where, feature.value) for feature, where in features.items() if feature not in solver.supports]
    declared += [(np.True_, f"{_METRIC} {name}") for name in sorted(problem.required & EXTRAS - solver.gives)]
    found = [Objection(points & _whole_timeline(problem, where), reason) for where, reason in declared]
    left = points & ~np.any([objection.where for objection in found], axis=0)
    if left.any():
        with np.errstate(all="ignore"):
            for objection in solver.objections(_subset(problem, left)):
                where = np.zeros(problem.size, bool)
                where[left] = _whole_timeline(problem, objection.where)
                found.append(replace(objection, where=where))
    return [objection for objection in found if objection.where.any()]


def _whole_timeline(problem: Problem[Any], where: Flag) -> Flag:
    """The intervals of a timeline are solved together, so what holds for one of them applies to all."""
    return where if problem.timeline is None else np.any(where)


def _subset(problem: Problem[Any], points: Mask) -> Problem[Any]:
    return problem if points.all() else problem.take(points)


def refusals(problem: Problem[Any], decision: RoutingDecision) -> Iterator[tuple[Mask, str]]:
    """The points that no solver takes, in groups with the same objections, each with its error message."""
    left = decision.unrouted
    while left.any():
        point = int(left.argmax())
        same = left.copy()
        for _, objection in decision.objections:
            same &= objection.where == objection.where[point]
        left = left & ~same
        yield same, _refusal(problem, decision.reasons_at(point))


def _refusal(problem: Problem[Any], near: dict[Solver, list[str]]) -> str:
    if problem.method in ("auto", "simulate"):
        near = {solver: why for solver, why in near.items() if solver.method is Method.SIMULATED} or near
    if any(Feature.FRACTIONAL_SERVERS.value in why for why in near.values()):
        return "a fractional number of servers has a meaning only in Erlang B and C, solved exactly; use a whole number"
    kind = {"auto": "solver", "exact": "exact solver", "approximate": "approximation", "simulate": "simulator"}
    message = f"no {kind[problem.method]} covers this model"
    if near:
        nearest = next(iter(near))
        message += f": the nearest, {nearest.name}, doesn't cover {' or '.join(near[nearest])}"
    return message if problem.method == "auto" else f"{message}; remove 'method: {problem.method}' to let qspec choose"


def solve(problem: Problem[Any]) -> Solution:
    """Routes and solves every point. A solver's failure stays in its rows and never falls through to another."""
    decision = route(problem)
    solution = Solution(problem)
    for assignment in decision.assignments:
        solved = _run(assignment, problem)
        if assignment.points.all():
            solution = solved
        else:
            solution.put(assignment.points, [solved])
    noted: dict[str, Mask] = {}
    for solver, objection in decision.objections:
        if objection.noted:
            sentence = f"The {solver.name} solver doesn't cover {objection.reason}."
            noted[sentence] = objection.where | noted.get(sentence, False)
    for sentence, where in noted.items():
        solution.note(sentence, where & ~decision.unrouted)
    for where, message in refusals(problem, decision):
        solution.mark(Status.INVALID, f"{message[0].upper()}{message[1:]}.", where)
    return solution


def _run(assignment: Assignment, problem: Problem[Any]) -> Solution:
    # A solver that supports unknown shapes gets them as given; to any other, two moments with an SCV of 0 are a gamma.
    as_given = Feature.UNKNOWN_SHAPE in assignment.solver.supports and not assignment.assumes_gamma
    subset = _subset(problem, assignment.points)
    solution = guarded(assignment.solver.solve)(subset if as_given else assume_gamma(subset))
    solution.text("solver")[:] = assignment.solver.name
    # A solver may label rows itself, as the simulator does an overload that it proves without a run.
    unlabelled = (solution.method == Method.NONE) & (solution.status < Status.INVALID)
    solution.method[unlabelled] = assignment.solver.method
    if assignment.assumes_gamma:
        solution.weaken(Method.APPROXIMATE, solution.status <= Status.IMPRECISE).note(GAMMA_NOTE)
    return solution
