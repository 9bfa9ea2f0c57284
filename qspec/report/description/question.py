"""What a spec asks of its model, in plain words."""

from collections.abc import Iterator
from pathlib import PurePath

import numpy as np

from qspec.model.forecast import Forecast, clock_time
from qspec.model.metrics import Dimension
from qspec.model.network import Network
from qspec.model.plan import Costs
from qspec.model.shifts import Shift
from qspec.model.text import Text
from qspec.model.timeline import Timeline
from qspec.report.description.amounts import Amounts, Fact
from qspec.report.wording import bound_of, counted, label, series, subject_of
from qspec.spec.axes import Axis, Input
from qspec.spec.files import Taken
from qspec.spec.nodes import SpecNode
from qspec.spec.study import Study


def facts(study: Study, say: Amounts) -> Iterator[Fact]:
    problem, plan = study.first.problem, study.first.plan
    demand = study.root.get("demand")
    if demand and not any(one.name == "demand" for axis in study.axes for one in axis.inputs):
        yield "Demand", f"{demand.text} of the spec's arrival rates, which the rates above include"
    if problem.transient:
        present = f"a start with {say.amount(problem.transient.start)} present"
        yield "Over time", f"from {'the start' if isinstance(problem.system, Network) else present}"
    if problem.timeline:
        yield "Timeline", _timeline(problem.timeline, say)
    if (forecast := study.forecast) and (forecast.clock is not None or forecast.by):
        yield "Forecast", "; ".join(_forecast(forecast, say, is_timeline=bool(problem.timeline)))
    if problem.measure.within is not None:
        yield "Service level", f"the share that start service within {say.time(problem.measure.within)}"
    if problem.measure.done_within is not None:
        yield "Done in time", f"the share of arrivals that leave served within {say.time(problem.measure.done_within)}"
    yield from (("From a file", _taken(one)) for one in study.files.taken)
    if plan.growth is not None and "growth" in study.root:
        yield "Growth", f"demand grows by {study.root['growth'].text}, compounded"
    yield from ((f"Uncertain {label(one.path)}", _spread(study.root["uncertain"][one.path])) for one in plan.uncertain)
    if plan.targets:
        yield "Targets", "; ".join(f"{subject_of(target)} {bound_of(target)}" for target in plan.targets)
    if plan.total_targets:
        bounds = (f"{label(target.metric)} {bound_of(target)}" for target in plan.total_targets)
        yield "Targets on each day's total", "; ".join(bounds)
    yield from ((f"Shift {shift.name}", _shift(shift, say)) for shift in plan.shifts)
    if plan.shrinkage is not None:
        yield "Shrinkage", say.share(plan.shrinkage)
    if plan.costs and "costs" in study.root:
        yield "Costs", _costs(plan.costs, say)
    yield from (("Varied", _axis(axis, say)) for axis in study.axes)


def _taken(taken: Taken) -> str:
    words = {"max": "highest", "min": "lowest"}.get(taken.take, taken.take)
    latest = f", whose last row is from {taken.latest}" if taken.latest else ""
    source = f"{counted(taken.rows, 'value')} of '{taken.column}' in {PurePath(taken.file).name}"
    return f"{taken.path} is {taken.text}, the {words} of {source}{latest}"


def _spread(node: SpecNode) -> str:
    if "min" in node:
        return f"equally likely to be anything from {node['min'].text} to {node['max'].text}"
    size = f"{node['sd'].text}" if "sd" in node else f"{100 * float(node['cv'].value.amount):g}% of that"
    return f"lognormal around the spec's value, with a standard deviation of {size}"


def _timeline(timeline: Timeline, say: Amounts) -> str:
    start = f"starting with {say.amount(timeline.start)} present" if timeline.start else "starting empty"
    start = "repeating, so that the first follows the last" if timeline.repeats else start
    leaving = "; a server whose shift ends finishes the job in hand" if timeline.finishes else ""
    return f"intervals of {say.time(timeline.interval)}, {start}, with the backlog carried over{leaving}"


def _forecast(forecast: Forecast, say: Amounts, *, is_timeline: bool) -> Iterator[str]:
    if forecast.clock is not None:
        span = f"from {forecast.moment(0)} to {forecast.moment(-1)}"
        yield f"{counted(len(forecast.groups), 'interval')} of {say.time(forecast.interval)}, starting {span}"
    if forecast.by:
        yield f"a separate system for each {forecast.by} ({series(forecast.group_names)})"
    if gaps := int(np.count_nonzero(forecast.closed_after)):
        backlog = ", and the servers before it work off the backlog" if is_timeline else ""
        yield f"{counted(gaps, 'gap')} of closed time, in which nobody arrives{backlog}"


def _shift(shift: Shift, say: Amounts) -> str:
    text = f"{say.time(shift.length)} at a cost of {say.amount(shift.cost)}"
    if shift.break_length:
        text += f", with a break of {say.time(shift.break_length)} after {say.time(shift.break_after)}"
    if shift.starts:
        text += f"; starts at {series(list(map(clock_time, shift.starts)), 12)}"
    return text + (f"; at most {say.amount(shift.at_most)} a day" if np.isfinite(shift.at_most) else "")


def _costs(costs: Costs, say: Amounts) -> str:
    priced = (
        (costs.server, Dimension.RATE, "a server"),
        (costs.staff, Dimension.RATE, "a person paid"),
        (costs.waiting, Dimension.RATE, "a customer in line"),
        (costs.lost, Dimension.NUMBER, "a customer lost"),
    )
    prices = [f"{say.amount(cost, kind, 'cost')} for {what}" for cost, kind, what in priced if np.any(cost)]
    return series(prices) or "none"


def _axis(axis: Axis, say: Amounts) -> str:
    inputs = (one for one in axis.inputs if not one.is_carried and one.name != "scenario")
    text = "; ".join(f"{label(one.name, one.dimension)} {_values(one, say)}" for one in inputs) or "nothing"
    caveat = "; the rest of this section describes the first" if any(one.settings for one in axis.variants) else ""
    return f"{text} ({counted(axis.size, 'value')}){caveat}"


def _values(varied: Input, say: Amounts) -> str:
    if isinstance(varied.values, Text):
        return series(list(filter(None, varied.values.labels)))
    spell = say.speller(varied.values, varied.dimension, varied.name)
    ends = (np.fmin.reduce(varied.values), np.fmax.reduce(varied.values))
    return " to ".join(dict.fromkeys(map(spell, ends)))
