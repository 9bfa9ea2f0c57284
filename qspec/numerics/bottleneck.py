"""The rule that names the bottleneck of a network, for solvers and the simulator alike."""

import numpy as np

from qspec.model.batch import Floats, Ints

# Utilizations that differ by less than this share differ only by rounding.
_TIE = 1e-10


def bottleneck(utilization: Floats) -> Ints:
    """The index of the busiest station at each point, from utilizations of shape (points, stations).

    A tie goes to the first station. Idle stations (0) and delay stations (0 or NaN) are never the bottleneck, and
    the index is −1 where there are no others.
    """
    highest = np.fmax.reduce(utilization, axis=1, keepdims=True)
    first_at_highest = (utilization >= highest * (1 - _TIE)).argmax(axis=1)
    return np.where(highest[:, 0] > 0, first_at_highest, -1)
