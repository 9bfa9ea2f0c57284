"""Where customers enter and where they go next, as lists of (stop, probability)."""

from typing import TypeAlias

import numpy as np

from qspec.model.batch import Mask, Number
from qspec.model.station import ONE
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel.codes import EXIT

Choices: TypeAlias = list[tuple[int, Number]]

_NEGLIGIBLE = 1e-12
VISITS_NOTE = (
    "Visits give no routes, so customers take the stations in the order listed, "
    "and repeat one that has over one visit at random."
)


def _or_exit(choices: Choices) -> Choices:
    possible = [(to, probability) for to, probability in choices if np.any(probability > 0)]
    rest = 1 - sum(probability for _, probability in possible)
    return [*possible, (EXIT, rest)] if np.any(rest > _NEGLIGIBLE) else possible


def _in_order(flat: FlatNetwork, chain: int) -> list[int]:
    """A chain's stops as listed, and from the reference round if it is closed."""
    stops = np.flatnonzero(flat.chain_of == chain).tolist()
    first = stops.index(flat.stop_at[chain, flat.chains[chain].reference]) if flat.is_closed[chain] else 0
    return list(stops[first:] + stops[:first])


def _first_visited(flat: FlatNetwork, stops: list[int], probability: Number) -> Choices:
    """Each of the stops is skipped as often as its visits fall short of 1."""
    choices: Choices = []
    for stop in stops:
        entered = np.minimum(flat.visits[:, stop], 1)
        choices.append((stop, probability * entered))
        probability = probability * (1 - entered)
        if not np.any(probability):
            break
    return choices


def entry(flat: FlatNetwork, chain: int) -> Choices:
    """For a class that is closed or given by visits."""
    stops = _in_order(flat, chain)
    return _or_exit(_first_visited(flat, stops, ONE)) if flat.chains[chain].by_visits else [(stops[0], ONE)]


def onward(flat: FlatNetwork, stop: int) -> Choices:
    """A closed class ends its cycle, and so exits, on its way back to the reference."""
    index = int(flat.chain_of[stop])
    chain = flat.chains[index]
    if chain.by_visits:
        stops, leaves = _in_order(flat, index), 1 / np.maximum(flat.visits[:, stop], 1)
        return _or_exit([(stop, 1 - leaves), *_first_visited(flat, stops[stops.index(stop) + 1 :], leaves)])
    routes = [route for route in flat.stops[stop].routes if not (chain.is_closed and route.to == chain.reference)]
    reachable = [route for route in routes if (index, route.to) in flat.stop_at]
    return _or_exit([(flat.stop_at[index, route.to], route.probability) for route in reachable])


def downstream_of(flat: FlatNetwork, nodes: Mask) -> Mask:
    """The nodes that customers go on to from any of `nodes`, in each period. With feedback that includes their own."""
    following = np.zeros((flat.periods, len(flat.nodes)), bool)
    for stop in np.flatnonzero(nodes[flat.node_of]).tolist():
        following[:, [flat.node_of[to] for to, _ in onward(flat, stop) if to != EXIT]] = True
    return flat.traffic.fed_by(following) if following.any() else following


def behind_losses(flat: FlatNetwork) -> Mask:
    """The nodes after one that can lose customers, which are offered less than the routes alone would bring."""
    return downstream_of(flat, flat.by_rule("can_block") | flat.by_rule("can_abandon") | flat.by_rule("can_balk"))


def probes(flat: FlatNetwork) -> list[Choices]:
    """For each station with open classes, which of them the one who joins it at time t belongs to."""
    found = []
    for node in range(len(flat.nodes)):
        stops = np.flatnonzero((flat.node_of == node) & ~flat.is_closed[flat.chain_of])
        flows = np.minimum(flat.flows[0, stops], 1e300)
        weights = flows if flows.any() else np.ones(len(stops))
        probabilities = zip(stops.tolist(), weights / weights.sum(), strict=True)
        found.append([(stop, probability) for stop, probability in probabilities if probability])
    return [choices for choices in found if choices]
