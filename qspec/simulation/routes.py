"""Where customers enter and where they go next, as lists of (stop, probability)."""

from typing import TypeAlias

import numpy as np

from qspec.model.batch import Mask, Number
from qspec.model.station import ONE
from qspec.simulation.layout.codes import EXIT
from qspec.simulation.outline import Outline

Choices: TypeAlias = list[tuple[int, Number]]

_NO_CHANCE = 1e-12
VISITS_NOTE = (
    "Visits give no routes, so customers take the stations in the order listed, "
    "and repeat one that has over one visit at random."
)


def _or_exit(choices: Choices) -> Choices:
    possible = [(to, probability) for to, probability in choices if np.any(probability > 0)]
    rest = 1 - sum(probability for _, probability in possible)
    return [*possible, (EXIT, rest)] if np.any(rest > _NO_CHANCE) else possible


def _in_order(outline: Outline, chain: int) -> list[int]:
    """A chain's stops as listed, and from the reference round if it is closed."""
    stops = np.flatnonzero(outline.chain_of == chain).tolist()
    first = stops.index(outline.stop_at[chain, outline.chains[chain].reference]) if outline.is_closed[chain] else 0
    return list(stops[first:] + stops[:first])


def _first_visited(outline: Outline, stops: list[int], probability: Number) -> Choices:
    """Each of the stops is skipped as often as its visits fall short of 1."""
    choices: Choices = []
    for stop in stops:
        entered = np.minimum(outline.visits[:, stop], 1)
        choices.append((stop, probability * entered))
        probability = probability * (1 - entered)
        if not np.any(probability):
            break
    return choices


def entry(outline: Outline, chain: int) -> Choices:
    """For a class that is closed or given by visits."""
    stops = _in_order(outline, chain)
    return _or_exit(_first_visited(outline, stops, ONE)) if outline.chains[chain].by_visits else [(stops[0], ONE)]


def onward(outline: Outline, stop: int) -> Choices:
    """A closed class ends its cycle, and so exits, on its way back to the reference."""
    index = int(outline.chain_of[stop])
    chain = outline.chains[index]
    if chain.by_visits:
        stops, leaves = _in_order(outline, index), 1 / np.maximum(outline.visits[:, stop], 1)
        return _or_exit([(stop, 1 - leaves), *_first_visited(outline, stops[stops.index(stop) + 1 :], leaves)])
    routes = [route for route in outline.stops[stop].routes if not (chain.is_closed and route.to == chain.reference)]
    reachable = [route for route in routes if (index, route.to) in outline.stop_at]
    return _or_exit([(outline.stop_at[index, route.to], route.probability) for route in reachable])


def behind_losses(outline: Outline) -> Mask:
    """The nodes after one that can lose customers, which are offered less than the routes alone would bring."""
    loses = np.minimum(outline.capacities, outline.patience).min(axis=0) < np.inf
    following = np.zeros((outline.periods, len(outline.nodes)), bool)
    for stop in np.flatnonzero(loses[outline.node_of]).tolist():
        following[:, [outline.node_of[to] for to, _ in onward(outline, stop) if to != EXIT]] = True
    return outline.traffic.fed_by(following)


def probes(outline: Outline) -> list[Choices]:
    """For each station with open classes, which of them the one who joins it at time t belongs to."""
    found = []
    for node in range(len(outline.nodes)):
        stops = np.flatnonzero((outline.node_of == node) & ~outline.is_closed[outline.chain_of])
        flows = np.minimum(outline.flows[0, stops], 1e300)
        weights = flows if flows.any() else np.ones(len(stops))
        probabilities = zip(stops.tolist(), weights / weights.sum(), strict=True)
        found.append([(stop, probability) for stop, probability in probabilities if probability])
    return [choices for choices in found if choices]
