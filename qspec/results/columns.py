"""The result table's columns: their names, order and roles."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from qspec.model import metrics
from qspec.model.metrics import Dimension
from qspec.planning.outcomes import BINDING_TARGET, ONE_STEP_BEYOND
from qspec.spec.axes import Input
from qspec.spec.kinds import dimension_of
from qspec.spec.study import Study


class Role(Enum):
    CARRIED = auto()  # A table's other columns.
    INPUT = auto()
    ANSWER = auto()
    PART = auto()  # t, station, class
    REMARK = auto()
    METRIC = auto()


@dataclass(frozen=True)
class Column:
    name: str
    role: Role
    dimension: Dimension | None = None  # None for text.
    axis: int | None = None


PARTS = {"t": "the time", "station": "the station, or `all`", "class": "the class, or `all`"}
LEADING_REMARKS = {
    "status": "ok, imprecise, unstable, deadlock, infeasible, invalid or failed",
    "method": "exact, approximate or simulated: the weakest in the row",
    "solver": "the solver that gave the row",
    "note": "assumptions and causes",
    "time_unit": "the unit of every time, and of every rate's denominator",
}
TRAILING_REMARKS = {
    "bottleneck": "the station with the highest utilization",
    "meets_targets": "whether every target is met",
    BINDING_TARGET: "the target, or stability, that fails one step beyond the answer",
    ONE_STEP_BEYOND: "the binding target's metric with one fewer (for a population, one more)",
}
_OURS = {*PARTS, *LEADING_REMARKS, *TRAILING_REMARKS, "scenario"}


def is_ours(name: str) -> bool:
    return name in _OURS or metrics.metric(name) is not None


def input_columns(study: Study) -> Iterator[tuple[Column, Input]]:
    """Each varied input, with a prefix where its name would clash with another column's."""
    inputs = [(index, one) for index, axis in enumerate(study.axes) for one in axis.inputs]
    paths = {one.name for _, one in inputs if not one.is_carried} | set(map(str, study.searched))
    taken = paths | {one.name for _, one in inputs}
    for index, one in inputs:
        name = one.name
        if one.is_carried and (is_ours(name) or name in paths):
            while name in taken or is_ours(name):
                name = f"table.{name}"
        elif name == "method":
            name = "input.method"
        yield Column(name, Role.CARRIED if one.is_carried else Role.INPUT, one.dimension, index), one


def _asked_for(study: Study) -> set[str]:
    problem, plan = study.first.problem, study.first.plan
    measure = problem.measure
    asked = {*measure.state_columns, *(target.metric for target in plan.targets), *(study.report.columns or ())}
    asked |= {*measure.percentile_columns(metrics.WQ_PERCENTILES), *measure.percentile_columns(metrics.W_PERCENTILES)}
    keys = {"service_level": measure.within, "p_done": measure.done_within, "staff": plan.shrinkage, "cost": plan.costs}
    keys |= {"headroom": plan.growth, "runway": plan.growth, "p_meets": plan.uncertain or None}
    asked |= {name for name, value in keys.items() if value is not None}
    return asked | ({"meets_targets"} if plan.targets or plan.total_targets else set())


def choose_columns(study: Study, filled: Collection[str]) -> list[Column]:
    """The inputs, then each column that has a value or was asked for. Those before `status` identify a row."""
    kept = {*filled, *_asked_for(study), "status", "method", "solver"}
    numeric = {"t": Dimension.TIME, ONE_STEP_BEYOND: Dimension.NUMBER}
    found = filter(None, map(metrics.metric, kept))
    ordered = sorted(found, key=lambda metric: metrics.column_order(metric.name))
    return [
        *(column for column, _ in input_columns(study)),
        *(Column(name, Role.PART, numeric.get(name)) for name in PARTS if name in kept),
        *(Column(name, Role.REMARK) for name in LEADING_REMARKS if name in kept),
        *(Column(str(address), Role.ANSWER, dimension_of(address.schema)) for address in study.searched),
        *(Column(metric.name, Role.METRIC, metric.dimension) for metric in ordered),
        *(Column(name, Role.REMARK, numeric.get(name)) for name in TRAILING_REMARKS if name in kept),
    ]
