"""Checks `fork` and `shards`: every fork must join, and some keys have no meaning beside them."""

import numpy as np

from qspec import limits
from qspec.model.distributions import Trace
from qspec.model.network import Blocking, Network
from qspec.spec.builders.context import Context
from qspec.spec.nodes import SpecNode


def only_forks(name: str, root: SpecNode) -> bool:
    """Whether a station does nothing but fork. It then takes no time, and has no servers to size or pay for."""
    station, classes = root["stations"][name], root.get("classes") or SpecNode({}, root.place)
    views = [station, *filter(None, (owner.get("stations", name) for _, owner in classes.items()))]
    serves = station.states("servers") or any(view.states("service") for view in views)
    return not serves and any(view.states("fork") for view in views)


def check_forks(network: Network, root: SpecNode, context: Context) -> None:
    stations = [node for _, node in root["stations"].items()]
    sharded = [
        node["shards"] for node, centre in zip(stations, network.nodes, strict=True) if np.any(centre.shards > 1)
    ]
    forks = [
        root.get("classes", chain.name, "stations", network.nodes[stop.node].name, "fork")
        or stations[stop.node]["fork"]
        for chain in network.chains
        for stop in chain.stops
        if stop.fork
    ]
    for node in (sharded + forks)[:1]:
        if "transient" in root:
            context.fail(node, "can't be combined with 'transient'; use a 'timeline' to follow it over time")
        if network.blocking is not Blocking.LOSS:
            context.fail(node, f"can't be combined with 'blocking: {network.blocking}'; delete one of them")
    if sharded:
        message = f"the copies of all stations are past the limit of {limits.STATIONS:,}; take fewer shards"
        context.forbid(sum(centre.shards for centre in network.nodes) > limits.STATIONS, sharded, message)
    for index, (node, centre) in enumerate(zip(stations, network.nodes, strict=True)):
        if "timeline" in root and np.ptp(centre.shards):
            context.fail(node["shards"], "can't change within a timeline; vary 'servers' instead")
        services = (stop.service for chain in network.chains for stop in chain.stops if stop.node == index)
        if np.any(centre.shards > 1) and any(isinstance(service, Trace) for service in services):
            context.fail(
                node["shards"], "every shard would replay the same times; use 'dist: empirical' for the service"
            )
