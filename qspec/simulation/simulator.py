"""Simulates one point, or one timeline."""

from typing import Any

from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.stability import saturated_metrics
from qspec.simulation.layout import codes
from qspec.simulation.outline import Outline
from qspec.simulation.overload import prospects
from qspec.simulation.replicated import replicate
from qspec.simulation.rows import Rows
from qspec.simulation.steady import SteadyRun


def simulate(problem: Problem[Any]) -> Solution:
    outline = Outline(problem)
    rows = Rows(outline)
    if outline.mode != codes.STEADY:
        rows.report(*replicate(outline))
    elif outline.birth_death and prospects(outline).endless.any():
        sentence = "Births keep up with deaths, so the line grows without end."
        rows.solution.set(saturated_metrics(problem)).mark(Status.UNSTABLE, sentence).weaken(Method.EXACT)
    else:
        run = SteadyRun(outline)
        if found := run.finish():
            rows.report_troubles(run.troubles)
            rows.report(run.machine, found)
        else:
            rows.report_deadlock(run.troubles.deadlocked, run.machine.customers)
    return rows.finished()
