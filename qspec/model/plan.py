"""What a planner asks on top of the metrics: targets, a value to search for, staff and costs."""

from dataclasses import dataclass

from qspec.model.batch import Number
from qspec.model.metrics import OF_OUTLOOK
from qspec.model.outlook import Uncertain
from qspec.model.shifts import Shift
from qspec.model.targets import Target

EVERY_STATION = "stations.*.servers"
EVERY_POOL = "pools.*.servers"
# Counts other than the servers for which a search finds the least that is enough.
FEWEST = ("concurrency", "bulk.max", "autoscale.min", "autoscale.max")


@dataclass(frozen=True)
class Search:
    path: str  # As the spec wrote it.
    columns: tuple[str, ...]  # The path, or for one with a `*` that of each pool, or each station but a delay.
    fractional: bool = False
    minimize_cost: bool = False

    @property
    def variable(self) -> str:
        """servers, capacity, population, demand, the mean or rate of arrivals or service, or one of `FEWEST`."""
        words = self.path.split(".")
        return ".".join(words[-2:]) if words[-1] in ("mean", "rate", "min", "max") else words[-1]

    @property
    def is_allocation(self) -> bool:
        return self.path in (EVERY_STATION, EVERY_POOL)

    @property
    def is_in_pools(self) -> bool:
        return "pools" in self.path.split(".")[-3:-2]

    @property
    def wants_largest(self) -> bool:
        return self.variable in ("population", "demand", "arrival.rate", "service.mean")

    @property
    def is_whole(self) -> bool:
        return self.variable in ("servers", "capacity", "population", *FEWEST) and not self.fractional


@dataclass(frozen=True)
class Costs:
    server: Number
    waiting: Number
    lost: Number
    staff: Number


@dataclass(frozen=True)
class Plan:
    targets: tuple[Target, ...] = ()  # `confidence` is among them, as a target on `p_meets`.
    search: Search | None = None
    shrinkage: Number | None = None
    costs: Costs | None = None
    total_targets: tuple[Target, ...] = ()  # On the totals of each day and group of a forecast.
    shifts: tuple[Shift, ...] = ()
    growth: float | None = None  # Demand is multiplied by exp(growth × time).
    uncertain: tuple[Uncertain, ...] = ()

    @property
    def own_targets(self) -> tuple[Target, ...]:
        """Those that one solution can be judged by alone, as against those on the outlook."""
        return tuple(target for target in self.targets if target.metric not in OF_OUTLOOK)
