"""A target: a bound on one metric."""

import operator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qspec.model.batch import Flag, Number

Comparison = Literal["<=", ">=", "<", ">"]

_COMPARE = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
# A utilization of 0.7000000000000001 is 70%: it meets `<= 70%` and misses `> 70%`.
_ROUNDING = 1e-13
_RISE_WITH_SLACK = ("service_level", "p_done", "p_empty", "p0", "headroom", "runway", "p_meets")


@dataclass(frozen=True)
class Target:
    metric: str
    comparison: Comparison
    bound: float
    station: str | None = None
    customer_class: str | None = None
    text: str = ""  # As the spec wrote it.

    @property
    def is_ceiling(self) -> bool:
        return self.comparison.startswith("<")

    def holds(self, value: Number) -> Flag:
        on_bound = np.abs(value - self.bound) <= _ROUNDING * abs(self.bound)
        return _COMPARE[self.comparison](np.where(on_bound, self.bound, value), self.bound)

    @property
    def is_helped_by_servers(self) -> bool:
        rises = self.metric.startswith((*_RISE_WITH_SLACK, "throughput", "goodput"))
        return self.metric not in ("cost", "staff") and self.is_ceiling != rises

    @property
    def is_helped_by_demand(self) -> bool:
        """Such as `utilization >= 60%`."""
        return self.is_ceiling == self.metric.startswith(_RISE_WITH_SLACK)

    def is_met(self, value: Number, half_width: Number = 0.0) -> Flag:
        """Whether the whole interval lies on the right side."""
        return self.holds(value + half_width if self.is_ceiling else value - half_width)

    def is_undecided(self, value: Number, half_width: Number) -> Flag:
        """Whether the interval straddles the bound."""
        return self.holds(value + half_width) != self.holds(value - half_width)
