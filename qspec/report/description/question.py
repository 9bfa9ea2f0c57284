"""What a spec asks of its model, in plain words."""

from collections.abc import Iterator

import numpy as np

from qspec.model.metrics import Dimension
from qspec.model.network import Network
from qspec.model.plan import Costs
from qspec.model.text import Text
from qspec.report.description.amounts import Amounts, Fact
from qspec.report.wording import bound_of, counted, label, series, subject_of
from qspec.spec.axes import Axis, Input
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
        yield "Timeline", f"intervals of {say.time(problem.timeline)}, starting empty, with the backlog carried over"
    if problem.measure.within is not None:
        yield "Service level", f"the share that start service within {say.time(problem.measure.within)}"
    if plan.targets:
        yield "Targets", "; ".join(f"{subject_of(target)} {bound_of(target)}" for target in plan.targets)
    if plan.shrinkage is not None:
        yield "Shrinkage", say.share(plan.shrinkage)
    if plan.costs:
        yield "Costs", _costs(plan.costs, say)
    yield from (("Varied", _axis(axis, say)) for axis in study.axes)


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
