"""Solves a search's trial values, with only the metrics and the precision that its targets need."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.problem import Measure, Problem
from qspec.model.solution import Method, Solution, Status
from qspec.planning.evaluation import Evaluation, evaluate
from qspec.spec.builders.problem import measuring
from qspec.spec.study import Points

# A simulated trial runs on until its targets are decided, so this only shortens the clear cases.
_TRIAL_PRECISION = 0.05
_TRIAL_SHARE_OF_BUDGET = 0.05
_SMALLEST_TRIAL_BUDGET = 1e6


class Trials:
    """Runs trials, and remembers for each row whether any was simulated and whether any could not be solved."""

    def __init__(self, points: Points, *, full_precision: bool = False) -> None:
        self.points, self.full_precision = points, full_precision
        self.refines = True  # Whether a rough approximation may give way to the gamma model.
        self.simulated = np.zeros(points.size, bool)
        self.unsolved: dict[int, Solution] = {}

    def run(self, rows: Ints, values: Mapping[str, Floats]) -> Evaluation:
        evaluation = evaluate(self.points.take(rows).trying(values), self._lighten, refines=self.refines)
        solution = evaluation.solution
        self.simulated[rows[(solution.method == Method.SIMULATED).any(axis=1)]] = True
        for index in np.flatnonzero((solution.status >= Status.INVALID).any(axis=1) & ~evaluation.invalid).tolist():
            if rows[index] not in self.unsolved:
                self.unsolved[int(rows[index])] = solution.take([index])
        return evaluation

    def _lighten(self, problem: Problem[Any]) -> Problem[Any]:
        needs_within = any(target.metric.startswith("service_level") for target in problem.targets)
        needs_done = any(target.metric == "p_done" for target in problem.targets)
        within, done_within = problem.measure.within, problem.measure.done_within
        measure = Measure(within=within if needs_within else None, done_within=done_within if needs_done else None)
        measure = measuring(measure, problem.targets)
        settings = problem.simulation
        budget = np.maximum(np.ceil(settings.max_customers * _TRIAL_SHARE_OF_BUDGET), _SMALLEST_TRIAL_BUDGET)
        settings = replace(settings, max_customers=np.minimum(settings.max_customers, budget))
        if not self.full_precision:
            settings = replace(settings, precision=np.maximum(settings.precision, _TRIAL_PRECISION))
        return replace(problem, measure=measure, simulation=settings, is_trial=True)
