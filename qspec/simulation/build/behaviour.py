"""What a behaviour is: something that a station does beyond queueing and serving. See `behaviours/` for each."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Floats, Number
from qspec.model.distributions import Distribution
from qspec.model.station import ServiceCentre
from qspec.simulation.build.disturbance import Disturbance, values_of

if TYPE_CHECKING:
    from qspec.simulation.build.builder import Builder
    from qspec.simulation.build.flat_network import FlatNetwork

MOST_SEPARATE_SERVERS = 2**20


@dataclass
class StationRule:
    """What is known of a station without a run: when it is stable, and what can happen to its customers."""

    most_load: float  # The Erlangs that its servers carry when the queue is long.
    is_bounded: bool  # Its queue can't grow without end, whatever the load.
    can_block: bool
    can_abandon: bool
    can_overtake: bool  # A later arrival can change the wait of an earlier one.
    can_balk: bool = False
    can_cancel: bool = False
    joining: float = 1.0  # The share of arrivals who join a long queue.
    overload_is_unstable: bool = True  # A joining load of `most_load` or more proves it unstable.
    spare_is_stable: bool = True  # Any less proves it stable.
    keeps_priorities: bool = True  # A long queue is served by priority.
    feels_variance: bool = True  # Waits grow with the variance of service.
    splits_blindly: bool = False  # Customers are tied to a server without regard to its queue.
    waits_while_idle: bool = False  # A customer can wait although a server is free.
    handles_overflow: bool = False  # A behaviour takes those who find it full, so `blocking` doesn't hold them back.
    has_skills: bool = False  # Some servers don't serve some classes, so one class's queue can grow alone.
    overloaded_stops: Sequence[int] = ()  # Together they bring more work than the servers with their skills can do.


@dataclass
class ServerLayout:
    """How a station's servers become the kernel's records. By default one record in one pool stands for them all."""

    sizes: Floats  # The servers that each record stands for, over (period, record).
    has_a_pool_each: bool = False

    def separate(self) -> None:
        """Gives each server a record, so that it can have a state of its own. One that is off duty has size 0."""
        servers = self.sizes.sum(axis=1, keepdims=True)
        if servers.max() * len(servers) > MOST_SEPARATE_SERVERS:
            raise LimitError(
                f"The simulator takes up to {MOST_SEPARATE_SERVERS:,} separate lines or servers, over all intervals."
            )
        self.sizes = np.where(np.arange(max(servers.max(), 1)) < servers, 1.0, 0.0)


class Behaviour(ABC):
    """One behaviour at one station. Only `applies` and `install` must be written."""

    # The names of the sums that it keeps for each row of the results.
    sums: tuple[str, ...] = ()
    # What a note calls its delays.
    delay_name: ClassVar[str] = "delays"

    def __init__(self, flat: "FlatNetwork", index: int) -> None:
        self.flat, self.index, self.node = flat, index, flat.nodes[index]

    @staticmethod
    @abstractmethod
    def applies(node: ServiceCentre) -> bool:
        """Whether a station has this behaviour."""

    @classmethod
    def applies_at(cls, flat: "FlatNetwork", index: int) -> bool:
        """The same, for a behaviour that has to see the whole model to tell."""
        return cls.applies(flat.nodes[index])

    @abstractmethod
    def install(self, builder: "Builder") -> None:
        """Adds its record to the simulation, and attaches its handlers to hooks and events."""

    def arrange(self, layout: ServerLayout) -> None:  # noqa: B027 (it is optional)
        """Changes how the station's servers are laid out."""

    def amend(self, rule: StationRule) -> None:  # noqa: B027 (it is optional)
        """Its stability rule, and whatever else it changes about what can happen at the station."""

    def measures(self, sums: dict[str, Floats]) -> dict[str, Floats]:
        """Its metrics, from the sums of a run."""
        return {}

    def totals(self, sums: dict[str, Floats], per_time: float) -> dict[str, Floats]:
        """Its metrics for any rows, and not only for those of its station. `per_time` is the ticks per time unit."""
        return {}

    def delays(self) -> list[Distribution]:
        """Its times that customers wait behind, as they do behind a service."""
        return []

    def cycle(self) -> Number:
        """The time over which its own state turns over. Each batch of a steady-state run must last longer."""
        return 0.0

    def disturbances(self, rate_of: Callable[[Distribution], float]) -> list[Disturbance]:
        """What a rare large draw of each of its random inputs does. `rate_of` gives the draws per time in the run.

        By default each of its delays keeps all the servers from their work.
        """
        return [
            Disturbance(self.delay_name, self.index, *values_of(delay), rate_of(delay), servers_lost=np.inf)
            for delay in self.delays()
        ]

    def mean_times(self) -> list[Number]:
        """Times that the clock must resolve, beyond the means of the model's distributions."""
        return []
