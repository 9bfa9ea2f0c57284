"""The traffic equations of a network that loses nobody: visits, flows and loads, with and without overload.

For each class, with outside arrival rates γ and routing matrix P, the flows solve λ = γ + λ P (Jackson, 1957). A chain
is a class with its routes, and a stop is a station as one class visits it.

Tables have a column per stop of a chain (or per node), and a row per point or one row that all points share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qspec.model.batch import Floats, Ints, Mask, Number
from qspec.model.network import Chain, Network, Route
from qspec.numerics.routing import RoutingMatrix, rows, sum_by

# Solving for the flows loses a few digits, and a load of exactly the servers must not pass for a stable one.
_WHOLE_LOAD = 1e-12
_TOLERANCE = 1e-12
_MOST_ROUNDS = 300


def table(numbers: Sequence[Number]) -> Floats:
    """Scalars and arrays over points, side by side. Each column is contiguous."""
    if not any(isinstance(number, np.ndarray) and number.ndim for number in numbers):
        return np.array(numbers, dtype=float)[None]
    return np.array(np.broadcast_arrays(*numbers), dtype=float).T


@dataclass(frozen=True)
class ChainTraffic:
    """The traffic of one class, with a column for each of its stops."""

    chain: Chain
    network: Network

    @cached_property
    def nodes(self) -> Ints:
        return np.array([stop.node for stop in self.chain.stops], np.intp)

    @cached_property
    def reference(self) -> int:
        """The stop at which a closed class's cycles are counted."""
        return int(np.argmax(self.nodes == self.chain.reference))

    @cached_property
    def service(self) -> Floats:
        return table([stop.service.mean for stop in self.chain.stops])

    @cached_property
    def routing(self) -> RoutingMatrix:
        """The routing matrix, which has no edges if the class is given by visits.

        A fork adds an edge of weight 1 to each branch, so its row may add up to more than 1. Flows then count tasks.
        """
        stop_at = {stop.node: index for index, stop in enumerate(self.chain.stops)}
        edges: dict[tuple[int, int], Number] = {}
        for source, stop in enumerate(self.chain.stops):
            for route in (*stop.routes, *map(Route, stop.fork)):
                if route.to in stop_at:
                    edge = source, stop_at[route.to]
                    edges[edge] = edges[edge] + route.probability if edge in edges else route.probability
        sources, targets = np.array(list(edges), np.intp).reshape(-1, 2).T
        return RoutingMatrix(len(stop_at), sources, targets, table(list(edges.values())))

    @cached_property
    def outside(self) -> Floats:
        """The customers per time who come from outside to each stop of a class that is given by routes."""
        nodes, stops = self.network.nodes, self.chain.stops
        return table([stop.arrival.rate * nodes[stop.node].mean_batch if stop.arrival else 0.0 for stop in stops])

    @cached_property
    def rate(self) -> Floats:
        """All outside arrivals, as a table of one column."""
        return table([self.chain.arrival.rate]) if self.chain.arrival else self.outside.sum(axis=1, keepdims=True)

    @cached_property
    def visits(self) -> Floats:
        """Mean visits per customer, or for a closed class per cycle through its reference stop."""
        stops, routing = self.chain.stops, self.routing
        if self.chain.by_visits:
            return table([stop.visits for stop in stops])
        if self.chain.is_closed:
            # A cycle starts at the reference and ends on coming back to it.
            onward = routing.probabilities * (routing.targets != self.reference)
            cycle = RoutingMatrix(len(stops), routing.sources, routing.targets, onward)
            return cycle.balance(np.eye(1, len(stops), self.reference))
        return routing.balance(self.entries)

    @cached_property
    def entries(self) -> Floats:
        """The share of outside arrivals that enters at each stop. Without any, all entrances count alike."""
        entrances = np.array([[stop.arrival is not None for stop in self.chain.stops]], dtype=float)
        if entrances.sum() <= 1:
            return entrances
        weights = np.where(self.rate > 0, self.outside, entrances)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    @cached_property
    def flows(self) -> Floats:
        """Arrivals per time at each stop if every station keeps up. All 0 for a closed class."""
        return _product(self.rate, self.visits)

    def downstream(self, stops: Mask) -> Mask:
        """`stops`, and those that get customers from them.

        For a closed class, or one given by visits in no known order, that is every stop that the class visits.
        """
        if self.chain.by_visits or self.chain.is_closed:
            return np.asarray(stops.any(axis=1, keepdims=True) & (self.visits > 0))
        return self.routing.reach(stops)


@dataclass(frozen=True)
class Traffic:
    """All classes together. Capacities and patience are ignored, and only open classes bring load."""

    network: Network

    @cached_property
    def chains(self) -> list[ChainTraffic]:
        return [ChainTraffic(chain, self.network) for chain in self.network.chains]

    @cached_property
    def servers(self) -> Floats:
        return table([node.servers for node in self.network.nodes])

    def by_node(self, tables: Sequence[Floats]) -> Floats:
        """Adds up a table per chain, over its stops, into one over the nodes."""
        count = len(self.network.nodes)
        if len(tables) == 1 and tables[0].shape[1] == count:
            return tables[0]
        sums = (sum_by(one, chain.nodes, count) for chain, one in zip(self.chains, tables, strict=True))
        return sum(sums, np.zeros((1, count)))

    @cached_property
    def loads(self) -> Floats:
        """Erlangs offered to each node if every station keeps up. Compare them with `servers` to find overload."""
        loads = self.by_node([_product(chain.flows, chain.service) for chain in self.chains])
        whole = np.round(loads)
        return np.where(np.isclose(loads, whole, rtol=_WHOLE_LOAD, atol=0), whole, loads)

    def fed_by(self, nodes: Mask) -> Mask:
        """`nodes`, and every node to which an open class goes on from one of them."""
        fed = [chain.downstream(nodes[:, chain.nodes] & (chain.flows > 0)).astype(float) for chain in self.chains]
        return np.asarray(nodes | (self.by_node(fed) > 0))

    def completions(self) -> list[Floats]:
        """Each chain's completions per time at its stops, when a saturated station passes on only what it can serve.

        Solves x = γ + served(x) · P (Goodman and Massey, 1984), where classes share a saturated station in proportion
        to their arrivals. Each round fixes what the saturated stations pass on and solves for the rest. One class
        converges in finitely many rounds; points at which several don't converge get NaN. A class given by visits is
        held to the pace of its slowest station.
        """
        size = max(len(self.loads), len(self.servers))
        arrivals = [np.array(np.broadcast_to(chain.flows, (size, len(chain.nodes)))) for chain in self.chains]
        served = [one.copy() for one in arrivals]
        points = np.flatnonzero(np.broadcast_to((self.loads > self.servers).any(axis=1), size))
        for _ in range(_MOST_ROUNDS + len(self.network.nodes)):
            if not len(points):
                break
            points = points[self._throttle(arrivals, served, points)]
        for one in served:
            one[points] = np.nan
        return served

    def _throttle(self, arrivals: list[Floats], served: list[Floats], points: Ints) -> Mask:
        """One round of `completions`, in place. Returns which of the points have not yet converged."""
        each = list(zip(self.chains, arrivals, served, strict=True))
        loads = self.by_node([_product(flows[points], rows(chain.service, points)) for chain, flows, _ in each])
        servers = rows(self.servers, points)
        shares = np.divide(servers, loads, out=np.ones_like(loads), where=loads > servers)
        moved = np.zeros(len(points), bool)
        for chain, flows, completed in each:
            before, share = flows[points], shares[:, chain.nodes]
            if chain.chain.by_visits or chain.chain.is_closed:
                completed[points] = before * np.where(before > 0, share, 1).min(axis=1, keepdims=True)
                continue
            completed[points] = before * share
            routing, saturated = chain.routing.take(points), share < 1
            inflow = rows(chain.outside, points) + routing.step(before * share * saturated)
            flows[points] = after = routing.scaled(~saturated).balance(inflow)
            moved |= (np.abs(after - before) > _TOLERANCE * before).any(axis=1)
        return moved


def _product(rates: Floats, amounts: Floats) -> Floats:
    """A product in which 0 × inf is 0."""
    with np.errstate(invalid="ignore"):
        return np.where((rates == 0) | (amounts == 0), 0.0, rates * amounts)
