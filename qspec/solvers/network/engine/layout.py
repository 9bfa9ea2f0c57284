"""A network as tables, with the stops of all classes side by side.

A node is a station, a chain is a class with its routes, and a stop is a node as one chain visits it.
A table has a column per stop, node or chain, and a row per point or one row that all points share.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.network import Network
from qspec.model.problem import Problem
from qspec.model.stability import overloaded
from qspec.model.station import Discipline
from qspec.numerics.routing import sum_by
from qspec.numerics.traffic import Traffic, table


class Layout:
    """The tables of one problem. Each is computed on first use, so that checking objections stays cheap."""

    def __init__(self, problem: Problem[Network]) -> None:
        self.problem, self.nodes, self.chains = problem, problem.system.nodes, problem.system.chains
        self.traffic = Traffic(problem.system)
        self.stops = [stop for chain in self.chains for stop in chain.stops]
        self.node_of = np.array([stop.node for stop in self.stops])
        self.chain_of = np.repeat(np.arange(len(self.chains)), [len(chain.stops) for chain in self.chains])
        self.is_closed = np.array([chain.is_closed for chain in self.chains])
        # A closed class sees the network without one of its own. Open classes see the time average, which comes last.
        self.views = np.where(self.is_closed, np.cumsum(self.is_closed) - 1, -1)[self.chain_of]
        self.is_shared = np.array([node.discipline is Discipline.PS for node in self.nodes])
        self.servers = self.traffic.servers
        self.service = side_by_side([chain.service for chain in self.traffic.chains])
        self.populations = table([chain.population if chain.is_closed else 0.0 for chain in self.chains])
        self._stop_per_node = len(self.chains) == 1 and len(self.stops) == len(self.nodes)

    def per_node(self, at_stops: Floats | Mask) -> Floats:
        values = at_stops.astype(float, copy=False)
        return values if self._stop_per_node else sum_by(values, self.node_of, len(self.nodes))

    def per_chain(self, at_stops: Floats | Mask) -> Floats:
        return sum_by(at_stops.astype(float, copy=False), self.chain_of, len(self.chains))

    def at_stops(self, at_nodes: np.ndarray) -> np.ndarray:
        return at_nodes if self._stop_per_node else at_nodes[:, self.node_of]

    def node_mean(self, at_stops: Floats, flows: Floats | Mask) -> Floats:
        """The mean over a node's arrivals."""
        return at_stops if self._stop_per_node else self.per_node(at_stops * self.shares(flows))

    def shares(self, flows: Floats | Mask) -> Floats:
        """Each stop's share of its node's arrivals. Where there are none, the classes count alike."""
        weights = np.where(self.at_stops(self.per_node(flows)) > 0, flows, 1.0)
        return np.asarray(weights / self.at_stops(self.per_node(weights)))

    def by_closed_chain(self, at_stops: Floats) -> Floats:
        """The same values over (points, nodes, closed chains)."""
        values = np.zeros((len(at_stops), len(self.nodes), len(self.chains)))
        values[:, self.node_of, self.chain_of] = at_stops
        return values[..., self.is_closed]

    def mixed_scv(self, flows: Floats) -> Floats:
        """The SCV of the service of a node's arrivals, all classes mixed."""
        mean = self.node_mean(self.service, flows)
        second_moment = self.node_mean((1 + self.scv) * self.service**2, flows)
        return np.where(mean > 0, np.maximum(second_moment / mean**2 - 1, 0), 1.0)

    def wait_unit(self, flows: Floats | Mask) -> Floats:
        """The service that a stop's wait is in proportion to: a customer's own under PS, else that of those ahead."""
        ahead = self.at_stops(self.node_mean(self.service, flows))
        return np.where(self.is_shared[self.node_of], self.service, ahead) if self.is_shared.any() else ahead

    def unless_shared(self, at_stops: Floats) -> Floats:
        """Sets a metric of the wait before service to NaN at PS stations, which have no such wait."""
        if not self.is_shared.any():
            return at_stops
        return np.where(self.at_stops(self.is_shared & np.isfinite(self.servers)), np.nan, at_stops)

    @cached_property
    def within(self) -> Floats:
        """The wait allowed by the service level, in each node's mean services."""
        allowed = table([self.problem.measure.within])
        return np.where(self.common_service > 0, allowed / self.common_service, np.inf)

    @cached_property
    def scv(self) -> Floats:
        return table([stop.service.scv for stop in self.stops])

    @cached_property
    def visits(self) -> Floats:
        return side_by_side([chain.visits for chain in self.traffic.chains])

    @cached_property
    def rates(self) -> Floats:
        """Outside arrivals of each chain."""
        return side_by_side([chain.rate for chain in self.traffic.chains])

    @cached_property
    def open_flows(self) -> Floats:
        return np.asarray(self.rates[:, self.chain_of] * self.visits)

    @cached_property
    def used(self) -> Mask:
        """Stops that customers come to."""
        return np.asarray(((self.rates > 0) | (self.populations > 0))[:, self.chain_of] & (self.visits > 0))

    @cached_property
    def overloaded(self) -> Mask:
        """Nodes that can't carry their open load, or that have work to do and no servers."""
        full = overloaded(self.traffic.loads, self.servers)
        if self.servers.all():
            return np.asarray(full)
        return np.asarray(full | ((self.servers == 0) & (self.per_node(self.used & (self.service > 0)) > 0)))

    @cached_property
    def halted(self) -> Mask:
        """Nodes without a steady state: the overloaded, and all to which any class goes on from one of these."""
        halted = self.overloaded
        while halted.any():
            cycling = self.is_closed & (self.per_chain(self.at_stops(halted) & self.used) > 0)
            reached = self.traffic.fed_by(halted) | (self.per_node(cycling[:, self.chain_of] & self.used) > 0)
            if (reached == halted).all():
                break
            halted = reached
        return halted

    @cached_property
    def halted_chains(self) -> Mask:
        if not self.halted.any():
            return np.zeros((1, len(self.chains)), bool)
        return self.per_chain(self.at_stops(self.halted) & (self.visits > 0)) > 0

    @cached_property
    def open_loads(self) -> Floats:
        """Each node's open load. Here and in `steady_servers` a halted node is an idle delay, so the rest solves."""
        return np.where(self.halted, 0.0, self.traffic.loads)

    @cached_property
    def steady_servers(self) -> Floats:
        absent = self.halted | (self.servers == 0)
        return np.where(absent, np.inf, self.servers) if absent.any() else self.servers

    @cached_property
    def common_service(self) -> Floats:
        """The mean service that the classes in a node's queue have in common, under product form."""
        return self.node_mean(self.service, self.used)

    @cached_property
    def demands(self) -> Floats:
        return self.by_closed_chain(self.visits * self.service)

    @cached_property
    def steady_populations(self) -> Floats:
        """The population of each closed chain, or 0 if it visits a halted node."""
        return np.where(self.halted_chains, 0.0, self.populations)[:, self.is_closed]


def side_by_side(tables: Sequence[np.ndarray]) -> np.ndarray:
    if len(tables) == 1:
        return tables[0]
    points = max(map(len, tables))
    return np.concatenate([np.broadcast_to(one, (points, one.shape[1])).T for one in tables]).T
