"""Whether a log has bursts that regimes should model. It is cheap, since every log goes through it."""

import numpy as np

from qspec.model.batch import Floats
from qspec.tables.cells import DAY
from qspec.tables.logs import Arrivals

_FEWEST_ARRIVALS, _FEWEST_WINDOWS, _MOST_WINDOWS = 200, 20, 1_000_000
_LEAST_DISPERSION = 1.2
_STANDARD_ERRORS = 6
_INTERVAL = 1800  # What a timeline would follow, in seconds.


def joined_times(arrivals: Arrivals) -> Floats:
    """Seconds from the first arrival, with the periods end to end and ties spread at random over their tick."""
    times = np.cumsum(np.where(arrivals.opens, arrivals.tick, np.diff(arrivals.times, prepend=0)))
    if arrivals.tick:
        times = np.sort(times + arrivals.tick * np.random.default_rng(0).random(len(times)))
    return np.asarray(times - times[0])


def counts_per_window(times: Floats, window: float) -> Floats:
    """Without the last window, which the log covers only in part."""
    return np.bincount((times / window).astype(np.intp))[:-1].astype(float)


def has_bursts(times: Floats, service: float, has_cycle: bool, has_periods: bool) -> bool:
    """Whether counts per window vary more than Poisson, apart from the slow change that a timeline follows."""
    if len(times) < _FEWEST_ARRIVALS:
        return False
    span = times[-1]
    shortest = max(service, span / len(times) / 4, span / _MOST_WINDOWS)
    # A log of a day or so is too short to show a cycle, so any slow change in it is taken for one.
    if has_cycle or (span < 3 * DAY and (has_periods or span > DAY / 4)):
        return _varies_within_intervals(times, min(max(shortest, span / len(times)), _INTERVAL / 6))
    windows = (shortest * factor for factor in (1 / 4, 1, 4, 16, 64) if shortest * factor * _FEWEST_WINDOWS < span)
    return any(_is_overdispersed(counts, counts.var()) for counts in (counts_per_window(times, one) for one in windows))


def _varies_within_intervals(times: Floats, window: float) -> bool:
    """Whether at least a quarter of the counts' variance beyond Poisson's is within intervals, not between them."""
    counts, size = counts_per_window(times, window), int(min(_INTERVAL, times[-1] / 4) / window)
    if size < 2:
        return False
    blocks = counts[: len(counts) // size * size].reshape(-1, size)
    within, mean = blocks.var(axis=1, ddof=1).mean(), blocks.mean()
    return _is_overdispersed(counts, within) and bool(within - mean > (blocks.var() - mean) / 4)


def _is_overdispersed(counts: Floats, variance: float) -> bool:
    """Over n Poisson counts of mean m, the index of dispersion has mean 1 and variance (2 + 1/m) / n."""
    mean = max(counts.mean(), 1e-9)
    return bool(variance / mean > max(_LEAST_DISPERSION, 1 + _STANDARD_ERRORS * np.sqrt((2 + 1 / mean) / len(counts))))
