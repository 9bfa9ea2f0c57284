"""The search for the fewest regimes whose mean waits agree with a replay's.

For each number of regimes, a hidden Markov model is fitted at several lengths of window. Likelihood cares most for
the usual windows, and waits for the rare ones, so the closest models are then adjusted towards the replay's waits.

A log with one or two huge bursts never has them back to back, as exponential regimes now and then do, so near full
load such a model waits too long. If the search misses, it tries regimes in stages, whose lengths vary less.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qspec.fitting.bursts.hidden_markov import Windows, fit_hidden_markov
from qspec.fitting.bursts.mmpp import Mmpp, effect_of_service, exponential_waits
from qspec.fitting.bursts.replay import Replay
from qspec.model.batch import Floats
from qspec.simulation.build.samplers import Sampler

TARGET = 1.5
_CLOSE = 1.25  # The aim, which leaves a margin for the counts in between and for the noise of simulations.
_ENOUGH = 1.4  # A model this close isn't worth splitting into stages.
_PROMISING = 1.7
_MOST_REGIMES = 8
_STAGED_REGIMES = (5, 8, 12)
_WINDOWS = (1 / 4, 1, 2, 4, 8, 24, 100)
_FEWEST_WINDOWS = 20
_QUICK_RUN, _LONG_RUN = 200_000, 1_000_000
# What it costs to change a regime's length, or its rate, by a factor of e, beside the errors in the waits.
_LASTS_PENALTY, _RATE_PENALTY = 0.03, 0.1
_STEPS, _LEVELS_AFFORDED = 12, 6000
_DAMPINGS = (0, 1e-4, 1e-3, 1e-2, 0.1, 1)


@dataclass(frozen=True)
class Match:
    process: Mmpp
    waits: Floats  # At the replay's numbers of servers.
    error: float  # The largest factor between those and the replay's.


class Search:
    """`sampler` draws the service times, and is None if they are exponential."""

    def __init__(self, times: Floats, load: float, replay: Replay, sampler: Sampler | None) -> None:
        self._times, self._load, self._replay, self._sampler = times, load, replay, sampler
        # Waits are those of exponential service times this, which is measured again as the model changes.
        self._effect = np.ones(len(replay.servers))

    def poisson_will_do(self) -> bool:
        poisson = Mmpp(np.full(2, self._load), np.full(2, 100 / self._load), 1 - np.eye(2))
        is_near = self._match(poisson).error < 4 * TARGET
        return is_near and self._measured(poisson, _QUICK_RUN).error <= _CLOSE

    def best(self, rounded: Callable[[Mmpp], Mmpp]) -> Match:
        """The waits are those of the `rounded` process, as it will stand in the spec."""
        longest = self._times[-1] / _FEWEST_WINDOWS
        windows = [Windows.of(self._times, length) for length in sorted({min(one, longest) for one in _WINDOWS})]
        matches: list[Match] = []
        for regimes in range(2, _MOST_REGIMES + 1):
            fits = [fit_hidden_markov(one, regimes).with_mean(self._load) for one in windows]
            if not matches:
                self._measured(min(map(self._match, fits), key=_error).process, _QUICK_RUN)
            closest = sorted(map(self._match, fits), key=_error)[:2]
            match = closest[0] if closest[0].error <= _CLOSE else min(map(self._adjusted, closest), key=_error)
            matches.append(self._confirmed(match))
            has_stalled = len(matches) > 2 and min(map(_error, matches[:-2])) < 1.05 * min(map(_error, matches[-2:]))
            if matches[-1].error <= _CLOSE or has_stalled:
                break
        closest_so_far = min(matches[1:] or matches, key=_error).process
        starts = [matches[0].process, closest_so_far, closest_so_far.as_cycle()]
        for regimes in _STAGED_REGIMES:
            if min(map(_error, matches)) > _ENOUGH:
                staged = [self._stretched(one.in_stages(regimes)) for one in starts if len(one.rates) <= regimes]
                matches.append(self._confirmed(min(map(self._adjusted, staged), key=_error)))
        matches.sort(key=lambda one: len(one.process.rates))
        least = min(map(_error, matches))
        match = next(one for one in matches if one.error <= max(_CLOSE, min(1.05 * least, _ENOUGH), least))
        match = self._adjusted(self._measured(match.process, _LONG_RUN))
        return self._match(rounded(match.process))

    def _match(self, process: Mmpp) -> Match:
        waits = exponential_waits(process, self._replay.servers) * self._effect
        error = np.exp(np.abs(np.log(waits / self._replay.waits)).max())
        return Match(process, waits, float(np.nan_to_num(error, nan=np.inf)))

    def _measured(self, process: Mmpp, customers: int) -> Match:
        if self._sampler:
            self._effect = effect_of_service(process, self._replay.servers, self._sampler, customers)
        return self._match(process)

    def _confirmed(self, match: Match) -> Match:
        """A promising match, with the effect of the service times measured on its own process."""
        is_promising = self._sampler and match.error < _PROMISING
        return self._adjusted(self._measured(match.process, _QUICK_RUN)) if is_promising else match

    def _stretched(self, process: Mmpp) -> Match:
        """Waits in long bursts are proportional to the regimes' lengths, so one factor on those centres the errors."""
        ratios = self._replay.waits / self._match(process).waits
        return self._match(replace(process, lasts=process.lasts * np.clip(np.median(ratios), 1 / 4, 4)))

    def _adjusted(self, match: Match) -> Match:
        """Changes the regimes' lengths and rates, but not the mean rate, by Levenberg–Marquardt steps.

        It minimises the sum of the log errors' fourth powers, which the largest dominates, plus a penalty on changes.
        """
        if match.error <= _CLOSE:
            return match
        start, size = match.process, len(match.process.rates)
        penalty = np.repeat([_LASTS_PENALTY, _RATE_PENALTY], size)

        def changed(logs: Floats) -> Mmpp:
            lasts, rates = start.lasts * np.exp(logs[..., :size]), start.rates * np.exp(logs[..., size:])
            return replace(start, lasts=lasts, rates=rates).with_mean(self._load)

        def errors(logs: Floats) -> Floats:
            waits = exponential_waits(changed(logs), self._replay.servers) * self._effect
            return np.asarray(np.log(waits / self._replay.waits))

        def cost(found: Floats, logs: Floats) -> Floats:
            return np.asarray(np.nan_to_num((found**4).sum(-1) + ((penalty * logs) ** 2).sum(-1), nan=np.inf))

        logs, nudge, eye = np.zeros(2 * size), 1e-3, np.eye(2 * size)
        for _ in range(int(np.clip(_LEVELS_AFFORDED // self._replay.servers[-1], 2, _STEPS))):
            here, *nudged = errors(logs + np.vstack([np.zeros(2 * size), nudge * eye]))
            slopes = (nudged - here) / nudge
            if not np.isfinite(slopes).all():
                break
            gradient = 2 * slopes @ here**3 + penalty**2 * logs
            curvature = 4 * (slopes * here**2) @ slopes.T + np.diag(penalty**2)
            # Several dampings are tried at once, since stacked models cost little more than one.
            damped = curvature + np.multiply.outer(_DAMPINGS, eye * np.trace(curvature))
            steps = -np.linalg.solve(damped, gradient[None, :, None])[..., 0]
            tries = logs + steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1)
            costs = cost(errors(tries), tries)
            if not costs.min() < 0.99 * cost(here, logs):
                break
            logs = tries[costs.argmin()]
        return min(match, self._match(changed(logs)), key=_error)


def _error(match: Match) -> float:
    return match.error
