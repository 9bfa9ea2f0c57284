"""What `qspec explain` prints."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from qspec.errors import SpecError
from qspec.model.solution import Method
from qspec.pipeline import point_faults
from qspec.planning.refinement import FORMULAS, may_refine
from qspec.planning.scales import first_guess
from qspec.report.description import describe
from qspec.report.document import Block, Bullets, Heading, Inline, Paragraph
from qspec.report.wording import counted, series
from qspec.report.words import Words
from qspec.solvers import router
from qspec.solvers.solver import Solver
from qspec.spec.study import Study

_MOST_PASSED_OVER = 4
Choice = tuple[Solver, Method, bool]


def explanation(study: Study) -> Iterator[Block]:
    counts, reasons = _choices(study)
    if not counts:
        raise SpecError(point_faults(study))
    notation = f" ({study.root['queue'].text})" if "queue" in study.root else ""
    yield from (Heading(study.name + notation, 1), *Words(study)(describe(study)))
    yield Paragraph(
        f"Results are in {study.time_unit}." if study.time_unit else "The spec has no units, and nor have its results."
    )
    for choice, count in counts.items():
        solver, method, _ = choice
        share = f", for {count:,} of {counted(study.size, 'point')}" if count < study.size else ""
        yield Heading(f"Solver: {solver.name} ({method.name.lower()}){share}")
        yield Bullets(list(_grounds(study, choice, reasons[choice])))
    if study.search:
        yield Paragraph(
            f"That is for a first guess at {study.search.path}. The search routes each value that it tries anew."
        )
    if (unsolved := study.size - counts.total()) > 0:
        yield Paragraph(f"{counted(unsolved, 'point')} can't be solved; 'qspec validate' says why.")


def _grounds(study: Study, choice: Choice, passed_over: dict[Solver, list[str]]) -> Iterator[Inline]:
    solver, _, assumes_gamma = choice
    asked = study.root.setting("method", "auto")
    under = "" if asked == "auto" else f" under 'method: {asked}'"
    yield f"Why: it is the first solver that covers everything in the model{under}. It covers: {solver.covers}"
    yield f"How: {solver.how}"
    if assumes_gamma:
        yield f"Assumed: {router.GAMMA_NOTE}"
    if solver.name in FORMULAS and may_refine(study, study.first.problem):
        yield "Where its likely error is too large, or leaves a target open, the gamma model is solved or simulated."
    yield f"Source: {solver.source}"
    for other, why_not in list(passed_over.items())[:_MOST_PASSED_OVER]:
        yield f"Not {other.name}, which doesn't cover {series(why_not)}."


def _choices(study: Study) -> tuple[Counter[Choice], dict[Choice, dict[Solver, list[str]]]]:
    counts: Counter[Choice] = Counter()
    reasons = {}
    for numbers in study.batches():
        for _, points in study.points(numbers):
            guessed = points.trying(first_guess(points, study.search)) if study.search else points
            built = guessed.build()
            if not len(valid := np.flatnonzero(~guessed.invalid(built))):
                continue
            routing = router.route(built.problem.take(valid))
            for assignment in routing.assignments:
                choice = (assignment.solver, assignment.method, assignment.assumes_gamma)
                counts[choice] += int(assignment.points.sum())
                passed_over = routing.reasons_at(int(assignment.points.argmax())).items()
                reasons[choice] = {one: why for one, why in passed_over if one is not choice[0]}
    return counts, reasons
