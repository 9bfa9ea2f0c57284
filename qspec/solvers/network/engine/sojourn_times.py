"""The distribution of the time at each station of an open product-form network, and end to end."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from qspec.errors import SolverError
from qspec.model import metrics
from qspec.model.batch import Floats, Ints, Mask
from qspec.numerics.routing import rows
from qspec.solvers.network.engine.answer import class_mix
from qspec.solvers.network.engine.layout import Layout
from qspec.solvers.network.engine.missing_values import MissingValues
from qspec.solvers.network.engine.path_percentiles import PathTime, percentile, share_within
from qspec.solvers.network.engine.rows import Rows

# A figure of the mixture of some paths, at the given points.
_Statistic: TypeAlias = Callable[[Sequence[PathTime], Ints], Floats]


class SojournTimes:
    """Fills the percentile columns and p_done. `wait_probabilities` is each node's P(wait), over (points, nodes)."""

    def __init__(self, layout: Layout, wait_probabilities: Floats, missing: MissingValues) -> None:
        self._layout, self._rows, self._paths = layout, Rows(layout), missing.paths
        wait_means = layout.common_service / (layout.steady_servers - layout.open_loads)
        self._visits = (layout.service, layout.scv, layout.at_stops(wait_probabilities), layout.at_stops(wait_means))
        self._halted = self._rows.marking(layout.halted, layout.halted_chains)
        self._missing = missing

    def percentiles(self, probability: float, in_queues: Floats) -> Floats:
        known = ~self._halted & ~self._missing.cells_of(metrics.W_PERCENTILES)
        return np.where(
            self._halted, np.inf, self._table(lambda paths, _: percentile(paths, probability), in_queues, known)
        )

    def share_within(self, times: Floats, in_queues: Floats) -> Floats:
        known = ~self._halted & ~self._missing.cells_of("p_done")
        return np.where(
            self._halted, 0, self._table(lambda paths, points: share_within(paths, times[points]), in_queues, known)
        )

    def _table(self, statistic: _Statistic, in_queues: Floats, known: Mask) -> Floats:
        """One figure, over (points, rows), computed in the `known` cells.

        `in_queues` holds each node's figure as an M/M/c queue. It is replaced where a node's service is not one
        exponential for all classes.
        """
        layout, places = self._layout, self._rows
        table = places.table(layout.at_stops(in_queues), in_queues)
        whole, shares = np.ones((1, 1)), layout.shares(layout.open_flows)
        same_mean = np.isclose(layout.service, layout.at_stops(layout.common_service), rtol=1e-12, atol=0)
        unlike = ((layout.scv != 1) | ~same_mean).any(axis=0)
        for node in np.unique(layout.node_of[unlike]).tolist():
            stops = np.flatnonzero(layout.node_of == node)[:, None]
            self._fill(table, places.nodes[node], [(shares[:, stop], stop) for stop in stops], statistic, known)
            for stop in stops if places.has_classes else ():
                self._fill(table, places.stops[stop[0]], [(whole, stop)], statistic, known)
        mix, everyone = class_mix(layout.rates), []
        for chain, paths in enumerate(self._paths):
            everyone += [(path.probability * mix[:, [chain]], path.stops) for path in paths or ()]
            if places.has_classes:
                own = [(path.probability, path.stops) for path in paths or ()]
                self._fill(table, places.chains[chain], own, statistic, known)
        self._fill(table, places.count - 1, everyone, statistic, known)
        return table

    def _fill(
        self, table: Floats, row: int, paths: Sequence[tuple[Floats, Ints]], statistic: _Statistic, known: Mask
    ) -> None:
        """Sets a row to the figure of a mixture of paths, each a probability and the stops along it."""
        points = np.flatnonzero(known[:, row])
        if not len(points):
            return

        def at_points(values: Floats) -> Floats:
            return np.broadcast_to(rows(values, points), (len(points), values.shape[1]))

        times = [
            PathTime(at_points(share)[:, 0], *(at_points(one[:, stops]) for one in self._visits))
            for share, stops in paths
        ]
        table[points, row] = found = statistic(times, points)
        if np.isnan(found).any():
            raise SolverError("The distribution of the time in the network did not reach six digits.")
