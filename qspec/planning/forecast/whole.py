"""Completes the answers of a forecast's intervals with what depends on all of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.forecast import Forecast
from qspec.model.plan import Plan
from qspec.model.solution import Solution, Status
from qspec.model.text import Text
from qspec.planning.forecast.figures import Figures, figures_of, gathered
from qspec.planning.forecast.totals import Totals, add_up, greatest, has_result, totals_of, with_margins
from qspec.spec.study import Built, Points
from qspec.warning import warn


@dataclass
class Piece:
    """The intervals of a forecast that were solved together: those of one structure, or one group's timeline."""

    rows: Ints
    points: Points
    built: Built
    solution: Solution

    def figures(self) -> Figures:
        answers = {str(address): self.solution[str(address)][:, -1] for address in self.points.study.searched}
        return figures_of((self.points.trying(answers).build() if answers else self.built).problem, self.solution)


@dataclass
class WholeAnswer:
    plan: Plan
    totals: Totals
    meets_targets: Mask | None = None  # In the shape of the totals. None without a target on them.
    need: Floats | None = None  # The people whom the shifts are to provide in each interval.
    shift_counts: Floats | None = None  # Over (row, kind of shift).
    shift_gap: float = 0.0  # How much cheaper the shifts might be, where a time limit ended the search.
    uncovered: str = ""  # The first interval that no shifts cover, and why.


def complete(forecast: Forecast, pieces: Sequence[Piece]) -> WholeAnswer:
    """Adds `scheduled` and the verdict on the day's totals to each piece's solution."""
    plan = pieces[0].built.plan
    figures = gathered(len(forecast.groups), [(piece.rows, piece.figures()) for piece in pieces])
    answer = WholeAnswer(plan, totals_of(forecast, figures))
    if plan.shifts:
        _add_shifts(answer, figures, pieces)
    if plan.total_targets:
        is_met = np.all([answer.totals.meets(target) for target in plan.total_targets], axis=0)
        answer.meets_targets = with_margins(is_met, np.logical_and)
        for solution, day_met in _by_piece(pieces, is_met.ravel()[forecast.cells]):
            verdicts, is_solved = solution.text("meets_targets"), solution.status < Status.INVALID
            verdicts[is_solved & ~verdicts.matches("false")] = "true"
            verdicts[is_solved & ~day_met[:, None]] = "false"
    return answer


def _by_piece(pieces: Sequence[Piece], values: Floats | Mask) -> Iterator[tuple[Solution, np.ndarray]]:
    return ((piece.solution, values[piece.rows]) for piece in pieces)


def _add_shifts(answer: WholeAnswer, figures: Figures, pieces: Sequence[Piece]) -> None:
    from qspec.planning.forecast.shifts import schedule  # SciPy's optimisers are slow to load.

    totals, shifts, forecast = answer.totals, answer.plan.shifts, answer.totals.forecast
    place, timeline = pieces[0].points.study.root["shifts"].place, pieces[0].built.problem.timeline
    need = np.where(has_result(figures), figures.get("staff", figures["servers"]), np.nan)
    answer.need = need = np.ceil(need - 1e-9)
    found = schedule(forecast, shifts, np.nan_to_num(need), wraps=bool(timeline and timeline.repeats))
    answer.shift_counts, answer.shift_gap = found.counts, sum(found.unproven.values())
    totals.values["shift_cost"] = add_up(forecast, found.counts @ [shift.cost for shift in shifts])
    for solution, scheduled in _by_piece(pieces, found.scheduled):
        solution.set({"scheduled": scheduled}, np.s_[:, -1])
    if len(unknown := np.flatnonzero(np.isnan(need))):
        more = f" and {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
        warn(f"the shifts provide nobody for intervals without a result: {forecast.place(unknown[0])}{more}", place)
    if found.uncovered:
        notes = np.full(len(need), "", object)
        for row, reason in found.uncovered.items():
            notes[row] = f"No shifts cover this interval: {reason}."
        first = min(found.uncovered)
        answer.uncovered = f"no shifts cover {forecast.place(first)}: {found.uncovered[first]}"
        totals.status = np.maximum(
            totals.status, greatest(forecast, np.isnan(found.scheduled) * float(Status.INFEASIBLE))
        )
        for solution, own in _by_piece(pieces, notes):
            solution.mark(Status.INFEASIBLE, Text.of(own[own != ""]), own != "")
            solution.text("meets_targets")[own != ""] = "false"
        warn(answer.uncovered, place)
