"""`timeout`, and the keys that it can't be combined with."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from qspec.model.distributions import Distribution, Gamma, Trace
from qspec.model.network import Network, network_of_one
from qspec.model.station import ZERO, Station
from qspec.model.timeout import Timeout
from qspec.spec.builders.context import Context
from qspec.spec.builders.customers import build_times
from qspec.spec.builders.distributions import Role, pace_node
from qspec.spec.nodes import SpecNode

System = TypeVar("System", Station, Network)


def with_timeout(system: System, root: SpecNode, context: Context) -> System:
    if (node := root.get("timeout")) is None:
        return system
    context.missing(node, "after", "add how long a client waits for an attempt, like 'after: 1 s'")
    retries, backoff = context.number(node.get("retries"), 0), None
    if "backoff" in node:
        backoff = _backoff(node["backoff"], context)
        if np.ndim(retries) == 0 and retries == 0 and "retries" not in node.dropped and np.any(backoff.mean > 0):
            context.pointless(node["backoff"], "without 'retries'")
    after = Gamma(context.number(node.get("after"), np.nan), ZERO)
    timeout = Timeout(after, retries, backoff, node.setting("cancel", False))
    network = network_of_one(system) if isinstance(system, Station) else system
    for other in _conflicts(timeout, network, root):
        context.fail(node, f"can't be combined with {other}")
    if isinstance(system, Station):
        message = "can't be combined with a finite population; give an 'arrival' rate from outside instead"
        context.forbid(system.population < np.inf, [node], message)
    return replace(system, timeout=timeout)


def _backoff(node: SpecNode, context: Context) -> Distribution:
    """A plain time is fixed. It has become a `mean` by now, but still has the text or the path that it was given."""
    is_plain = bool(node.text) or ("mean" in node and node["mean"].path.endswith("backoff"))
    if is_plain and set(node.value) == {"mean"}:
        backoff: Distribution = Gamma(context.number(node["mean"]), ZERO)
    else:
        backoff = build_times(node, Role("backoff"), context)
    context.forbid(backoff.mean == np.inf, [pace_node(node)], "the retry would never come; give a finite time")
    return backoff


def _conflicts(timeout: Timeout, network: Network, root: SpecNode) -> Iterator[str]:
    if any(chain.is_closed for chain in network.chains):
        yield "a closed population; give an 'arrival' rate from outside instead"
    if "transient" in root:
        yield "'transient'; use a 'timeline' to follow it over time"
    if "frame" in root:
        yield "a 'frame'; delete one of them"
    if any(node.retrial for node in network.nodes):
        yield "'retrial'; delete that, since 'timeout.retries' also retries those who find a station full"
    is_replayed = any(isinstance(stop.service, Trace) for chain in network.chains for stop in chain.stops)
    if is_replayed and np.any(timeout.retries > 0):
        yield "a replayed service while it has 'retries', which the log has no times for; use 'dist: empirical'"
