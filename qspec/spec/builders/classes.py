"""A class's own priority and patience, which mean the same at one station and in a network."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from qspec.model.batch import Number
from qspec.model.distributions import Distribution, exponential
from qspec.model.network import Chain, Network
from qspec.model.station import UNLIMITED, ZERO, Discipline, ServiceCentre
from qspec.spec.builders.context import Context
from qspec.spec.builders.customers import build_patience
from qspec.spec.nodes import SpecNode


def priorities_of(classes: dict[str, SpecNode], context: Context) -> dict[str, Number]:
    """Classes without a priority go last."""
    stated = {name: context.number(node["priority"]) for name, node in classes.items() if "priority" in node}
    last = reduce(np.maximum, stated.values(), ZERO) + 1
    return {name: stated.get(name, last) for name in classes}


def has_queue(centre: ServiceCentre) -> bool:
    """Whether customers can wait there, as far as can be told without its capacity."""
    return centre.discipline is not Discipline.PS and bool(np.any(centre.servers != np.inf) or centre.vacation)


def class_patience(owner: SpecNode, centres: Sequence[ServiceCentre], context: Context) -> Distribution | None:
    """The patience that takes the place of the stations' own. It may be unlimited."""
    if "patience" not in owner:
        return None
    can_wait = any(map(has_queue, centres))
    return build_patience(owner["patience"], Discipline.FCFS, can_wait, context) or exponential(UNLIMITED)


def with_class_rules(network: Network, classes: dict[str, SpecNode], root: SpecNode, context: Context) -> Network:
    """Gives a network's classes their priority and patience, and its stations their `preemptive`."""
    priorities = priorities_of(classes, context)

    def ruled(chain: Chain) -> Chain:
        owner, centres = classes[chain.name], [network.nodes[stop.node] for stop in chain.stops]
        patience = class_patience(owner, centres, context)
        if not any(map(has_queue, centres)):
            context.pointless(owner.get("priority"), "where nobody waits, as at a delay or under PS")
        stops = (
            replace(stop, patience=patience) if has_queue(centre) else stop
            for stop, centre in zip(chain.stops, centres, strict=True)
        )
        return replace(chain, stops=tuple(stops), priority=priorities[chain.name])

    stations = [node for _, node in root["stations"].items()]
    if not any(owner.states("priority") for owner in classes.values()):
        for owner in (root, *stations):
            if owner.setting("preemptive"):
                context.pointless(owner["preemptive"], "without classes that have a priority")
    nodes = tuple(
        replace(centre, preemptive=has_queue(centre) and node.setting("preemptive", root.setting("preemptive", False)))
        for centre, node in zip(network.nodes, stations, strict=True)
    )
    return replace(network, nodes=nodes, chains=tuple(map(ruled, network.chains)) if classes else network.chains)
