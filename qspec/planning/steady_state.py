"""Adds the steady-state figures of each interval of a timeline, for comparison with the time-dependent ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from qspec.model.problem import Problem, SimulationSettings
from qspec.model.solution import Solution, Status
from qspec.planning.evaluation import solve_points
from qspec.planning.screening import simulated_points
from qspec.planning.single_value import search_single_value
from qspec.spec.axes import Axis
from qspec.spec.builders.total_targets import is_on_total
from qspec.spec.study import Points

# A comparison is not worth a full-length simulation of every interval.
_ROUGH = SimulationSettings(precision=np.float64(0.05), max_customers=np.float64(200_000))
_MOST_SIMULATED_INTERVALS = 400


def add_steady_state(solution: Solution, timeline: Points) -> None:
    study, search = timeline.study, timeline.study.search
    root = study.root.without("timeline", "method")
    if "targets" in root:
        own = [target for target in root["targets"].value if not is_on_total(target)]
        root = root.with_child("targets", replace(root["targets"], value=own))
    if "servers" in root:
        root = root.with_child("servers", replace(root["servers"], varied=True))  # An unstaffed day is no fault.
    rows = np.flatnonzero((solution.status < Status.INVALID).all(axis=1))
    if not len(rows):
        return
    axes = tuple(map(_without_timeline, study.axes))
    points = replace(timeline, study=replace(study, root=root, axes=axes)).take(rows)
    staffed = points.trying({search.columns[0]: solution[search.columns[0]][rows, -1]}) if search else points
    problem = staffed.build().problem
    if len(rows) > _MOST_SIMULATED_INTERVALS and simulated_points(_roughly(problem)).any():
        return
    steady = solve_points(staffed, _roughly).solution
    solution.set({f"{name}_steady": steady[name] for name in ("Wq", "service_level")}, rows)
    if not search or search.variable != "servers" or study.first.plan.total_targets:
        return
    if not simulated_points(problem).any():
        solution.set({"servers_steady": search_single_value(points, points.build(), search)[search.columns[0]]}, rows)


def _without_timeline(axis: Axis) -> Axis:
    variants = (
        replace(variant, settings=tuple(one for one in variant.settings if one.address.keys[0] != "timeline"))
        for variant in axis.variants
    )
    return replace(axis, variants=tuple(variants))


def _roughly(problem: Problem[Any]) -> Problem[Any]:
    return replace(
        problem,
        measure=replace(problem.measure, percentiles=(), states=None, done_within=None),
        targets=(),
        simulation=_ROUGH,
    )
