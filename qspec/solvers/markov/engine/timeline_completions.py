"""The number of an interval's arrivals whose service ends within `done_within`, under the staffing that follows.

Under FCFS only the k customers ahead matter, and k falls as a pure death chain. The tagged customer is served while k
is under the number of servers, and may abandon otherwise. That chain is followed to the deadline by uniformisation
(Jensen, 1953), and the result is integrated over the arrival time by Gauss-Legendre quadrature.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Floats
from qspec.numerics.poisson import log_poisson, max_deviation
from qspec.solvers.markov.engine.forward_equations import ForwardEquations
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.markov.engine.timeline_service_level import gauss_rule

_MOST_EVENTS = 5_000  # From one arrival to its deadline. A simulation is quicker beyond that.
_MOST_UPDATES = 2e9
_NEGLIGIBLE = 1e-13
_TOO_MUCH = "The backlog is too long to compute p_done exactly; add servers, or use 'method: simulate'."


def takes_too_long(rates: Rates, length: float) -> bool:
    assert rates.done_within is not None
    arriving = (rates.arrival * rates.sources(np.zeros(1))).max()
    serving = np.minimum(rates.servers * rates.service, 2 * arriving + 20 * rates.service).max()
    return bool((arriving + serving + 20 * rates.abandonment.max()) * (length + rates.done_within.max()) > _MOST_EVENTS)


def done_in_time(forward: ForwardEquations, ahead: Sequence[Rates], length: float) -> float:
    """Per unit of arrival rate, for the first of the intervals `ahead`. The last of them goes on for ever.

    `forward` is at the start of the first, and is left there.
    """
    rates = ahead[0]
    assert rates.done_within is not None
    if not rates.arrival.item():
        return 0.0
    allowed = rates.done_within.item()
    (times, present), done = joining_from(0.0, forward, ahead, length, allowed), 0.0
    for index, later in enumerate(ahead):
        end = times + allowed if index == len(ahead) - 1 else np.minimum(times + allowed, (index + 1) * length)
        # Positions that nobody holds any more would only raise the rate of uniformisation.
        present = present[:, : np.count_nonzero(present.sum(axis=0)[::-1].cumsum() > _NEGLIGIBLE * length)]
        if not present.size:
            break
        present, finished = followed(later, present, np.maximum(end - np.maximum(times, index * length), 0))
        done += finished
    return done


def joining_from(
    earliest: float, forward: ForwardEquations, ahead: Sequence[Rates], length: float, allowed: float
) -> tuple[Floats, Floats]:
    """Nodes over an interval's arrival times from `earliest` on, for customers with a deadline `allowed` later.

    Returns their times, and how many join per unit of arrival rate, over (node, number ahead from 0).
    """
    rates, top = ahead[0], np.array(forward.first + len(forward.probabilities) + 8.0)
    rate = 2 * rates.births(np.array([0, top])).max() + max(one.deaths(top).item() for one in ahead)
    if rate * (length - earliest) > 10 * _MOST_EVENTS:
        raise LimitError(_TOO_MUCH)
    # The integrand has a kink where the deadline passes from one interval to the next.
    edges = sorted({earliest, max(length - allowed % length, earliest), length})
    rules = [
        (start, end - start, gauss_rule(int(1.5 * np.sqrt(rate * (end - start))) + 4)) for start, end in pairwise(edges)
    ]
    times = np.concatenate([start + width * nodes for start, width, (nodes, _) in rules])
    weights = np.concatenate([width * weights for _, width, (_, weights) in rules])
    forward = replace(forward)
    forward.advance(rates.moves, earliest)
    found, _ = forward.advance_through(rates.moves, times - earliest)
    states = found.states[:1]
    joiners = found.weights * weights[:, None] * rates.sources(states) * rates.joining(states)
    return times, np.pad(joiners, ((0, 0), (int(states[0, 0]), 0)))


def followed(rates: Rates, present: Floats, durations: Floats) -> tuple[Floats, float]:
    """`present` has a row for each duration, and a column for each number ahead from 0.

    Returns the same after those durations, and the total whose service has ended meanwhile.
    """
    ahead = np.arange(present.shape[1], dtype=float)
    moving_up, leaving = rates.deaths(ahead)[0], rates.deaths(ahead + 1)[0]
    fastest = leaving.max()
    if not fastest:
        return present, 0.0
    most = fastest * durations.max()
    steps = np.arange(int(most + max_deviation(most)) + 1.0)
    if len(steps) * present.size > _MOST_UPDATES:
        raise LimitError(_TOO_MUCH)
    exactly = np.exp(log_poisson(steps[:, None], np.maximum(fastest * durations, 1e-300)))
    more = exactly[::-1].cumsum(axis=0)[::-1] - exactly
    staying, moving, ending = (
        1 - leaving / fastest,
        moving_up[1:] / fastest,
        rates.service[0] * (ahead < rates.servers[0]) / fastest,
    )
    after, finished = np.zeros(present.shape), 0.0
    for step in range(np.count_nonzero(more.max(axis=1) > _NEGLIGIBLE) + 1):
        after += exactly[step, :, None] * present
        finished += more[step] @ (present @ ending)
        present, moved = present * staying, present[:, 1:] * moving
        present[:, :-1] += moved
    return after, finished
