"""The distribution of the number of Poisson arrivals during a random time S, for a single point.

P(N = n) = E[exp(−λS) (λS)^n / n!]. This is matrix-geometric for a phase-type S, and is found by quadrature otherwise.
"""

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.model.distributions import Distribution
from qspec.numerics.expectations import PHASE_TYPES, quadrature

_TIMES_AT_ONCE = 128
# A Poisson probability is below 1e-100 this far from its mean, measured in √count, whose standard deviation is ½.
_REACH = 11.0


def poisson_counts(distribution: Distribution, rate: float, count: int) -> Floats:
    """The probabilities of 0, 1, … count − 1 events."""
    return counts_and_tail(distribution, rate, count)[0]


def counts_and_tail(distribution: Distribution, rate: float, count: int) -> tuple[Floats, float, float]:
    """`poisson_counts`, and for the number N of events P(N ≥ count) and E max(N − count, 0), neither by subtraction."""
    if rate == 0:
        return np.eye(1, count)[0], float(count == 0), 0.0
    if isinstance(distribution, PHASE_TYPES):
        return _of_phases(*distribution.phase_type(), rate, count)
    times, weights = quadrature(distribution, np.arange(0.5, np.sqrt(count) + _REACH, 0.5) ** 2 / rate)
    means = rate * times
    reaching = scipy.special.gammainc(count, means) if count else np.ones(len(means))
    excess = means * reaching - count * scipy.special.gammainc(count + 1, means)
    return _mixed_poisson(means, weights, count), float(weights @ reaching), max(float(weights @ excess), 0)


def _mixed_poisson(means: Floats, weights: Floats, count: int) -> Floats:
    """Σ weight × Poisson(mean), over ascending means."""
    probabilities, events = np.zeros(count), np.arange(count)
    log_factorials = scipy.special.gammaln(events + 1)
    log_means = np.log(np.maximum(means, 1e-300))
    for first in range(0, len(means), _TIMES_AT_ONCE):
        some = slice(first, first + _TIMES_AT_ONCE)
        low, high = np.sqrt(means[some][[0, -1]])
        near = slice(int(min(max(low - _REACH, 0) ** 2, count)), int(min((high + _REACH) ** 2, count)))
        exponents = np.outer(log_means[some], events[near]) - means[some, None] - log_factorials[near]
        probabilities[near] += weights[some] @ np.exp(exponents)
    return probabilities


def _of_phases(start: Floats, generator: Floats, rate: float, count: int) -> tuple[Floats, float, float]:
    race = np.linalg.inv(rate * np.eye(len(start)) - generator)
    event_first, end_first = rate * race, race @ np.maximum(-generator.sum(axis=1), 0)
    probabilities, phases = np.zeros(count), start
    for events in range(count):
        probabilities[events], phases = phases @ end_first, phases @ event_first
    probabilities[:1] += max(1 - start.sum(), 0)
    time_left = np.linalg.solve(-generator, np.ones(len(start)))
    return probabilities, float(phases.sum()) if count else 1.0, float(rate * phases @ time_left)
