"""The number of an interval's arrivals that start service in time, when the deadline may fall under later staffing.

Under FCFS only the customers ahead matter. Their number falls as a pure death chain, and service starts once it is
under the number of servers. That chain has a closed form within each interval (Green and Soares, 2007). The result is
integrated over the arrival time by Gauss-Legendre quadrature.

Only the closing stretch of an interval needs this. Earlier arrivals, in the opening stretch, start or miss their
deadline before the staffing changes, so the formulas for constant rates hold for them.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from qspec.errors import LimitError
from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.numerics.poisson import log_poisson, max_deviation
from qspec.solvers.markov.engine.forward_equations import ForwardEquations
from qspec.solvers.markov.engine.pmf import DenseSegment, merged
from qspec.solvers.markov.engine.rates import Rates

_FEW_EVENTS = 500
_SOON_REACHED = 8  # States above the present distribution.
MAX_EVENTS = 2_000_000
_NODES_AT_ONCE, _EVENTS_AT_ONCE = 32, 20_000
_NEGLIGIBLE = 1e-14
_TOO_MANY_EVENTS = (
    f"More than {MAX_EVENTS:,} events fall in one wait of 'measure.within', which is the limit in a timeline; "
    "shorten it, or check the units of the rates."
)


def run_interval(
    forward: ForwardEquations, ahead: Sequence[Rates], length: float
) -> tuple[DenseSegment, DenseSegment, float]:
    """Advances through the first of the intervals `ahead`, which must reach its last arrival's deadline or the end.

    Returns the time spent in each state; the same over the opening stretch, whose arrivals see no later staffing;
    and the number served in time among later arrivals, per unit of arrival rate.
    """
    rates = ahead[0]
    closing = _closing_stretch(forward, ahead, length)
    opening = merged(forward.advance(rates.moves, length - closing))
    if not closing:
        return opening, opening, 0.0
    assert rates.within is not None
    if forward.first > _furthest(ahead, forward.first, closing + rates.within):
        return merged([opening, *forward.advance(rates.moves, closing)]), opening, 0.0
    now, in_time, spent = length - closing, 0.0, opening
    for times, weights in _arrival_times(forward, ahead, length, closing):
        found, pieces = forward.advance_through(rates.moves, times - now)
        states, arrived = found.states[:1], times[:, None]
        joiners = found.weights * weights[:, None] * rates.sources(states) * rates.joining(states)
        in_time += _served_in_time(int(states[0, 0]), joiners, arrived, arrived + rates.within, ahead, length)
        now, spent = times[-1], merged([spent, *pieces])
    return spent, opening, in_time


def _closing_stretch(forward: ForwardEquations, ahead: Sequence[Rates], length: float) -> float:
    """How long before the interval's end an arrival can still be waiting, and in time, at a change of staffing."""
    rates = ahead[0]
    if rates.within is None or not rates.arrival.item() or all(_staffing(one) == _staffing(rates) for one in ahead):
        return 0.0
    closing = min(rates.within.item(), length)
    if closing * _event_rate(forward, ahead) > _FEW_EVENTS:
        # Each event calls for more nodes, so it pays to find out first how long the queue gets.
        queue = rates.waiting(merged(replace(forward).advance(rates.moves, length)).states[:, -1:] + 1)
        closing = min(closing, np.nan_to_num((queue + max_deviation(queue)) / (rates.servers * rates.service)).item())
    return float(closing)


def _furthest(ahead: Sequence[Rates], state: int, time: Floats) -> float:
    """An upper bound on the number ahead of a customer who starts within `time`, with at most `state` in the system."""
    most = max(rates.deaths(np.array(state)).item() for rates in ahead) * time.item()
    servers = max(rates.servers.item() for rates in ahead) + sum(itertools.starmap(_leaving, itertools.pairwise(ahead)))
    return float(servers + most + max_deviation(most))


def _leaving(before: Rates, after: Rates) -> int:
    """How many of those ahead of a waiting customer leave the chain at a boundary, along with their servers."""
    drop = before.servers.item() - after.servers.item()
    return int(drop) if before.finishes and 0 < drop < np.inf else 0


def _staffing(rates: Rates) -> tuple[float, ...]:
    return rates.servers.item(), rates.service.item(), rates.abandonment.item()


def _event_rate(forward: ForwardEquations, ahead: Sequence[Rates]) -> float:
    """A bound on the rate of events, which sets how fast an arrival's probability of starting in time can change."""
    states = forward.first + np.array([0, len(forward.probabilities) + _SOON_REACHED])
    return float(2 * ahead[0].births(states).max() + max(rates.deaths(states).max() for rates in ahead))


def _arrival_times(
    forward: ForwardEquations, ahead: Sequence[Rates], length: float, closing: float
) -> Iterator[tuple[Floats, Floats]]:
    """Nodes and weights over the closing stretch, split where the deadline passes from one interval to the next.

    They come in groups that share a table of states. The last node is the interval's end, and has no weight.
    """
    assert ahead[0].within is not None
    edges = sorted({length - closing, length - min(ahead[0].within.item() % length, closing), length})
    rate = _event_rate(forward, ahead)
    if rate * closing > MAX_EVENTS:
        raise LimitError(_TOO_MANY_EVENTS)
    # Over a stretch with e events, n nodes leave an error of the order of exp(−4n²/e).
    rules = [
        (start, width, gauss_rule(int(1.5 * np.sqrt(rate * width)) + 4))
        for start, width in zip(edges, np.diff(edges), strict=False)
    ]
    times = np.concatenate([*(start + width * nodes for start, width, (nodes, _) in rules), [length]])
    weights = np.concatenate([*(width * weights for _, width, (_, weights) in rules), [0]])
    groups = np.arange(len(times)) // _NODES_AT_ONCE + (times - edges[0]) * rate // _EVENTS_AT_ONCE
    splits = np.flatnonzero(np.diff(groups)) + 1
    return zip(np.split(times, splits), np.split(weights, splits), strict=True)


@lru_cache(maxsize=128)
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    nodes, weights = scipy.special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def _served_in_time(
    first: int, waiting: Floats, arrived: Floats, deadline: Floats, ahead: Sequence[Rates], length: float
) -> float:
    """`waiting` has a row for each arrival time, and a column for each number ahead from `first` on."""
    served, negligible = 0.0, _NEGLIGIBLE * waiting.sum()
    for index, rates in enumerate(ahead):
        start = np.maximum(arrived, index * length)
        end = deadline if index == len(ahead) - 1 else np.minimum(deadline, (index + 1) * length)
        waiting, first = waiting * (deadline >= start), first - _leaving(ahead[max(index - 1, 0)], rates)
        free = int(np.clip(rates.servers.item() - first, 0, waiting.shape[1]))
        served += waiting[:, :free].sum()
        too_far_back = _furthest(ahead[index:], first + waiting.shape[1], (deadline - start).max().clip(0)) - first
        first, waiting = first + free, waiting[:, free : int(np.clip(too_far_back + 1, 0, waiting.shape[1]))]
        if waiting.sum() <= negligible:
            break
        if not rates.never_departs.item():
            # The number served in this interval is the number who would be if its rates lasted for ever, less the
            # same number for those who are still waiting at its end.
            served += _served_in_the_end(rates, first, waiting)
            first, waiting = _moved_up(rates, first, waiting, np.maximum(end - start, 0))
            served -= _served_in_the_end(rates, first, waiting)
    return float(served)


def _served_in_the_end(rates: Rates, first: int, waiting: Floats) -> float:
    probability = rates.servers * rates.service / rates.deaths(first + 1 + np.arange(waiting.shape[1], dtype=float))
    return float(waiting.sum(axis=0) @ probability[0])


def _moved_up(rates: Rates, first: int, waiting: Floats, time: Floats) -> tuple[int, Floats]:
    """Those who still wait after `time`, by the number then ahead.

    With death rates r, going from m ahead to m − k has probability r(m) … r(m − k + 1) u^k e^(−r(m − k) t) / k!, where
    u = (1 − e^−θt) / θ. Between two scalings that is a convolution, taken in blocks that keep the scalings in range.
    """
    abandonment_rate, top = rates.abandonment.item(), first + waiting.shape[1]
    u = time * scipy.special.exprel(-abandonment_rate * time)
    most = (rates.deaths(np.array(top)) * u).max()
    lowest = int(max(rates.servers.item(), first - most - max_deviation(most)))
    deaths = rates.deaths(np.arange(lowest, top, dtype=float))[0]
    result, start = np.zeros((len(waiting), top - lowest)), first - lowest
    while start < len(deaths):
        stop = int(min(start + 20 * np.sqrt(deaths[start] / abandonment_rate + 1), len(deaths)))
        block = waiting[:, start + lowest - first : stop + lowest - first]
        middle = deaths[(start + stop) // 2] or abandonment_rate
        log_scale = np.append(0, np.cumsum(np.log(deaths[1:stop] / middle)))
        log_scale -= log_scale[(start + stop - 1) // 2]
        means = deaths[[start, stop - 1]] * u
        fewest = np.maximum(np.floor(means[:, :1] - max_deviation(means[:, :1])), 0)
        counts = fewest + np.arange(min((means[:, 1:] + max_deviation(means[:, 1:]) - fewest).max(), stop))
        sums = _shifted_sums(block * np.exp(log_scale[start:]), np.exp(log_poisson(counts, middle * u)), fewest, stop)
        result[:, :stop] += np.exp(np.log(sums) + middle * u - log_scale - (deaths[:stop] + abandonment_rate) * time)
        start = stop
    return lowest, result


def _shifted_sums(block: Floats, kernels: Floats, fewest: Floats, width: int) -> Floats:
    """Convolves each row of `block` with its kernel, which has the probabilities of moving left by `fewest` + 0, 1, 2…

    The block's last column is the last of the result's `width` columns.
    """
    sums = np.zeros((len(block), width))
    ends = (width - fewest[:, 0]).astype(int).tolist()
    for row, weights, kernel, end in zip(sums, block, kernels, ends, strict=True):
        if end > 0:
            convolved = np.convolve(weights, kernel[::-1])[-end:]
            row[end - len(convolved) : end] = convolved
    return sums
