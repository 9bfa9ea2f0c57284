"""Simulates one point, or one timeline."""

from typing import Any

from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.stability import mark_overloaded_cycle, saturated_metrics
from qspec.simulation.analysis.stability import overloads_cycle, stability_of
from qspec.simulation.behaviours import BEHAVIOURS
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel import codes
from qspec.simulation.run.replications import replicate
from qspec.simulation.run.rows import Rows
from qspec.simulation.run.steady_state import SteadyRun


def simulate(problem: Problem[Any]) -> Solution:
    flat = FlatNetwork(problem, BEHAVIOURS)
    rows = Rows(flat)
    if flat.repeats and overloads_cycle(flat):
        mark_overloaded_cycle(rows.solution, problem)
    elif flat.mode != codes.STEADY:
        rows.report(*replicate(flat))
    elif flat.birth_death and stability_of(flat).unstable.any():
        sentence = "Births keep up with deaths, so the line grows without end."
        rows.solution.set(saturated_metrics(problem)).mark(Status.UNSTABLE, sentence).weaken(Method.EXACT)
    else:
        run = SteadyRun(flat)
        if found := run.finish():
            rows.report_diagnosis(run.diagnosis)
            rows.report(run.runner, found)
        else:
            rows.report_deadlock(run.diagnosis.deadlocked, run.runner.customers)
    return rows.finished()
