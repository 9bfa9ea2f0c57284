"""What `qspec explain` and `qspec solvers` say about routing."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from qspec.errors import SpecError
from qspec.model.solution import Method
from qspec.pipeline import point_faults
from qspec.planning.scales import first_guess
from qspec.report.document import Block, Bullets, Heading, Line, Paragraph, Span, Table
from qspec.report.model_words import describe
from qspec.report.wording import counted, series
from qspec.solvers import router
from qspec.solvers.solver import Solver
from qspec.solvers.table import SOLVERS
from qspec.spec.study import Study

_MOST_PASSED_OVER = 4
Choice = tuple[Solver, Method, bool]


def explanation(study: Study) -> Iterator[Block]:
    counts, reasons = _choices(study)
    if not counts:
        raise SpecError(point_faults(study))
    notation = f" ({study.root['queue'].text})" if "queue" in study.root else ""
    yield from (Heading(study.name + notation, 1), *describe(study))
    yield Paragraph(
        f"Results are in {study.time_unit}." if study.time_unit else "The spec has no units, and nor have its results."
    )
    for choice, count in counts.items():
        solver, method, assumes_gamma = choice
        share = f", for {count:,} of {counted(study.size, 'point')}" if count < study.size else ""
        yield Heading(f"Solver: {solver.name} ({method.name.lower()}){share}")
        asked = study.root.setting("method", "auto")
        why = "the first solver that covers everything in the model" + (
            f" under 'method: {asked}'" if asked != "auto" else ""
        )
        lines: list[Line] = [f"Why: it is {why}. It covers: {solver.covers}", f"How: {solver.how}"]
        lines += [f"Assumed: {router.GAMMA_NOTE}"] * assumes_gamma + [f"Source: {solver.source}"]
        nearest = sorted(reasons[choice].items(), key=lambda item: len(item[1]))[:_MOST_PASSED_OVER]
        yield Bullets(
            lines + [f"Not {other.name}, which doesn't cover {series(why_not)}." for other, why_not in nearest]
        )
    if study.search:
        yield Paragraph(
            f"That is for a first guess at {study.search.path}. The search routes each value that it tries anew."
        )
    if (unsolved := study.size - counts.total()) > 0:
        yield Paragraph(f"{counted(unsolved, 'point')} can't be solved; 'qspec validate' says why.")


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
                reasons[choice] = {one: why for one, why in passed_over if not one.any_method and one is not choice[0]}
    return counts, reasons


def solver_table(*, in_full: bool) -> Table:
    """In the order that they are tried."""
    header = ["solver", "method", "covers", *(("how", "source") if in_full else ())]
    ordered = sorted(SOLVERS, key=lambda solver: solver.method)
    rows: list[list[Line]] = [
        [Span(one.name, code=True), one.method.name.lower(), one.covers, one.how, one.source] for one in ordered
    ]
    return Table(header, [row[: len(header)] for row in rows], [False] * len(header))
