"""The waits and the service level of only those customers of a timeline who end up served.

With m ahead, let a(m) be the probability of abandoning later, and v(m) the mean of the remaining wait, counted as 0 for
one who abandons. With n in the system, let g(n) be the sum of v over the interval's remaining arrivals. With time
running backwards, D the generator of the number ahead, Q that of the number present and w(m) = 1 for one who waits,

    a′ = D a + θ w,    v′ = D v + w (1 − a),    g′ = Q g + λ v.

g is 0 at an interval's end, so its mean at the start is the total wait of that interval's served.

One who starts in time can lose its server when the staffing drops, and then abandon. Such customers are counted by
following the arrivals shortly before each drop, and are taken from those served in time.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.numerics.poisson import log_poisson, max_deviation
from qspec.solvers.markov.engine.backward_equations import converged, position_occupied
from qspec.solvers.markov.engine.conditional_waits import conditional_wait
from qspec.solvers.markov.engine.forward_equations import ForwardEquations
from qspec.solvers.markov.engine.intervals import Intervals
from qspec.solvers.markov.engine.pade import BandedMatrix
from qspec.solvers.markov.engine.pmf import DenseSegment
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.markov.engine.timeline_completions import followed, joining_from

_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class _Equations:
    """The block-triangular matrix of the equations above. It acts on arrays with a column each for a, v and g."""

    ahead: BandedMatrix
    present: BandedMatrix
    waits: Floats
    births: Floats

    @classmethod
    def of(cls, rates: Rates, size: int) -> "_Equations":
        states = np.arange(size, dtype=float)
        births, deaths, next_deaths = rates.births(states)[0], rates.deaths(states)[0], rates.deaths(states + 1)[0]
        up = np.append(births[:-1], 0)
        return cls(
            BandedMatrix(np.zeros((0, size)), -next_deaths, next_deaths),
            BandedMatrix(np.roll(up, 1)[None], -up - deaths, next_deaths),
            (states >= rates.servers.item()).astype(float),
            births,
        )

    def shifted_inverse(self, shift: complex) -> Callable[[Any], Any]:
        by_ahead, by_present = self.ahead.shifted_inverse(shift), self.present.shifted_inverse(shift)

        def solve(right: Any) -> Any:
            abandoning = by_ahead(right[:, 0])
            wait = by_ahead(right[:, 1] + self.waits * abandoning)
            return np.array([abandoning, wait, by_present(right[:, 2] - self.births * wait)]).T

        return solve


def served_waits(
    intervals: Intervals, boundaries: Sequence[DenseSegment], spent: Sequence[DenseSegment]
) -> tuple[Floats, list[Floats]]:
    """For each interval: the total wait of its arrivals who are served, and a(m) at its end for those in service."""
    count, length = len(intervals.each), intervals.length
    waits, abandoning = np.zeros(count), [np.zeros(0)] * count
    floors, at_end = np.array([1, length, length]) / 1000, position_occupied(boundaries[-1])

    def sweep(values: Floats) -> Floats:
        for index in range(count - 1, -1, -1):
            rates, start = intervals.each[index], boundaries[index]
            size = int(max(spent[index].states[0, -1], start.states[0, -1])) + 3
            values = intervals.cross_back(index + 1, values, 0.0, size)
            abandoning[index] = values[: int(min(rates.servers.item(), size)), 0].copy()
            equations, found = _Equations.of(rates, size), np.zeros(size)
            found[start.states[0].astype(np.intp)] = start.weights[0]
            source = np.outer(equations.waits, [rates.abandonment.item(), 1, 0])
            values = converged(
                equations, np.pad(values, ((0, 0), (0, 1))), source, length, found[::-1].cumsum()[::-1], floors
            )
            waits[index], values = found @ values[:, 2], values[:, :2]
        return values[np.minimum(np.arange(len(at_end)), len(values) - 1)]

    _, served, wait = (row[0] for row in conditional_wait(intervals.each[-1], np.arange(len(at_end), dtype=float)))
    sweep(intervals.last_values(sweep, np.column_stack([1 - served, served * wait]), at_end[:, None] / floors[:2]))
    return waits, abandoning


def lost_after_starting(
    start: DenseSegment, ahead: Sequence[Rates], abandoning: Sequence[Floats], length: float
) -> float:
    """Per unit of arrival rate, how many arrivals of the first interval `ahead` start in time and yet abandon.

    `start` is the distribution at its start, and `abandoning` has a(m) at the end of each interval.
    """
    assert ahead[0].within is not None
    allowed = ahead[0].within.item()
    exposures = [_exposure(rates, risks, length) for rates, risks in zip(ahead, abandoning, strict=True)]
    ends = length * np.arange(1, len(ahead) + 1)
    earliest = max(np.where(exposures, ends - exposures - allowed, length).min(), 0)
    if earliest >= length or not ahead[0].arrival.item():
        return 0.0
    forward = ForwardEquations(int(start.states[0, 0]), start.weights[0])
    (times, waiting), lost = joining_from(earliest, forward, ahead, length, allowed), 0.0
    for rates, risks, exposure, end in zip(ahead, abandoning, exposures, ends, strict=True):
        since = np.maximum(times, end - length)
        until = np.clip(times + allowed, since, end)
        waiting, _ = followed(rates, waiting * (times + allowed >= since)[:, None], until - since)
        is_serving = np.arange(waiting.shape[1]) < rates.servers.item()
        if (exposed := end - until < exposure).any():
            serving = waiting[exposed, : len(risks)]
            lost += (serving * _risks_before(rates, risks[: serving.shape[1]], (end - until)[exposed])).sum()
        waiting = waiting * ~is_serving
        if waiting.sum() < _NEGLIGIBLE * length:
            break
    return float(lost)


def _risks_before(rates: Rates, risks: Floats, times: Floats) -> Floats:
    """a(m) for those in service, over (time before the interval's end, m), by uniformisation."""
    fastest, moving_up = len(risks) * rates.service.item(), np.arange(len(risks)) / len(risks)
    steps = np.arange(int(fastest * times.max() + max_deviation(fastest * times.max())) + 1.0)
    after_steps, staying = np.zeros((len(steps), len(risks) + 1)), moving_up[::-1]
    after_steps[0, 1:] = risks
    for before, after in itertools.pairwise(after_steps):
        after[1:] = staying * before[1:] + moving_up * before[:-1]
    return np.asarray(np.exp(log_poisson(steps, np.maximum(fastest * times, 1e-300)[:, None])) @ after_steps[:, 1:])


def _exposure(rates: Rates, abandoning: Floats, length: float) -> float:
    """How long before an interval's end a customer in service has any risk of abandoning. It is 0 if none has."""
    if not (at_risk := np.flatnonzero(abandoning > _NEGLIGIBLE)).size:
        return 0.0
    # The latest to start is at risk if it is still in service at the end, along with enough of those ahead of it.
    times = length * 0.8 ** np.arange(60)
    staying = np.exp(-rates.service.item() * times)
    risk = staying * abandoning.max() * scipy.special.bdtrc(at_risk[0] - 1, len(abandoning) - 1, staying)
    return float(times[risk < _NEGLIGIBLE].min(initial=2 * length))
