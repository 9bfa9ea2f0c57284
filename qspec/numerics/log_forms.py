"""A change of variable for integrating over lognormal, Weibull, Pareto and gamma distributions.

Each is written as X = offset + scale × exp(spread × Z). Whatever the SCV, Z has a smooth density without narrow peaks,
so one quadrature rule in Z serves them all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Number
from qspec.model.distributions import Distribution, Lognormal, Pareto, Weibull

# Probabilities below exp(-DEPTH) are negligible beside rounding.
DEPTH = 40.0


@dataclass(frozen=True)
class LogForm:
    """X = offset + scale × exp(spread × Z), where Z is between `low` and `high` with all but negligible probability.

    `density` is that of Z, up to a constant factor. It is analytic and bounded for |Im Z| up to twice `tilt`, so a path
    of integration may be moved by `tilt`.
    """

    offset: float
    scale: float
    spread: float
    density: Callable[[Number], Number]
    low: float
    high: float
    tilt: float = np.pi / 4

    def time(self, z: Number) -> Number:
        """The value of X at a value of Z."""
        return self.offset + self.scale * np.exp(self.spread * z)

    def position(self, time: Number) -> Number:
        """The value of Z at a value of X."""
        return np.log((time - self.offset) / self.scale) / self.spread


def log_form(distribution: Distribution) -> LogForm:
    """For a lognormal, Weibull, Pareto or gamma with a positive SCV. The range of Z holds all of the mean."""
    mean, scv = float(distribution.mean), float(distribution.scv)
    if isinstance(distribution, Lognormal):
        sigma = np.sqrt(np.log1p(scv))
        return LogForm(0, mean / np.sqrt(1 + scv), sigma, lambda z: np.exp(-z * z / 2), -9, 9 + 2 * sigma, tilt=1)
    if isinstance(distribution, Weibull):
        spread = 1 / weibull_shape(scv)
        scale = mean * np.exp(-scipy.special.gammaln(1 + spread))
        return LogForm(0, scale, spread, lambda z: np.exp(z - np.exp(z)), -DEPTH, np.log(2 * DEPTH + 10 * spread))
    if isinstance(distribution, Pareto):
        return _pareto_form(float(distribution.minimum), float(distribution.index))
    return _gamma_form(mean, scv)


def _pareto_form(minimum: float, index: float) -> LogForm:
    def density(z: Number) -> Number:
        return np.exp(z - (index + 1) * scipy.special.log1p(np.exp(z) / index))

    high = np.log(index * np.expm1(2 * DEPTH / (index - 1)))
    return LogForm(minimum, minimum / index, 1, density, -DEPTH, high)


def _gamma_form(mean: float, scv: float) -> LogForm:
    spread = min(1, np.sqrt(scv))

    def density(z: Number) -> Number:
        return np.exp((spread * z - np.expm1(spread * z)) / scv)

    reach = np.sqrt(2 * DEPTH * scv)
    low, high = -(reach + DEPTH * scv), np.log1p(reach + 2 * DEPTH * scv)
    return LogForm(0, mean, spread, density, low / spread, high / spread)


@lru_cache(maxsize=256)
def weibull_shape(scv: float) -> float:
    """The shape k at which Γ(1 + 2/k) / Γ(1 + 1/k)² = 1 + scv."""
    if scv == 0:
        return np.inf
    special, target = scipy.special, np.log1p(scv)
    powers = np.arange(2, 24)
    series = special.zeta(powers) * (2.0**powers - 2) / powers

    def residual(log_spread: float) -> float:
        spread = np.exp(log_spread)
        # The two logarithms cancel for a narrow distribution, where their series doesn't.
        if spread < 0.05:
            return float(series @ (-spread) ** powers / target - 1)
        return float((special.gammaln(1 + 2 * spread) - 2 * special.gammaln(1 + spread)) / target - 1)

    narrow = np.log(target) / 2
    return float(np.exp(-scipy.optimize.brentq(residual, narrow - 1, narrow + 5, xtol=1e-15)))
