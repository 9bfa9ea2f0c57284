"""Reads `timeline`, and refuses the keys that it can't be combined with."""

import numpy as np

from qspec.model.distributions import Trace, distributions_in
from qspec.model.network import Blocking, Network
from qspec.model.problem import AnySystem, centres_of
from qspec.model.station import Discipline, Station
from qspec.model.timeline import Timeline
from qspec.spec.builders.context import Context
from qspec.spec.forecast import repeats
from qspec.spec.nodes import SpecNode

# The manual lists these too.
REFUSED_BESIDE_FINISH = ("lines", "bulk", "failures", "preemptive", "PS", "pools", "blocking")


def build_timeline(root: SpecNode, system: AnySystem, context: Context) -> Timeline | None:
    if (node := root.get("timeline")) is None:
        return None
    if not root.states("scenarios"):
        context.fail(node, "needs 'scenarios', one for each interval; add a list or a table")
    if "transient" in root:
        context.fail(node, "can't be combined with 'transient'; keep one")
    if any(isinstance(one, Trace) for one in distributions_in(system)):
        context.fail(node, "can't be combined with a trace, which has its own clock; keep one")
    timeline = Timeline(
        float(context.number(node.get("interval"), np.nan)),
        0.0 if repeats(root) else float(context.number(node.get("start"), 0)),
        repeats(root),
        node.setting("leaving") == "finish",
    )
    if timeline.start:
        _check_start(node["start"], timeline.start, system, context)
    if timeline.finishes and isinstance(system, Station | Network):
        _check_finishing(node["leaving"], system, context)
    return timeline


def _check_start(node: SpecNode, start: float, system: AnySystem, context: Context) -> None:
    if not isinstance(system, Station):
        context.fail(node, "a number doesn't say where in a network they are; write 'start: repeat', or delete it")
    elif system.timeout:
        context.fail(node, "those present at first have no client to time out; write 'start: repeat', or delete it")
    elif start > np.max(np.minimum(system.capacity, system.population)):
        context.fail(node, "the start is more than the capacity or the population; lower it")


def _check_finishing(node: SpecNode, system: Station | Network, context: Context) -> None:
    holds = isinstance(system, Network) and system.blocking is not Blocking.LOSS
    for centre in (one for one in centres_of(system) if np.ndim(one.servers) and not one.autoscale):
        used = (
            centre.lines,
            centre.bulk,
            centre.failures,
            centre.preemptive,
            centre.discipline is Discipline.PS,
            centre.pools,
            holds,
        )
        for key in (key for key, is_used in zip(REFUSED_BESIDE_FINISH, used, strict=True) if is_used):
            context.fail(node, f"'finish' can't be combined with '{key}' where the servers change; delete one of them")
        if np.ndim(centre.concurrency) and np.ptp(centre.concurrency):
            context.fail(node, "'finish' can't be combined with a 'concurrency' that changes; vary 'servers' alone")
