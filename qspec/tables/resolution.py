"""What a log rounds its times to, and which of its zeros that explains."""

import numpy as np

from qspec.model.batch import Floats
from qspec.tables.cells import DAY

_TICKS = (DAY, 3600, 1800, 900, 600, 300, 60, 30, 15, 10, 5, *(10.0**-power for power in range(8)))


def tick_of(seconds: Floats) -> float:
    """The coarsest usual step of which all the values are multiples, or 0 if there is none."""
    if not len(seconds):
        return 0
    some = seconds[:: max(1, len(seconds) // 2000)]
    for tick in _TICKS:
        if all(
            np.abs(part / tick - np.round(part / tick)).max() < 0.02 * min(1, 1e-4 / tick) for part in (some, seconds)
        ):
            return tick if np.abs(seconds).max() > tick / 2 else 0
    return 0


def rounding_explains_zeros(services: Floats) -> bool:
    """Whether services of under half a tick could be as many as the zeros, to judge by those of one tick."""
    tick = tick_of(positive := services[(services > 0) & (services < np.inf)])
    zeros, ones = (services == 0).sum(), (positive < 1.5 * tick).sum()
    return bool(tick and (zeros <= 3 * ones + 2 or positive.mean() < 2 * tick))


def zeros_are_short_services(services: Floats) -> bool:
    """Whether a logged service time of 0 is a short one, where it would otherwise mean never served.

    That is so only where the clock is too coarse for any other reading: stays in whole days, or most times one tick.
    """
    if not (services == 0).any():
        return False
    tick = tick_of(positive := services[(services > 0) & (services < np.inf)])
    return bool(tick and (tick >= DAY or (positive.mean() < 2 * tick and (positive > 1.5 * tick).any())))
