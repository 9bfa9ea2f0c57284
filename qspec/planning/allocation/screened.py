"""Sizes a simulated open network for end-to-end targets, with few runs.

A formula gives each allocation's mean wait. Adding servers one at a time where that falls most gives a sequence of
allocations, along which a target's metric follows the wait closely. The runs look for the first of them that meets the
targets. Last, other allocations with one server fewer are run, if their waits make them close calls.
"""

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats
from qspec.model.problem import ALL
from qspec.model.solution import Status
from qspec.planning.allocation.sizing import Sizing
from qspec.planning.evaluation import Evaluation, solve_points
from qspec.planning.screening import by_two_moments

_LONGEST_SEQUENCE = 1000
_NO_WAIT = 1e-4  # Of the time in service.
# At first a percentile is taken to grow by this multiple of the mean wait.
_USUAL_SLOPE = 1.7
# An allocation is a close call if its wait is at most this multiple of the wait at which the targets are just met.
_CLOSE, _MOST_CLOSE_CALLS = 1.25, 6
_END_TO_END = ("W", "L", "p_done", metrics.W_PERCENTILES)


def can_screen(sizing: Sizing) -> bool:
    whole = [len(sizing.problem.parts) - 1]
    suits = (
        one.metric == "utilization"
        or (metrics.family_of(one.metric)[0] in _END_TO_END and sizing.problem.parts_judged_by(one) == whole)
        for one in sizing.targets
    )
    is_plain = not (sizing.is_closed or sizing.is_lossy or sizing.search.minimize_cost or sizing.problem.transient)
    return is_plain and all(suits) and len(sizing.helped) == len(sizing.targets)


class ScreenedSearch:
    """The search at one point. `ample` has every point solved without queues."""

    def __init__(self, sizing: Sizing, point: int, ample: Evaluation) -> None:
        self._sizing, self._point, self._steps = sizing, point, np.eye(len(sizing.nodes))
        self._is_local = np.array([target.metric == "utilization" for target in sizing.targets])
        self._service = float(ample.solution["W"][point, -1])
        # Each run's mean wait by the formula, and the excess of its worst end-to-end target.
        self._seen = [(0.0, self._worst(ample, point))]

    def solve(self) -> tuple[Floats, Floats] | None:
        """The best allocation found and one with a server fewer that misses, or None if screening gets nowhere."""
        sequence, waits = self._sequence()
        missed, met = -1, len(sequence)
        while met - missed > 1:
            place = int(np.clip(np.searchsorted(-waits, -self._critical_wait()), missed + 1, met - 1))
            missed, met = (missed, place) if self._meets(sequence[place], waits[place]) else (place, met)
        if met == len(sequence):
            return None
        best, beyond = sequence[met], sequence[missed] if met else None
        while (fewer := self._close_call_met(best, beyond)) is not None:
            best, beyond = fewer, None
        if beyond is None:
            candidates = best - self._steps
            beyond = candidates[np.argmin(self._estimates(candidates, judges=False))]
        return best, beyond

    def _estimates(self, allocations: Floats, *, judges: bool = True) -> Floats:
        """The mean waits. They are infinite where an allocation is unstable, or with `judges` too busy."""
        sizing = self._sizing
        points = sizing.points.take(np.full(len(allocations), self._point)).trying(sizing.values(allocations))
        found = solve_points(points, by_two_moments, refines=False)
        is_usable = (found.solution.status == Status.OK).all(axis=1)
        is_usable &= found.verdicts.is_met[:, 0, self._is_local].all(axis=1) | (not judges)
        parts = [index for index, part in enumerate(sizing.problem.parts[:-1]) if part.customer_class in (None, ALL)]
        waits = np.nansum(found.solution["Lq"][:, parts], axis=1) / found.solution["throughput"][:, -1]
        return np.where(is_usable, waits, np.inf)

    def _sequence(self) -> tuple[list[Floats], Floats]:
        sizing, servers = self._sizing, self._sizing.lowest[self._point].copy()
        for target in (target for target in sizing.targets if target.metric == "utilization"):
            is_judged = [target.station in (None, node.name) for node in sizing.nodes]
            needed = np.ceil(sizing.loads[self._point] / max(target.bound, 1e-9) * (1 - 1e-12))
            servers = np.where(is_judged, np.maximum(servers, needed), servers)
        sequence, waits = [servers], [float(self._estimates(servers[None])[0])]
        while _NO_WAIT * self._service < waits[-1] < np.inf and len(sequence) < _LONGEST_SEQUENCE:
            if waits[-1] < self._critical_wait() / 20:
                break
            more = self._estimates(sequence[-1] + self._steps)
            sequence.append(sequence[-1] + self._steps[more.argmin()])
            waits.append(float(more.min()))
        return (sequence, np.array(waits)) if waits[-1] < np.inf else ([], np.zeros(0))

    def _worst(self, evaluation: Evaluation, row: int) -> float:
        return float(evaluation.verdicts.excess[row, 0, ~self._is_local].max(initial=-np.inf))

    def _critical_wait(self) -> float:
        """The wait at which the targets are just met, on the line through the two runs that came closest to that."""
        (wait, excess), *others = sorted(self._seen, key=lambda run: abs(run[1]))
        slope = _USUAL_SLOPE / (2 * self._service)
        if others and np.isfinite(others[0][1]) and (others[0][1] - excess) * (others[0][0] - wait) > 0:
            slope = (others[0][1] - excess) / (others[0][0] - wait)
        return wait - excess / slope

    def _meets(self, allocation: Floats, wait: float) -> bool:
        trial = self._sizing.run(np.array([self._point]), allocation[None])
        self._seen.append((wait, self._worst(trial, 0)))
        return bool(trial.verdicts.all_met[0])

    def _close_call_met(self, best: Floats, tried: Floats | None) -> Floats | None:
        """An allocation with one server fewer that meets the targets, among those a removal and a move away."""
        moves = (self._steps[:, None] - self._steps).reshape(-1, len(best))
        fewer = best - self._steps
        nearest = fewer[np.argmin(self._estimates(fewer))]
        candidates = np.unique(np.vstack([fewer, nearest + moves]), axis=0)
        candidates = candidates[(candidates >= self._sizing.lowest[self._point]).all(axis=1)]
        waits = self._estimates(candidates) if len(candidates) else np.zeros(0)
        for index in np.argsort(waits)[:_MOST_CLOSE_CALLS]:
            is_close = waits[index] <= _CLOSE * self._critical_wait() and waits[index] < np.inf
            if (
                is_close
                and (tried is None or (candidates[index] != tried).any())
                and self._meets(candidates[index], waits[index])
            ):
                return np.asarray(candidates[index])
        return None
