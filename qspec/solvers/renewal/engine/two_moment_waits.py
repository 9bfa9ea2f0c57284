"""The service level and percentiles that go with an approximate mean wait and probability of waiting.

Service is taken as gamma. The wait of those who wait is taken as gamma too, with the SCV that it has in M/G/1, which
makes it exponential for exponential service and in heavy traffic. Their time in system is a shifted gamma with the
first three moments of the sum.
"""

from typing import NamedTuple

import numpy as np

from qspec.lazy import scipy
from qspec.model import metrics
from qspec.model.batch import Number
from qspec.model.distributions import Distribution
from qspec.model.problem import Measure

_HALVINGS = 44
# Stands in for constant service, whose gamma shape would be infinite.
_LEAST_SCV = 1e-30


class _Gamma(NamedTuple):
    shape: Number
    scale: Number
    shift: Number = 0.0

    def tail(self, time: Number) -> Number:
        return scipy.special.gammaincc(self.shape, np.maximum(time - self.shift, 0) / self.scale)

    def upper_quantile(self, tail: Number) -> Number:
        return self.shift + self.scale * scipy.special.gammainccinv(self.shape, np.minimum(tail, 1))

    def plus(self, other: "_Gamma") -> "_Gamma":
        """The shifted gamma with the first three cumulants of the sum of two unshifted ones."""
        mean, variance, skew = (self.shape * self.scale**n + other.shape * other.scale**n for n in (1, 2, 3))
        scale = skew / variance
        return _Gamma(variance / scale**2, scale, mean - variance / scale)


def wait_metrics(measure: Measure, service: Distribution, p_wait: Number, mean_wait: Number) -> dict[str, Number]:
    residual_scv = (1 + 5 * service.scv) / (3 + 3 * service.scv)
    wait_scv, service_scv = p_wait + (1 - p_wait) * residual_scv, np.maximum(service.scv, _LEAST_SCV)
    # Where nobody waits, any length will do for the wait of those who do.
    delay = _Gamma(1 / wait_scv, wait_scv * np.where(mean_wait == 0, service.mean, mean_wait / p_wait))
    serving = _Gamma(1 / service_scv, service.mean * service_scv)
    values = {}
    if measure.within is not None:
        values["service_level"] = 1 - p_wait * delay.tail(measure.within)
    if (time := measure.done_within) is not None:
        # The nudge counts a constant service that takes exactly this time as done.
        late = serving.tail(time * (1 + 1e-12))
        late_after_wait = np.maximum(serving.plus(delay).tail(time), np.maximum(late, delay.tail(time)))
        values["p_done"] = 1 - (1 - p_wait) * late - p_wait * late_after_wait
    for column, probability in measure.percentile_columns(metrics.WQ_PERCENTILES).items():
        values[column] = delay.upper_quantile((1 - probability) / p_wait)
    for column, probability in measure.percentile_columns(metrics.W_PERCENTILES).items():
        sojourn = _of_mixture(serving, serving.plus(delay), p_wait, 1 - probability)
        # Matching moments can put the sum's percentile under that of one of its parts.
        values[column] = np.maximum(sojourn, delay.upper_quantile((1 - probability) / p_wait))
    return {name: np.where(np.isfinite(mean_wait), value, np.nan) for name, value in values.items()}


def _of_mixture(prompt: _Gamma, delayed: _Gamma, p_wait: Number, level: float) -> Number:
    """The time exceeded with probability `level`, by bisection between those of the two parts."""
    low = prompt.upper_quantile(level)
    high = np.maximum(delayed.upper_quantile(level), low)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        longer = (1 - p_wait) * prompt.tail(middle) + p_wait * delayed.tail(middle) > level
        low, high = np.where(longer, middle, low), np.where(longer, high, middle)
    return low
