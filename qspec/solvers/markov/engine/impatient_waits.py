"""The distribution of the FCFS wait and sojourn with exponential patience.

With j customers waiting ahead, the queue moves at rate cμ + jθ. A customer who never abandoned would therefore have
started by time t with probability P(N > j), where N is negative binomial with shape cμ/θ and probability e^-θt.

Weighting a start at time v by e^-θv (the customer hasn't abandoned) or by e^(μ−θ)v (it is also still in service later)
gives a negative binomial again, with another shape. Parameters and times have shape (points, 1). See Whitt (1999).
"""

from dataclasses import dataclass

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.numerics.poisson import log_binomial, log_poisson
from qspec.solvers.markov.engine.pmf import DenseSegment

_ALL_GONE = 50  # In mean patiences: nobody waits longer.
_TINY = 1e-250
_FRACTION_TERMS = 12


@dataclass(frozen=True)
class ImpatientWaits:
    """`ahead` has the probabilities that a joining customer finds 0, 1, 2… waiting, and `at_once` of a free server."""

    ahead: DenseSegment
    at_once: Floats
    servers: Floats
    service: Floats
    abandonment: Floats

    @property
    def _shape(self) -> Floats:
        return np.maximum(self.servers * self.service / self.abandonment, _TINY)

    def served_by(self, time: Floats) -> Floats:
        served = (self.servers > 0) * self._shape / (self._shape + self.ahead.states + 1)
        return self.at_once + self._mean(served * np.exp(self._log_started(self._shape + 1, time)))

    def wait_tail(self, time: Floats) -> Floats:
        return np.asarray(
            np.exp(-self.abandonment * time) * self._mean(-np.expm1(self._log_started(self._shape, time)))
        )

    def sojourn_tail(self, time: Floats) -> Floats:
        shape, first = self._shape, self.ahead.first
        other = np.maximum(self.servers - 1, 0) * self.service / self.abandonment + 1
        # The log of Π (shape + i) / (other + i) over i ≤ j. Poisson terms of one mean give the part before `first`.
        log_scale = np.cumsum(np.log((shape + self.ahead.states) / (other + self.ahead.states)), axis=1)
        mean = shape + first
        for x, sign in ((shape, 1), (other, -1)):
            log_scale += sign * (log_poisson(x, mean) - log_poisson(x + first, mean) + np.log(x / (x + first)))
        serving = self._mean(np.exp(log_scale + self._log_started(other, time) - self.service * time))
        return np.asarray(self.wait_tail(time) + serving + self.at_once * np.exp(-self.service * time))

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(np.sum(self.ahead.weights * values, axis=1, keepdims=True, where=self.ahead.weights > 0))

    def _log_started(self, shape: Floats, time: Floats) -> Floats:
        """log P(N > j) for each j in the queue, summed downwards from the tail beyond the last."""
        scaled = np.minimum(self.abandonment * time, _ALL_GONE)
        gone, counts = -np.expm1(-scaled), self.ahead.states + 1
        start, top = counts[:, :1], counts[:, -1:]
        log_probabilities = np.log((shape + counts - 1) * gone / counts)
        log_probabilities[:, :1] = log_binomial(start, shape + start, gone, np.exp(-scaled)) + np.log(
            shape / (shape + start)
        )
        np.cumsum(log_probabilities, axis=1, out=log_probabilities)
        tail = scipy.special.betainc(top, shape, gone)
        log_probabilities[:, -1:] = np.where(
            tail > _TINY, np.log(tail), log_probabilities[:, -1:] + _log_far_tail(top, shape, gone)
        )
        return np.minimum(np.logaddexp.accumulate(log_probabilities[:, ::-1], axis=1)[:, ::-1], 0)


def _log_far_tail(a: Floats, b: Floats, x: Floats) -> Floats:
    """The log of I_x(a, b) over its leading term, where I underflows, by the continued fraction of DLMF §8.17."""
    fraction = np.ones(a.shape)
    for m in range(_FRACTION_TERMS, -1, -1):
        fraction = 1 - (a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1) * fraction)
        if m:
            fraction = 1 + m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m) * fraction)
    return -np.log(fraction)
