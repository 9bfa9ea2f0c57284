"""How many servers there were, or should be tried."""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from qspec.fitting.observations import Observations
from qspec.fitting.sample import Sample
from qspec.fitting.wording import number
from qspec.model.batch import Floats, Ints, Mask
from qspec.tables.logs import Arrivals

_SWEEP_STEPS = 8
_FEWEST_WAITS = 10


@dataclass(frozen=True)
class Servers:
    counts: range  # More than one makes a sweep.
    reason: str
    is_known: bool  # Whether the log's waits come from this many.


def choose_servers(given: int | None, log: Observations, load: float, may_sweep: bool) -> Servers:
    """`load` is in Erlangs: that of the whole log, or of its busiest interval where there can be no sweep."""
    if given is not None:
        return Servers(range(given, given + 1), "As given with --servers.", is_known=True)
    if shown := _shown_by_log(log, load):
        return shown
    fewest = math.floor(load * 1.001) + 1  # The margin covers the rounding of the spec's numbers.
    unknown = "The log doesn't show the servers and --servers wasn't given, so"
    if not may_sweep:
        reason = f"{unknown} these are the fewest that carry the busiest interval's {number(load, 3)} Erlangs."
        return Servers(range(fewest, fewest + 1), reason, is_known=False)
    # Waits fade within a few √load servers above the load. Nearer full load than 98%, a simulation takes too long.
    fewest = max(fewest, math.ceil(min(load / 0.98, load + 0.2 * math.sqrt(load))))
    step = max(1, round(math.sqrt(load) / 4))
    steps = min(_SWEEP_STEPS, 3 + fewest)
    reason = f"{unknown} this tries several that carry the load of {number(load, 3)} Erlangs."
    return Servers(range(fewest, fewest + steps * step, step), reason, is_known=False)


def _shown_by_log(log: Observations, load: float) -> Servers | None:
    """Infers the servers from the number in service, if the log shows it.

    When a customer who waited starts service, every server is busy. A high quantile of those counts is used, since
    errors in the log would inflate the maximum.
    """
    if log.waits is None or log.services is None:
        return None
    services = Sample.of(log.services, is_difference=True)
    if services.tick > services.mean:
        return None  # So coarse a clock doesn't show which services overlap.
    busy, waited, periods = _in_service_at_starts(log.arrivals, log.waits, log.services, services.tick)
    if waited.sum() >= _FEWEST_WAITS:
        return _busy_when_waiting(busy[waited], periods[waited])
    count = int(busy.max())
    reason = "The most services under way at once. Hardly anyone waited, so there may be more: give --servers."
    return Servers(range(count, count + 1), reason, is_known=True) if count > load else None


def _busy_when_waiting(busy: Ints, periods: Ints) -> Servers:
    """Estimates the servers in each period, and takes the median, since periods may be staffed differently."""
    by_period = [one for one in np.split(busy, np.flatnonzero(np.diff(periods)) + 1) if len(one) >= _FEWEST_WAITS]
    counts = sorted(max(int(np.quantile(one, 0.9, method="higher")), 1) for one in by_period or [busy])
    count = statistics.median_low(counts)
    spread = f", which goes from {counts[0]} to {counts[-1]} between periods" if counts[0] < counts[-1] else ""
    reason = f"The number of services under way at once in the log{spread}. Give --servers if it is wrong."
    return Servers(range(count, count + 1), reason, is_known=True)


def _in_service_at_starts(arrivals: Arrivals, waits: Floats, services: Floats, tick: float) -> tuple[Ints, Mask, Ints]:
    """The number in service just after each start, whether that customer had waited, and the period."""
    known = ~np.isnan(waits + services)
    waits, services = waits[known], services[known]
    # Periods may share times of day, so they are laid end to end.
    steps = np.where(arrivals.opens, (waits + services).max() + 1, np.diff(arrivals.times, prepend=0))
    starts = np.cumsum(steps)[known] + waits
    # Times that were rounded one by one can put a service's end up to two ticks after the next one's start.
    now = starts + 1e-6 * services.mean() + (waits > 0) * (2 * tick if 20 * tick < services.mean() else 0)
    busy = np.searchsorted(np.sort(starts), now) - np.searchsorted(np.sort(starts + services), now)
    return busy, waits > 0, np.cumsum(arrivals.opens, dtype=np.intp)[known]
