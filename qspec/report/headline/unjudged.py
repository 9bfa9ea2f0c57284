"""The headline of results that have no target to be held against."""

from collections.abc import Iterator

import numpy as np

from qspec.model import metrics
from qspec.model.problem import ALL
from qspec.model.station import Little, Station
from qspec.report.headline.phrases import cheapest
from qspec.report.view import View
from qspec.report.wording import counted, series

_LOST = {"p_block": "are turned away", "p_balk": "balk", "p_abandon": "give up"}


def sentences(view: View) -> Iterator[str]:
    if len(view.totals) > 1:
        yield cheapest(view, view.totals[view.has_numbers[view.totals]]) or _of_range(view)
        losses = [name for name in _LOST if name != view.key_metrics[0] and view.ranges.get(name, (0, 0))[1] > 0]
        yield series([f"up to {view.spell(name, view.ranges[name][1])} {_LOST[name]}" for name in losses])
        return
    yield _of_point(view, view.totals[0])
    if view.is_network:
        yield from _done(view, view.totals[0])
    if "cost" in view.columns:
        yield f"the cost is {view.cell('cost', view.totals[0])}"


def _of_point(view: View, row: int) -> str:
    def shown(name: str) -> str:
        return view.cell(name, row) if name in view.columns else ""

    system = view.problem.system
    if isinstance(system, Little):
        return f"at a throughput of {shown('throughput')}, {shown('L')} are in the system and each stays {shown('W')}"
    if view.is_network and shown("response_time"):
        return f"a response takes {shown('response_time')}, at a throughput of {shown('throughput')}"
    if view.is_network and shown("W"):
        return f"a customer takes {shown('W')} end to end, at a throughput of {shown('throughput')}"
    busy = f", with the servers {shown('utilization')} busy" if view.numbers("utilization")[row] > 0 else ""
    if view.problem.transient or not isinstance(system, Station):
        moment = f"after {shown('t')} " if view.problem.transient else ""
        waiting = f", {shown('Lq')} of them waiting" if shown("Lq") else ""
        return f"{moment}there are {shown('L')} in the system on average{waiting}{busy}"
    facts = list(_facts(view, row))
    return f"{_waits(view, row)}{busy}" + (f"; {series(facts)}" if facts else "")


def _waits(view: View, row: int) -> str:
    if "class" in view.columns:
        classes = [one for one in range(row) if view.word("class", one) != ALL]
        waits = [f"{view.cell('Wq', one)} for {view.word('class', one)}" for one in classes]
        return f"the mean wait is {series(waits)}"
    if view.numbers("Wq")[row] > 0:
        return f"customers wait {view.cell('Wq', row)} on average and spend {view.cell('W', row)} in the system"
    present = f"there are {view.cell('L', row)} in the system on average"
    return f"nobody waits, and {present}" if view.numbers("Wq")[row] == 0 else present


def _done(view: View, row: int) -> Iterator[str]:
    if (time := view.problem.measure.done_within) is not None and view.numbers("p_done")[row] >= 0:
        within = view.wording.given(float(np.max(time)), metrics.Dimension.TIME)
        yield f"{view.cell('p_done', row)} are done within {within}"


def _facts(view: View, row: int) -> Iterator[str]:
    measure = view.problem.measure
    if "service_level" in view.key_metrics and measure.within is not None:
        within = view.wording.given(float(np.max(measure.within)), metrics.Dimension.TIME)
        yield f"{view.cell('service_level', row)} start service within {within}"
    yield from _done(view, row)
    for name, probability in list(measure.percentile_columns(metrics.WQ_PERCENTILES).items())[-1:]:
        if name in view.key_metrics:
            yield f"{100 * probability:g}% wait no more than {view.cell(name, row)}"
    yield from (f"{view.cell(name, row)} {words}" for name, words in _LOST.items() if view.numbers(name)[row] > 0)


def _of_range(view: View) -> str:
    """How the key metric moves over a sweep or over time."""
    name = next(name for name in (*view.key_metrics, *view.ranges) if name in view.ranges)
    low, high = (view.spell(name, end) for end in view.ranges[name])
    rows = view.totals[(view.has_numbers & ~np.isnan(view.numbers(name)))[view.totals]]
    if low == high:
        return f"the {view.label(name)} is {low}" + (" throughout" if len(rows) > 1 else "")
    if view.is_thinned:
        return f"the {view.label(name)} ranges from {low} to {high} over {counted(view.results.totals, 'point')}"
    values = view.numbers(name)[rows]
    ends = [f"{view.cell(name, row)} ({view.where(row)})" for row in rows[[values.argmin(), values.argmax()]]]
    verb = "ranges"
    if len(view.axes) + ("t" in view.columns) == 1 and "scenarios" not in view.study.root:
        verb = "rises" if np.all(values[1:] >= values[:-1]) else "falls" if np.all(values[1:] <= values[:-1]) else verb
    return f"the {view.label(name)} {verb} from {' to '.join(reversed(ends) if verb == 'falls' else ends)}"
