"""Staffs a timeline, whose intervals share a backlog and so can't be searched one by one.

All intervals move at once, by steps that shrink whenever they overshoot. Those that still miss are then raised, and
servers are taken away again wherever every interval stays on target.
"""

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.plan import Search
from qspec.model.solution import Solution, Status
from qspec.model.text import Text
from qspec.planning import outcomes
from qspec.planning.evaluation import Evaluation, evaluate
from qspec.planning.scales import lay_out
from qspec.planning.trials import Trials
from qspec.progress import watcher
from qspec.spec.study import Built, Points

_MOST_APPROACHES = 12
_MOST_RAISES = 16
# Up to this many intervals, each is trimmed alone; a longer timeline trims every third at once.
_SHORT = 12
_APART = 3
_MOST_PASSES = 50


def staff_timeline(points: Points, built: Built, search: Search) -> Solution:
    return _Staffing(points, built, search).solve()


class _Staffing:
    def __init__(self, points: Points, built: Built, search: Search) -> None:
        self.points, self.search, self.targets = points, search, built.plan.targets
        self.line = lay_out(points, search).line
        self.trials = Trials(points, full_precision=True)
        self.intervals = np.arange(points.size)
        self.exempt = points.invalid(built)
        room = getattr(built.problem.system, "capacity", np.inf)
        self.most = np.minimum(self.line.highest + self.line.guess.max(), room)
        # Only targets that more servers can meet steer the plan. The others are judged on the result.
        self.steering = [
            index
            for index, target in enumerate(self.targets)
            if target.metric not in ("cost", "staff")
            and target.is_ceiling != target.metric.startswith(("service_level", "throughput"))
        ]
        self.runs = 0

    def solve(self) -> Solution:
        servers, misses = self._raised(self._approached())
        if self.trials.unsolved:
            return self._run(servers).solution
        self.exempt = self.exempt | misses
        if misses.any():
            servers[misses] = np.minimum(self.line.guess + 4 * self.line.step, self.most)[misses]
            servers = self._raised(servers)[0]
        servers = self._trimmed(servers)
        values = {self.search.columns[0]: servers}
        final = evaluate(self.points.trying(values))
        solution = outcomes.answered(final, values)
        solution.set({self.search.columns[0]: np.nan}, final.invalid)
        self._mark_infeasible(solution, final)
        return solution

    def _run(self, servers: Floats) -> Evaluation:
        self.runs += 1
        watcher().count("staffing plans", self.runs, max(self.runs + 1, 25))
        return self.trials.run(self.intervals, {self.search.columns[0]: servers})

    def _misses(self, servers: Floats) -> Mask:
        verdicts = self._run(servers).verdicts
        return np.asarray(
            ~(verdicts.has_numbers[:, 0] & verdicts.is_met[:, 0, self.steering].all(axis=1)) & ~self.exempt
        )

    def _approached(self) -> Floats:
        servers, step = np.minimum(self.line.guess, self.most), self.line.step
        direction, has_turned = np.zeros(len(servers)), self.exempt.copy()
        for _ in range(_MOST_APPROACHES):
            misses = self._misses(servers)
            new_direction = np.where(misses, 1, -1) * ~self.exempt
            has_turned |= (new_direction * direction < 0) | (~misses & (servers == 0))
            step = np.where(has_turned, np.ceil(step / 2), np.where(direction != 0, np.ceil(1.5 * step), step))
            if self.trials.unsolved or np.mean(has_turned & (step == 1) | self.exempt) == 1:
                return np.minimum(servers + misses, self.most)
            servers, direction = np.clip(servers + new_direction * step, 0, self.most), new_direction
        return servers

    def _raised(self, servers: Floats) -> tuple[Floats, Mask]:
        """A plan at least as large, and the intervals that no number of servers brings on target."""
        streak = np.zeros(len(servers))
        for _ in range(_MOST_RAISES):
            misses = self._misses(servers)
            if not misses.any() or self.trials.unsolved:
                break
            streak = np.where(misses, streak + 1, 0)
            # Those who arrive late in an interval are served, or displaced, in the next.
            follows = np.append(0, streak[:-1] - 2)
            pressure = np.maximum(streak, follows)
            servers = np.minimum(servers + np.where(pressure > 0, 2 ** np.maximum(pressure - 2, 0), 0), self.most)
        return servers, misses

    def _trimmed(self, servers: Floats) -> Floats:
        apart = len(servers) if len(servers) <= _SHORT else _APART
        step = np.where(self.exempt, 0.0, 1.0)
        for _ in range(_MOST_PASSES):
            before = servers
            for phase in range(apart):
                cuts = np.minimum(step, servers) * (self.intervals % apart == phase)
                kept = self._harmless(servers, cuts)
                # A cut that holds is doubled, and one that doesn't is tried smaller, down to none.
                step = np.where(kept > 0, 2 * step, np.where(cuts > 0, np.floor(cuts / 2), step))
                servers = servers - kept
            if len(servers) <= _SHORT and (servers != before).any():
                step = np.where(self.exempt, 0, np.maximum(step, 1))
            if not np.minimum(step, servers).any():
                break
        return servers

    def _harmless(self, servers: Floats, cuts: Floats) -> Floats:
        """Those of the cuts that can be made together with every interval still on target."""
        cuts = cuts.copy()
        while cuts.any():
            missed = np.flatnonzero(self._misses(servers - cuts))
            if not len(missed):
                break
            cuts[_nearest(np.flatnonzero(cuts), missed)] = 0
        return cuts

    def _mark_infeasible(self, solution: Solution, final: Evaluation) -> None:
        missed = ~final.verdicts.is_met[:, 0] & (solution.status < Status.INVALID).all(axis=1)[:, None]
        idle = self.line.guess == 0
        missed[np.ix_(idle, np.setdiff1d(range(len(self.targets)), self.steering).astype(np.intp))] = False
        solution.text("meets_targets")[idle & ~missed.any(axis=1) & ~final.invalid] = "true"
        if len(rows := np.flatnonzero(missed.any(axis=1))):
            named = (outcomes.listing([self.targets[one] for one in np.flatnonzero(missed[row])]) for row in rows)
            sentences = Text.of(f"No staffing was found that meets {targets} here." for targets in named)
            solution.mark(Status.INFEASIBLE, sentences, rows)


def _nearest(cut: Ints, missed: Ints) -> Ints:
    """For each missed interval, the cut most likely to blame: the nearest, or the earlier of two."""
    after = np.minimum(np.searchsorted(cut, missed), len(cut) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(np.abs(cut[after] - missed) < np.abs(missed - cut[before]), cut[after], cut[before])
