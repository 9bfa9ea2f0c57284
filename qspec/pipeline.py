"""From a study to its results, a batch of points at a time."""

from dataclasses import replace

import numpy as np

from qspec.errors import Fault, SpecError
from qspec.model.solution import Solution, Status
from qspec.planning.answers import answer
from qspec.planning.forecast.whole import Piece, complete
from qspec.progress import watcher
from qspec.results import rows as table
from qspec.results.assembly import assemble
from qspec.results.results import MOST_FAULTS, Results
from qspec.solvers import router
from qspec.spec.builders.problem import MODELS
from qspec.spec.nodes import SpecNode
from qspec.spec.study import Points, Study
from qspec.warning import collecting

_MOST_LISTED = 1000


def solve_study(study: Study, *, spill: bool = False) -> Results:
    """Raises `SpecError` if the spec leaves no point that can be solved."""
    results = Results(study, spill=spill)
    _check_search(study)
    for numbers in study.batches():
        pieces = []
        for members, points in study.points(numbers):
            with collecting(study.raised):
                built, solution, faults = answer(points)
            causes = [*results.faults, *faults.values(), *_unsolved(study, solution, list(faults))]
            results.faults = list(dict.fromkeys(causes))[:MOST_FAULTS]
            pieces.append(Piece(members, points, built, solution))
        if study.forecast:
            with collecting(study.raised):
                results.answers.append(complete(study.forecast, pieces))
        groups = [assemble(one.points, numbers[one.rows], one.built.problem, one.solution) for one in pieces]
        rows = table.concatenate(groups)
        if len(groups) > 1:
            rows = table.take(rows, np.argsort(table.numbers(rows, table.POINT), kind="stable"))
        results.add(rows)
        watcher().count("sweep", int(numbers[-1]) + 1, study.size)
    # A table keeps its rows even if each has a bad cell.
    if results.statuses[Status.INVALID] == results.size and not any(axis.faults for axis in study.axes):
        results.close()
        raise SpecError(point_faults(study)[:MOST_FAULTS] or results.faults)
    return results


def point_faults(study: Study) -> list[Fault]:
    """The faults that would make rows invalid, as far as they are known without solving."""
    _check_search(study)
    found: dict[Fault, None] = {}
    for numbers in study.batches():
        for _, points in study.points(numbers):
            built = points.build()
            found |= dict.fromkeys(points.faults(built).values())
            if not study.search and len(valid := np.flatnonzero(~points.invalid(built))):
                found |= dict.fromkeys(_refusals(points.take(valid)))
        if len(found) > _MOST_LISTED:
            break
    return list(found)


def _check_search(study: Study) -> None:
    """Raises `SpecError` if the search is fractional and no solver takes fractional servers for this model."""
    if study.search and study.search.fractional:
        for _, points in study.points(next(study.batches())):
            trial = points.trying({"servers": np.full(points.size, 1.5)})
            valid = np.flatnonzero(~trial.invalid(trial.build()))
            if len(valid) and (faults := _refusals(trial.take(valid))):
                raise SpecError(replace(fault, place=study.root["solve"]["fractional"].place) for fault in faults)


def _refusals(points: Points) -> list[Fault]:
    problem, tree = points.build().problem, points.tree()
    return [
        _blamed(tree, "servers" if "fractional" in message else "method").fault(message)
        for _, message in router.refusals(problem, router.route(problem))
    ]


def _blamed(root: SpecNode, key: str) -> SpecNode:
    return next(root[one] for one in (key, *MODELS) if one in root)


def _unsolved(study: Study, solution: Solution, explained: list[int]) -> list[Fault]:
    """The notes of rows that no solver took, or on which one failed."""
    where = solution.status >= Status.INVALID
    where[explained] = False
    if not where.any():
        return []
    place = next((study.root[key].place for key in MODELS if key in study.root), study.root.place)
    return [Fault(place, note) for note in solution.text("note")[where].distinct()[:MOST_FAULTS]]
