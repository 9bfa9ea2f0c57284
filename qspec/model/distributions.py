"""Distributions of times. Each is a shape scaled to its `mean`, so that any of them can be swept by mean or rate."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from qspec.model.batch import SHARED, Flag, Floats, Model, Number, parts, rebuild

# An SCV typed as 0.3333333333 means three stages.
_WHOLE_SHAPE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Distribution:
    """A mean of `inf` is a rate of 0. The SCV is variance / mean², and may be `inf`."""

    family: ClassVar[str]
    mean: Number
    scv: Number

    @property
    def rate(self) -> Number:
        if isinstance(self.mean, np.float64) and self.mean > 1e-300:
            return 1 / self.mean  # Setting NumPy's error state takes far longer than this.
        with np.errstate(divide="ignore"):
            return np.divide(1.0, self.mean)

    @property
    def second_moment(self) -> Number:
        return (1 + self.scv) * self.mean**2

    @property
    def is_exponential(self) -> Flag:
        return np.equal(self.phases, 1)

    @property
    def is_deterministic(self) -> Flag:
        return np.equal(self.scv, 0)

    @property
    def shape_unknown(self) -> Flag:
        return np.False_

    @property
    def may_be_gamma(self) -> Flag:
        return isinstance(self, Gamma | TwoMoments) | self.is_exponential | self.is_deterministic

    @property
    def phases(self) -> Number:
        """The order of its phase-type form, `inf` if it has none."""
        return np.float64(np.inf)

    def phase_type(self) -> tuple[Floats, Floats]:
        """Start vector and sub-generator, for a single point with finite `phases`."""
        raise TypeError(f"a {self.family} distribution has no phase-type form")


@dataclass(frozen=True)
class Gamma(Distribution):
    """Also the exponential (SCV 1), the Erlang (SCV 1/k) and, as their limit, the deterministic (SCV 0)."""

    family: ClassVar[str] = "gamma"

    @property
    def is_exponential(self) -> Flag:
        return np.abs(self.scv - 1) <= _WHOLE_SHAPE_TOLERANCE

    @property
    def phases(self) -> Number:
        with np.errstate(divide="ignore", invalid="ignore"):
            stages = np.round(np.divide(1.0, self.scv))
            return np.where(np.abs(stages * self.scv - 1) <= _WHOLE_SHAPE_TOLERANCE, stages, np.inf)[()]

    def phase_type(self) -> tuple[Floats, Floats]:
        stages = int(self.phases)
        return np.eye(1, stages)[0], (np.eye(stages, k=1) - np.eye(stages)) * stages / self.mean


def exponential(mean: Number) -> Gamma:
    return Gamma(mean, np.float64(1))


@dataclass(frozen=True)
class TwoMoments(Distribution):
    """A distribution of which only the mean and the SCV are known.

    An SCV of 0 makes it deterministic, but an SCV of 1 doesn't make it exponential.
    """

    family: ClassVar[str] = "general"

    @property
    def shape_unknown(self) -> Flag:
        return np.not_equal(self.scv, 0)


@dataclass(frozen=True)
class Lognormal(Distribution):
    family: ClassVar[str] = "lognormal"


@dataclass(frozen=True)
class PiecewiseLognormal(Distribution):
    """Log time is linear in the normal score between given percentiles, and the outer pieces go on."""

    family: ClassVar[str] = "piecewise lognormal"
    scores: tuple[float, ...]  # The normal scores of the percentiles, ascending.
    unit_times: tuple[Number, ...]  # The percentiles at a mean of 1.


@dataclass(frozen=True)
class Weibull(Distribution):
    family: ClassVar[str] = "weibull"

    @property
    def is_exponential(self) -> Flag:
        return np.equal(self.scv, 1)


@dataclass(frozen=True)
class Pareto(Distribution):
    """Type I: P(X > x) = (minimum / x)^index. An infinite SCV is the limit, index 2."""

    family: ClassVar[str] = "pareto"

    @property
    def index(self) -> Number:
        return 1 + np.sqrt(1 + np.divide(1.0, self.scv))

    @property
    def minimum(self) -> Number:
        return self.mean * (1 - 1 / self.index)


@dataclass(frozen=True)
class Uniform(Distribution):
    family: ClassVar[str] = "uniform"

    @property
    def minimum(self) -> Number:
        return self.mean * np.maximum(1 - np.sqrt(3 * self.scv), 0)

    @property
    def maximum(self) -> Number:
        return self.mean * (1 + np.sqrt(3 * self.scv))


@dataclass(frozen=True)
class BalancedHyperexponential(Distribution):
    """Two exponential branches that each carry half of the mean. The SCV is at least 1."""

    family: ClassVar[str] = "hyperexponential"

    @property
    def phases(self) -> Number:
        return np.where(np.equal(self.scv, 1), 1.0, 2.0)[()]

    def phase_type(self) -> tuple[Floats, Floats]:
        if self.scv == 1:
            return exponential(self.mean).phase_type()
        spread = np.sqrt((self.scv - 1) / (self.scv + 1))
        rare = 1 / ((self.scv + 1) * (1 + spread))
        start = np.array([1 - rare, rare])
        return start, np.diag(-2 * start / self.mean)


@dataclass(frozen=True, eq=False)
class PhaseType(Distribution):
    """`unit_generator` has mean 1. A `start` that adds to less than 1 leaves an atom at zero."""

    family: ClassVar[str] = "phase-type"
    start: Floats = field(metadata=SHARED)
    unit_generator: Floats = field(metadata=SHARED)

    @classmethod
    def of(cls, start: Floats, generator: Floats) -> "PhaseType":
        time_left = np.linalg.solve(-generator, np.ones(len(start)))
        mean = start @ time_left
        second_moment = 2 * start @ np.linalg.solve(-generator, time_left)
        return cls(mean, second_moment / mean**2 - 1, start, generator * mean)

    @property
    def is_exponential(self) -> Flag:
        return np.bool_(len(self.start) == 1 and self.start[0] == 1)

    @property
    def phases(self) -> Number:
        return np.float64(len(self.start))

    def phase_type(self) -> tuple[Floats, Floats]:
        return self.start, self.unit_generator / self.mean


@dataclass(frozen=True, eq=False)
class Sample(Distribution):
    """Observed times. `unit_values` have mean 1."""

    unit_values: Floats = field(metadata=SHARED)

    @property
    def values(self) -> Floats:
        """The times themselves, for a single point."""
        return self.unit_values * float(self.mean)


@dataclass(frozen=True, eq=False)
class Empirical(Sample):
    """Independent draws from the values, each equally likely."""

    family: ClassVar[str] = "empirical"


@dataclass(frozen=True, eq=False)
class Trace(Sample):
    """The values replayed in order. For arrivals they are inter-arrival times."""

    family: ClassVar[str] = "trace"
    # The positions of the values that only stand between two periods of a log. Each period starts empty.
    breaks: tuple[int, ...] = field(default=(), metadata=SHARED)


def distributions_in(model: object) -> list[Distribution]:
    return [part for part in parts(model) if isinstance(part, Distribution)]


def assume_gamma(model: Model) -> Model:
    """The model with a gamma shape wherever only two moments are known."""
    return rebuild(model, lambda part: Gamma(part.mean, part.scv) if isinstance(part, TwoMoments) else part)
