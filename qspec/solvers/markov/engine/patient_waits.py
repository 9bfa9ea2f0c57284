"""The distribution of the FCFS wait and sojourn where nobody abandons.

While anyone waits all servers are busy, so the number N(t) of completions by time t is Poisson with mean cμt, or
binomial in frames. A customer who finds j others waiting is still waiting at t if N(t) ≤ j, so

    P(Wq > t) = Σ P(N(t) = k) P(finding k or more waiting, with all servers busy).

Parameters and times have shape (points, 1). See Kleinrock, Queueing Systems, volume 1 (1975).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints, take
from qspec.numerics.poisson import log_binomial, log_poisson, max_deviation
from qspec.solvers.markov.engine.pmf import Pmf, batches

# A percentile may be off by this share of itself, so its search can skip counts that are closer together.
_PERCENTILE_RESOLUTION = 1e-7
_MAX_COUNTS = 1 << 21
_NODES = 16
_LOG_NEGLIGIBLE = 42


@dataclass(frozen=True)
class PatientWaits:
    """`ahead` has the probabilities that a joining customer finds 0, 1, 2… waiting, and `at_once` of a free server."""

    ahead: Pmf
    at_once: Floats
    servers: Floats
    service: Floats

    def served_by(self, time: Floats) -> Floats:
        late = self._expected(time, 0.0, lambda some, counts: some._started(counts))
        return self.at_once + late

    def wait_tail(self, time: Floats) -> Floats:
        return self._expected(time, _PERCENTILE_RESOLUTION, lambda some, counts: _waiting(some.ahead, counts))

    def sojourn_tail(self, time: Floats) -> Floats:
        late = self._expected(time, _PERCENTILE_RESOLUTION, lambda some, counts: some._present(counts))
        return late + self.at_once * np.exp(-self.service * time)

    def _started(self, counts: Floats) -> Floats:
        return _waiting(self.ahead, np.zeros(self.servers.shape)) - _waiting(self.ahead, counts)

    def _present(self, counts: Floats) -> Floats:
        """Once in service, a job outlasts each further completion with probability 1 − 1/c."""
        log_outlasting = np.maximum(np.log1p(-1 / self.servers), -_LOG_NEGLIGIBLE)
        return _waiting(self.ahead, counts) + sum(part.discounted_sum(counts, log_outlasting) for part in self.ahead)

    def _expected(self, time: Floats, resolution: float, value: Callable[["PatientWaits", Floats], Floats]) -> Floats:
        mean = self.servers * self.service * time

        def term(rows: Ints, counts: Floats) -> tuple[Floats, Floats]:
            return log_poisson(counts, mean[rows]), value(take(self, rows), counts)

        return _over_counts(self.ahead, mean, mean, resolution, term)


@dataclass(frozen=True)
class FrameWaits:
    """Waits in whole frames, for a single point. `service` is the probability that a job ends in one frame."""

    ahead: Pmf
    servers: float
    service: float

    def wait_tail(self, frames: Floats, resolution: float = _PERCENTILE_RESOLUTION) -> Floats:
        """P(Wq > frames), for a column of them. Between whole numbers of trials it is continued smoothly."""
        trials, success = frames * self.servers, self.service

        def term(rows: Ints, counts: Floats) -> tuple[Floats, Floats]:
            waiting = _waiting(self.ahead, counts.reshape(1, -1)).reshape(counts.shape)
            return log_binomial(counts, trials[rows], success, 1 - success), waiting

        return _over_counts(self.ahead, trials * success, trials * success * (1 - success), resolution, term)

    def sojourn_tail(self, frames: Floats) -> Floats:
        """P(W > k) = (1 − s)^k + Σ s (1 − s)^(k − 1 − i) P(Wq > i) over i < k, for a single k."""
        count, decay = frames.item(), min(-np.log1p(-self.service), _LOG_NEGLIGIBLE)
        start = max(count - np.ceil(_LOG_NEGLIGIBLE / decay), 0)
        # The edges follow both scales: the standard deviation of the completions, and the mean service of 1/s frames.
        rate = self.servers * self.service
        roots = np.arange(np.sqrt(start * rate), np.sqrt(count * rate), 2)
        edges = np.concatenate([roots**2 / rate, np.linspace(start, count, 7), [start + _NODES, start + 4 * _NODES]])
        edges = np.unique(np.clip(np.round(edges), start, count))
        edges = edges[: 1 + np.count_nonzero(self.wait_tail(edges[:, None]) > np.exp(-_LOG_NEGLIGIBLE))]
        if len(edges) < 2:
            return np.asarray(np.exp(-decay * frames))
        nodes, weights = _summation_rule(edges)
        terms = weights * np.exp(-decay * (count - 1 - nodes)) * self.wait_tail(nodes[:, None])[:, 0]
        return np.asarray(np.exp(-decay * frames) + self.service * terms.sum())


def _waiting(ahead: Pmf, finished: Floats) -> Floats:
    return np.asarray(sum(part.beyond(finished) for part in ahead))


def _over_counts(
    ahead: Pmf,
    mean: Floats,
    variance: Floats,
    resolution: float,
    term: Callable[[Ints, Floats], tuple[Floats, Floats]],
) -> Floats:
    """The mean of a function of a count; `term(rows, counts)` gives the log probabilities and the function's values.

    Where the function is smooth, a sum over every (σ/2)th count is as good as one over all: its error is about e^-79.
    """
    low, high = np.maximum(np.floor(mean) - max_deviation(variance), 0), np.ceil(mean) + max_deviation(variance)
    rough = np.any([part.has_kink(low, high) for part in ahead], axis=0)
    finest = np.maximum(mean * resolution, (high - low) / _MAX_COUNTS)
    stride = np.maximum(np.floor(np.minimum(np.where(rough, finest, np.inf), np.sqrt(variance) / 2)), 1)
    widths = np.ceil((high - low) / stride) + 1
    result = np.empty(mean.shape)
    for rows in batches(widths):
        log_probabilities, values = term(rows, low[rows] + stride[rows] * np.arange(widths[rows].max()))
        probabilities = np.exp(log_probabilities)
        result[rows, 0] = (probabilities * values).sum(axis=1) / probabilities.sum(axis=1)
    return result


def _summation_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights of a Gauss rule for sums over the whole numbers from each edge to the next.

    They come from the Jacobi matrix of the discrete Chebyshev polynomials (Golub and Welsch, 1969). A range of up to 16
    numbers gets every term.
    """
    lengths, k = np.diff(edges)[:, None], np.arange(1, _NODES)
    jacobi = np.zeros((len(lengths), _NODES, _NODES))
    jacobi[:, k, k - 1] = k * np.sqrt(np.maximum(lengths**2 - k**2, 0) / (16 * k**2 - 4))
    offsets, vectors = np.linalg.eigh(jacobi)
    nodes, weights = edges[:-1, None] + (lengths - 1) / 2 + offsets, lengths * vectors[:, 0] ** 2
    return np.where(lengths <= _NODES, np.round(nodes), nodes).ravel(), weights.ravel()
