"""A problem: a system at one or many points, and what is asked about it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, Literal, TypeAlias, TypeVar

import numpy as np

from qspec.model import metrics
from qspec.model.batch import SHARED, Floats, Ints, Mask, Number, take
from qspec.model.network import Network
from qspec.model.station import ZERO, BirthDeath, Little, ServiceCentre, Station
from qspec.model.targets import Target
from qspec.model.timeline import Timeline

ALL = "all"

AnySystem: TypeAlias = Station | Network | BirthDeath | Little
System = TypeVar("System", bound=AnySystem, covariant=True)
MethodChoice: TypeAlias = Literal["auto", "exact", "approximate", "simulate"]


@dataclass(frozen=True)
class Measure:
    percentiles: tuple[float, ...] = ()  # In percent, strictly between 0 and 100.
    within: Number | None = None
    states: int | None = None  # The highest state to report.
    done_within: Number | None = None

    def percentile_columns(self, family: str) -> dict[str, float]:
        """Column names of `metrics.WQ_PERCENTILES` or `W_PERCENTILES`, each with its probability."""
        return {metrics.member(family, percent): percent / 100 for percent in self.percentiles}

    @property
    def needs_sojourn(self) -> bool:
        """Whether it takes the distribution of the time in the system."""
        return bool(self.percentiles) or self.done_within is not None

    @property
    def column_count(self) -> int:
        return 2 * len(self.percentiles) + (0 if self.states is None else self.states + 1)

    @property
    def state_columns(self) -> list[str]:
        return [] if self.states is None else [metrics.member(metrics.STATES, n) for n in range(self.states + 1)]


@dataclass(frozen=True, eq=False)
class Transient:
    times: Floats = field(metadata=SHARED)  # In the spec's order, which need not be ascending.
    start: Number = ZERO  # All of the first class, freshly arrived. An open network starts empty.


@dataclass(frozen=True)
class SimulationSettings:
    seed: Number = ZERO
    precision: Number = field(default=np.float64(0.01))
    max_customers: Number = field(default=np.float64(200_000_000))


@dataclass(frozen=True)
class Part:
    """The station and the class that a result row describes. Each is None in a model without them."""

    station: str | None = None
    customer_class: str | None = None


@dataclass(frozen=True)
class Problem(Generic[System]):
    """Each of the `size` points gets a row per time (outer) and part (inner).

    With a `timeline`, the points are consecutive intervals, and are only ever solved together.
    """

    system: System
    size: int = 1
    measure: Measure = Measure()
    transient: Transient | None = None
    timeline: Timeline | None = None
    targets: tuple[Target, ...] = ()
    method: MethodChoice = "auto"
    simulation: SimulationSettings = SimulationSettings()
    is_trial: bool = False  # Only the targets' metrics will be read.

    def take(self, points: Ints | Mask) -> "Problem[System]":
        size = int(np.count_nonzero(points)) if points.dtype == bool else len(points)
        return replace(take(self, points), size=size)

    def point(self, index: int) -> "Problem[System]":
        """One point, with scalars throughout."""
        return replace(take(self, index), size=1)

    def spread(self, number: Number) -> Floats:
        """Broadcasts a number to a read-only array with an entry for each point."""
        values = np.asarray(number, dtype=float)
        if values.ndim:
            return np.broadcast_to(values, (self.size,))
        # This is what `broadcast_to` makes of a scalar, at a fifth of the cost.
        return np.ndarray((self.size,), float, values.tobytes(), strides=(0,))

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """Stations and classes in the spec's order, each list followed by its total. The last part is the whole."""
        system = self.system
        if isinstance(system, Network):
            return _network_parts(system)
        if isinstance(system, Station) and system.has_classes:
            return tuple(Part(None, name) for name in (*(stream.name for stream in system.streams), ALL))
        return (Part(),)

    def servers_of(self, part: Part) -> Floats:
        """The part's number of servers at each point. NaN for a network's total, and for Little's law."""
        return self.spread(self._servers.get(part.station, np.nan))

    @cached_property
    def _servers(self) -> dict[str | None, Number]:
        if isinstance(self.system, Network):
            return {node.name: node.servers for node in self.system.nodes}
        return {} if isinstance(self.system, Little) else {None: self.system.servers}

    @property
    def start(self) -> Number:
        """The number present at time 0."""
        over_time = self.transient or self.timeline
        return over_time.start if over_time else ZERO

    @property
    def rows_per_point(self) -> int:
        return len(self.parts) * (len(self.transient.times) if self.transient else 1)

    @property
    def required(self) -> frozenset[str]:
        """The catalogue's names for what `measure` and the targets ask for."""
        names = {metrics.family_of(target.metric)[0] for target in self.targets}
        if self.measure.percentiles:
            names |= {metrics.WQ_PERCENTILES, metrics.W_PERCENTILES}
        if self.measure.within is not None:
            names.add("service_level")
        if self.measure.done_within is not None:
            names.add("p_done")
        if self.measure.states is not None:
            names.add(metrics.STATES)
        return frozenset(names)

    def parts_judged_by(self, target: Target) -> list[int]:
        """Indices into `parts`. A target without a station means the total, or each station if the total lacks it."""
        whole = self.parts[-1]
        customer_class = target.customer_class or whole.customer_class
        each_station = whole.station and not target.station
        each_station = each_station and metrics.family_of(target.metric)[0] not in metrics.END_TO_END
        return [
            index
            for index, part in enumerate(self.parts)
            if part.customer_class == customer_class
            and (part.station != ALL if each_station else part.station == (target.station or whole.station))
        ]


def _network_parts(network: Network) -> tuple[Part, ...]:
    names = [*(node.name for node in network.nodes), ALL]
    if not network.has_classes:
        return tuple(Part(name) for name in names)
    visitors: list[list[str]] = [[] for _ in names]
    for chain in network.chains:
        for node in (*(stop.node for stop in chain.stops), -1):
            visitors[node].append(chain.name)
    return tuple(Part(name, visitor) for name, some in zip(names, visitors, strict=True) for visitor in (*some, ALL))


def centres_of(system: AnySystem) -> tuple[ServiceCentre, ...]:
    return system.nodes if isinstance(system, Network) else (system,) if isinstance(system, Station) else ()
