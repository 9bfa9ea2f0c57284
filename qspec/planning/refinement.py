"""Where a two-moment formula is too rough to rely on, a small study solves or simulates the gamma model instead."""

from typing import Any

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Mask
from qspec.model.distributions import assume_gamma
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.planning.verdicts import judge
from qspec.solvers import router
from qspec.solvers.likely_error import PROMISED_ERROR, SMALL_WAIT
from qspec.spec.study import Study

MOST_ROWS = 200
# A search for a rate, a time or an allocation tries about this many values that are close to a target.
_CLOSE_TRIALS = 10
FORMULAS = ("two-moments", "decomposition")
_BOUNDS = ("Wq_low", "Wq_high")


def may_refine(study: Study, problem: Problem[Any]) -> bool:
    search = study.search
    trials = _CLOSE_TRIALS if search and (not search.is_whole or search.is_allocation) else 1
    return problem.method == "auto" and study.size * problem.rows_per_point * trials <= MOST_ROWS


def in_doubt(study: Study, problem: Problem[Any], solution: Solution) -> Mask:
    """The points at which a formula's likely error passes the promise, or leaves a target open."""
    error = solution.metrics.get(metrics.error_of("Wq"))
    if error is None or not may_refine(study, problem):
        return np.zeros(problem.size, bool)
    wait, service = solution["Wq"], solution["W"] - solution["Wq"]
    is_rough = ((error > PROMISED_ERROR * wait) & (wait + error > SMALL_WAIT * service)).any(axis=1)
    if problem.is_trial and not (study.search and study.search.minimize_cost):
        is_rough = np.zeros(problem.size, bool)  # All that a trial is asked is whether it meets the targets.
    verdicts = judge(study.first.plan.own_targets, problem, solution)
    is_open = verdicts.is_undecided.any(axis=(1, 2)) & verdicts.may_be_met
    by_formula = np.any([solution.text("solver").matches(name)[:, -1] for name in FORMULAS], axis=0)
    return np.asarray((is_rough | is_open) & by_formula & (solution.status == Status.OK).all(axis=1))


def refine(problem: Problem[Any], solution: Solution, points: Mask) -> None:
    """Replaces the points with those of the gamma model, where that can be solved. The proven bounds still hold."""
    refined = router.solve(assume_gamma(problem.take(points)))
    refined.weaken(Method.APPROXIMATE).note(router.GAMMA_NOTE)
    refined.set({name: solution[name][points] for name in _BOUNDS if name in solution.metrics})
    is_solved = (refined.status <= Status.IMPRECISE).all(axis=1)
    if is_solved.any():
        solution.put(np.flatnonzero(points)[is_solved], [refined.take(is_solved)])
