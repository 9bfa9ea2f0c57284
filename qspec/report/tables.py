"""The report's tables of results, in human units."""

from collections.abc import Sequence

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Ints
from qspec.model.targets import Target
from qspec.report import search_columns
from qspec.report.document import Inline, Span, TableBlock
from qspec.report.view import View
from qspec.results.columns import Role
from qspec.results.rows import spaced
from qspec.spec.forecast import forecast_columns

MOST_METRICS = 6
_MOST_CARRIED = 3
_MOST_ANSWERS = 6
_MOST_STATES = 11
_NEVER_EMPTY = 1e-4
_LARGEST_GRID = (30, 9)
_USUAL = ("Wq", "Wq_low", "Wq_high", "p_wait", "W", "L", "orbit", "throughput")
_OF_NETWORKS = ("throughput", "W", "L", "Wq", "p_block", "p_abandon", "visits")
_OVER_TIME = ("servers_steady", "service_level_steady", "offered_load", "Wq", "completed", "Lq", "L")


def shown_metrics(view: View, most: int = MOST_METRICS) -> list[str]:
    """The metrics that matter most to the study, in the catalogue's order."""
    if view.study.report.columns is not None:
        return list(view.study.report.columns)
    problem = view.problem
    usual = _OF_NETWORKS if view.is_network else _OVER_TIME if problem.timeline or problem.transient else _USUAL
    percentiles = problem.measure.percentile_columns(
        metrics.W_PERCENTILES if view.is_network else metrics.WQ_PERCENTILES
    )
    targeted = [target.metric for target in view.plan.targets]
    wanted = (
        *targeted,
        *sorted(metrics.OF_OUTLOOK),
        *view.key_metrics[:2],
        "staff",
        "scheduled",
        "utilization",
        *filter(metrics.pool_of, view.columns),
        *percentiles,
        *view.key_metrics[:4],
        *usual,
    )
    if "goodput" in view.columns:
        wanted = (*targeted, *view.key_metrics[:4], "retry_load", "attempts", *wanted)
    names = [name for name in dict.fromkeys(wanted) if name in view.columns]
    if not np.any(view.numbers("Wq") > 0):
        names = [name for name in names if name in targeted or not name.startswith(("Wq", "p_wait"))]
    room = most - len(search_columns.bindings(view))
    return sorted(names[: max(room, len(set(targeted)))], key=metrics.column_order)


def _identifying(view: View) -> list[str]:
    """The columns that identify a row: the inputs, and of many carried columns only the most descriptive."""
    carried = view.named(Role.CARRIED)
    leading = {column.name for column in map(view.leading_column, range(len(view.study.axes))) if column}
    if view.leads_with_totals:
        leading |= {
            name
            for name in carried
            if name.casefold() in map(str.casefold, forecast_columns(view.study.root["scenarios"]))
        }
    left_out = set(carried) - leading if len(carried) > _MOST_CARRIED else set()
    return [name for name in view.named(Role.CARRIED, Role.INPUT, Role.PART) if name not in left_out]


def _verdict(view: View, row: int) -> Span:
    status, meets = view.word("status", row), view.word("meets_targets", row)
    words = [{"true": "meets", "false": "misses"}[meets]] if meets and view.has_numbers[row] else []
    text = ", ".join(words if status == "ok" else [*words, status]) or "ok"
    return Span(text, strong=text not in ("ok", "meets"))


def result_table(view: View, rows: Sequence[int], shown: list[str]) -> TableBlock:
    missed = {row: _missed_metrics(view, row) for row in rows}
    columns: list[tuple[str, bool, list[Inline]]] = []  # Each with its header, and whether it holds numbers.

    def add_stored(*names: str) -> None:
        for name in names:
            cells: list[Inline] = [Span(view.cell(name, row), strong=name in missed[row]) for row in rows]
            columns.append((view.label(name), view.columns[name].dimension is not None, cells))

    add_stored(*_identifying(view))
    columns += [(header, True, list(map(cell, rows))) for header, cell in search_columns.answers(view).items()]
    add_stored(*shown, *(["method"] if len(view.results.methods - {""}) > 1 else []))
    columns += [(header, False, list(map(cell, rows))) for header, cell in search_columns.bindings(view).items()]
    verdicts = [_own_verdict(view, row, bool(missed[row])) for row in rows]
    if any(one.text not in ("ok", "") for one in verdicts) and not _all_answered(view, verdicts):
        columns.append(("result", False, [*verdicts]))
    header, numeric, cells = map(list, zip(*columns, strict=True))
    flagged = frozenset(index for index, one in enumerate(verdicts) if one.strong)
    return TableBlock(header, list(map(list, zip(*cells, strict=True))), numeric, flagged)


def _all_answered(view: View, verdicts: list[Span]) -> bool:
    """Whether a search met the targets in every row, so that a column of verdicts would add nothing."""
    return view.plan.search is not None and not any(one.strong for one in verdicts)


def _missed_metrics(view: View, row: int) -> set[str]:
    if not view.has_numbers[row] or view.word("meets_targets", row) != "false":
        return set()
    return {one.metric for one in view.plan.targets if view.is_judged(one, row) and view.is_missed(one, row)}


def _own_verdict(view: View, row: int, has_miss: bool) -> Span:
    """The point's verdict goes on its total and on the rows at fault, not on every station."""
    return _verdict(view, row) if view.is_total(row) or has_miss or view.word("status", row) != "ok" else Span("")


def single_row_table(view: View) -> TableBlock:
    """Every metric of the only row, each beside its meaning."""
    left_out = set(view.problem.measure.state_columns[_MOST_STATES:])
    # A station that is practically never empty has a busy period of ages, which tells a reader nothing.
    left_out |= {"busy_period"} if view.numbers("p_empty")[0] < _NEVER_EMPTY else set()
    found = [name for name in view.named(Role.METRIC) if not name.endswith("_ci") and name not in left_out]
    names = [name for name in (*view.named(Role.ANSWER), *(view.study.report.columns or found)) if view.cell(name, 0)]
    missed = _missed_metrics(view, 0)
    rows: list[list[Inline]] = [
        [view.label(name), Span(view.cell(name, 0), strong=name in missed), legend_entry(name)] for name in names
    ]
    flagged = frozenset(index for index, name in enumerate(names) if name in missed)
    return TableBlock(["", "value", "column and meaning"], rows, [False, True, False], flagged)


def legend_entry(name: str) -> tuple[str | Span, ...]:
    found = metrics.metric(name)
    return Span(name, code=True), f": {found.meaning if found else 'the value that was searched for'}"


def range_table(view: View, shown: list[str]) -> TableBlock:
    names = [name for name in (*view.named(Role.ANSWER)[:_MOST_ANSWERS], *shown) if name in view.ranges]
    rows: list[list[Inline]] = [
        [view.label(name), *(view.spell(name, end) for end in view.ranges[name])] for name in names
    ]
    return TableBlock(["", "least", "greatest"], rows, [False, True, True])


def grid_table(view: View) -> tuple[str, TableBlock] | None:
    """For two axes: what is shown, and one metric with a row and a column for each of their values."""
    if len(view.axes) != 2 or "t" in view.columns or view.is_thinned:
        return None
    down, across = sorted(view.axes, key=lambda axis: -view.study.axes[axis].size)
    side, top = view.leading_column(down), view.leading_column(across)
    if not (side and top):
        return None
    name = [*view.named(Role.ANSWER), *(view.study.report.columns or ()), *view.key_metrics, "status"][0]
    target = next((target for target in view.plan.targets if target.metric == name), None)
    index = _grid_rows(view, down, across)
    header = [f"{view.label(side.name)} ↓ / {view.label(top.name)} →", *(view.cell(top.name, row) for row in index[0])]
    rows: list[list[Inline]] = [
        [view.cell(side.name, line[0]), *(_grid_cell(view, name, target, row) for row in line)] for line in index
    ]
    caption = view.label(name).capitalize()
    if index.size < len(view.totals):
        caption += ", at some of the values"
    if view.plan.targets and not view.plan.search:
        caption += " (bold misses a target)"
    return f"{caption}:", TableBlock(header, rows, [True] * len(header))


def _grid_rows(view: View, down: int, across: int) -> Ints:
    sizes = [view.study.axes[axis].size for axis in (down, across)]
    index: Ints = np.empty(sizes, np.intp)
    index[view.positions[down][view.totals], view.positions[across][view.totals]] = view.totals
    return index[np.ix_(*map(spaced, sizes, _LARGEST_GRID))]


def _grid_cell(view: View, name: str, target: Target | None, total: int) -> Span:
    verdict = _verdict(view, total)
    if not view.has_numbers[total]:
        return verdict
    return Span(view.cell(name, view.row_judged(target, total) if target else total), strong=verdict.strong)
