"""A station or a network in one form: nodes, the stops of each class at them, and the rows that each is tallied in."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qspec.model.batch import Floats, Ints, Mask, Number
from qspec.model.distributions import Distribution, Trace, exponential
from qspec.model.network import Blocking, Network, network_of_one
from qspec.model.problem import ALL, Part, Problem
from qspec.model.station import ONE, UNLIMITED, BirthDeath, Discipline, Station, Stream
from qspec.numerics.traffic import Traffic
from qspec.simulation.build.behaviour import Behaviour, StationRule
from qspec.simulation.build.forks import ForkPoint, at_copy, fork_points, with_copies
from qspec.simulation.kernel import codes


def _as_network(system: Station | Network | BirthDeath) -> Network:
    """A birth-death chain borrows the one row of a plain station."""
    if isinstance(system, BirthDeath):
        return network_of_one(Station((Stream(exponential(ONE), exponential(ONE)),), servers=system.servers))
    return system if isinstance(system, Network) else network_of_one(system)


class FlatNetwork:
    """A node is a station, a chain is a class, and a stop is one class at one station.

    Numbers have an entry per period: one, unless the problem is a timeline. Tallies are kept by slot (the period, or
    the time of a transient) and by account (the row of the results, an index into `problem.parts`).

    Each shard of a station is a node. They share the station's accounts, whose sums are read as those of one copy.
    """

    def __init__(self, problem: Problem[Any], behaviours: Sequence[type[Behaviour]]) -> None:
        self.problem, self.periods = problem, problem.size
        system = problem.system
        self.birth_death = system if isinstance(system, BirthDeath) else None
        self.is_network = isinstance(system, Network)
        self.network = _as_network(system)
        (self.nodes, originals), self.chains = with_copies(self.network.nodes), self.network.chains
        self.original_of = np.array(originals, np.intp)
        self.copies = np.bincount(self.original_of)[self.original_of]
        self.population = system.population if isinstance(system, Station) else UNLIMITED
        self.frame = system.frame if isinstance(system, Station) else None

        placed = sorted((stop.node, c, s) for c, chain in enumerate(self.chains) for s, stop in enumerate(chain.stops))
        sharded = [(node, c, s) for node, c, s in placed if self.copies[node] > 1]
        added = range(len(self.network.nodes), len(self.nodes))
        placed += [(copy, c, s) for copy in added for node, c, s in sharded if node == originals[copy]]
        self.stops = [at_copy(self.chains[c].stops[s], node) for node, c, s in placed]
        self.node_of, self.chain_of, self.place_in_chain = np.array(placed, np.intp).T
        self.stop_at = {(c, node): index for index, (node, c, _) in enumerate(placed)}

        self._account_of = {part: index for index, part in enumerate(problem.parts)}
        self.accounts = len(problem.parts)
        names = [self.nodes[node].name for node in originals]
        self.stop_accounts = self._accounts([(names[node], self.chains[c].name) for node, c, _ in placed])
        self.node_accounts = self._accounts([(name, ALL) for name in names])
        self.chain_accounts = self._accounts([(ALL, chain.name) for chain in self.chains] if self.is_network else [])
        self.behaviours = [
            kind(self, index) for index in range(len(self.nodes)) for kind in behaviours if kind.applies_at(self, index)
        ]

    def _accounts(self, names: list[tuple[str, str]]) -> Ints:
        whole = self.problem.parts[-1]
        parts = (Part(whole.station and station, whole.customer_class and name) for station, name in names)
        return np.array([self._account_of[part] for part in parts], np.intp)

    def table(self, numbers: list[Number]) -> Floats:
        """A row per period and a column per number."""
        return np.array([self.problem.spread(number) for number in numbers]).reshape(-1, self.periods).T

    @cached_property
    def servers(self) -> Floats:
        return self.table([node.servers for node in self.nodes])

    @cached_property
    def service_slots(self) -> Floats:
        """The most jobs that each node can have in service."""
        return self.table([node.slots for node in self.nodes])

    @cached_property
    def loads(self) -> Floats:
        """The Erlangs that the open classes offer each node, if none is lost."""
        return self.total(np.where(self.flows > 0, self.flows * self.service, 0))[:, self.node_accounts]

    @cached_property
    def capacities(self) -> Floats:
        return self.table([node.capacity for node in self.nodes])

    @cached_property
    def patience_times(self) -> list[Distribution | None]:
        """At each stop: the class's own, or else the station's."""
        return [stop.patience or self.nodes[stop.node].patience for stop in self.stops]

    @cached_property
    def patience(self) -> Floats:
        """The mean at each stop."""
        return self.table([time.mean if time else UNLIMITED for time in self.patience_times])

    @cached_property
    def service(self) -> Floats:
        """The mean at each stop. An interval with no arrivals may give none, and then the one before it holds."""
        means = self.table([stop.service.mean for stop in self.stops])
        for period in range(1, self.periods):
            means[period] = np.where((means[period] == 0) & (self.flows[period] == 0), *means[period - 1 : period + 1])
        return means

    @cached_property
    def levels(self) -> Ints:
        """Each stop's rank among the priorities, from 0. Processor sharing knows no ranks."""
        priorities = self.table([chain.priority for chain in self.chains])
        ranks = np.array([np.unique(row, return_inverse=True)[1] for row in priorities], np.intp)
        is_ranked = np.array([node.discipline is not Discipline.PS for node in self.nodes])
        return np.asarray(ranks[:, self.chain_of] * is_ranked[self.node_of])

    @cached_property
    def is_closed(self) -> Mask:
        return np.array([chain.is_closed for chain in self.chains])

    def class_sizes(self, if_open: Number) -> Floats:
        return self.table([chain.population if chain.is_closed else if_open for chain in self.chains])

    @cached_property
    def has_population(self) -> bool:
        return bool(np.any(self.population < np.inf))

    @cached_property
    def traffic(self) -> Traffic:
        return Traffic(self.network)

    def at_stops(self, tables: list[Floats]) -> Floats:
        """One table over all stops, from a table per chain over its own."""
        return self.table([tables[c][:, s].squeeze() for c, s in zip(self.chain_of, self.place_in_chain, strict=True)])

    @cached_property
    def visits(self) -> Floats:
        return self.at_stops([chain.visits for chain in self.traffic.chains])

    @cached_property
    def flows(self) -> Floats:
        """Customers per time at each stop of an open class, if none is lost (per idle source, with a population)."""
        return self.at_stops([chain.flows for chain in self.traffic.chains])

    @cached_property
    def arrivals(self) -> list[Distribution]:
        given = [chain.arrival for chain in self.chains] + [stop.arrival for stop in self.stops]
        return [arrival for arrival in given if arrival is not None]

    @cached_property
    def replayed_arrivals(self) -> int:
        """How many streams are logs that end. A population's times away from the station go round again."""
        return 0 if self.has_population else sum(isinstance(arrival, Trace) for arrival in self.arrivals)

    @cached_property
    def mode(self) -> int:
        if self.problem.transient is not None:
            return codes.TRANSIENT
        if self.problem.timeline is not None:
            return codes.TIMELINE
        return codes.REPLAY if self.replayed_arrivals else codes.STEADY

    @property
    def repeats(self) -> bool:
        """Whether it is a timeline that runs round and round. Each cycle then counts as a replication."""
        return bool(self.problem.timeline and self.problem.timeline.repeats)

    @cached_property
    def times(self) -> tuple[Floats, Ints]:
        """A transient's distinct times in order, and where each of the spec's times is among them."""
        assert self.problem.transient is not None
        return np.unique(self.problem.transient.times, return_inverse=True)

    @property
    def slots(self) -> int:
        return len(self.times[0]) if self.mode == codes.TRANSIENT else self.periods

    @cached_property
    def node_of_account(self) -> Ints:
        """`NOBODY` for the end-to-end rows of a network."""
        nodes = np.full(self.accounts, codes.NOBODY, np.intp)
        nodes[self.stop_accounts], nodes[self.node_accounts] = self.original_of[self.node_of], self.original_of
        return nodes

    @cached_property
    def account_copies(self) -> Ints:
        """How many nodes add to each account's sums."""
        return np.where(self.node_of_account >= 0, self.copies[self.node_of_account], 1)

    @cached_property
    def forks(self) -> list[ForkPoint]:
        return fork_points(self)

    def stops_at(self, node: int) -> list[int]:
        return [int(stop) for stop in np.flatnonzero(self.node_of == node)]

    @cached_property
    def rules(self) -> list[StationRule]:
        """For each node: what holds of a plain station, as its behaviours amend it."""
        rules = [self._plain_rule(node) for node in range(len(self.nodes))]
        for behaviour in self.behaviours:
            behaviour.amend(rules[behaviour.index])
        if timeout := self.network.timeout:
            for rule in rules:
                # No attempt outlasts a timeout that cancels it, and a retry comes after later arrivals.
                rule.is_bounded |= timeout.cancel
                rule.can_cancel = timeout.cancel
                rule.can_overtake |= bool(np.any(timeout.retries > 0))
        return rules

    def _plain_rule(self, node: int) -> StationRule:
        servers, capacity = self.servers[0, node], self.capacities[:, node]
        patience = self.patience[:, self.node_of == node]
        # Jobs that are held at a delay, for want of room ahead, can pile up there.
        holds = self.network.blocking is not Blocking.LOSS and np.any(self.capacities < np.inf)
        return StationRule(
            most_load=float(self.problem.spread(self.nodes[node].most_load)[0]),
            is_bounded=bool(capacity[0] < np.inf or (not holds if servers == np.inf else patience[0].max() < np.inf)),
            can_block=bool(capacity.min() < np.inf),
            can_abandon=bool(patience.min() < np.inf),
            can_overtake=bool(self.nodes[node].discipline is not Discipline.FCFS or self.levels.any()),
        )

    @cached_property
    def blocking(self) -> Ints:
        """For each node, the code of what happens to a customer from another station who finds it full."""
        return np.where(self.by_rule("handles_overflow"), codes.LOSS, list(Blocking).index(self.network.blocking))

    @cached_property
    def behaviour_sums(self) -> list[str]:
        """The names of the sums that the behaviours keep."""
        return list(dict.fromkeys(name for behaviour in self.behaviours for name in behaviour.sums))

    def by_rule(self, field: str) -> np.ndarray:
        """One field of the rules, over the nodes."""
        return np.array([getattr(rule, field) for rule in self.rules])

    def total(self, at_stops: np.ndarray) -> Floats:
        """Adds up the last axis, which runs over stops, into the accounts."""
        groups = [self.stop_accounts] if self.problem.parts[-1].customer_class else []
        groups.append(self.node_accounts[self.node_of])
        if self.is_network:
            groups += [self.chain_accounts[self.chain_of]] if self.network.has_classes else []
            groups.append(np.full(len(self.stops), self.accounts - 1))
        sums = np.zeros((self.accounts, *at_stops.shape[-2::-1]))
        for accounts in groups:
            np.add.at(sums, accounts, at_stops.T.astype(float))
        return np.asarray(sums.T / self.account_copies)
