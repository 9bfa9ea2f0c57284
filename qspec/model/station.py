"""A station and its behaviours, and the two models given without one: a birth-death chain and Little's law."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

import numpy as np

from qspec.model.batch import Floats, Ints, Number
from qspec.model.distributions import Distribution
from qspec.model.servers import Autoscale, Bulk, Failures, ServerPool, Slowdown
from qspec.model.timeout import Timeout

UNLIMITED = np.float64(np.inf)
ONE = np.float64(1)
ZERO = np.float64(0)


class Discipline(StrEnum):
    FCFS = "FCFS"
    LCFS = "LCFS"
    SIRO = "SIRO"
    PS = "PS"


@dataclass(frozen=True)
class Stream:
    """One class of customers. A station without classes has a single stream with no name."""

    arrival: Distribution
    service: Distribution
    name: str = ""
    priority: Number = ZERO  # Lower goes first.
    patience: Distribution | None = None  # In place of the station's.


@dataclass(frozen=True)
class Balking:
    """`join[n]` is the probability of joining on finding n customers, and the last entry holds for all larger n.

    None stands for discouraged arrivals, who join with probability 1 / (n + 1).
    """

    join: tuple[float, ...] | None

    def probability(self, found: Ints) -> Floats:
        if self.join is None:
            return np.asarray(1 / (found + 1.0))
        return np.asarray(np.array(self.join, dtype=float)[np.minimum(found, len(self.join) - 1)])

    @property
    def final_probability(self) -> float:
        """The probability of joining a very long queue."""
        return 0.0 if self.join is None else self.join[-1]


@dataclass(frozen=True)
class ListedBatch:
    """Batch sizes (whole, at least 1) and their probabilities. A fixed size is a list of one."""

    sizes: tuple[Number, ...]
    probabilities: tuple[Number, ...]

    @property
    def mean(self) -> Number:
        return sum(size * probability for size, probability in zip(self.sizes, self.probabilities, strict=True))

    @property
    def second_moment(self) -> Number:
        return sum(size**2 * probability for size, probability in zip(self.sizes, self.probabilities, strict=True))


@dataclass(frozen=True)
class GeometricBatch:
    """Batch sizes with a geometric distribution on 1, 2, 3…"""

    mean: Number

    @property
    def second_moment(self) -> Number:
        return self.mean * (2 * self.mean - 1)


@dataclass(frozen=True)
class Retrial:
    """A customer who finds the station full enters an orbit with probability `join`, and retries from it at `rate`.

    After a failed retry the customer stays in the orbit with probability `rejoin`, and otherwise abandons.
    """

    rate: Number
    join: Number = ONE
    rejoin: Number = ONE


@dataclass(frozen=True)
class Vacation:
    """When the station and its orbit empty, the servers leave until `threshold` customers wait.

    With a `duration` they check the queue only at the end of each vacation, and return after `at_most` vacations in a
    row however few wait. The defaults give multiple vacations, and an `at_most` of 1 gives a single vacation.
    """

    duration: Distribution | None
    threshold: Number = ONE
    at_most: Number = UNLIMITED


@dataclass(frozen=True)
class Lines:
    """A separate queue for each server. With jockeying, a queue's last customer moves to one shorter by two or more."""

    join: Literal["shortest", "random", "round-robin", "two-choices"] = "shortest"
    jockeying: bool = False

    @property
    def is_blind(self) -> bool:
        """Whether customers are tied to a server without regard to its queue."""
        return self.join in ("random", "round-robin") and not self.jockeying


@dataclass(frozen=True, kw_only=True)
class ServiceCentre:
    """The servers, waiting room and rules of a station, whether it stands alone or is a node of a network.

    `capacity` counts those in service. `batch` applies to the station's arrivals from outside.
    """

    name: str = ""
    servers: Number = ONE
    capacity: Number = UNLIMITED
    discipline: Discipline = Discipline.FCFS
    preemptive: bool = False
    patience: Distribution | None = None
    balking: Balking | None = None
    batch: ListedBatch | GeometricBatch | None = None
    retrial: Retrial | None = None  # Without a stated capacity, `capacity` equals `servers`.
    vacation: Vacation | None = None
    lines: Lines | None = None
    shards: Number = ONE  # In a network: how many copies there are, of which a visit needs every one.
    concurrency: Number = ONE  # The jobs that each server can hold.
    slowdown: Slowdown | None = None
    bulk: Bulk | None = None
    failures: Failures | None = None
    autoscale: Autoscale | None = None  # With it, `servers` is the most that there can be.
    pools: tuple[ServerPool, ...] = ()  # With them, `servers` is their total.

    @property
    def slots_per_server(self) -> Number:
        return self.bulk.most if self.bulk else self.concurrency

    @property
    def slots(self) -> Number:
        """The most jobs that can be in service."""
        return self.servers * self.slots_per_server

    @property
    def load_per_server(self) -> Number:
        """The Erlangs that one server carries while the queue is long."""
        load = self.slots_per_server / (self.slowdown.factor(self.concurrency) if self.slowdown else 1)
        return load * self.failures.availability if self.failures else load

    @property
    def most_load(self) -> Number:
        """The Erlangs that the station carries while the queue is long. Without skills, any less is stable."""
        if self.pools:
            return sum(pool.servers * pool.speed for pool in self.pools)
        return (self.autoscale.under_overload if self.autoscale else self.servers) * self.load_per_server

    @property
    def mean_batch(self) -> Number:
        return self.batch.mean if self.batch else ONE


@dataclass(frozen=True)
class Station(ServiceCentre):
    """A station on its own, with its customers. With a `population`, each arrival rate is per customer outside it."""

    streams: tuple[Stream, ...]
    population: Number = field(default=UNLIMITED, kw_only=True)
    frame: Number | None = field(default=None, kw_only=True)
    timeout: Timeout | None = field(default=None, kw_only=True)

    @property
    def has_classes(self) -> bool:
        return bool(self.streams[0].name)

    @property
    def arrival(self) -> Distribution:
        """The arrivals of a station with one stream."""
        (stream,) = self.streams
        return stream.arrival

    @property
    def service(self) -> Distribution:
        """The service of a station with one stream."""
        (stream,) = self.streams
        return stream.service

    def customer_rate(self, stream: Stream) -> Number:
        """Customers per time, counting each member of a batch (and per idle source, with a population)."""
        return stream.arrival.rate * self.mean_batch

    @property
    def offered_load(self) -> Number:
        """Erlangs offered by all streams (per idle source, with a population)."""
        return sum(self.customer_rate(stream) * stream.service.mean for stream in self.streams)


@dataclass(frozen=True)
class BirthDeath:
    """`births[n]` leads from n to n + 1 and `deaths[n]` from n + 1 to n. `repeat_last` extends both for ever."""

    births: tuple[float, ...]
    deaths: tuple[float, ...]
    repeat_last: bool = False
    servers: Number = ONE


@dataclass(frozen=True)
class Little:
    """The terms of Little's law, L = throughput × W. Exactly two are given."""

    L: Number | None = None
    throughput: Number | None = None
    W: Number | None = None
