"""Where customers enter and where they go next, as lists of (stop, probability)."""

from typing import TypeAlias

import numpy as np

from qspec.model.batch import Mask, Number
from qspec.model.station import ONE
from qspec.simulation.build.flat_network import FlatNetwork
from qspec.simulation.kernel.codes import DIVERTED, EXIT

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
    stops = np.flatnonzero((flat.chain_of == chain) & (flat.node_of < len(flat.network.nodes))).tolist()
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
    chain, stop = flat.chains[index], flat.stop_at[index, flat.original_of[flat.node_of[stop]]]
    if chain.by_visits:
        stops, leaves = _in_order(flat, index), 1 / np.maximum(flat.visits[:, stop], 1)
        return _or_exit([(stop, 1 - leaves), *_first_visited(flat, stops[stops.index(stop) + 1 :], leaves)])
    routes = [route for route in flat.stops[stop].routes if not (chain.is_closed and route.to == chain.reference)]
    reachable = [route for route in routes if (index, route.to) in flat.stop_at]
    return _or_exit([(flat.stop_at[index, route.to], route.probability) for route in reachable])


def after_visit(flat: FlatNetwork, stop: int) -> Choices:
    """Like `onward`, but a stop with a fork hands its customers to that first."""
    return [(DIVERTED, ONE)] if flat.stops[stop].fork else onward(flat, stop)


def _downstream_with_forks(flat: FlatNetwork, nodes: Mask) -> Mask:
    """What follows a join depends on every stop that the fork's tasks can come to."""
    following = [{to for to, _ in onward(flat, stop) if to != EXIT} for stop in range(len(flat.stops))]
    # All the copies of a sharded stop are tracked as one, the first.
    firsts = [flat.stop_at[place] for place in zip(flat.chain_of, flat.original_of[flat.node_of], strict=True)]

    def reached(starts: set[int], links: list[set[int]]) -> set[int]:
        seen, pending = set(starts), list(starts)
        for stop in pending:
            pending += links[stop] - seen
            seen |= links[stop]
        return seen

    forks = [fork for fork in flat.forks if not fork.is_sharded]
    links = [set(some) for some in following]
    for fork in forks:
        links[fork.stop] |= set(fork.branches)
    for fork, tasks in [(fork, reached(set(fork.branches), links)) for fork in forks]:
        for stop in tasks:
            links[stop] |= following[fork.stop]
    starts = set().union(*(links[firsts[stop]] for stop in np.flatnonzero(nodes[flat.node_of])))
    is_reached = np.isin(flat.original_of, flat.node_of[list(reached(starts, links))])
    return np.tile(is_reached, (flat.periods, 1))


def downstream_of(flat: FlatNetwork, nodes: Mask) -> Mask:
    """The nodes that customers go on to from any of `nodes`, in each period. With feedback that includes their own."""
    if flat.forks:
        return _downstream_with_forks(flat, nodes)
    following = np.zeros((flat.periods, len(flat.nodes)), bool)
    for stop in np.flatnonzero(nodes[flat.node_of]).tolist():
        following[:, [flat.node_of[to] for to, _ in onward(flat, stop) if to != EXIT]] = True
    return flat.traffic.fed_by(following) if following.any() else following


def behind_losses(flat: FlatNetwork) -> Mask:
    """The nodes after one that can lose customers, which are offered less than the routes alone would bring."""
    losses = [flat.by_rule(way) for way in ("can_block", "can_abandon", "can_balk", "can_cancel")]
    return downstream_of(flat, np.any(losses, axis=0))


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
