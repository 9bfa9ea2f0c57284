"""The order of a network's rows."""

import numpy as np

from qspec.model.batch import Ints, Mask
from qspec.solvers.network.engine.layout import Layout


class Rows:
    """Where stops, nodes and chains are among `problem.parts`."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.has_classes = layout, layout.problem.system.has_classes
        nodes, stops = len(layout.nodes), len(layout.stops) * self.has_classes
        self.count = nodes + stops + len(layout.chains) + self.has_classes
        visitors = np.bincount(layout.node_of, minlength=nodes) * self.has_classes
        self.nodes: Ints = np.cumsum(visitors) + np.arange(nodes)
        self.stops: Ints = layout.node_of
        if self.has_classes:
            self.stops = layout.node_of + np.argsort(np.argsort(layout.node_of, kind="stable"))
        self.chains: Ints = nodes + stops + np.arange(len(layout.chains))

    def table(
        self,
        stops: np.ndarray | None = None,
        nodes: np.ndarray | None = None,
        chains: np.ndarray | None = None,
        whole: np.ndarray | None = None,
        blank: float = np.nan,
    ) -> np.ndarray:
        """A table over (points, rows). Without classes, nodes stand for stops and the whole for its one chain."""
        placed = [(self.stops, stops), (self.chains, chains)] if self.has_classes else []
        placed += [(self.nodes, nodes), (np.array([-1]), whole)]
        cells = np.full((self.count, self.layout.problem.size), blank)
        for rows, values in placed:
            if values is not None:
                cells[rows] = values.T
        return cells.T

    def marking(self, nodes: Mask, chains: Mask | None = None) -> Mask:
        """The rows of some nodes and of some chains' totals. The whole is marked if any chain is."""
        whole = None if chains is None else np.asarray(chains.any(axis=1, keepdims=True))
        return self.table(self.layout.at_stops(nodes), nodes, chains, whole, blank=False)

    def marking_with_totals(self, nodes: Mask) -> Mask:
        """The rows of some nodes, and the totals that include them."""
        return self.marking(nodes, self.layout.per_chain(self.layout.at_stops(nodes)) > 0)
