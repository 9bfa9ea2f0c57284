"""Flattens a solution into rows, with each point's inputs in front."""

from typing import Any

import numpy as np

from qspec.model.batch import Ints
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.text import Text
from qspec.results.columns import input_columns
from qspec.results.rows import POINT, Rows
from qspec.spec.study import Points

STATUSES = [status.name.lower() for status in Status]
METHODS = ["" if method is Method.NONE else method.name.lower() for method in Method]


def assemble(points: Points, numbers: Ints, problem: Problem[Any], solution: Solution) -> Rows:
    study, (size, per_point) = points.study, solution.shape

    def by_row(by_point: Ints) -> Ints:
        return by_point if per_point == 1 else np.repeat(by_point, per_point)

    rows: Rows = {POINT: by_row(numbers).astype(float)}
    for column, varied in input_columns(study):
        rows[column.name] = varied.values[by_row(points.positions[column.axis or 0])]
    if problem.transient:
        rows["t"] = np.tile(np.repeat(problem.transient.times, len(problem.parts)), size)
    for name, attribute in (("station", "station"), ("class", "customer_class")):
        if getattr(problem.parts[-1], attribute):
            names = Text.of(getattr(part, attribute) for part in problem.parts)
            rows[name] = Text(np.tile(names.codes, size * per_point // len(problem.parts)), names.labels)
    rows["status"] = Text(solution.status.ravel().astype(np.int32), STATUSES)
    rows["method"] = Text(solution.method.ravel().astype(np.int32), METHODS)
    rows["time_unit"] = Text.filled(size * per_point, study.time_unit or "")
    rows |= {name: Text(text.codes.ravel(), text.labels) for name, text in solution.texts.items()}
    return rows | {name: values.ravel() for name, values in solution.metrics.items()}
