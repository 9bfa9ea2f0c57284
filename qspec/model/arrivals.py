"""Markovian arrival processes (MAPs), whose times between arrivals depend on each other.

A MAP is a Markov chain of phases with generator D0 + D1. The moves in D1 bring an arrival, and those in D0 don't.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from qspec.model.batch import SHARED, Floats, Number
from qspec.model.distributions import Distribution


@dataclass(frozen=True, eq=False)
class MarkovianArrivals(Distribution):
    """`mean` is 1 over the long-run rate.

    The SCV is NaN and `phases` is infinite, so that no method for independent times can make a number out of one.
    """

    scv: Number = field(default=np.float64(np.nan), init=False, metadata=SHARED)

    @property
    def order(self) -> int:
        """The number of phases."""
        raise NotImplementedError

    @property
    def peak_rate(self) -> Number:
        """The arrival rate in the busiest phase."""
        raise NotImplementedError

    def matrices(self) -> tuple[Floats, Floats]:
        """D0 with zeros on its diagonal, and D1, for a single point."""
        raise NotImplementedError

    def time_shares(self) -> Floats:
        """The long-run share of time in each phase, for a single point."""
        raise NotImplementedError


@dataclass(frozen=True)
class Regime:
    name: str
    relative_rate: Number  # Its arrival rate over the long-run rate.
    lasts: Number
    time_share: Number
    following: tuple[tuple[int, Number], ...]  # The regimes that can come next, by position, with their probabilities.


@dataclass(frozen=True, eq=False)
class Regimes(MarkovianArrivals):
    """A Markov-modulated Poisson process (MMPP). A change of `mean` scales the rates and leaves `lasts` alone."""

    family: ClassVar[str] = "regimes"
    regimes: tuple[Regime, ...]

    @property
    def order(self) -> int:
        return len(self.regimes)

    @property
    def peak_rate(self) -> Number:
        return self.rate * np.max(np.broadcast_arrays(*(regime.relative_rate for regime in self.regimes)), axis=0)

    def matrices(self) -> tuple[Floats, Floats]:
        switches = np.zeros((self.order, self.order))
        for index, regime in enumerate(self.regimes):
            for following, probability in regime.following:
                switches[index, following] = (following != index) * probability / regime.lasts
        return switches, np.diag([self.rate * regime.relative_rate for regime in self.regimes])

    def time_shares(self) -> Floats:
        return np.array([regime.time_share for regime in self.regimes], float)


@dataclass(frozen=True, eq=False)
class GeneralMap(MarkovianArrivals):
    """Any MAP. The unit matrices have a long-run rate of 1, and a change of `mean` scales both."""

    family: ClassVar[str] = "map"
    unit_d0: Floats = field(metadata=SHARED)
    unit_d1: Floats = field(metadata=SHARED)
    stationary: Floats = field(metadata=SHARED)

    @property
    def order(self) -> int:
        return len(self.unit_d0)

    @property
    def peak_rate(self) -> Number:
        return self.rate * self.unit_d1.sum(axis=1).max()

    def matrices(self) -> tuple[Floats, Floats]:
        return self.unit_d0 * self.rate, self.unit_d1 * self.rate

    def time_shares(self) -> Floats:
        return self.stationary
