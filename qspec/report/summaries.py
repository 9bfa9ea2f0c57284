"""Sentences on results that have no target to be held against."""

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Ints
from qspec.model.problem import ALL
from qspec.model.station import Little, Station
from qspec.report.view import View
from qspec.report.wording import counted, series

_LOST = {"p_block": "are turned away", "p_balk": "balk", "p_abandon": "give up"}


def of_point(view: View, row: int) -> str:
    def shown(name: str) -> str:
        return view.cell(name, row) if name in view.columns else ""

    system = view.problem.system
    if isinstance(system, Little):
        return f"at a throughput of {shown('throughput')}, {shown('L')} are in the system and each stays {shown('W')}"
    if view.is_network:
        time = (
            f"a response takes {shown('response_time')}"
            if shown("response_time")
            else f"a customer takes {shown('W')} end to end"
        )
        return f"{time}, at a throughput of {shown('throughput')}{bottleneck(view, row)}"
    busy = f", with the servers {shown('utilization')} busy" if view.numbers("utilization")[row] > 0 else ""
    if view.problem.transient or not isinstance(system, Station):
        moment = f"after {shown('t')} " if view.problem.transient else ""
        return f"{moment}there are {shown('L')} in the system on average, {shown('Lq')} of them waiting{busy}"
    return f"{_waits(view, row)}{busy}{_extras(view, row)}"


def _waits(view: View, row: int) -> str:
    if "class" in view.columns:
        classes = [one for one in range(row) if view.word("class", one) != ALL]
        return "the mean wait is " + series(
            [f"{view.cell('Wq', one)} for {view.word('class', one)}" for one in classes]
        )
    if not view.numbers("Wq")[row] > 0:
        return f"nobody waits, and there are {view.cell('L', row)} in the system on average"
    return f"customers wait {view.cell('Wq', row)} on average and spend {view.cell('W', row)} in the system"


def _extras(view: View, row: int) -> str:
    measure, facts = view.problem.measure, []
    if "service_level" in view.key_metrics and np.ndim(measure.within) == 0 and measure.within is not None:
        within = view.wording.given(measure.within, metrics.Dimension.TIME)
        facts.append(f"{view.cell('service_level', row)} start service within {within}")
    for name, chance in list(measure.percentile_columns(metrics.WQ_PERCENTILES).items())[-1:]:
        facts += [f"{100 * chance:g}% wait no more than {view.cell(name, row)}"] * (name in view.key_metrics)
    facts += [f"{view.cell(name, row)} {words}" for name, words in _LOST.items() if view.numbers(name)[row] > 0]
    cost = f". The cost is {view.cell('cost', row)}" if "cost" in view.columns else ""
    return (f"; {series(facts)}" if facts else "") + cost


def bottleneck(view: View, total: int) -> str:
    name = view.word("bottleneck", total)
    rows = [
        row for row in range(max(0, total + 1 - len(view.problem.parts)), total) if view.word("station", row) == name
    ]
    return f". The bottleneck is {name}, {view.cell('utilization', rows[-1])} busy" if rows else ""


def of_range(view: View) -> str:
    """How the key metric moves over a sweep or over time."""
    name = next((name for name in view.key_metrics if name != "cost" and name in view.ranges), next(iter(view.ranges)))
    low, high = (view.spell(name, end) for end in view.ranges[name])
    usable = view.totals[view.has_numbers[view.totals] & ~np.isnan(view.numbers(name)[view.totals])]
    if low == high:
        return f"the {view.label(name)} is {low} throughout{cheapest(view, usable)}"
    if view.is_thinned:
        return f"the {view.label(name)} ranges from {low} to {high} over {counted(view.results.totals, 'point')}"
    values = view.numbers(name)[usable]
    first, last = sorted((usable[values.argmin()], usable[values.argmax()]))
    is_one_way = len(view.axes) + ("t" in view.columns) == 1 and len(set(np.sign(np.diff(values)).tolist()) - {0}) == 1
    verb = ("rises" if values[-1] > values[0] else "falls") if is_one_way else "ranges"
    ends = " to ".join(f"{view.cell(name, row)} ({view.where(row)})" for row in (first, last))
    return f"the {view.label(name)} {verb} from {ends}{cheapest(view, usable)}{bottleneck(view, last)}"


def cheapest(view: View, rows: Ints) -> str:
    costs = view.numbers("cost")[rows]
    if view.is_thinned or np.isnan(costs).all() or view.problem.timeline or "t" in view.columns:
        return ""
    row = rows[np.nanargmin(costs)]
    return f". The lowest cost is {view.cell('cost', row)}, at {view.where(row)}"
