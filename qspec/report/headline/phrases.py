"""Parts of sentences that the headlines share."""

from dataclasses import replace

import numpy as np

from qspec.model.batch import Ints
from qspec.model.outlook import P_MEETS
from qspec.model.targets import Target
from qspec.report.view import View
from qspec.report.wording import bound_of, series, subject_of, with_article
from qspec.results.columns import Role

_MOST_NAMED = 3
_SHARES = {"p_block": "turned away", "p_abandon": "giving up", "p_balk": "balking", "p_wait": "waiting"}
_SHARES |= {"p_done": "done", "p_fail": "failing", "p_busy": "getting a busy signal"}


def the_targets(view: View) -> str:
    """Such as 'the target of at most 2% turned away'."""
    count = sum(target.metric != P_MEETS for target in view.plan.targets)
    return goals(view) if count > _MOST_NAMED else f"the {'target' if count == 1 else 'targets'} of {goals(view)}"


def goal(view: View, target: Target) -> str:
    """A target as a planner would say it, such as 'at most 2% turned away' or 'a mean wait of at most 30 s'."""
    times = {"service_level": "within", "service_level_served": "within", "p_done": "done_within"}
    time = view.study.root.get("measure", times[target.metric]) if target.metric in times else None
    within = f" within {time.text}" if time and f"measure.{times[target.metric]}" not in view.columns else ""
    if target.metric in _SHARES:
        whose = f" of {target.customer_class}" if target.customer_class else ""
        place = f" at {target.station}" if target.station else ""
        in_time = " in time" if target.metric == "p_done" and not within else ""
        return f"{bound_of(target)}{whose} {_SHARES[target.metric]}{in_time}{within}{place}"
    of = " of" if "=" in target.comparison else ""
    return f"{_subject(target)}{of} {bound_of(target)}{within}{_whose(target)}"


def _subject(target: Target) -> str:
    return with_article(subject_of(replace(target, customer_class=None)))


def _whose(target: Target) -> str:
    return f" for {target.customer_class}" if target.customer_class else ""


def goals(view: View) -> str:
    """Every target but the confidence, or their number if they are many."""
    targets = [target for target in view.plan.targets if target.metric != P_MEETS]
    if len(targets) > _MOST_NAMED:
        return f"all {len(targets)} targets"
    text = series([goal(view, target) for target in targets])
    confidences = [target.bound for target in view.plan.targets if target.metric == P_MEETS]
    return f"{text}, with {100 * max(confidences):g}% confidence" if confidences else text


def reading(target: Target, value: str) -> str:
    """A phrase such as 'a service level of 79.6%'."""
    if value and target.metric in _SHARES and not target.station:
        value += f" of {target.customer_class}" if target.customer_class else ""
        return f"{value} {_SHARES[target.metric]}{' in time' * (target.metric == 'p_done')}"
    if target.metric == P_MEETS:
        return f"a chance of {value}"
    return f"{_subject(target)} of {value or 'none'}{_whose(target)}"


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
    return [(row, f"{view.setting(swept[0].name, row)} at {view.value_of(column.name, row)}") for row in best]


def cheapest(view: View, rows: Ints) -> str:
    costs = view.numbers("cost")[rows]
    if view.is_thinned or np.isnan(costs).all() or view.study.forecast or "t" in view.columns:
        return ""
    if ends := best_servers(view, rows, "cost"):
        return "the cheapest is " + series([f"{words} (cost {view.cell('cost', row)})" for row, words in ends])
    row = rows[np.nanargmin(costs)]
    return f"the lowest cost is {view.cell('cost', row)}, at {view.where(row)}"


def noun_of(view: View) -> str:
    """What the study has many of."""
    if view.study.forecast:
        return "interval"
    return "scenario" if "scenarios" in view.study.root and len(view.axes) == 1 else "case"
