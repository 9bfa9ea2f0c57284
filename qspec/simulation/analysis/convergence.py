"""Reads the batch means of a single run: where its warm-up ends, whether it has converged, and whether it grows."""

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Mask

_MOST_CORRELATION = 0.25
_FALSE_ALARMS = 0.2
_LEVEL = 1e-9
_SLOWEST_RISE = 0.6


def warm_up(series: Floats) -> int:
    """How many batches to drop: the count that gives the rest the least standard error (MSER; White, 1997).

    The first always goes, and at most half do. Each column counts in proportion to its own mean.
    """
    if len(series) < 4:
        return int(len(series) > 1)
    scaled = np.minimum(series / np.maximum(series[len(series) // 2 :].mean(axis=0), 1e-300) - 1, 1e9)
    kept = np.arange(len(series), 0, -1)[:, None]
    squares, sums = (np.cumsum(one[::-1], axis=0)[::-1] for one in (scaled**2, scaled))
    errors = ((squares - sums**2 / kept) / kept**2).sum(axis=1)
    # The rule is as keen to drop a random peak as a warm-up, which biases a mean down. So it needs a clear gain.
    best = 1 + int(np.argmin(errors[1 : len(series) // 2 + 1]))
    return best if errors[best] < 0.7 * errors[1] else 1


def correlation(series: Floats) -> Floats:
    """Of each column with itself one batch later."""
    centred = series - series.mean(axis=0)
    squares = (centred**2).sum(axis=0)
    is_level = squares <= len(series) * (_LEVEL * series.mean(axis=0)) ** 2
    return np.where(is_level, 0.0, (centred[1:] * centred[:-1]).sum(axis=0) / squares)


def is_unconverged(series: Floats) -> Mask:
    """Batches that still resemble their neighbours are too short. Among many columns, some will seem to by luck."""
    by_luck = scipy.special.ndtri(1 - _FALSE_ALARMS / series.shape[1]) / np.sqrt(len(series))
    return np.asarray(correlation(series) > max(_MOST_CORRELATION, by_luck))


def keeps_rising(series: Floats) -> Mask:
    """Whether each quarter of the run is above the one before, with no sign of levelling off."""
    if len(series) < 8:
        return np.zeros(series.shape[1], bool)
    rises = np.diff([quarter.mean(axis=0) for quarter in np.array_split(series, 4)], axis=0)
    return np.asarray((rises > 0).all(axis=0) & (rises[-1] > _SLOWEST_RISE * rises[0]))
