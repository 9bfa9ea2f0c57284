"""The report's columns for a search: the answer, and the target that binds it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qspec.model.plan import EVERY_STATION, Search
from qspec.model.problem import ALL
from qspec.planning.outcomes import BINDING_TARGET, ONE_STEP_BEYOND
from qspec.planning.verdicts import STABILITY
from qspec.report.view import View
from qspec.report.wording import exactly, subject_of

Cells = dict[str, Callable[[int], str]]  # By header: the text of a row's cell.


def answers(view: View) -> Cells:
    search = view.plan.search
    if search and search.path == EVERY_STATION:
        return {"servers": partial(_own_servers, view, search)}
    return {view.label(name): partial(view.cell, name) for name in (search.columns if search else ())}


def _own_servers(view: View, search: Search, row: int) -> str:
    station = view.word("station", row)
    columns = [name for name in search.columns if station in (ALL, name.removeprefix("stations.").rpartition(".")[0])]
    total = sum(view.numbers(name)[row] for name in columns)
    return exactly(total) if columns and not np.isnan(total) else ""


def bindings(view: View) -> Cells:
    search = view.plan.search
    if not search or BINDING_TARGET not in view.columns:
        return {}
    if ONE_STEP_BEYOND not in view.columns:
        return {"limited by": partial(_binding, view)} if len(view.plan.targets) > 1 else {}
    return {f"with one {'more' if search.wants_largest else 'fewer'}": partial(_binding, view)}


def _binding(view: View, row: int) -> str:
    text = view.word(BINDING_TARGET, row)
    if not (text and view.is_total(row)):
        return ""
    target = next((target for target in view.plan.targets if target.text == text), None)
    if target is None:
        return "overload" if text == STABILITY else "the day's total"
    return f"{subject_of(target)} {view.wording.measured(target.metric, view.numbers(ONE_STEP_BEYOND)[row])}".strip()
