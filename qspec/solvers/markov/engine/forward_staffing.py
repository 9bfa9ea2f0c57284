"""Staffs an M/M/c timeline, with or without patience, in one pass forward.

The distribution at each boundary is kept, and only the next interval is tried with different servers. Its figures come
from rough forward equations, and take the next interval's servers to stay for as long as its own last arrivals wait.
That holds where intervals are long beside a service. A close call on the service level is computed in full. The
caller still solves the plan exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Ints
from qspec.progress import watcher
from qspec.solvers.markov.engine.conditional_waits import conditional_wait
from qspec.solvers.markov.engine.forward_equations import ForwardEquations
from qspec.solvers.markov.engine.intervals import Intervals
from qspec.solvers.markov.engine.pmf import DenseSegment, merged
from qspec.solvers.markov.engine.rates import Rates
from qspec.solvers.markov.engine.timeline_service_level import run_interval

METRICS = frozenset({"service_level", "utilization", "p_wait", "Wq", "p_abandon"})
# Takes an interval's figures, and gives each target's excess, which is above 0 if it is missed.
Judge = Callable[[dict[str, float]], Floats]

_FEWEST_SERVICES, _LONGEST_WITHIN = 4, 0.2  # Beside the length of an interval.
_ROUGHNESS = 5e-5
_MOST_TRIALS = 40


def suits(intervals: Intervals) -> bool:
    rates, timeline = intervals.rates, intervals.timeline
    is_plain = not (timeline.repeats or timeline.finishes or rates.balking)
    is_plain &= bool(np.all(np.minimum(rates.capacity, rates.population) == np.inf))
    is_long = np.all((rates.service * timeline.interval >= _FEWEST_SERVICES) | (rates.arrival == 0))
    return is_plain and bool(
        is_long and (rates.within is None or rates.within.max() <= _LONGEST_WITHIN * timeline.interval)
    )


def _in_time(rates: Rates, found: DenseSegment) -> float:
    """The weight of the states from which an arrival would start in time, if these rates lasted."""
    assert rates.within is not None
    servers, theta, within = rates.servers.item(), rates.abandonment.item(), rates.within.item()
    place, weights, draining = found.states[0] + 1 - servers, found.weights[0], servers * rates.service.item()
    waits = (place > 0) & (draining > 0)
    if theta:
        served = draining / (draining + theta * place[waits])
        in_time = served * scipy.special.betainc(place[waits], draining / theta + 1, -np.expm1(-theta * within))
    else:
        in_time = scipy.special.gammainc(place[waits], draining * within)
    return float(weights[place <= 0].sum() + weights[waits] @ in_time)


def _remaining_wait(rates: Rates, present: DenseSegment) -> float:
    """Summed over those present, if these rates lasted."""
    waits = conditional_wait(rates, np.arange(present.states[0, -1] + 1)).wait[0]
    return float(present.weights[0] @ np.append(0, np.cumsum(waits))[present.states[0].astype(np.intp)])


@dataclass
class _Trial:
    """One interval with one number of servers."""

    rates: Rates
    start: ForwardEquations
    end: ForwardEquations
    spent: DenseSegment


class ForwardStaffing:
    def __init__(self, intervals: Intervals, closed_after: Floats, judge: Judge, wanted: frozenset[str]) -> None:
        self._intervals, self._closed_after, self._judge, self._wanted = intervals, closed_after, judge, wanted
        self._length = intervals.length

    def solve(self, guess: Floats) -> tuple[Floats, Ints] | None:
        """The servers, and the target that one fewer misses or else −1. None if some interval finds no answer."""
        count = len(guess)
        servers, binding = guess.copy(), np.full(count, -1)
        start = ForwardEquations(int(self._intervals.timeline.start), is_rough=True)
        earlier: dict[float, _Trial] = {}
        for index in range(count):
            trials: dict[float, _Trial] = {}
            assumed = servers[index]
            if not self._settle(index, start, trials, servers, binding, guess):
                return None
            if index and servers[index] != assumed:
                # The interval before counted on other servers here, so it is judged again.
                before = servers[index - 1]
                if not self._settle(index - 1, earlier[before].start, earlier, servers, binding, None):
                    return None
                if servers[index - 1] != before:
                    start, trials = self._after(index - 1, earlier[servers[index - 1]]), {}
                if not self._settle(index, start, trials, servers, binding, guess):
                    return None
            start, earlier = self._after(index, trials[servers[index]]), trials
            watcher().count("intervals", index + 1, count)
        return servers, binding

    def _settle(
        self,
        index: int,
        start: ForwardEquations,
        trials: dict[float, _Trial],
        servers: Floats,
        binding: Ints,
        guess: Floats | None,
    ) -> bool:
        """Finds an interval's fewest servers. With a `guess`, the next interval's are guessed to be off by as much."""
        missed, met, count, stride = 0.0, np.inf, servers[index], 1
        if not self._intervals.each[index].arrival.item():
            trials[0.0], servers[index] = self._trial(index, start, 0.0), 0
            return True

        def guess_next(own: float) -> None:
            if guess is not None and index + 1 < len(servers) and guess[index + 1]:
                servers[index + 1] = max(guess[index + 1] + own - guess[index], 1)

        for attempt in range(_MOST_TRIALS):
            trials[count] = trials.get(count) or self._trial(index, start, count)
            guess_next(count)
            excess = self._excess(index, trials[count], servers)
            if excess.max() > 0:
                missed, binding[index] = count, excess.argmax()
            else:
                met = count
            if met - missed == 1:
                guess_next(met)
                servers[index], binding[index] = met, binding[index] if missed else -1
                return True
            count = missed + stride if met == np.inf else max(met - stride, 1) if not missed else (missed + met) // 2
            stride *= 2 if attempt else 1
        return False

    def _trial(self, index: int, start: ForwardEquations, servers: float) -> _Trial:
        rates, end = replace(self._intervals.each[index], servers=np.full((1, 1), servers)), replace(start, work=0.0)
        return _Trial(rates, start, end, merged(end.advance(rates.moves, self._length)))

    def _after(self, index: int, trial: _Trial) -> ForwardEquations:
        """The distribution at the next interval's start. In closed time the same servers work off the backlog."""
        forward = replace(trial.end)
        forward.advance(
            replace(trial.rates, arrival=np.zeros((1, 1))).moves, np.round(self._closed_after[index]) * self._length
        )
        return forward

    def _excess(self, index: int, trial: _Trial, servers: Floats) -> Floats:
        rates, later, length = trial.rates, trial.rates, self._length
        if index + 1 < len(servers) and not np.round(self._closed_after[index]):
            later = replace(self._intervals.each[index + 1], servers=servers[index + 1].reshape(1, 1))
        states, shares, count = trial.spent.states[0], trial.spent.weights[0] / length, rates.servers.item()
        values = {"utilization": shares @ np.minimum(states, count) / count, "p_wait": shares[states >= count].sum()}
        if self._wanted & {"Wq", "p_abandon"}:
            left, inherited = (
                _remaining_wait(later, trial.end.distribution),
                _remaining_wait(rates, trial.start.distribution),
            )
            own, arrived = length * shares @ np.maximum(states - count, 0) - inherited, length * rates.arrival.item()
            values["Wq"] = (own + left) / arrived
            values["p_abandon"] = (own * rates.abandonment.item() + left * later.abandonment.item()) / arrived
        if "service_level" not in self._wanted:
            return self._judge(values)
        assert rates.within is not None
        # Those who arrive within one wait of the end do about half as well or as badly as under the next servers.
        end = trial.end.distribution
        change = (_in_time(later, end) - _in_time(rates, end)) * rates.within.item() / length / 2
        level, doubt = _in_time(rates, trial.spent) / length + change, abs(change) + _ROUGHNESS
        best, worst = (self._judge(values | {"service_level": level + side}) for side in (doubt, -doubt))
        if (best.max() > 0) == (worst.max() > 0):
            return best
        _, opening, closing = run_interval(replace(trial.start, is_rough=False, work=0.0), [rates, later], length)
        return self._judge(values | {"service_level": (_in_time(rates, opening) + closing) / length})
