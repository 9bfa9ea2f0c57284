"""A network of stations, and the classes of customers that move through it."""

from dataclasses import dataclass
from enum import StrEnum

from qspec.model.batch import Number
from qspec.model.distributions import Distribution
from qspec.model.station import ONE, ZERO, ServiceCentre, Station
from qspec.model.timeout import Timeout


class Blocking(StrEnum):
    LOSS = "loss"
    AFTER_SERVICE = "after-service"
    REPEAT = "repeat"


@dataclass(frozen=True)
class Route:
    to: int  # An index into `Network.nodes`.
    probability: Number = ONE


@dataclass(frozen=True)
class Stop:
    """One class's service, outside arrivals and routing at one station.

    A customer leaves the network with the probability that `routes` leave over.
    """

    node: int
    service: Distribution
    arrival: Distribution | None = None
    routes: tuple[Route, ...] = ()
    visits: Number | None = None
    patience: Distribution | None = None  # The class's own, in place of the station's.
    fork: tuple[int, ...] = ()  # The nodes that get a task each after service, and before `routes` are followed.


@dataclass(frozen=True)
class Chain:
    """One class of customers. A network without classes has a single chain with no name.

    `stops` holds the stations it can reach, in the network's order. Either all of them have `visits` or none has.
    """

    stops: tuple[Stop, ...]
    name: str = ""
    population: Number | None = None  # None: the class is open.
    arrival: Distribution | None = None  # Only for an open class given by visits.
    reference: int = 0  # The node, one of its stops, at which a closed class's cycles are counted.
    priority: Number = ZERO  # Lower goes first, at every station with a queue.

    @property
    def is_closed(self) -> bool:
        return self.population is not None

    @property
    def by_visits(self) -> bool:
        return self.stops[0].visits is not None


@dataclass(frozen=True)
class Network:
    nodes: tuple[ServiceCentre, ...]
    chains: tuple[Chain, ...]
    blocking: Blocking = Blocking.LOSS
    timeout: Timeout | None = None

    @property
    def has_classes(self) -> bool:
        return bool(self.chains[0].name)


def network_of_one(station: Station) -> Network:
    """A single station as a network with one node, and an open chain for each of its classes."""
    chains = (
        Chain(
            (Stop(0, stream.service, stream.arrival, patience=stream.patience),), stream.name, priority=stream.priority
        )
        for stream in station.streams
    )
    return Network((station,), tuple(chains), timeout=station.timeout)
