"""The steady state of many birth-death chains at once, from the balance equations

    p[n + 1] = p[n] × birth(n) / death(n + 1).

They are summed as logs and scaled at the mode, so nothing overflows. Bounds are columns of shape (points, 1), and
tables of states have shape (points, states). See Kleinrock, Queueing Systems, volume 1 (1975), chapter 3.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qspec.model.batch import Floats
from qspec.numerics.quantiles import first_integer
from qspec.solvers.markov.engine.pmf import DenseSegment, Pmf, normalised, with_geometric_segment

# log(birth(n) / death(n + 1)) at a table of states.
LogRatio: TypeAlias = Callable[[Floats], Floats]

MAX_STATES = 5_000_000
TOO_WIDE = f"The number in the system spreads over more than {MAX_STATES:,} states, which is the limit."
# States are left out only where their weight is under e^-700 of the mode's, which is about where floats end.
LOG_DEPTH = 700.0
_SHORT_CHAIN = 256
_STRIDE_GROWTH = 1.3


def window(log_ratio: LogRatio, nonincreasing_from: float, last: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest states, up to `last`, whose probability may be over e^-700 of the mode's.

    The ratio birth(n) / death(n + 1) must not rise from the state `nonincreasing_from` on.
    """
    zero = np.zeros(last.shape)
    if last.max() <= _SHORT_CHAIN:
        return zero, last
    mode = first_integer(lambda states: log_ratio(states) <= 0, np.minimum(nonincreasing_from, last), last)
    high = mode + _distance_to_depth(lambda distance: -log_ratio(mode + distance), last - mode)
    if nonincreasing_from:
        return zero, high
    return mode - _distance_to_depth(lambda distance: log_ratio(np.maximum(mode - 1 - distance, 0)), mode), high


def _distance_to_depth(slope: LogRatio, room: Floats) -> Floats:
    """A distance from the mode, at most `room`, at which the log probability has fallen by at least LOG_DEPTH.

    The slope only steepens away from the mode, so its value at the start of each stride is a lower bound for that
    stride.
    """
    result, fall, distance = room.copy(), np.zeros(room.shape), 0.0
    while (result > distance).any() and distance <= MAX_STATES:
        further = np.ceil(distance * _STRIDE_GROWTH) + 8
        fall += (further - distance) * slope(np.minimum(distance, room))
        result = np.where(fall >= LOG_DEPTH, np.minimum(result, further), result)
        distance = further
    return result


def stationary(log_ratio: LogRatio, low: Floats, high: Floats, tail_length: Floats, tail_log_ratio: Floats) -> Pmf:
    """The probabilities of the states from `low` to `high`, and of a geometric tail after them, which may be empty."""
    states = low + np.arange((high - low).max() + 1)
    steps = np.where(states < high, np.minimum(log_ratio(np.minimum(states, high)), LOG_DEPTH), -np.inf)
    log_weights = np.zeros(states.shape)
    np.cumsum(steps[:, :-1], axis=1, out=log_weights[:, 1:])
    body = DenseSegment(low, np.exp(log_weights - log_weights.max(axis=1, keepdims=True)))
    if not tail_length.any():
        return normalised((body,))
    # The tail's last state stands apart, since an arrival that finds it is turned away.
    tail_log_ratio = np.where(tail_length > 0, np.minimum(tail_log_ratio, LOG_DEPTH), 0.0)
    top = np.where(tail_length > 0, body.at(high) * np.exp(tail_log_ratio), 0.0)
    return normalised(with_geometric_segment(body, high, np.maximum(tail_length - 1, 0), tail_log_ratio, top))
