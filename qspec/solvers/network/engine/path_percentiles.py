"""Percentiles of an end-to-end time that is a mixture, over paths, of sums of independent sojourn times.

A sojourn is a gamma service of mean m and SCV v, after a wait that is exponential of mean w with probability p and
otherwise 0. A path's Laplace transform is the product over its visits of

    (1 + (1 − p) w s) / (1 + w s) × (1 + m v s)^(−1/v),

so equal or nearly equal rates need no special care. It is inverted by Euler summation (Abate and Whitt, 1995), and the
percentile is found by Newton's method, at many points at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np

from qspec.model.batch import Floats, Ints

# Outside these probabilities, the rounding of the inversion shows in the sixth digit of a percentile.
LOWEST, HIGHEST = 1e-4, 1 - 1e-7

_DAMPING = 11.0  # Aliasing is exp(−2 × damping), and rounding grows by exp(damping).
_AVERAGED = 14
_TERMS = tuple(16 * 2**doubling for doubling in range(10))
_AGREEMENT = 1e-6
_STEP = 1e-8
_MOST_STEPS = 200
_VISITS_AT_ONCE = 2_000


@dataclass(frozen=True)
class PathTime:
    """The time along one path. `probability` has shape (points,), and the rest (points, visits)."""

    probability: Floats
    service: Floats
    scv: Floats
    wait_probability: Floats
    wait_mean: Floats  # Of those who wait.

    def take(self, points: Ints) -> "PathTime":
        return PathTime(*(values[points] for values in vars(self).values()))

    @property
    def fixed(self) -> Floats:
        return np.asarray((self.service * (self.scv == 0)).sum(axis=1))

    @property
    def mean(self) -> Floats:
        return np.asarray((self.service + self.wait_probability * self.wait_mean).sum(axis=1))

    def tail_and_density(self, time: Floats, terms: int) -> Floats:
        """P(T > time) and the density of T, each times the path's probability, with shape (2, points).

        Constant services are taken out as a shift, since the inversion converges badly at the jump that they cause.
        """
        left = time - self.fixed
        begun = left > 0
        nodes, weights = _euler(terms)
        s = (nodes / np.where(begun, left, 1.0)[:, None])[:, None]
        scv, service = self.scv[..., None], (self.service * (self.scv > 0))[..., None]
        exponential = np.isin(scv, (0, 1)).all()
        slowed = 1 + s * service if exponential else (1 + s * service * scv) ** (1 / np.where(scv > 0, scv, 1))
        wait = s * self.wait_mean[..., None]
        transform = ((1 + wait * (1 - self.wait_probability[..., None])) / ((1 + wait) * slowed)).prod(axis=1)
        transform[~np.isfinite(transform)] = 0
        tail, density = ((1 - transform) / nodes).real @ weights, transform.real @ weights / left
        return self.probability * np.where(begun, [tail, density], [[1.0], [0.0]])


def percentile(paths: Sequence[PathTime], probability: float) -> Floats:
    """The least time that is not exceeded with this probability, or NaN where the inversion doesn't converge."""
    size = len(paths[0].probability)
    count = max(_VISITS_AT_ONCE // max(path.service.shape[1] for path in paths), 1)
    chunks = np.array_split(np.arange(size), size // count + 1)
    return np.concatenate([_percentile([path.take(some) for path in paths], 1 - probability) for some in chunks])


def share_within(paths: Sequence[PathTime], time: Floats) -> Floats:
    """P(T ≤ time), or NaN where the inversion doesn't converge. Constant services that end just then are in time."""
    shares, points = np.full(len(time), np.nan), np.arange(len(time))
    for terms in _TERMS:
        before, until = shares[points], np.maximum(time[points] * (1 + 1e-12), 1e-100)
        shares[points] = 1 - sum(path.take(points).tail_and_density(until, terms)[0] for path in paths)
        points = points[~(np.abs(shares[points] - before) < _AGREEMENT / 10)]
    shares[points] = np.nan
    return np.asarray(np.clip(shares, 0, 1))


def _percentile(paths: Sequence[PathTime], level: float) -> Floats:
    """Doubles the terms until two answers agree. A long path has a narrow peak, which takes many."""
    mean = np.sum([path.probability * path.mean for path in paths], axis=0)
    times: Floats = mean * np.sqrt(-np.log(level))
    points = np.flatnonzero(mean > 0)
    for terms in _TERMS:
        before = times[points]
        # By Markov's inequality, the answer is at most mean / level.
        times[points] = _quantile([path.take(points) for path in paths], level, before, mean[points] / level, terms)
        points = points[(np.abs(times[points] - before) > _AGREEMENT * before) | (terms == _TERMS[0])]
    times[points] = np.nan
    for path in paths:
        times = np.where(np.abs(times - path.fixed) <= 4 * _STEP * times, path.fixed, times)
    return times


def _quantile(paths: Sequence[PathTime], level: float, guess: Floats, high: Floats, terms: int) -> Floats:
    """Newton's method on the logarithm of the tail, which is nearly straight, kept inside a shrinking bracket."""
    times, low, points = np.minimum(guess, high), np.zeros(len(guess)), np.arange(len(guess))
    for _ in range(_MOST_STEPS):
        if not len(points):
            break
        time = times[points]
        tail, density = np.sum([path.take(points).tail_and_density(time, terms) for path in paths], axis=0)
        early = tail > level * (1 + 1e-9)
        low[points], high[points] = np.where(early, time, low[points]), np.where(early, high[points], time)
        below, above = low[points], high[points]
        step = np.log(tail / level) * tail / density
        newton = (density * time > 1e-4 * min(level, 1 - level)) & (np.abs(step) < time)
        found = newton & (np.abs(step) <= _STEP * time)
        inside = found | (newton & (time + step > below) & (time + step < above))
        halved = np.where(below > 0, np.minimum(np.sqrt(below * above), 2 * below), above / 8)
        times[points] = np.where(inside, time + step, halved)
        points = points[~found & (above - below > _STEP * above)]
    return times


@cache
def _euler(terms: int) -> tuple[np.ndarray, Floats]:
    """s × t at each term of the alternating series, and weights that average its last partial sums binomially."""
    fading = np.cumsum([comb(_AVERAGED, k) for k in range(_AVERAGED)])[::-1] / 2**_AVERAGED
    weights = np.concatenate([[0.5], np.ones(terms), fading])
    index = np.arange(len(weights))
    return _DAMPING + 1j * np.pi * index, weights * (-1.0) ** index * np.exp(_DAMPING)
