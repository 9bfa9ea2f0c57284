"""Simulates one point, or one timeline."""

from typing import Any

import numpy as np

from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.simulation.layout import codes
from qspec.simulation.outline import Outline
from qspec.simulation.overload import prospects
from qspec.simulation.replicated import replicate
from qspec.simulation.rows import Rows
from qspec.simulation.steady import SteadyRun
from qspec.solvers.each_point import LimitError
from qspec.solvers.stability import saturated_metrics


def _check_room(outline: Outline) -> None:
    """Each closed class must fit into its stations, and all of them together into theirs."""
    sizes = outline.class_sizes(if_open=0.0)
    for chains in (*np.eye(len(outline.chains), dtype=bool), outline.is_closed):
        nodes = np.unique(outline.node_of[chains[outline.chain_of] & outline.visits.any(axis=0)])
        if np.any(sizes[:, chains].sum(axis=1) > outline.capacities[:, nodes].sum(axis=1)):
            raise LimitError("The population is larger than the capacities of its stations together.")


def simulate(problem: Problem[Any]) -> Solution:
    outline = Outline(problem)
    rows = Rows(outline)
    _check_room(outline)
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
