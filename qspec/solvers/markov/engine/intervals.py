"""The intervals of a Markovian timeline, and what happens at the boundaries between them.

Where servers finish their jobs before leaving, those jobs leave the chain at the boundary, and whoever waits keeps its
place in the queue (Ingolfsson and others, 2007).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qspec import limits
from qspec.model.batch import Floats, take
from qspec.model.problem import Problem
from qspec.model.timeline import Timeline
from qspec.solvers.markov.engine.fixed_point import fixed_point
from qspec.solvers.markov.engine.forward_equations import ForwardEquations
from qspec.solvers.markov.engine.rates import Rates


@dataclass(frozen=True)
class Intervals:
    """Boundary i is the start of interval i, and the last boundary is the timeline's end."""

    timeline: Timeline
    rates: Rates  # With a row for each interval.

    @classmethod
    def of(cls, problem: Problem[Any]) -> "Intervals":
        assert problem.timeline is not None
        return cls(problem.timeline, Rates.of(problem))

    @cached_property
    def each(self) -> list[Rates]:
        return [take(self.rates, slice(index, index + 1)) for index in range(len(self.rates.servers))]

    @property
    def length(self) -> float:
        return self.timeline.interval

    def reached(self, index: int, time: Floats | None) -> Sequence[int]:
        """An interval, and those after it that begin within `time` of its end."""
        count = 1 if time is None else int(min(np.ceil(time.item() / self.length), limits.INTERVALS)) + 1
        if self.timeline.repeats:
            return [later % len(self.each) for later in range(index, index + count)]
        return range(index, min(index + count, len(self.each)))

    def ahead(self, index: int, time: Floats | None) -> list[Rates]:
        return [self.each[later] for later in self.reached(index, time)]

    def change_at(self, boundary: int) -> tuple[int, int]:
        """The servers before and after a boundary at which some leave once they have finished. Otherwise (0, 0)."""
        if not self.timeline.finishes or not (self.timeline.repeats or 0 < boundary < len(self.each)):
            return 0, 0
        before, after = (min(self.each[one % len(self.each)].servers.item(), 2**62) for one in (boundary - 1, boundary))
        return (int(before), int(after)) if after < before else (0, 0)

    def cross(self, boundary: int, forward: ForwardEquations) -> float:
        """Takes the jobs of the servers who leave out of the distribution. Returns their mean number."""
        before, after = self.change_at(boundary)
        if before == after:
            return 0.0
        states = forward.first + np.arange(len(forward.probabilities))
        finishing = np.clip(states, after, before) - after
        mean, states = float(forward.probabilities @ finishing), states - finishing
        forward.first = int(states[0])
        forward.probabilities = np.bincount(states - states[0], forward.probabilities).astype(float)
        return mean

    def cross_back(self, boundary: int, values: Floats, in_service: Floats | float, positions: int) -> Floats:
        """From values by position just after a boundary, those for this many positions just before it.

        Nobody can hold a position beyond the last of `values`, so any value will do there.
        """
        before, after = self.change_at(boundary)
        ahead = np.arange(positions)
        moved = values[np.clip(ahead - (before - after), 0, len(values) - 1)]
        return np.where((ahead < before)[:, None], in_service, moved)

    def first_distribution(self) -> ForwardEquations:
        if not self.timeline.repeats:
            return ForwardEquations(int(self.timeline.start))

        def cycle(probabilities: Floats) -> Floats:
            forward = _starting_from(probabilities)
            for index, rates in enumerate(self.each):
                forward.advance(rates.moves, self.length)
                forward.work = 0
                self.cross(index + 1, forward)
            return np.pad(np.maximum(forward.probabilities, 0), (forward.first, 0))

        return _starting_from(fixed_point(cycle, np.ones(1)))

    def last_values(self, sweep: Callable[[Floats], Floats], terminal: Floats, weights: Floats) -> Floats:
        """The values by position at the timeline's end: `terminal`, or if it repeats, those that `sweep` gives back.

        `sweep` takes values back through every interval, and `weights` says how much each one matters.
        """
        if not self.timeline.repeats:
            return terminal
        weights = np.maximum(weights, 1e-12)

        def weighted(values: Floats) -> Floats:
            return np.asarray(np.maximum(sweep(values.reshape(terminal.shape) / weights), 0) * weights).ravel()

        return np.asarray(fixed_point(weighted, (terminal * weights).ravel()).reshape(terminal.shape) / weights)

    @cached_property
    def _surviving(self) -> Floats:
        """The probability that a service outlasts each interval."""
        return np.asarray(np.exp(-self.rates.service[:, 0] * self.length))

    @cached_property
    def service_left(self) -> Floats:
        """At each boundary, the mean time left of a service that is never interrupted."""
        means = 1 / self.rates.service[:, 0]
        return self._recurrence(self._surviving[::-1], (means * (1 - self._surviving))[::-1], means[-1])[::-1]

    def staying_on(self, finishing: Floats) -> Floats:
        """Each interval's mean number with servers who are leaving, from the number that each boundary adds."""
        at_start = self._recurrence(self._surviving, finishing[1:], 0.0)[:-1]
        return np.asarray(at_start * (1 - self._surviving) / (self.rates.service[:, 0] * self.length))

    def _recurrence(self, factors: Floats, terms: Floats, first: float) -> Floats:
        """x[k + 1] = factors[k] x[k] + terms[k]. If the timeline repeats, x[0] is the last x in place of `first`."""
        values = [0.0]
        for factor, term in zip(factors.tolist(), terms.tolist(), strict=True):
            values.append(factor * values[-1] + term)
        carried = np.append(1, np.cumprod(factors))
        return np.asarray(values + carried * (values[-1] / (1 - carried[-1]) if self.timeline.repeats else first))


def _starting_from(probabilities: Floats) -> ForwardEquations:
    first, last = np.flatnonzero(probabilities > 1e-16)[[0, -1]]
    return ForwardEquations(int(first), probabilities[first : last + 1] / probabilities.sum())
