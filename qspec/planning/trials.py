"""Solves a search's trial values, with only the metrics and the precision that its targets need."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.solution import Method, Solution, Status
from qspec.planning.evaluation import Evaluation, lightened
from qspec.planning.outlook import evaluate
from qspec.spec.study import Points


class Trials:
    """Runs trials, and remembers for each row whether any was simulated and whether any could not be solved."""

    def __init__(self, points: Points, *, full_precision: bool = False) -> None:
        self.points, self.full_precision = points, full_precision
        self.refines = True  # Whether a rough approximation may give way to the gamma model.
        self.simulated = np.zeros(points.size, bool)
        self.unsolved: dict[int, Solution] = {}

    def run(self, rows: Ints, values: Mapping[str, Floats]) -> Evaluation:
        evaluation = evaluate(
            self.points.take(rows).trying(values),
            partial(lightened, full_precision=self.full_precision),
            refines=self.refines,
        )
        solution = evaluation.solution
        self.simulated[rows[(solution.method == Method.SIMULATED).any(axis=1)]] = True
        for index in np.flatnonzero((solution.status >= Status.INVALID).any(axis=1) & ~evaluation.invalid).tolist():
            if rows[index] not in self.unsolved:
                self.unsolved[int(rows[index])] = solution.take([index])
        return evaluation
