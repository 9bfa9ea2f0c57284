"""A station's `slowdown`, `bulk`, `failures` and `autoscale`, and the keys that they can't be combined with."""

import numpy as np

from qspec.errors import SpecError
from qspec.model.batch import Number
from qspec.model.distributions import Distribution
from qspec.model.servers import Autoscale, Bulk, Failures, Slowdown
from qspec.model.station import ZERO, ServiceCentre
from qspec.spec.builders.context import Context, give_up
from qspec.spec.builders.customers import build_times
from qspec.spec.builders.distributions import Role, pace_node
from qspec.spec.nodes import SpecNode
from qspec.spec.quantities import SECONDS

SERVER_KEYS = ("concurrency", "slowdown", "bulk", "failures", "autoscale", "pools")
# The manual lists these too. `PS`, `LCFS` and `SIRO` are disciplines, and `jockeying` is under `lines`.
REFUSED_BESIDE = {
    "concurrency": ("PS", "jockeying", "bulk"),
    "slowdown": ("PS", "frame", "retrial", "bulk"),
    "bulk": ("PS", "frame", "retrial", "preemptive", "vacation", "lines", "failures", "autoscale"),
    "failures": ("PS", "frame", "retrial", "autoscale"),
    "autoscale": ("PS", "frame", "retrial", "preemptive", "vacation", "jockeying"),
    "pools": ("PS", "LCFS", "SIRO", "frame", "retrial", "preemptive", "vacation", "lines", *SERVER_KEYS[:-1]),
}
_KUBERNETES_SECONDS = {"every": 15, "cooldown": 300}
_HIGHEST_SOUND_TARGET = 0.9


def build_slowdown(node: SpecNode, context: Context) -> Slowdown:
    if isinstance(node.value, list):
        return Slowdown(tuple(context.numbers(node).tolist()) or (1.0,), ZERO)
    return Slowdown((1.0,), context.number(node.get("per_job"), 0))


def build_bulk(node: SpecNode, room: Number, context: Context) -> Bulk:
    """`room` is the most customers that can ever be present."""
    context.missing(node, "max", "add the most that a server takes at once, like 'max: 20'")
    bulk = Bulk(context.number(node.get("min"), 1), context.number(node.get("max"), np.nan))
    context.forbid(bulk.least > bulk.most, [node.get("min"), node.get("max")], "'min' is above 'max'; lower it")
    message = "'min' is more than the station can hold, so no service would ever start; lower it"
    context.forbid(bulk.least > room, [node.get("min"), node], message)
    return bulk


def build_failures(node: SpecNode, context: Context) -> Failures:
    context.missing(node, "every", "add how long a server stays up, like 'every: 30 days'")
    context.missing(node, "repair", "add how long a repair takes, like 'repair: 1 h'")
    if "every" not in node or "repair" not in node:
        raise SpecError([])
    return Failures(*(_finite_time(node[key], key, context) for key in ("every", "repair")))


def _finite_time(node: SpecNode, key: str, context: Context) -> Distribution:
    time = build_times(node, Role(key), context)
    context.forbid((time.mean == 0) | (time.mean == np.inf), [pace_node(node)], "must be a finite time above 0")
    return time


def build_autoscale(node: SpecNode, context: Context) -> Autoscale:
    context.missing(node, "max", "add the most servers, like 'max: 50'")
    context.missing(node, "utilization", "add the share of slots to keep busy, like 'utilization: 60%'")
    least, most = context.number(node.get("min"), 1), context.number(node.get("max"), np.nan)
    context.forbid(least > most, [node.get("min"), node.get("max")], "'min' is above 'max'; lower it")
    target = context.number(node.get("utilization"), np.nan)
    if np.any(target > _HIGHEST_SOUND_TARGET):
        message = "a target over 90% may never add a server, since full servers are within 10% of it; lower it"
        node["utilization"].warn(message)
    every, cooldown = (_time_or_default(node, key, context) for key in _KUBERNETES_SECONDS)
    return Autoscale(least, most, target, every, context.number(node.get("startup"), 0), cooldown)


def _time_or_default(node: SpecNode, key: str, context: Context) -> Number:
    if node.states(key):
        return context.number(node.get(key), np.nan)
    if context.time_unit is None:
        default = f"its default is {_KUBERNETES_SECONDS[key]} s, and this spec has no units"
        raise give_up(node, f"'{key}' is missing: {default}; add it, or add 'time_unit'")
    return np.float64(_KUBERNETES_SECONDS[key] / SECONDS[context.time_unit])


def check_servers(node: SpecNode, centre: ServiceCentre, context: Context) -> None:
    """`node` holds the station's keys."""
    used = {key for key, _ in node.items()} - {"concurrency", "preemptive"}
    conditions = {
        "concurrency": np.any(centre.concurrency != 1),
        "preemptive": node.setting("preemptive", False),
        centre.discipline.value: True,
        "jockeying": centre.lines and centre.lines.jockeying,
    }
    used |= {key for key, holds in conditions.items() if holds}
    for key in (key for key in SERVER_KEYS if key in used):
        for other in (other for other in REFUSED_BESIDE[key] if other in used):
            context.fail(node[key], f"can't be combined with '{other}'; delete one of them")
        # A search for servers tries infinitely many, which concurrency leaves as they are.
        if key != "concurrency" or not np.ndim(centre.servers):
            context.forbid(centre.servers == np.inf, [node[key]], "needs a finite number of servers; give one")
    if centre.slowdown and not node.states("concurrency"):
        context.pointless(node["slowdown"], "without 'concurrency', since a server then holds one job")
    if centre.autoscale and "servers" in node:
        fix = "delete 'servers', and sweep or solve for 'autoscale.max' instead"
        context.fail(node["autoscale"], f"sets the number of servers; {fix}")
    if "concurrency" in used and not np.ndim(unused := centre.capacity < centre.slots) and unused:
        message = "the capacity counts the jobs at the whole station, so some slots will never be used; raise it"
        (node.get("capacity") or node["concurrency"]).warn(message)
