"""Parts of sentences that the headlines share."""

import numpy as np

from qspec.model.batch import Ints
from qspec.model.targets import Target
from qspec.report.view import View
from qspec.report.wording import series, subject_of, with_article
from qspec.results.columns import Role


def the_targets(view: View) -> str:
    count = len(view.plan.targets)
    return {1: "the target", 2: "both targets"}.get(count, f"all {count} targets")


def reading(target: Target, value: str) -> str:
    """A phrase such as 'a service level of 79.6%'."""
    return f"{with_article(subject_of(target))} of {value or 'none'}"


def staff_at(view: View, row: int) -> str:
    return f"with shrinkage that is {view.cell('staff', row)} staff" if "staff" in view.columns else ""


def best_servers(view: View, rows: Ints, metric: str | None = None) -> list[tuple[int, str]]:
    """For a sweep of servers against one other input, the best row at each end of that input's range.

    The best of `rows` has the least `metric`, or without one the fewest servers. Each row comes with a phrase that
    describes it. The list is empty for any other kind of study.
    """
    swept = [view.columns[name] for name in view.named(Role.INPUT) if view.is_servers(name)]
    axis = swept[0].axis if swept else None
    if len(view.axes) != 2 or axis not in view.axes or view.is_scenarios(axis) or "t" in view.columns:
        return []
    (other,) = set(view.axes) - {axis}
    column, positions = view.leading_column(other), view.positions[other][rows]
    if column is None or not len(rows):
        return []
    values = np.nan_to_num(view.numbers(metric or swept[0].name), nan=np.inf)
    ends = [rows[positions == end] for end in sorted({positions.min(), positions.max()})]
    best = [int(end[values[end].argmin()]) for end in ends]
    return [(row, f"{view.setting(swept[0].name, row)} at {view.setting(column.name, row)}") for row in best]


def cheapest(view: View, rows: Ints) -> str:
    costs = view.numbers("cost")[rows]
    if view.is_thinned or np.isnan(costs).all() or view.study.forecast or "t" in view.columns:
        return ""
    if ends := best_servers(view, rows, "cost"):
        return "the cheapest is " + series([f"{words} (cost {view.cell('cost', row)})" for row, words in ends])
    row = rows[np.nanargmin(costs)]
    return f"the lowest cost is {view.cell('cost', row)}, at {view.where(row)}"
