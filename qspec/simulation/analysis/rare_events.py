"""What the rare large draws of a model's random inputs could add to its metrics, beyond what a run has sampled.

Batch means know only the events that the run met. But the distributions are known, so a run of a given length can be
expected to have sampled each of them up to some value, and the rest is missing. One rule serves every input.

A disturbance is treated as a fluid. If it lasts a time x and makes the queue grow at rate g, or brings b customers at
once, the backlog is B = g x + b. That drains at rate d, the spare capacity, and adds

    g x² / 2 + B² / (2 d)

to the customers' total time, or less if the queue has a limit. The mean of this over the missing part of the
distribution, times the rate of draws, is what the mean number in the station lacks. With several servers it may take j
long draws at once to make the queue grow. The number under way is Poisson, and j of them overlap for about an
exponential time, with a j-th of their mean.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Flag, Floats, Number
from qspec.numerics.recurrences import sums_from
from qspec.simulation.build.disturbance import Disturbance

# A value counts as sampled once the run can expect this many draws that are at least as large.
_DRAWS_TO_BE_SAMPLED = 5
# Coincidences are tried among the draws above each of these tail probabilities, for so many sizes of overlap.
_TAILS = 0.5 ** np.arange(0, 50, 1.5)
_OVERLAPS = 12
_SERVICES_OUTLASTED = 3


@dataclass(frozen=True)
class Fluid:
    """A station as the fluid model sees it. Rates are per time, and loads are in Erlangs."""

    arrival_rate: float
    load: float
    servers: float
    spare: float  # The servers that drain a backlog.
    room: float  # How many more customers its queue can take.
    waiting: float  # The mean number.
    horizon: float  # The longest that an effect can last.
    copies: float = 1.0  # How many such queues it consists of, if customers are dealt among them blindly.
    can_stall: bool = True  # Not under processor sharing, where nobody waits behind a long service.


@dataclass(frozen=True)
class Missing:
    number: float = 0.0  # The mean number of customers in the station.
    time_share: float = 0.0  # The share of time for which it would be disturbed.

    def __add__(self, other: "Missing") -> "Missing":
        return Missing(self.number + other.number, self.time_share + other.time_share)


def _backlogs(
    fluid: Fluid,
    rate: Floats,
    mean: Floats,
    square: Floats,
    growth: Floats,
    jump: float,
    duration: float,
    drain: Floats,
) -> tuple[Floats, Floats]:
    """The number and the time share that episodes add, given their rate and the two moments of their value."""
    backlog = growth * duration + jump
    with np.errstate(all="ignore"):
        area = square * (growth * duration**2 + backlog**2 / drain) / 2
        draining = np.minimum(np.minimum(backlog * mean, fluid.room) / drain, fluid.horizon)
        lasting = np.nan_to_num(duration * mean + draining) * (backlog > 0)
        # The backlog is limited by the room, and its life by the horizon.
        area = np.fmin(area, np.fmin(fluid.room * lasting, backlog * mean * fluid.horizon))
    return np.nan_to_num(rate * area), rate * lasting


def _growth(fluid: Fluid, one: Disturbance, count: Number, rate: Number, load: Number) -> Floats:
    """The queue's growth while `count` draws are under way. `rate` and `load` are those of the other customers."""
    excess = load * (1 + one.surge) - np.maximum(fluid.servers - count * one.servers_lost, 0)
    return np.asarray(np.maximum(excess, 0) / np.maximum(load, 1e-300) * rate)


def _stands_out(time: Number, rate: Number, load: Number) -> Flag:
    """What outlasts the sampled values by only a few of the other customers' services is everyday variation."""
    return np.greater(time * rate, _SERVICES_OUTLASTED * load)


def missing(fluid: Fluid, one: Disturbance, run_time: float) -> Missing:
    """What a run that covers this much time can't be expected to have sampled."""
    rate, run_time = one.rate / fluid.copies, run_time * fluid.copies
    values = np.minimum(one.values, fluid.horizon / one.duration) if one.duration else one.values
    tail, first, second = (sums_from(one.probabilities * values**power) for power in range(3))
    # The run knows the distribution cut off at the largest value that it has sampled.
    beyond = int(np.count_nonzero(tail * rate * run_time >= _DRAWS_TO_BE_SAMPLED))
    cut = values[beyond - 1] if beyond else 0.0
    mean, square = first[beyond] - cut * tail[beyond], second[beyond] - cut**2 * tail[beyond]

    others = max(fluid.load - one.is_service * rate * first[beyond], 1e-9 * fluid.load)
    has_backlogs = fluid.servers < np.inf and (fluid.can_stall or not one.is_service)
    total = Missing()
    if tail[beyond] > 0 and _stands_out(mean / tail[beyond] * (one.duration or one.work), fluid.arrival_rate, others):
        # More work means a longer queue, even where no backlog builds up.
        work = rate * mean * abs(one.work)
        sensitivity = 1 + 2 * (fluid.waiting + np.sqrt(fluid.waiting)) / fluid.spare
        total += Missing(work * sensitivity, work / max(fluid.load, 1e-300))
        if has_backlogs:
            growth = _growth(fluid, one, 1, fluid.arrival_rate, others)
            drain = np.asarray(fluid.spare * fluid.arrival_rate / max(others, 1e-300))
            moments = mean / tail[beyond], square / tail[beyond]
            found = _backlogs(fluid, rate * tail[beyond], *moments, growth, one.customers, one.duration, drain)
            total += Missing(*map(float, found))
    if has_backlogs and 0 < one.servers_lost < fluid.servers:
        total = sum(_coincidences(fluid, one, rate, (tail, first, second), run_time), total)
    return Missing(total.number * fluid.copies, total.time_share)


def _coincidences(
    fluid: Fluid, one: Disturbance, rate: float, sums: tuple[Floats, ...], run_time: float
) -> Iterator[Missing]:
    """Each size of overlap counts once, at the length of draw where most is missing. Arrays are (size, length)."""
    rows = np.unique(np.searchsorted(-sums[0], -_TAILS * sums[0][0]))
    rows = rows[sums[1][rows] > 0]
    tail, first, second = (column[rows] for column in sums)
    under_way = rate * first
    load = np.maximum(fluid.load - one.is_service * under_way, 1e-9 * fluid.load)
    arrivals = np.maximum(fluid.arrival_rate - one.is_service * rate * tail, 0)
    fewest = np.maximum(np.floor((fluid.servers - load) / one.servers_lost) + 1, 2)
    size = fewest + np.arange(_OVERLAPS)[:, None]
    others_under_way = np.exp(scipy.special.xlogy(size - 1, under_way) - under_way - scipy.special.gammaln(size))
    episodes = rate * tail * others_under_way * (size - 1 < fluid.servers / one.servers_lost)
    outlasting = (first / tail - np.append(0, one.values)[rows]) / size
    episodes = episodes * _stands_out(outlasting, arrivals, load)
    growth = _growth(fluid, one, size, arrivals, load)
    # The others go on for a while after the first has ended, so the backlog drains no faster than it grew.
    drain = np.minimum(fluid.spare * arrivals / np.maximum(load, 1e-300), growth)
    number, share = _backlogs(fluid, episodes, first / tail / size, second / tail / size**2, growth, 0, 1, drain)
    # Of exponential overlaps, those up to this many means are sampled. Beyond lie these shares of their two moments.
    cut = np.log(np.maximum(episodes * run_time / _DRAWS_TO_BE_SAMPLED, 1))
    number, share = number * (1 + cut) * np.exp(-cut), share * np.exp(-cut)
    for numbers, shares in zip(number, share, strict=True) if len(tail) else ():
        yield Missing(float(numbers.max()), float(shares[numbers.argmax()]))
