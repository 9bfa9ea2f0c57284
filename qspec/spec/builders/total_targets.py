"""Checks the targets on a day's totals, such as `total.service_level >= 80%`."""

from qspec.model import metrics
from qspec.model.forecast import AVERAGED, SUMS
from qspec.model.metrics import Dimension
from qspec.model.plan import Search
from qspec.model.targets import Target
from qspec.spec.builders.context import give_up
from qspec.spec.nodes import SpecNode

TOTAL = "total"
_NEEDS = {"staff_hours": "shrinkage", "peak_staff": "shrinkage", "total_cost": "costs", "shift_cost": "shifts"}


def is_on_total(node: SpecNode) -> bool:
    return node.text.strip().startswith(f"{TOTAL}.")


def check_total_target(node: SpecNode, scope: str, metric: str, root: SpecNode) -> None:
    scenarios = root.get("scenarios")
    if not (root.states("timeline") or "scenarios" in root.dropped or (scenarios and scenarios.states("time"))):
        raise give_up(node, "only a forecast has totals; name its times with 'scenarios.time', or add a 'timeline'")
    if scope != TOTAL:
        raise give_up(node, f"totals are of the whole system, not of a station or class; write {TOTAL}.{metric}")
    if metric not in SUMS and metric not in AVERAGED:
        known = ", ".join(name for name in (*AVERAGED, *SUMS) if name in SUMS or name in metrics.CATALOGUE)
        raise give_up(node, f"the totals have no {metric}; use one of {known}")
    if "stations" in root and metric in AVERAGED and metric not in metrics.END_TO_END:
        raise give_up(node, f"a network's totals are end to end, and have no {metric}; use {TOTAL}.W")
    if (key := _NEEDS.get(metric)) and not root.states(key):
        raise give_up(node, f"the totals have no {metric} without '{key}'; add that, or change the target")


def check_total_search(node: SpecNode, target: Target, search: Search | None) -> None:
    if search is None:
        return
    if (
        search.variable != "servers"
        or search.is_allocation
        or search.is_in_pools
        or search.fractional
        or search.minimize_cost
    ):
        raise give_up(node, "a target on the total is met only by the fewest whole servers; write 'solve: servers'")
    found = metrics.metric(target.metric)
    if found and target.bound == (0 if target.is_ceiling else 1 if found.dimension is Dimension.SHARE else None):
        raise give_up(node, "more servers come ever closer to this bound, but never reach it; leave some room")
