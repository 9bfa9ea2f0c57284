"""Daily and weekly cycles in the arrival rate, which one average rate would hide."""

import numpy as np

from qspec.fitting.wording import rate
from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.tables.cells import DAY
from qspec.tables.logs import Arrivals

_SIGNIFICANCE_LEVEL = 1e-4
_LEAST_SWING = 0.12  # The standard deviation of the rate over the cycle, as a share of its mean.
_TWO_HOURS = 7200
_MOST_SLOTS = 1_000_000
_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")  # From 1 January 1970.


def cycle_warning(arrivals: Arrivals) -> str | None:
    if arrivals.tick <= _TWO_HOURS and (rates := _rates_over_cycle(arrivals, _TWO_HOURS, 12)) is not None:
        hour = 2 * int(np.nanargmax(rates))
        kind, peak, interval = "daily", f"from {hour}:00 to {hour + 2}:00", "1h"
    elif arrivals.clock.dated and (rates := _rates_over_cycle(arrivals, DAY, 7)) is not None:
        kind, peak, interval = "weekly", f"on {_WEEKDAYS[int(np.nanargmax(rates))]}s", "1day"
    else:
        return None
    low, high = float(np.nanmin(rates)), float(np.nanmax(rates))
    return (
        f"The arrival rate is changing over time in a {kind} cycle, from about {rate(low, 2, high)} to {rate(high, 2)} "
        f"{peak}. A single rate hides the busy times; add --interval {interval} for a timeline."
    )


def _rates_over_cycle(arrivals: Arrivals, seconds: int, slots: int) -> Floats | None:
    """The mean rate in each slot of the cycle, if they differ.

    It is a one-way analysis of variance of the counts in the slots that the log covers in full. The counts' own
    variation from one cycle to the next is the yardstick, so bursts aren't mistaken for a cycle.
    """
    positions = (arrivals.times + (arrivals.clock.origin + arrivals.clock.zone) % (seconds * slots)) / seconds
    firsts = np.flatnonzero(arrivals.opens)
    opening = np.ceil(positions[firsts] - 1e-9).astype(np.intp)
    closing = positions[np.append(firsts[1:], len(positions)) - 1] + arrivals.tick / seconds
    lengths = np.maximum(np.floor(closing + 1e-9).astype(np.intp) - opening, 0)
    if not 4 <= lengths.sum() <= _MOST_SLOTS:
        return None
    period, starts = np.cumsum(arrivals.opens) - 1, np.cumsum(lengths) - lengths
    within = np.floor(positions + 1e-9).astype(np.intp) - opening[period]
    covered = (within >= 0) & (within < lengths[period])
    counts = np.bincount((starts[period] + within)[covered], minlength=lengths.sum())
    slot = (np.arange(len(counts)) + np.repeat(opening - starts, lengths)) % slots
    seen = np.bincount(slot, minlength=slots)
    means = np.bincount(slot, counts, slots) / np.where(seen, seen, np.nan)
    between, inside = np.count_nonzero(seen) - 1, len(counts) - np.count_nonzero(seen)
    if between < 1 or inside < between:
        return None
    noise = max(((counts - means[slot]) ** 2).sum() / inside, counts.mean(), 1e-9)
    explained = ((means[slot] - counts.mean()) ** 2).sum()
    is_real = scipy.special.fdtrc(between, inside, explained / between / noise) < _SIGNIFICANCE_LEVEL
    is_large = (explained - between * noise) / len(counts) > (_LEAST_SWING * counts.mean()) ** 2
    return means / seconds if is_real and is_large else None
