"""A hidden Markov model of Poisson counts per window, fitted by the Baum–Welch algorithm."""

from dataclasses import dataclass

import numpy as np

from qspec.fitting.bursts.loops import forward_backward
from qspec.fitting.bursts.mmpp import Mmpp
from qspec.model.batch import Floats

_MOST_WINDOWS, _STRETCH = 12_000, 60
_ITERATIONS = 25
_PRIOR_MOVES = 0.01  # Added to each kind of move, so that every regime can be reached and left.
_RAREST_JUMP = 0.02


@dataclass(frozen=True)
class Windows:
    """Counts and lengths. A run of empty windows is one long window, so a sparse log costs no more than a dense one."""

    counts: Floats
    lengths: Floats

    @classmethod
    def of(cls, times: Floats, length: float) -> "Windows":
        slots = (times / length).astype(np.intp)
        firsts = np.flatnonzero(np.diff(slots, prepend=-1))
        counts, lengths = np.zeros((len(firsts) - 1, 2)), np.ones((len(firsts) - 1, 2))
        counts[:, 0], lengths[:, 1] = np.diff(firsts), np.diff(slots[firsts]) - 1
        return cls(counts[lengths > 0], lengths[lengths > 0] * length)

    def sample(self) -> tuple["Windows", Floats]:
        """Stretches of a long log, and how many windows each of theirs stands for.

        The busiest stretches are the likeliest to be taken, since a few of them can hold most of the waiting.
        """
        if len(self.counts) <= _MOST_WINDOWS:
            return self, np.ones(len(self.counts))
        whole = len(self.counts) // _STRETCH * _STRETCH
        counts, lengths = (one[:whole].reshape(-1, _STRETCH) for one in (self.counts, self.lengths))
        busyness = counts.sum(axis=1) ** 3
        probabilities = np.minimum((busyness / busyness.sum() + 1 / len(counts)) / 2 * _MOST_WINDOWS / _STRETCH, 1)
        taken = np.diff(np.floor(np.cumsum(probabilities) + 0.5), prepend=0) > 0
        return Windows(counts[taken].ravel(), lengths[taken].ravel()), np.repeat(1 / probabilities[taken], _STRETCH)


def fit_hidden_markov(windows: Windows, regimes: int) -> Mmpp:
    """The regimes in rising order of rate."""
    some, weights = windows.sample()
    # The square root of a Poisson count has about the same variance at any mean, so the start is even on that scale.
    rates = some.counts / some.lengths
    order = np.argsort(rates)
    arrivals = np.cumsum((weights * some.counts)[order])
    high = rates[order][np.searchsorted(arrivals, arrivals[-1] * (1 - 0.4 / regimes**2))]
    low = 0.3 * windows.counts.sum() / windows.lengths.sum()
    rates = np.linspace(np.sqrt(low), np.sqrt(max(high, 4 * low)), regimes) ** 2
    moves = 0.8 * np.eye(regimes) + 0.2 / regimes
    for _ in range(_ITERATIONS):
        before = rates
        rates, moves, times = _step(some, weights, rates, moves)
        if np.abs(np.sqrt(rates) - np.sqrt(before)).max() < 1e-3 * np.sqrt(rates.max()):
            break
    order = np.argsort(rates)
    switches = moves[np.ix_(order, order)] * (1 - np.eye(regimes))
    return Mmpp(rates[order], times[order] / switches.sum(axis=1), _without_rare_jumps(switches))


def _step(windows: Windows, weights: Floats, rates: Floats, moves: Floats) -> tuple[Floats, Floats, Floats]:
    """One iteration. Returns the new rates, the expected moves between states, and the expected time in each."""
    # The order (state, window) makes the maximum over states quick.
    logs = np.log(rates)[:, None] * windows.counts - rates[:, None] * windows.lengths
    likelihoods = np.exp(np.maximum(logs - logs.max(axis=0), -200)).T.copy()
    posterior, expected = np.empty_like(likelihoods), np.full_like(moves, _PRIOR_MOVES)
    forward_backward(likelihoods, moves / moves.sum(axis=1, keepdims=True), weights, posterior, expected)
    prior = _PRIOR_MOVES * windows.lengths.min()
    times = (weights * windows.lengths) @ posterior + prior
    return np.maximum(((weights * windows.counts) @ posterior + prior * rates) / times, 1e-9), expected, times


def _without_rare_jumps(switches: Floats) -> Floats:
    """The probabilities of the next regime, without jumps that are rare both as a way out and as a way in."""
    is_common = (switches > _RAREST_JUMP * switches.sum(axis=1, keepdims=True)) | (
        switches > 0.1 * switches.sum(axis=0)
    )
    if np.linalg.matrix_power(is_common + np.eye(len(switches)), len(switches)).all():
        switches = switches * is_common
    return np.asarray(switches / switches.sum(axis=1, keepdims=True))
