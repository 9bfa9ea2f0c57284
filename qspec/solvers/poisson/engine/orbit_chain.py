"""The steady state of M/M/c/K with retrials, at a single point.

A state is a level j, the size of the orbit, and a phase k = 0 … K, the number inside. With ν the retry rate, the orbit
grows only from phase K, so the balance across the cut between levels j and j + 1 is

    λ join p[j, K] = (j + 1) ν (Σ p[j + 1, k] over k < K, + (1 − rejoin) p[j + 1, K]).

That gives phase K of level j, and a tridiagonal system gives its other phases. So one sweep down from a top level
solves the truncated chain, with no subtraction. The chain must be stable. See Falin and Templeton, Retrial Queues
(1997).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qspec.errors import LimitError
from qspec.lazy import scipy
from qspec.model.batch import Floats, Ints

MAX_LEVELS = 500_000
MAX_CELLS = 200_000_000

_CELLS_AT_ONCE = 2_000_000
# What the levels above the top may add to the mean orbit, as a share of it.
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class OrbitDistribution:
    inside: Floats  # The probability of each phase, with shape (K + 1,).
    orbit: Floats  # The same, weighted by the size of the orbit.
    present: Floats  # The probability of 0, 1, … present, inside and in orbit together.


@dataclass(frozen=True)
class OrbitChain:
    arrival_rate: float
    service_rate: float
    servers: int
    capacity: int
    retry_rate: float
    join: float
    rejoin: float

    @cached_property
    def _departures(self) -> Floats:
        return np.asarray(self.service_rate * np.minimum(np.arange(self.capacity + 1), self.servers))

    def solve(self, least_levels: float) -> OrbitDistribution:
        """Raises the top level until the tail beyond it is negligible."""
        most = min(MAX_LEVELS, MAX_CELLS // self.capacity)
        top = min(int(1.2 * least_levels) + 40, most) if self.join else 0
        while True:
            distribution, log_levels = self._truncated(top)
            if not top or (missing := self._levels_missing(log_levels)) == 0:
                return distribution
            if top == most:
                raise LimitError(f"The orbit grows past {most:,}, the limit of the retrial solver at this capacity.")
            top = min(top + int(min(missing, 3 * top)) + top // 8, most)

    def _levels_missing(self, log_levels: Floats) -> float:
        """Bounds the tail by a geometric one, at the slower of the last levels' decay and a full system's."""
        top, span = len(log_levels) - 1, len(log_levels) // 4
        decay = (log_levels[top - span] - log_levels[top]) / span
        if (when_full := np.log(self._departures[-1] / (self.arrival_rate * self.join))) > 0:
            decay = min(decay, when_full)
        if decay <= 0:
            return np.inf
        log_tail = log_levels[top] + np.log((top + 1 / decay) * (1 + 1 / decay))
        log_orbit = scipy.special.logsumexp(log_levels[1:], b=np.arange(1, top + 1))
        return float(max(log_tail - log_orbit - np.log(_TOLERANCE), 0) / decay)

    def _truncated(self, top: int) -> tuple[OrbitDistribution, Floats]:
        """The distribution if nobody joined an orbit of `top`, and the logarithm of each level's weight."""
        phases = np.arange(self.capacity + 1)
        inside, orbit, present = np.zeros(len(phases)), np.zeros(len(phases)), np.zeros(top + len(phases))
        log_levels, peak = np.empty(top + 1), -np.inf
        for levels, logs, rows in self._downwards(top):
            log_levels[levels] = logs
            if logs.max() > peak:
                inside, orbit, present = (sums * np.exp(peak - logs.max()) for sums in (inside, orbit, present))
                peak = logs.max()
            rows = rows * np.exp(logs - peak)[:, None]
            inside += rows.sum(axis=0)
            orbit += levels @ rows
            present += np.bincount((levels[:, None] + phases).ravel(), rows.ravel(), len(present))
        total = inside.sum()
        return OrbitDistribution(inside / total, orbit / total, present / total), log_levels

    def _downwards(self, top: int) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Blocks of levels from the top down: their numbers, the logarithms of their weights, and their phases."""
        size, solve = self.capacity, scipy.linalg.blas.dtbsv
        lower, upper = np.zeros((2, size), order="F"), np.zeros((2, size), order="F")
        lower[1], upper[0] = -self.arrival_rate, -self._departures[:-1]
        joining, leaving = self.arrival_rate * self.join, 1 - self.rejoin
        inflow, full, log_weight = np.zeros(size), 1.0, 0.0
        block = max(1, _CELLS_AT_ONCE // size)
        for first in range(top, 0, -block):
            levels = np.arange(first, max(first - block, 0), -1)
            totals, rows = np.empty(len(levels)), np.empty((len(levels), size + 1))
            for index, (retries, pivots) in enumerate(zip(levels * self.retry_rate, self._pivots(levels), strict=True)):
                inflow[-1] += self._departures[-1] * full
                lower[0] = upper[1] = pivots
                open_phases = solve(1, upper, pivots * solve(1, lower, inflow, lower=1))
                rows[index, :-1], rows[index, -1] = open_phases, full
                admitting = open_phases.sum()
                totals[index] = total = admitting + full
                inflow[0], inflow[1:] = 0, retries / total * open_phases[:-1]
                full = retries / total * (admitting + leaving * full) / joining
            logs = log_weight + np.cumsum(np.log(totals))
            log_weight = logs[-1]
            yield levels, logs, rows / totals[:, None]
        log_phases = self._empty_orbit(inflow, full)
        log_total = scipy.special.logsumexp(log_phases)
        yield np.zeros(1, int), np.array([log_weight + log_total]), np.exp(log_phases - log_total)[None]

    def _pivots(self, levels: Ints) -> Floats:
        """The diagonal of each level's LU factors. Its excess over λ has a recursion without subtraction."""
        retries = levels * self.retry_rate
        excess = np.tile(retries, (self.capacity, 1))
        for phase in range(1, self.capacity):
            excess[phase] += self._departures[phase] * excess[phase - 1] / (self.arrival_rate + excess[phase - 1])
        return np.ascontiguousarray(excess.T + self.arrival_rate)

    def _empty_orbit(self, inflow: Floats, full: float) -> Floats:
        """The logarithms of level 0, whose phases can span more than a float's range, by level crossing."""
        log_weights = np.append(0, np.cumsum(np.log(self.arrival_rate / self._departures[1:])))
        sources = np.log(np.append(np.cumsum(inflow) / self.arrival_rate, full)) - log_weights
        return np.asarray(log_weights + np.logaddexp.accumulate(sources[::-1])[::-1])
