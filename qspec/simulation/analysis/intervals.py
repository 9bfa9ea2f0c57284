"""From standard errors to 95% half-widths."""

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number

# That of a 96% interval, since a run that stops once its intervals are narrow loses up to a point of coverage.
_QUANTILE = 0.98


def standard_errors(groups: int) -> float:
    """How many make a half-width."""
    return float(scipy.special.stdtrit(groups - 1, _QUANTILE)) if groups > 1 else np.inf


def allow_for_skew(half: Number, value: Number) -> Floats:
    """A run that misses its share of rare congestion finds both a mean and its variance too low.

    So a half-width grows by its own share of the value, as the upper limit of a count does, and at most doubles.
    """
    return np.asarray(half * (1 + np.fmin(np.divide(half, value), 1)))


def cover_bias(half: Number, bias: Number) -> Floats:
    """A half-width that also holds an estimated bias, with a margin. A small one is lost in the noise."""
    return np.asarray(np.maximum(half, half / 2 + 1.5 * bias))
