"""Checks that the populations of a network's closed classes suit its capacities and vacation thresholds."""

from collections.abc import Collection, Sequence
from functools import reduce

import numpy as np

from qspec.model.batch import Number
from qspec.model.network import Chain, Network
from qspec.model.station import ServiceCentre
from qspec.spec.builders.context import Context
from qspec.spec.nodes import SpecNode


def check_populations(network: Network, root: SpecNode, context: Context) -> None:
    if closed := [chain for chain in network.chains if chain.is_closed]:
        for chains in [*([chain] for chain in closed), closed]:
            _check_room(chains, network, root, context)
        _check_thresholds(network, root, context)


def _check_room(chains: Sequence[Chain], network: Network, root: SpecNode, context: Context) -> None:
    """The classes must fit into the stations that they visit. An orbit holds any number of customers."""
    visited = (network.nodes[index] for index in set().union(*map(_visited, chains)))
    room = sum(np.inf if node.retrial else node.capacity for node in visited)
    message = "is more than the stations' capacities together; lower it, or raise them"
    context.forbid(_population(chains) > room, _population_nodes(chains, root), message)


def _check_thresholds(network: Network, root: SpecNode, context: Context) -> None:
    """Servers that wait for a threshold must be sure to return. An open class always brings enough customers."""
    visitors: dict[int, frozenset[int]] = {}  # The classes at each station that has a threshold and no open class.
    for index, node in enumerate(network.nodes):
        if np.any(_threshold(node) > 1):
            classes = frozenset(number for number, chain in enumerate(network.chains) if index in _visited(chain))
            if classes and all(network.chains[number].is_closed for number in classes):
                visitors[index] = classes
    faults_before = len(context.faults)
    for index, classes in visitors.items():
        chains = [network.chains[number] for number in sorted(classes)]
        population, blamed = _population(chains), _threshold_nodes([index], network, root)
        message = (
            f"the threshold at '{network.nodes[index].name}' is more than the population that comes there, "
            "so the server would never return; lower it, or raise the population"
        )
        is_unreachable = (population > 0) & (population < _threshold(network.nodes[index]))
        context.forbid(is_unreachable, [*blamed, *_population_nodes(chains, root)], message)
    if not visitors or len(context.faults) > faults_before:
        return
    for classes in dict.fromkeys([*visitors.values(), frozenset[int]().union(*visitors.values())]):
        # Other classes would top up a queue, and customers with patience would leave it.
        stations = [index for index in visitors if visitors[index] <= classes and not network.nodes[index].patience]
        if len(stations) > 1:
            _check_deadlock([network.chains[number] for number in sorted(classes)], stations, network, root, context)


def _check_deadlock(
    chains: Sequence[Chain], stations: Collection[int], network: Network, root: SpecNode, context: Context
) -> None:
    """Refuses classes whose customers could all wait at `stations`, with every queue below its threshold."""

    def fit(some: Sequence[Chain]) -> Number:
        visited = set(stations) & set().union(*map(_visited, some))
        return _population(some) <= sum(_threshold(network.nodes[index]) - 1 for index in visited)

    all_fit = reduce(np.logical_and, (fit([chain]) for chain in chains), fit(chains))
    names = ", ".join(f"'{network.nodes[index].name}'" for index in stations)
    message = (
        f"the whole population could wait at {names} with every queue below its threshold, so that no server returns; "
        "lower the thresholds, raise the population, or give the vacations a 'duration' and 'at_most'"
    )
    blamed = [*_threshold_nodes(stations, network, root), *_population_nodes(chains, root)]
    context.forbid(all_fit & (_population(chains) > 0), blamed, message)


def _threshold(node: ServiceCentre) -> Number:
    """How many must wait before the servers return. It is 1 where they return anyway, or never leave."""
    return np.where(node.vacation.at_most == np.inf, node.vacation.threshold, 1)[()] if node.vacation else 1


def _visited(chain: Chain) -> set[int]:
    return {stop.node for stop in chain.stops if np.any(stop.visits != 0)}


def _population(chains: Sequence[Chain]) -> Number:
    populations: list[Number] = [chain.population for chain in chains]
    return sum(populations)


def _population_nodes(chains: Sequence[Chain], root: SpecNode) -> list[SpecNode]:
    return [(root.get("classes", chain.name) or root)["population"] for chain in chains]


def _threshold_nodes(stations: Collection[int], network: Network, root: SpecNode) -> list[SpecNode | None]:
    return [root.get("stations", network.nodes[index].name, "vacation", "threshold") for index in stations]
