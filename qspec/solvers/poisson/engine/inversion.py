"""Tail probabilities and percentiles of a time, by numerical inversion of the Laplace transform F of its tail.

The trapezoid rule on the Bromwich integral gives a Fourier series (Abate and Whitt, 1992). For a horizon H,

    P(X > t) ≈ Σ w[k] Re(F(s[k]) exp(s[k] t)) / H,  with s[k] = (14 + iπk) / H and k = 0 … length − 1.

One set of values F(s[k]) serves every t from H/4 to H/2, so a search for a percentile evaluates the transform only a
few times. The weights w are a smooth filter, which makes the series converge faster than any power away from kinks.
Sums of different lengths estimate the error, and the length doubles until that is small.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number

# Later times leak into the sum with weight exp(−2 × damping), while rounding grows by up to exp(damping / 2).
_DAMPING = 14.0
_LENGTHS = tuple(384 * 2**doubling for doubling in range(8))
_TOLERANCE = 2e-6
# A time under this share of the scale is reported as 0.
_INSTANT = 1e-11


@dataclass(frozen=True)
class Contour:
    """Where a transform is needed for times from a quarter to a half of `horizon`. Hashable, for caching."""

    horizon: float
    length: int

    @cached_property
    def s(self) -> Number:
        return (_DAMPING + 1j * np.pi * np.arange(self.length)) / self.horizon


class Estimate(NamedTuple):
    value: float
    accurate: bool


class Tail:
    """P(X > t) = `known(t)` + the function whose Laplace transform is `transform`.

    Atoms and sharp kinks belong in `known`. `at_zero` is P(X > 0), and `scale` a typical positive value of X.
    """

    def __init__(
        self,
        transform: Callable[[Contour], Number],
        at_zero: float,
        scale: float,
        known: Callable[[float], float] = lambda time: 0.0,
    ) -> None:
        self._transform, self._known = cache(transform), cache(known)
        self._at_zero, self._scale = at_zero, scale

    @classmethod
    def given(cls, tail: Callable[[float], float], scale: float) -> "Tail":
        """A tail that is known in closed form, and needs no inversion."""
        return cls(lambda contour: 0.0, tail(0.0), scale, tail)

    def probability(self, time: float) -> Estimate:
        """P(X > time)."""
        if time == 0 or time == np.inf or self._at_zero == 0:
            return Estimate(self._at_zero if time == 0 else 0.0, True)
        for length in _LENGTHS:
            value, truncation, _ = self._sum(time, length)
            # A small service level, 1 − value, keeps its digits too.
            if truncation < _TOLERANCE / 10 * max(1 - value, 1e-3):
                break
        return Estimate(min(max(value, 0.0), self._at_zero), truncation < _TOLERANCE)

    def percentile(self, probability: float) -> Estimate:
        """The least t with P(X ≤ t) ≥ probability."""
        # Nudged up, so that a step which lands on the level counts as reaching it.
        level = (1 - probability) * (1 + 1e-10) + 4 * np.finfo(float).eps
        if self._at_zero <= level:
            return Estimate(0.0, True)
        time = self._scale * np.log(self._at_zero / level)
        for length in _LENGTHS:
            time = self._crossing(level, time, length)
            margin = _TOLERANCE * time + 100 * _INSTANT * self._scale
            after, truncation, rounding = self._sum(time + margin, length)
            before = self._sum(time - margin, length)[0] if time > margin else np.inf
            accurate = bool(min(before - level, level - after) > truncation + rounding)
            if accurate or truncation < rounding:
                break
        # The search ends within rounding of an atom, and a target may compare with the atom itself.
        return Estimate(float(f"{time:.12g}"), accurate)

    def _crossing(self, level: float, guess: float, length: int) -> float:
        def excess(time: float) -> float:
            return self._sum(time, length)[0] - level

        high = _octave(max(guess, _INSTANT * self._scale))
        while excess(high) > 0:
            high *= 2
        while excess(high / 2) <= 0:
            high /= 2
            if high < _INSTANT * self._scale:
                return 0.0
        return float(scipy.optimize.brentq(excess, high / 2, high, xtol=1e-14 * high, maxiter=200))

    def _sum(self, time: float, length: int) -> tuple[float, float, float]:
        """The tail, and estimates of its errors from truncation and from rounding."""
        contour = Contour(2 * _octave(time), length)
        terms = self._transform(contour) * np.exp(contour.s * time) / contour.horizon
        sums = _filters(length) @ terms.real
        if not np.isfinite(sums[0]):
            raise FloatingPointError("the transform of the waiting time is not finite")
        rounding = 4 * np.finfo(float).eps * np.abs(terms).sum()
        return float(sums[0] + self._known(time)), float(np.ptp(sums)), float(rounding)


def _octave(time: float) -> float:
    """The power of 2 that ends the octave in which a time lies."""
    return float(2.0 ** np.ceil(np.log2(time)))


@cache
def _filters(length: int) -> Floats:
    """Weights that fade the series out over all, three quarters and half of its terms."""
    weights: Floats = scipy.special.erfc(12 * (np.arange(length) / length / np.array([[1], [0.75], [0.5]]) - 0.5)) / 2
    weights[:, 0] /= 2
    return weights
