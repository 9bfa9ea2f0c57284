"""The queue length Q of M/D/c (Crommelin, 1932).

Seen once every service time it follows Q' = max(Q + A − c, 0), where A is Poisson with the load a < c as its mean.
By Spitzer's identity, log E z^Q = Σ l_k (1 − z^k) over k ≥ 1, where l_k are the Laurent coefficients of
log(1 − E z^(A − c)) on a circle between its zeros at 1 and at some z* > 1. The coefficients come from one Fourier
transform. In heavy traffic the two zeros close in on the circle, so both are divided out first; that at z* is a
geometric part of Q.
"""

from functools import cached_property
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.numerics.poisson import log_poisson
from qspec.numerics.transforms import exp_remainder

# The next zeros lie about 1 / √c from the circle, so this many points for each √c leave no aliasing.
_POINTS_PER_ROOT = 64
# A Poisson probability has underflowed this far from its mean, measured in √count.
_REACH = 28
_NEWTON_STEPS = 5


class Factors(NamedTuple):
    """The generating function of Q, with an entry or a row for each load."""

    decay: Floats  # log z*, or infinite where that zero is left in.
    radius: Floats  # The circle's, as a logarithm.
    scaled: Floats  # l_k × the k-th power of the circle's radius.
    log_empty: Floats  # log P(Q = 0)
    mean: Floats
    p_wait: Floats


def circle_size(servers: int) -> int:
    return _POINTS_PER_ROOT * (ceil(sqrt(servers)) + 1)


def factored(servers: int, load: Floats, spare: Floats) -> Factors:
    """Factors the generating function at each load. `spare` is `servers − load`, and must be positive."""
    size, saddle = circle_size(servers), np.log1p(spare / load)
    heavy = servers * saddle - spare < 1
    decay = np.full(len(load), np.inf)
    decay[heavy] = _outer_zero(spare[heavy] / load[heavy])
    radius = np.where(heavy, decay / 2, saddle)

    # Half a step off the real axis, where the zeros are. The lower half of the circle mirrors the upper.
    orders = np.arange(size // 2)
    log_z = radius[:, None] + 2j * np.pi * (orders + 0.5) / size
    exponent = load[:, None] * exp_remainder(-log_z, 2) - spare[:, None] * log_z
    logs, expm1 = np.empty_like(log_z), scipy.special.expm1
    logs[~heavy] = scipy.special.log1p(-np.exp(exponent[~heavy]))
    zeros = np.abs(expm1(-log_z[heavy])) ** 2  # Midway between them, (1 − 1/z) and (1 − z/z*) are conjugates.
    logs[heavy] = np.log(-expm1(exponent[heavy]) / zeros)
    scaled = 2 / size * (np.fft.fft(logs, size)[:, orders] * np.exp(-1j * np.pi * orders / size)).real

    # By Pollaczek's series the probability of no wait is P(Q = 0) × exp(l_0).
    constant, scaled[:, 0] = scaled[:, 0].copy(), 0
    coefficients = scaled * np.exp(-np.outer(radius, orders))
    log_empty = coefficients.sum(axis=1) + np.log(-np.expm1(-decay))
    mean = np.maximum(1 / np.expm1(decay) - coefficients @ orders, 0)
    return Factors(decay, radius, scaled, log_empty, mean, -np.expm1(log_empty + constant))


def _outer_zero(odds: Floats) -> Floats:
    """The w > 0 with (e^w − 1) / w = 1 + `odds`, by Newton's method from the root of its series to second order."""
    saddle = np.log1p(odds)
    zero = 24 * saddle / (6 + np.sqrt(36 + 24 * saddle))
    for _ in range(_NEWTON_STEPS):
        excess = zero / 2 * scipy.special.hyp1f1(1, 3, zero)  # (e^w − 1) / w − 1, with all its digits at small w.
        zero = zero * (1 - (excess - odds) / (np.expm1(zero) - excess))
    return np.asarray(zero)


class QueueLength:
    """The distributions of the number present and of the wait, at one load. Times are in units of the service time."""

    def __init__(self, servers: int, load: float, spare: float) -> None:
        self._servers, self._load = servers, load
        factors = factored(servers, np.array([load], float), np.array([spare], float))
        self._decay, self._radius, self._log_empty = factors.decay[0], factors.radius[0], factors.log_empty[0]
        self._scaled = np.pad(factors.scaled[0], (0, factors.scaled.size))

    @cached_property
    def _probabilities(self) -> Floats:
        """P(Q = 0), P(Q = 1), … as far as they differ from a geometric sequence."""
        orders = np.arange(len(self._scaled))
        terms = np.fft.irfft(scipy.special.expm1(-np.fft.rfft(self._scaled))) * np.exp(-self._radius * orders)
        terms[0] = 1
        if self._decay < np.inf:
            terms = np.cumsum(terms * np.exp(self._decay * orders)) * np.exp(-self._decay * orders)
        return np.asarray(np.maximum(terms, 0) * np.exp(self._log_empty))

    @cached_property
    def _tails(self) -> Floats:
        return np.asarray(np.cumsum(self._probabilities[::-1])[::-1] + self._probabilities[-1] / np.expm1(self._decay))

    def _continued(self, table: Floats, lengths: Floats) -> Number:
        """Entries of a table by queue length, continued geometrically past its end."""
        known = np.minimum(lengths, len(table) - 1)
        return table[known.astype(int)] * np.exp(-min(self._decay, 1e3) * (lengths - known))

    def in_system(self, count: int) -> Floats:
        """P(N = 0) … P(N = count − 1). N is the queue one service time ago plus the arrivals since."""
        numbers = np.arange(count, dtype=float)
        queue, arrivals = self._continued(self._probabilities, numbers), np.exp(log_poisson(numbers, self._load))
        return np.convolve(queue, arrivals)[:count]

    def waiting_longer(self, time: float) -> float:
        """Franx's P(wait > t) = P(Q + A(k − t) ≥ kc), where k is the first whole number above t."""
        whole, part = divmod(time, 1)
        mean, needed = self._load * (1 - part), (whole + 1) * self._servers
        first, last = max(sqrt(mean) - _REACH, 0) ** 2, min((sqrt(mean) + _REACH) ** 2, needed)
        arrivals = np.arange(int(first), ceil(last), dtype=float)
        short = np.exp(log_poisson(arrivals, mean)) @ self._continued(self._tails, needed - arrivals)
        return float(short + scipy.special.gammainc(needed, mean))
