"""The report's tables of results, in human units."""

from collections.abc import Sequence

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Ints
from qspec.model.targets import Target
from qspec.report.document import Line, Span, Table
from qspec.report.view import View
from qspec.results.columns import Role
from qspec.results.rows import spaced

_MOST_METRICS = 8
_MOST_CARRIED = 2
_LARGEST_GRID = (30, 12)
_USUAL = ("staff", "utilization", "Wq", "p_wait", "W", "L", "orbit", "Wq_low", "Wq_high", "throughput")
_OF_NETWORKS = ("staff", "utilization", "throughput", "L", "Wq", "W", "response_time", "p_block", "p_abandon", "visits")
_OVER_TIME = ("staff", "offered_load", "utilization", "Wq", "servers_steady", "service_level_steady", "completed", "Lq")


def shown_metrics(view: View, most: int = _MOST_METRICS) -> list[str]:
    if view.study.report.columns is not None:
        return list(view.study.report.columns)
    measure = view.problem.measure
    asked = [*measure.percentile_columns(metrics.W_PERCENTILES if view.is_network else metrics.WQ_PERCENTILES)]
    usual = (
        _OF_NETWORKS if view.is_network else _OVER_TIME if view.problem.timeline or view.problem.transient else _USUAL
    )
    is_loss = view.columns.keys() >= {"Wq"} and not view.is_network and not np.any(view.numbers("Wq") > 0)
    ranked = [
        name
        for name in dict.fromkeys((*view.key_metrics[:3], *usual[:2], *asked, *view.key_metrics, *usual))
        if name in view.columns
    ]
    ranked = [name for name in ranked if not (is_loss and name.startswith(("Wq", "p_wait")))]
    return sorted(ranked[:most], key=metrics.column_order)


def _identifying(view: View) -> list[str]:
    leading = {column.name for column in map(view.leading_column, range(len(view.study.axes))) if column}
    carried = sorted(view.named(Role.CARRIED), key=lambda name: name not in leading)
    kept = set(carried[: _MOST_CARRIED if len(carried) <= _MOST_CARRIED + 1 else 1])
    return [name for name in view.named(Role.CARRIED, Role.INPUT, Role.PART) if name in kept or name not in carried]


def verdict(view: View, row: int) -> Span:
    status, meets = view.word("status", row), view.word("meets_targets", row)
    outcome = {"true": "meets", "false": "misses"}.get(meets, "") if view.has_numbers[row] else ""
    text = ", ".join(filter(None, (outcome, status * (status != "ok")))) or "ok"
    return Span(text, strong=text not in ("ok", "meets"))


def result_table(view: View, rows: Sequence[int], shown: list[str]) -> Table:
    answers = view.named(Role.ANSWER)
    names = [*_identifying(view), *(answers if len(answers) <= 6 else ()), *shown]
    names += ["method"] * (len(view.results.methods - {""}) > 1)
    missed = {(target.metric, row) for row in rows for target in view.plan.targets if _misses(view, target, row)}
    cells: list[list[Line]] = [
        [Span(view.cell(name, row), strong=(name, row) in missed) for name in names] for row in rows
    ]
    header, numeric = list(map(view.label, names)), [view.columns[name].dimension is not None for name in names]
    verdicts = [_own_verdict(view, row, any((name, row) in missed for name in shown)) for row in rows]
    if any(one.text not in ("ok", "") for one in verdicts):
        header, numeric = [*header, "result"], [*numeric, False]
        cells = [[*line, one] for line, one in zip(cells, verdicts, strict=True)]
    return Table(header, cells, numeric, frozenset(index for index, one in enumerate(verdicts) if one.strong))


def _misses(view: View, target: Target, row: int) -> bool:
    parts = [view.problem.parts[index] for index in view.problem.parts_judged_by(target)]
    here = (view.word("station", row), view.word("class", row))
    is_judged = any((part.station or "", part.customer_class or "") == here for part in parts)
    return (
        is_judged
        and bool(view.has_numbers[row])
        and view.word("meets_targets", row) == "false"
        and view.is_missed(target, row)
    )


def _own_verdict(view: View, row: int, has_miss: bool) -> Span:
    """The point's verdict goes on its total and on the rows at fault, not on every station."""
    is_total = {view.word("station", row), view.word("class", row)} <= {"", "all"}
    return verdict(view, row) if is_total or has_miss or view.word("status", row) != "ok" else Span("")


def single_row_table(view: View) -> Table:
    """Every metric of the only row, each beside its meaning."""
    states = set(view.problem.measure.state_columns[11:])
    names = [name for name in view.named(Role.METRIC) if not name.endswith("_ci") and name not in states]
    names = [name for name in view.study.report.columns or names if view.cell(name, 0)]
    missed = {target.metric for target in view.plan.targets if _misses(view, target, 0)}
    rows: list[list[Line]] = [
        [view.label(name), view.cell(name, 0), (Span(name, code=True), ": the answer")]
        for name in view.named(Role.ANSWER)
    ]
    rows += [[view.label(name), Span(view.cell(name, 0), strong=name in missed), legend_entry(name)] for name in names]
    flagged = frozenset(len(rows) - len(names) + index for index, name in enumerate(names) if name in missed)
    return Table(["", "value", "column and meaning"], rows, [False, True, False], flagged)


def legend_entry(name: str) -> tuple[str | Span, ...]:
    found = metrics.metric(name)
    return Span(name, code=True), f": {found.meaning if found else 'the answer'}"


def range_table(view: View, shown: list[str]) -> Table:
    names = [name for name in (*view.named(Role.ANSWER)[:6], *shown) if name in view.ranges]
    rows: list[list[Line]] = [
        [view.label(name), *(view.spell(name, end) for end in view.ranges[name])] for name in names
    ]
    return Table(["", "least", "greatest"], rows, [False, True, True])


def grid_table(view: View) -> tuple[str, Table] | None:
    """For two axes: what is shown, and one metric with a row and a column for each of their values."""
    if len(view.axes) != 2 or "t" in view.columns or view.is_thinned:
        return None
    down, across = sorted(view.axes, key=lambda axis: -view.study.axes[axis].size)
    sizes = [view.study.axes[axis].size for axis in (down, across)]
    row_column, header_column = view.leading_column(down), view.leading_column(across)
    if not (row_column and header_column):
        return None
    name = [*view.named(Role.ANSWER), *(view.study.report.columns or ()), *view.key_metrics][0]
    index: Ints = np.empty(sizes, np.intp)
    index[view.positions[down][view.totals], view.positions[across][view.totals]] = view.totals
    index = index[np.ix_(*(spaced(size, most) for size, most in zip(sizes, _LARGEST_GRID, strict=True)))]
    header = [
        f"{view.label(row_column.name)} ↓ / {view.label(header_column.name)} →",
        *(view.cell(header_column.name, row) for row in index[0]),
    ]
    rows: list[list[Line]] = [
        [view.cell(row_column.name, line[0]), *(_grid_cell(view, name, row) for row in line)] for line in index
    ]
    caption = view.label(name).capitalize() + (", at some of the values" if index.size < len(view.totals) else "")
    return caption + (" (bold misses a target)" if view.plan.targets and not view.plan.search else "") + ":", Table(
        header, rows, [True] * len(header)
    )


def _grid_cell(view: View, name: str, total: int) -> Span:
    target = next((target for target in view.plan.targets if target.metric == name), None)
    outcome = verdict(view, total)
    return (
        Span(view.cell(name, view.row_judged(target, total) if target else total), strong=outcome.strong)
        if view.has_numbers[total]
        else outcome
    )
