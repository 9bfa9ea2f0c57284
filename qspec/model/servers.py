"""What a station's servers can do beyond serving one job at a time: slow down, serve in bulk, fail, autoscale,
and differ in skills and speed.
"""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Number
from qspec.model.distributions import Distribution

# An autoscaler leaves the number of servers alone while their utilization is within this share of its target.
AUTOSCALE_TOLERANCE = 0.1


@dataclass(frozen=True)
class Slowdown:
    """How many times as long a job takes while its server holds n: `listed[n − 1]` + `per_job` × (n − 1).

    The last of `listed` holds for all larger n.
    """

    listed: tuple[float, ...]
    per_job: Number

    def factor(self, jobs: Number) -> Number:
        """For 1 job or more."""
        return np.interp(jobs, np.arange(1, len(self.listed) + 1), self.listed) + self.per_job * (jobs - 1)


@dataclass(frozen=True)
class Bulk:
    """A free server takes up to `most` jobs once `least` wait. They leave together, after one service time."""

    least: Number
    most: Number


@dataclass(frozen=True)
class Failures:
    """Each server alternates between an up time, in which it may be busy or idle, and a repair."""

    up_time: Distribution
    repair: Distribution

    @property
    def availability(self) -> Number:
        with np.errstate(all="ignore"):
            return 1 / (1 + self.repair.mean / self.up_time.mean)


@dataclass(frozen=True)
class Autoscale:
    """A controller that sets the number of servers, as the Horizontal Pod Autoscaler of Kubernetes does."""

    least: Number
    most: Number
    utilization: Number
    every: Number
    startup: Number
    cooldown: Number

    @property
    def under_overload(self) -> Number:
        """The servers when all are always busy. If even that is within the tolerance, none is ever added."""
        can_grow = self.utilization * (1 + AUTOSCALE_TOLERANCE) < 1
        return self.least + can_grow * (self.most - self.least)


@dataclass(frozen=True)
class ServerPool:
    """Servers with the same skills and speed."""

    name: str
    servers: Number
    serves: tuple[str, ...] | None  # The names of classes. None stands for all.
    speed: Number
    cost: Number | None  # Per server and time, in place of `costs.server`.

    def takes(self, customer_class: str) -> bool:
        return self.serves is None or customer_class in self.serves

    @property
    def column(self) -> str:
        return f"pools.{self.name}.utilization"
