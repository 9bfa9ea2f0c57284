"""Adds `growth`, `uncertain` and `confidence` to a plan, and refuses what they can't be combined with."""

from dataclasses import replace
from typing import Any

import numpy as np

from qspec.model.network import Network
from qspec.model.outlook import P_MEETS
from qspec.model.plan import Plan
from qspec.model.problem import Problem
from qspec.model.station import Station
from qspec.model.targets import Target
from qspec.spec.builders.context import Context
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import SECONDS
from qspec.spec.uncertain import build_uncertain

OUTLOOK_KEYS = ("growth", "uncertain", "confidence")


def with_outlook(plan: Plan, problem: Problem[Any], root: SpecNode, context: Context) -> Plan:
    if not (stated := [root[key] for key in OUTLOOK_KEYS if key in root]):
        return plan
    _check_targets(plan, root, context)
    searched = plan.search.columns if plan.search else ()
    plan = replace(plan, uncertain=context.attempt(build_uncertain, root, searched, context) or ())
    if growth := root.get("growth"):
        plan = replace(plan, growth=growth.value.per_second * float(SECONDS[context.time_unit or "s"]))
        _check_growth(growth, plan, problem, context)
    if confidence := root.get("confidence"):
        if not root.states("uncertain"):
            context.fail(
                confidence, "needs 'uncertain'; add the inputs in doubt, like 'uncertain: {demand: {cv: 10%}}'"
            )
        bound = float(context.number(confidence))
        plan = replace(
            plan, targets=(*plan.targets, Target(P_MEETS, ">=", bound, text=f"{P_MEETS} >= {100 * bound:g}%"))
        )
    if problem.timeline and plan.search and plan.search.variable == "demand":
        context.fail(stated[0], "can't be combined with 'solve: demand' in a timeline; delete one of them")
    elif problem.timeline and plan.search and any(target.metric == P_MEETS for target in plan.targets):
        fix = "delete 'timeline' to size each interval by itself, or solve with a higher 'demand' and no 'confidence'"
        context.fail(stated[-1], f"a timeline can't be solved for a confidence; {fix}")
    return plan


def _check_targets(plan: Plan, root: SpecNode, context: Context) -> None:
    written = root["targets"].value if "targets" in root else []
    is_faulty = "targets" in root.dropped or len(plan.targets) + len(plan.total_targets) < len(written)
    for node in filter(None, (root.get("growth"), root.get("uncertain"))):
        if plan.total_targets:
            context.fail(
                node, "goes by each row's own targets, so it can't be combined with a 'total.' one; delete one"
            )
        elif not is_faulty and not plan.own_targets:
            context.fail(node, "needs a target on the queue itself; add one, like 'targets: [Wq <= 30 s]'")


def _check_growth(node: SpecNode, plan: Plan, problem: Problem[Any], context: Context) -> None:
    system = problem.system
    is_closed = isinstance(system, Network) and all(chain.is_closed for chain in system.chains)
    if is_closed or (isinstance(system, Station) and np.any(system.population < np.inf)):
        fix = "delete it, and write 'solve: population' to find how many it can take"
        context.fail(node, f"a closed model has no arrivals from outside to grow, only its 'population'; {fix}")
    floors = [one for one in plan.own_targets if one.is_helped_by_demand]
    if floors and node.value.per_second < 0:
        context.fail(
            node, f"falling demand would miss '{floors[0].text}', which a runway doesn't cover; sweep 'demand'"
        )
