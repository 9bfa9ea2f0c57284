"""The line of M/D/c. Seen once every service time it follows Q' = max(Q + A − c, 0), with A Poisson of mean a.

By Spitzer's identity, log E z^Q = Σ l_k (1 − z^k) over k ≥ 1, where l_k are the Laurent coefficients of
log(1 − E z^(A − c)) on a circle between its zeros at 1 and at some z* > 1. The coefficients come from one Fourier
transform. In heavy traffic the two zeros close in on the circle, so both are divided out first; that at z* is a
geometric part of Q.
"""

from functools import cached_property
from math import ceil, sqrt

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.numerics.poisson import log_poisson
from qspec.numerics.transforms import exp_remainder

# The next zeros lie about 1 / √c from the circle, so this many points for each √c leave no aliasing.
_POINTS_PER_ROOT = 64
# A Poisson chance has underflowed this far from its mean, measured in √count.
_REACH = 28


class Line:
    """`spare` is `servers − load`, and must be positive. Times are in units of the service time."""

    def __init__(self, servers: int, load: float, spare: float) -> None:
        self._servers, self._load = servers, load
        size = _POINTS_PER_ROOT * (ceil(sqrt(servers)) + 1)
        saddle = np.log1p(spare / load)
        heavy = servers * saddle - spare < 1
        self._decay = _outer_zero(load, spare, saddle) if heavy else np.inf  # log z*
        self._radius = self._decay / 2 if heavy else saddle  # As a logarithm.

        # Half a step off the real axis, where the zeros are.
        log_z = self._radius + 2j * np.pi * (np.fft.fftfreq(size) + 0.5 / size)
        exponent = load * exp_remainder(-log_z, 2) - spare * log_z
        if heavy:
            expm1 = scipy.special.expm1
            logs = np.log(-expm1(exponent)) - np.log(-expm1(-log_z)) - np.log(-expm1(log_z - self._decay))
        else:
            logs = scipy.special.log1p(-np.exp(exponent))
        orders = np.arange(size)
        self._scaled = (np.fft.fft(logs) * np.exp(-1j * np.pi * orders / size)).real / size
        self._scaled[0] = self._scaled[size // 2 :] = 0
        coefficients = self._scaled * np.exp(-self._radius * orders)
        self.log_empty = float(coefficients.sum() + (np.log(-np.expm1(-self._decay)) if heavy else 0))
        self.mean = max(float(1 / np.expm1(self._decay) - orders @ coefficients), 0.0)

    @cached_property
    def _chances(self) -> Floats:
        """P(Q = 0), P(Q = 1), … as far as they differ from a geometric sequence."""
        orders = np.arange(len(self._scaled))
        terms = np.fft.irfft(scipy.special.expm1(-np.fft.rfft(self._scaled))) * np.exp(-self._radius * orders)
        terms[0] = 1
        if self._decay < np.inf:
            terms = np.cumsum(terms * np.exp(self._decay * orders)) * np.exp(-self._decay * orders)
        return np.asarray(np.maximum(terms, 0) * np.exp(self.log_empty))

    @cached_property
    def _tails(self) -> Floats:
        return np.asarray(np.cumsum(self._chances[::-1])[::-1] + self._chances[-1] / np.expm1(self._decay))

    def _continued(self, table: Floats, lengths: Floats) -> Number:
        """Entries of a table over the length of the line, which goes on geometrically."""
        known = np.minimum(lengths, len(table) - 1)
        return table[known.astype(int)] * np.exp(-min(self._decay, 1e3) * (lengths - known))

    def in_system(self, count: int) -> Floats:
        """The chances of 0 … count − 1: the line one service time ago, and the arrivals since."""
        numbers = np.arange(count, dtype=float)
        return np.convolve(self._continued(self._chances, numbers), np.exp(log_poisson(numbers, self._load)))[:count]

    def waiting_longer(self, time: float) -> float:
        """Franx's P(wait > t) = P(Q + A(k − t) ≥ kc), where k is the first whole number above t."""
        whole, part = divmod(time, 1)
        mean, needed = self._load * (1 - part), (whole + 1) * self._servers
        first, last = max(sqrt(mean) - _REACH, 0) ** 2, min((sqrt(mean) + _REACH) ** 2, needed)
        arrivals = np.arange(int(first), ceil(last), dtype=float)
        short = np.exp(log_poisson(arrivals, mean)) @ self._continued(self._tails, needed - arrivals)
        return float(short + scipy.special.gammainc(needed, mean))


def _outer_zero(load: float, spare: float, saddle: float) -> float:
    """The w > 0 with a (e^w − 1) = cw. It lies between the saddle point and twice that."""

    def excess(log_z: float) -> float:
        return float(load * exp_remainder(np.array([-log_z]), 2)[0] / log_z - spare)

    return float(scipy.optimize.brentq(excess, saddle, 2.1 * saddle, xtol=1e-300, rtol=1e-15))
