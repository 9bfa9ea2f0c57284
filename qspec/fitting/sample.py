"""Observed lengths of time, with the rounding that the log applied to them."""

from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats
from qspec.tables.resolution import tick_of

_QUADRATURE_NODES = 12


@dataclass(frozen=True)
class Sample:
    """Sorted times in seconds, and their histogram. Each bin includes its upper edge and excludes its lower."""

    values: Floats
    tick: float  # What the log rounds to; 0 if it doesn't.
    is_difference: bool  # Of two rounded timestamps, and so off by up to a tick either way, not half of one.
    edges: Floats
    counts: Floats  # One more than there are edges.
    mean: float

    @classmethod
    def of(cls, seconds: Floats, is_difference: bool, mean: float | None = None) -> "Sample":
        """`mean` is given where it is known better than the rounded values show it."""
        values = np.sort(seconds[~np.isnan(seconds)])
        tick = tick_of(values)
        values = np.round(values / tick) * tick if tick else values
        # Even steps through the body, and ever finer ones into the tail, where the long waits come from.
        tail = 1 - 0.01 * 0.7 ** np.arange(1, 40)
        ranks = (np.append(np.arange(1, 100) / 100, tail) * len(values)).astype(int)
        edges = np.unique(values[ranks[ranks < len(values) - 1]])
        counts = np.diff(np.searchsorted(values, edges, "right"), prepend=0, append=len(values))
        return cls(values, tick, is_difference, edges, counts.astype(float), mean or float(values.mean()))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def scv(self) -> float:
        """Variance over mean², less what the rounding adds (Sheppard's correction)."""
        rounding = self.tick**2 / (6 if self.is_difference else 12)
        return max(float(self.values.var()) - rounding, 0) / self.mean**2

    @property
    def is_constant(self) -> bool:
        """Whether all values are equal, apart from rounding."""
        spread = self.values[-1] - self.values[0]
        is_rounded = self.is_difference and spread < 1.5 * self.tick < self.values[0]
        return bool(len(self) > 2 and (is_rounded or self.values.std() < 0.01 * self.mean))

    @property
    def is_too_coarse(self) -> bool:
        """Whether most values round to 0, which hides their shape."""
        return self.tick > 2 * self.mean

    def true_edges(self) -> tuple[Floats, Floats]:
        """Quadrature for P(logged time > edge), which is `survival(times) @ weights`.

        Returns `times` over (edge, node) and `weights` over nodes. A length x between two rounded timestamps is logged
        as at most k ticks with probability clip(k + 1 − x / tick, 0, 1). So P(logged > k) is the mean of the survival
        function from k to k + 1 ticks, which Gauss–Legendre quadrature gives. A length that is itself rounded needs
        only one node, half a tick above the edge.
        """
        if not self.is_difference or not self.tick:
            return self.edges[:, None] + max(self.tick / 2, 1e-9 * self.mean), np.ones(1)
        nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
        return self.edges[:, None] + self.tick * (1 + nodes) / 2, weights / 2
