"""The SCV of each station's arrivals, from the first two moments of everything upstream.

The equations are those of Whitt's Queueing Network Analyzer (QNA, 1983). They are linear in the excess x = SCV − 1 over
a Poisson stream:

    merging      x = Σ λᵢ xᵢ / Σ λᵢ
    splitting    x = p x_in                              for a branch taken with probability p
    departures   x = (1 − w) x_in + w x_service / √c     from c servers at utilization ρ < 1

QNA has w = ρ². But a station reshapes its stream only over spans up to its own relaxation time, so bursts pass it and
still fill a station that reacts more slowly (Suresh and Whitt, 1990). Here w = ρ (τ / (τ + t))^¾ for a station with
relaxation time τ, as seen from one with relaxation time t. Arrays are tables as in `layout.py`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from qspec.model.batch import Floats
from qspec.numerics.routing import sum_by
from qspec.solvers.network.engine.layout import Layout
from qspec.solvers.network.engine.streams import Streams

# The equations are solved at up to this many time scales, and interpolated for stations in between.
_TIME_SCALES = 6
_FADING = 0.75  # Chosen against simulation.


class Variability:
    """`scv` is that of the service of each node's arrivals, with immediate repeats added up."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._streams = layout, (streams := Streams.of(layout))
        self._flows = layout.per_node(streams.flows)
        first_visits = np.where(self._flows > 0, self._flows / layout.per_node(layout.open_flows), 1.0)
        self.scv = 1 + (layout.mixed_scv(layout.open_flows) - 1) * first_visits
        self._utilization = busy = layout.open_loads / layout.steady_servers
        self._relaxation = np.where(busy > 0, (busy / (1 - busy)) ** 2 / self._flows, 0.0)

        # The share of a node's departures that takes each edge, in any class; and that of the classes which might.
        routing, count = streams.routing, len(layout.nodes)
        self._origins = layout.node_of[routing.sources]
        self._edge_flows = streams.flows[:, routing.sources] * routing.probabilities
        pairs, pair = np.unique(self._origins * count + layout.node_of[routing.targets], return_inverse=True)
        self._pair_flows = sum_by(self._edge_flows, pair, len(pairs))[:, pair]
        together = np.nan_to_num(self._pair_flows / self._flows[:, self._origins])
        self._companions = np.fmin(together / routing.probabilities, 1)
        # A PS station passes on a Poisson stream whatever its service.
        own_excess = np.where(layout.is_shared, 0.0, (self.scv - 1) / np.sqrt(layout.steady_servers))
        self._added = self._edge_flows * together * own_excess[:, self._origins]

    def arrival_scv(self) -> Floats:
        """At each node, over its own relaxation time."""
        scv = np.zeros((1, 1))
        for time, weight in self._time_scales():
            scv = scv + weight * self.scv_over(time)
        return np.asarray(scv)

    def scv_over(self, time: Floats | float) -> Floats:
        """The SCV of each node's arrivals, as it appears over a span of time."""
        routing = self._streams.routing
        relaxed = np.nan_to_num(1 / (1 + time / self._relaxation))
        reshaped = (self._utilization * relaxed**_FADING)[:, self._origins]
        passed = replace(routing, probabilities=routing.probabilities**2 * (1 - reshaped * self._companions))
        added = self._streams.outside_excess + sum_by(reshaped * self._added, routing.targets, routing.stops)
        excess = self._layout.per_node(passed.solve(added))
        return np.asarray(
            np.maximum(1 + np.where(self._flows > 0, self._merging_weight * excess / self._flows, 0.0), 0)
        )

    def doubt(self) -> Floats:
        """How far each node's arrivals may be from what one SCV can describe.

        It is 0 for a single stream from outside, and behind stations that pass on a Poisson stream. Otherwise it adds
        up all the irregularity upstream, with no burst cancelling any smoothness, and none fading on the way.
        """
        layout, streams, routing = self._layout, self._streams, self._streams.routing
        own_scv = layout.node_mean(layout.scv, layout.open_flows)
        of_classes = np.abs(layout.mixed_scv(layout.open_flows) - own_scv)
        uneven = layout.node_mean(np.abs(layout.scv - 1), layout.open_flows) + of_classes
        added = np.where(layout.is_shared, 0.0, uneven * self._utilization)
        passed = replace(routing, probabilities=routing.probabilities**2)
        sent = self._edge_flows * routing.probabilities * added[:, self._origins]
        upstream = passed.solve(np.abs(streams.outside_excess) + sum_by(sent, routing.targets, routing.stops))
        is_mixed = (self._from_inside > 0) | (layout.per_node(streams.flows > 0) > 1)
        return np.asarray(np.where(is_mixed, layout.per_node(upstream) / self._flows, 0.0))

    def feedback_doubt(self) -> Floats:
        """From 0 to 1. Customers who come back do so in step with the station's own long and short services."""
        layout, routing = self._layout, self._streams.routing
        leads_back = layout.node_of[routing.targets] <= self._origins
        has_loop = (self._edge_flows * leads_back).any(axis=1, keepdims=True)
        uneven = np.where(layout.is_shared, 0.0, np.abs(self.scv - 1) / (self.scv + 1))
        return np.asarray(has_loop * self._from_inside * uneven)

    @cached_property
    def _from_inside(self) -> Floats:
        """The share of each node's arrivals that come from a station."""
        routing = self._streams.routing
        inside = self._layout.per_node(sum_by(self._edge_flows, routing.targets, routing.stops))
        return np.asarray(np.where(self._flows > 0, inside / self._flows, 0.0))

    def _time_scales(self) -> Iterator[tuple[Floats, Floats]]:
        """Some of the nodes' relaxation times, each with its weight in a linear interpolation for every node."""
        count = len(self._layout.nodes)
        ranks = np.unique(np.round(np.linspace(0, count - 1, _TIME_SCALES)).astype(int))
        logs = np.log(np.maximum(self._relaxation, 1e-300))
        levels = np.sort(logs, axis=1)[:, ranks]
        passed = np.ones((1, 1))
        for index in range(len(ranks)):
            level, above = levels[:, [index]], levels[:, index + 1 : index + 2]
            beyond = np.clip(np.nan_to_num((logs - level) / (above - level)), 0, 1) if above.size else np.zeros((1, 1))
            yield np.exp(level), passed - beyond
            passed = beyond

    @cached_property
    def _merging_weight(self) -> Floats:
        """Many streams together look like a Poisson stream to a station that reacts quickly (Albin, 1984)."""
        layout, routing = self._layout, self._streams.routing
        outside = self._streams.flows - sum_by(self._edge_flows, routing.targets, routing.stops)
        inside = sum_by(self._edge_flows * self._pair_flows, routing.targets, routing.stops)
        squares = layout.per_node(outside**2 + inside)
        streams = np.where(self._flows > 0, self._flows**2 / squares, 1.0)
        return np.asarray(1 / (1 + 4 * (1 - self._utilization) ** 2 * (streams - 1)))
