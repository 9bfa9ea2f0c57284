"""The paths through an open network, and whether a customer's sojourn times along each are independent.

They are independent on an overtake-free path (Walrand and Varaiya, 1980): only one path leads from its first queue to
its last, and the stations between these keep customers in order. The first and last queues may have several servers
(Burke, 1968), and any delay stations may come before and after.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.solvers.network.engine.layout import Layout

MOST_PATHS = 200


@dataclass(frozen=True)
class Path:
    """One path of one chain. `probability` and `independent` are tables of one column."""

    stops: Ints
    probability: Floats
    independent: Mask


class PathFinder:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._onward: list[set[int]] = [set() for _ in layout.nodes]
        for chain in layout.traffic.chains:
            nodes, routing = chain.nodes, chain.routing
            taken = routing.probabilities.any(axis=0)
            for source, target in zip(nodes[routing.sources[taken]], nodes[routing.targets[taken]], strict=True):
                self._onward[source].add(int(target))
        self._counts: dict[int, list[int]] = {}

    def of_chain(self, index: int) -> list[Path] | None:
        """A class's paths, or None if the network has feedback, a class has no routes, or the paths are too many."""
        if self._order is None:
            return None
        paths, first = [], int(np.searchsorted(self._layout.chain_of, index))
        for stops, probability in self._walk(index):
            paths.append(
                Path(np.array(stops) + first, probability, self._independent(self._layout.node_of[first:][stops]))
            )
            if len(paths) > MOST_PATHS:
                return None
        return paths

    @cached_property
    def _order(self) -> list[int] | None:
        """The nodes, each before all that it leads to."""
        if any(chain.by_visits for chain in self._layout.chains):
            return None
        try:
            return list(TopologicalSorter(dict(enumerate(self._onward))).static_order())[::-1]
        except CycleError:
            return None

    def _walk(self, index: int) -> Iterator[tuple[list[int], Floats]]:
        chain = self._layout.traffic.chains[index]
        routing = chain.routing
        pending = [([int(stop)], chain.entries[:, [stop]]) for stop in np.flatnonzero(chain.entries.any(axis=0))]
        while pending:
            stops, probability = pending.pop()
            if (leaving := routing.exits[:, stops[-1:]]).any():
                yield stops, probability * leaving
            for edge in np.flatnonzero(routing.sources == stops[-1]):
                if (onward := routing.probabilities[:, [edge]]).any():
                    pending.append(([*stops, int(routing.targets[edge])], probability * onward))

    def _independent(self, nodes: Ints) -> Mask:
        queues = np.flatnonzero(np.isfinite(self._layout.servers[:, nodes]).any(axis=0))
        if len(queues) < 2:
            return np.ones((1, 1), bool)
        only_path = self._paths_from(int(nodes[queues[0]]))[nodes[queues[-1]]] == 1
        return np.asarray(
            self._keeps_order[:, nodes[queues[0] + 1 : queues[-1]]].all(axis=1, keepdims=True) & only_path
        )

    def _paths_from(self, start: int) -> list[int]:
        """The number of paths from a node to each node."""
        if start not in self._counts:
            counts = self._counts[start] = [int(node == start) for node in range(len(self._onward))]
            for node in self._order or ():
                for target in self._onward[node]:
                    counts[target] += counts[node]
        return self._counts[start]

    @cached_property
    def _keeps_order(self) -> Mask:
        """Single servers, and delays that hold everyone for the same fixed time."""
        layout = self._layout
        common = layout.at_stops(layout.node_mean(layout.service, np.ones((1, len(layout.stops)))))
        varying = (layout.scv > 0) | ~np.isclose(layout.service, common, rtol=1e-12, atol=0)
        return np.asarray((layout.servers == 1) | (np.isinf(layout.servers) & (layout.per_node(varying) == 0)))
