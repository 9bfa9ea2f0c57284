"""Quantiles by root finding, for many distributions at once."""

from collections.abc import Callable

import numpy as np

from qspec.model.batch import Floats, Ints, Mask

_TOLERANCE = 1e-12
_MAX_STEPS = 200


def first_integer(holds: Callable[[Floats], Mask], low: Floats, high: Floats) -> Floats:
    """For each entry, the least whole number in [low, high] at which `holds` is true, or else `high`, which may be
    infinite.

    The condition must stay true once it is true. The search gallops upwards from `low`, and then bisects.
    """
    stride = 1.0
    while (unsettled := low < high).any():
        trial = low + np.minimum(stride - 1, np.floor((high - low) / 2))
        # Past 2^53, floats skip whole numbers, and the midpoint may round up to `high`.
        trial = np.where(trial < high, trial, low)
        found = holds(trial)
        high = np.where(unsettled & found, trial, high)
        low = np.where(unsettled & ~found, np.maximum(trial + 1, np.nextafter(trial, np.inf)), low)
        stride *= 4
    return low


def tail_quantile(tail: Callable[[Ints, Floats], Floats], probability: float, scale: Floats) -> Floats:
    """For each of n distributions, the least t ≥ 0 with P(T > t) ≤ probability.

    `tail(rows, times)` gives P(T > t) for the distributions numbered `rows`, at one time each, and must be continuous
    for t > 0. `scale`, of shape (n,), is a first guess, which is tripled until it brackets the root. The root is then
    found by false position (Anderson and Björck, 1973) on the log of the tail, which is nearly straight. If that is
    slow, every other step is a bisection.
    """

    def excess(rows: Ints, times: Floats) -> Floats:
        return np.log(np.maximum(tail(rows, times), 1e-300) / probability)

    result = np.zeros(len(scale))
    old_excess = excess(np.arange(len(scale)), result)
    rows = np.flatnonzero(old_excess > 0)
    if not len(rows):
        return result
    old, old_excess, new = result[rows], old_excess[rows], scale[rows]
    new_excess = excess(rows, new)
    while len(short := np.flatnonzero((new_excess > 0) & (new < np.inf))):
        old[short], old_excess[short] = new[short], new_excess[short]
        new[short] = 3 * new[short] + np.finfo(float).tiny
        new_excess[short] = excess(rows[short], new[short])

    for step in range(1, _MAX_STEPS):
        result[rows] = new
        going = (np.abs(new - old) > _TOLERANCE * new) & (np.abs(new_excess) > _TOLERANCE / 10)
        if not going.any():
            break
        rows = rows[going]
        old, new, old_excess, new_excess = (part[going] for part in (old, new, old_excess, new_excess))
        halve = step > 6 and step % 2
        trial = new + (old - new) * (0.5 if halve else new_excess / (new_excess - old_excess))
        trial_excess = excess(rows, trial)
        crossed = trial_excess * new_excess < 0
        damping = 1.0 if halve else np.where(trial_excess / new_excess < 1, 1 - trial_excess / new_excess, 0.5)
        old, old_excess = np.where(crossed, new, old), np.where(crossed, new_excess, old_excess * damping)
        new, new_excess = trial, trial_excess
    return result
