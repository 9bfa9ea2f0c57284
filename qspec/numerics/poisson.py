"""Poisson probabilities and their tails, for real counts of any size.

The tails are incomplete gamma functions. SciPy's are right near the mean, but further out they underflow, and
`gammainc` cuts its series short (by 40% at a count of 1e8). There, continued fractions converge in a few dozen
terms whatever the count (DLMF §8.9).
"""

from typing import Any

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number

FAR_TAIL_SIGMAS = 4  # In standard deviations: where the continued fractions take over.
FRACTION_TERMS = 36
_STIRLING_FROM = 1000


def float_arrays(*numbers: Number) -> tuple[Any, ...]:
    """The numbers as float arrays of one shape, with at least one dimension."""
    return tuple(np.broadcast_arrays(*(np.atleast_1d(np.asarray(number, dtype=float)) for number in numbers)))


@np.errstate(all="ignore")
def log_poisson(count: Number, mean: Number) -> Floats:
    """log(mean^count e^-mean / count!). Large counts use Stirling's series, in which the large terms cancel exactly."""
    count, mean = float_arrays(count, mean)
    result: Floats = np.where(count == 0, 0.0, count * np.log(mean)) - mean - scipy.special.gammaln(count + 1)
    large = count >= _STIRLING_FROM
    if large.any():
        count, mean = count[large], mean[large]
        offset = (mean - count) / count
        log_ratio = np.where(offset < -0.5, np.log(mean / count), np.log1p(offset))
        stirling = np.log(2 * np.pi * count) / 2 + (1 - 1 / (30 * count**2)) / (12 * count)
        result[large] = count * (log_ratio - offset) - stirling
    return result


def log_binomial(count: Number, trials: Number, probability: Number, miss: Number) -> Floats:
    """The log of a binomial probability, as a ratio of Poisson ones (Loader, 2000). `miss` is 1 − probability."""
    rest = np.maximum(trials - count, 0)
    ratio = log_poisson(count, trials * probability) + log_poisson(rest, trials * miss) - log_poisson(trials, trials)
    return np.where(count > trials, -np.inf, ratio)


def max_deviation(mean: Number) -> Number:
    """The distance from its mean that a Poisson or binomial count exceeds with a probability under 1e-18."""
    return np.ceil(9 * np.sqrt(mean) + 16)


@np.errstate(all="ignore")
def upper_tail(count: Number, mean: Number) -> tuple[Floats, Floats]:
    """For a Poisson N: log(P(N ≥ count) / P(N = count)), and E[N − count | N ≥ count]."""
    count, mean = float_arrays(count, mean)
    log_ratio, excess = np.empty(count.shape), np.empty(count.shape)
    far = (count - mean > FAR_TAIL_SIGMAS * np.sqrt(count)) | (mean < count / 10)

    x, y = count[~far], mean[~far]
    log_ratio[~far] = np.log(np.where(x == 0, 1.0, scipy.special.gammainc(x, y))) - log_poisson(x, y)
    excess[~far] = y - x + x * np.exp(-log_ratio[~far])

    if far.any():
        y = mean[far]
        offset, fraction = count[far] - y, np.zeros(len(y))
        for term in range(FRACTION_TERMS, 0, -1):
            fraction = term * y / (offset + term + fraction)
        log_ratio[far], excess[far] = np.log1p((y - fraction) / (offset + fraction)), fraction
    return log_ratio, excess
