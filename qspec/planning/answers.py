"""Solves a group of points, either as the spec gives them or at the value that a search finds."""

from contextlib import nullcontext

import numpy as np

from qspec.errors import Fault
from qspec.memo import remembering
from qspec.model.plan import EVERY_POOL, EVERY_STATION
from qspec.model.solution import Solution, Status
from qspec.model.text import Text
from qspec.planning import outcomes
from qspec.planning.allocation import search_allocation
from qspec.planning.evaluation import explain_invalid
from qspec.planning.forecast.steady_hours import fewest_hours
from qspec.planning.forecast.timeline_hours import fewest_hours_in_timeline
from qspec.planning.outlook import evaluate
from qspec.planning.outlook.timeline_demand import search_demand
from qspec.planning.pool_mix import search_pools
from qspec.planning.single_value import search_single_value
from qspec.planning.staffing import staff_timeline
from qspec.planning.steady_state import add_steady_state
from qspec.spec.study import Built, Points


def answer(points: Points) -> tuple[Built, Solution, dict[int, Fault]]:
    """The built model, its solution, and for each invalid point the fault in its inputs."""
    with remembering() if points.study.search or points.study.first.plan.growth is not None else nullcontext():
        if points.study.search:
            built = points.build()
            solution = _search(points, built)
        else:
            evaluation = evaluate(points)
            built, solution = evaluation.built, outcomes.answered(evaluation, {})
    if built.problem.timeline:
        add_steady_state(solution, points)
    faults = points.faults(built)
    explain_invalid(solution, faults)
    _locate_unsolved(solution, points, list(faults))
    for note in (*points.study.files.notes, *built.notes):
        solution.note(note, solution.status < Status.INVALID)
    return built, solution, faults


def _locate_unsolved(solution: Solution, points: Points, explained: list[int]) -> None:
    """Adds the file and line of a table's row to its note, where no solver took that row or one failed on it."""
    is_unsolved = np.asarray(solution.status.max(axis=1) >= Status.INVALID)
    is_unsolved[explained] = False
    if is_unsolved.any() and (cells := points.take(np.flatnonzero(is_unsolved)).first_cells()):
        solution.note(Text.of(f"See the row of {cell}." for cell in cells), is_unsolved)


def _search(points: Points, built: Built) -> Solution:
    search, invalid = built.plan.search, points.invalid(built)
    if search is None or invalid.all():
        return Solution(built.problem)
    if built.problem.timeline and search.variable == "demand":
        return search_demand(points, search)
    if built.problem.timeline:
        return (fewest_hours_in_timeline if built.plan.total_targets else staff_timeline)(points, built, search)
    find = {EVERY_STATION: search_allocation, EVERY_POOL: search_pools}.get(search.path, search_single_value)
    find = fewest_hours if built.plan.total_targets else find
    if not invalid.any():
        return find(points, built, search)
    valid = points.take(np.flatnonzero(~invalid))
    return Solution(built.problem).put(~invalid, [find(valid, valid.build(), search)])
