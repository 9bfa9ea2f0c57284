"""The kernel's clock counts whole ticks, so that times which tie on paper tie in the run.

A tick divides every fixed time of the model, such as a deterministic service or `within`, and is so far below every
mean that rounding a random time to it doesn't show.
"""

import math
from fractions import Fraction

import numpy as np

from qspec.model.batch import Floats, Number
from qspec.model.distributions import Sample, distributions_in
from qspec.simulation.build.flat_network import FlatNetwork

_BITS_BELOW_MEAN = 24
_LARGEST_DENOMINATOR = 10**6
_FIXED_TIMES_TRIED = 100
_SAME = 1e-13
# Stand-ins for a mean of 0 and of infinity, by which a time can be scaled and scaled back.
_NO_TIME, _FOR_EVER = 1e-100, 1e200
# An exponential time of this mean is under one frame but for a probability of 1e-14.
_SURE_FRAME = 0.03


def _positive(numbers: list[Number]) -> Floats:
    values = np.concatenate([np.zeros(0), *(np.ravel(number) for number in numbers if number is not None)])
    return values[(values > 0) & (values < np.inf)]


def _fixed_times(flat: FlatNetwork) -> Floats:
    """The most important first."""
    problem = flat.problem
    fixed = [flat.frame]
    for distribution in distributions_in(problem.system):
        if isinstance(distribution, Sample):
            fixed.append(np.unique(distribution.unit_values[:_FIXED_TIMES_TRIED]) * np.ravel(distribution.mean)[0])
        else:
            fixed.append(np.unique(np.where(distribution.is_deterministic, distribution.mean, 0)))
    fixed += [problem.measure.within, problem.measure.done_within]
    fixed += [problem.timeline and problem.timeline.interval, problem.transient and problem.transient.times]
    return _positive(fixed)


def _common_unit(times: Floats, finest: float) -> float:
    """The longest time that divides all those that can be divided by one of at least `finest`."""
    base, parts = float(times[0]), 1
    for time in times[1:]:
        ratio = Fraction(time / base).limit_denominator(_LARGEST_DENOMINATOR)
        finer = math.lcm(parts, ratio.denominator)
        if math.isclose(ratio, time / base, rel_tol=_SAME) and base / finer >= finest:
            parts = finer
    return base / parts


class Clock:
    def __init__(self, flat: FlatNetwork) -> None:
        means = [distribution.mean for distribution in distributions_in(flat.problem.system)]
        means += [flat.frame, flat.problem.timeline and flat.problem.timeline.interval]
        means += [time for behaviour in flat.behaviours for time in behaviour.mean_times()]
        scales = _positive(means) if _positive(means).size else np.ones(1)
        finest, fixed = scales.min() / 2**_BITS_BELOW_MEAN, _fixed_times(flat)
        unit = _common_unit(fixed, finest) if fixed.size else scales.min()
        self.per_time = 1.0 if flat.birth_death else 2.0 ** max(math.ceil(math.log2(unit / finest)), 0) / unit
        self.shortest, self.longest = scales.min() * self.per_time, scales.max() * self.per_time
        self.frame = 0.0 if flat.frame is None else self.whole(flat.frame)

    def whole(self, time: Number) -> Number:
        return np.rint(time * self.per_time)

    def scale(self, mean: Number, is_exponential: Number) -> Number:
        """The mean to draw with. In frames an exponential time is drawn so that, rounded up, it has the given mean."""
        ticks = mean * self.per_time
        if np.any(self.frame):
            frames = np.maximum(-1 / np.log1p(-np.minimum(self.frame / ticks, 1)), _SURE_FRAME)
            ticks = np.where(is_exponential & (ticks > 0) & (ticks < np.inf), frames * self.frame, ticks)
        return np.clip(ticks, _NO_TIME, _FOR_EVER)
