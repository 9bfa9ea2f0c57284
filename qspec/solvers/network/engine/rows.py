"""The order of a network's rows."""

import numpy as np

from qspec.model.batch import Ints, Mask
from qspec.solvers.network.engine.layout import Layout


class Rows:
    """The row of the results, an index into `problem.parts`, for each stop, node and chain.

    Each station has a row for each class that visits it, and then its total. After the stations come each class's
    end-to-end row, and last the whole network's. Without classes there are only the stations and the whole.
    """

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
        """Puts tables over (points, stops), (points, nodes) and so on into one over (points, rows).

        Without classes, `stops` and `chains` have no rows of their own and are left out.
        """
        placed = [(self.stops, stops), (self.chains, chains)] if self.has_classes else []
        placed += [(self.nodes, nodes), (np.array([-1]), whole)]
        cells = np.full((self.count, self.layout.problem.size), blank)
        for rows, values in placed:
            if values is not None:
                cells[rows] = values.T
        return cells.T

    def marking(self, nodes: Mask, chains: Mask | None = None) -> Mask:
        """A mask of the rows of the given nodes and chains. The whole network's row is in it if any chain is."""
        whole = None if chains is None else np.asarray(chains.any(axis=1, keepdims=True))
        return self.table(self.layout.at_stops(nodes), nodes, chains, whole, blank=False)

    def marking_with_totals(self, nodes: Mask) -> Mask:
        """The rows of some nodes, and the totals that include them."""
        return self.marking(nodes, self.layout.per_chain(self.layout.at_stops(nodes)) > 0)
