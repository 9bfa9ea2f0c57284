"""Few server-hours that meet the targets on each day's total, where the intervals of a timeline share a backlog.

An interval's servers affect its neighbours, so this is a local search, and its answer is not proven to be the fewest.
It starts from square-root staffing on the time-dependent offered load, bisecting for each day's safety factor.
Each round then measures what one server more or fewer does in every interval, lets the knapsack choose among those
moves as if their effects added up, and keeps the result only if a run of the whole timeline confirms it.
"""

from dataclasses import replace

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.plan import Search
from qspec.model.solution import Method, Solution, Status
from qspec.planning import outcomes
from qspec.planning.evaluation import Evaluation
from qspec.planning.forecast.figures import LOSSES, figures_of
from qspec.planning.forecast.knapsack import Options, fewest
from qspec.planning.forecast.slack import explain, slacks, steering
from qspec.planning.outlook import evaluate
from qspec.planning.scales import search_scale
from qspec.planning.staffing import capacity_of, staff_timeline
from qspec.progress import watcher
from qspec.spec.study import Built, Points

_SAFETY_FACTORS, _BISECTIONS = (-2.0, 6.0), 7
_EXACT_ROUNDS, _SIMULATED_ROUNDS = 8, 1
_WIDEST_SPACING, _REPAIRS = 12, 6
_HOPELESS = -1e12  # The slack of an interval with an infinite wait.
_LOCAL_NOTE = "The day's servers come from a local search, and are not proven to be the fewest."


def fewest_hours_in_timeline(points: Points, built: Built, search: Search) -> Solution:
    own = staff_timeline(points, built, search) if built.plan.targets else None
    if own is not None and (not steering(built.plan.total_targets) or (own.status >= Status.INVALID).all()):
        return own
    return _LocalSearch(points, built, search).solve(own)


class _LocalSearch:
    def __init__(self, points: Points, built: Built, search: Search) -> None:
        forecast = points.study.forecast
        assert forecast
        self.points, self.column, self.interval = points, search.columns[0], forecast.interval
        self.targets, self.is_valid = steering(built.plan.total_targets), ~points.invalid(built)
        self.days = np.unique(forecast.cells[points.positions[-1]], return_inverse=True)[1]
        self.guess = search_scale(points, search).bounds.guess
        count = np.ceil(2 * self.guess.max() + 20)
        self.most = np.minimum(capacity_of(points, self.column, count), count)
        self.is_trial, self.runs = False, 0

    def solve(self, own: Solution | None) -> Solution:
        ample = self._run(self.most)
        if (ample.solution.status >= Status.INVALID).all():
            return ample.solution
        is_simulated = bool((ample.solution.method == Method.SIMULATED).any())
        load, service_time, least = self._loads(ample)
        if own is not None:
            least = np.maximum(least, np.nan_to_num(own[self.column][:, -1]))
        self.most = np.maximum(self.most, least)
        servers, can_meet = least, np.ones(self.days.max() + 1, bool)
        if self.targets:
            # A trial skips the backward equations, which the service level doesn't need.
            self.is_trial = not is_simulated and all(one.metric == "service_level" for one in self.targets)
            can_meet = self._meets(self._slacks(self.most))
            servers = self._square_root_staffing(load, least, can_meet)
            apart = int(min(np.ceil(3 * service_time / self.interval) + 2, _WIDEST_SPACING, self.points.size))
            for _ in range(_SIMULATED_ROUNDS if is_simulated else _EXACT_ROUNDS):
                before, servers = servers, self._improved(servers, least, can_meet, apart)
                if (before == servers).all():
                    break
            self.is_trial = False
        solution = outcomes.answered(self._run(servers), {self.column: np.where(self.is_valid, servers, np.nan)})
        if own is not None:
            solution.texts[outcomes.BINDING_TARGET] = own.text(outcomes.BINDING_TARGET)
            solution.text("meets_targets")[own.text("meets_targets").matches("true") & (self.guess == 0)[:, None]] = (
                "true"
            )
            is_infeasible = own.status == Status.INFEASIBLE
            solution.mark(Status.INFEASIBLE, own.text("note")[is_infeasible], is_infeasible)
        solution.note(_LOCAL_NOTE, self.is_valid)
        return explain(solution, self.targets, self.is_valid & (servers > least), self.is_valid & ~can_meet[self.days])

    def _loads(self, ample: Evaluation) -> tuple[Floats, float, Floats]:
        """The lagging offered load, the mean service time, and the fewest servers that keep up with the work."""
        station = self.column.removeprefix("stations.").rpartition(".")[0] or None
        part = max(index for index, part in enumerate(ample.built.problem.parts) if part.station == station)
        present, leaving, offered, busy = (
            np.nan_to_num(ample.solution[name][:, part], posinf=0)
            for name in ("L", "throughput", "offered_load", "utilization")
        )
        load = busy * self.most
        sheds_load = any(np.isfinite(ample.solution[name][:, part]).any() for name in LOSSES)
        least = np.where(self.guess > 0, 1 if sheds_load else np.floor(np.minimum(load, offered) + 1e-9) + 1, 0)
        return load, float(present.sum() / (leaving.sum() or np.inf)), np.minimum(least, self.most)

    def _run(self, servers: Floats) -> Evaluation:
        self.runs += 1
        watcher().count("staffing plans", self.runs, self.runs + 1)
        return evaluate(self.points.trying({self.column: servers}), lambda one: replace(one, is_trial=self.is_trial))

    def _slacks(self, servers: Floats) -> Floats:
        evaluation = self._run(servers)
        found = slacks(self.targets, figures_of(evaluation.built.problem, evaluation.solution))
        return np.nan_to_num(found, neginf=_HOPELESS)

    def _by_day(self, values: Floats) -> Floats:
        return np.array([np.bincount(self.days, column) for column in values.T], float).T

    def _meets(self, slack: Floats) -> Mask:
        return np.asarray((self._by_day(slack) >= 0).all(axis=1))

    def _square_root_staffing(self, load: Floats, least: Floats, can_meet: Mask) -> Floats:
        def plan(factors: Floats) -> Floats:
            wanted = np.ceil(load + np.where(can_meet, factors, 1)[self.days] * np.sqrt(load) - 0.01)
            return np.asarray(np.clip(wanted, least, self.most))

        low, high = (np.full(len(can_meet), end) for end in _SAFETY_FACTORS)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_met = self._meets(self._slacks(plan(middle)))
            low, high = np.where(is_met, low, middle), np.where(is_met, middle, high)
        servers, step = plan(high), 1
        while (misses := can_meet & ~self._meets(self._slacks(servers))).any():
            # A day that still misses at its most is held back by the backlog of another.
            is_stuck = (servers == self.most)[misses[self.days]].all()
            if (servers == self.most).all():
                break
            servers, step = np.minimum(servers + step * (misses[self.days] | is_stuck), self.most), 2 * step
        return servers

    def _effects(self, servers: Floats, changed: Floats, base: Floats, apart: int) -> Floats:
        """What changing each interval alone does to the slacks. Changes `apart` from each other share a run."""
        effects, rows = np.zeros(base.shape), np.arange(len(servers))
        for offset in range(apart):
            if len(tried := np.flatnonzero((rows % apart == offset) & (changed != servers))):
                plan = servers.copy()
                plan[tried] = changed[tried]
                # A change reaches back only to those who arrived just before it, but forward through the backlog.
                causes: Ints = tried[np.maximum(np.searchsorted(tried, rows + 1, "right") - 1, 0)]
                np.add.at(effects, causes, self._slacks(plan) - base)
        return effects

    def _improved(self, servers: Floats, least: Floats, can_meet: Mask, apart: int) -> Floats:
        base, is_free = self._slacks(servers), can_meet[self.days] & self.is_valid
        fewer, more = np.maximum(servers - is_free, least), np.minimum(servers + is_free, self.most)
        down, up = (self._effects(servers, changed, base, apart) for changed in (fewer, more))
        counts, predicted = np.column_stack([fewer, servers, more]), np.stack([base + down, base, base + up], axis=1)
        days = [np.flatnonzero(self.days == day) for day in range(len(can_meet))]
        plan, reserve, misses = servers.copy(), np.zeros((len(days), base.shape[1])), can_meet
        for attempt in range(_REPAIRS):
            for day in np.flatnonzero(misses).tolist():
                rows = days[day]
                options = [
                    Options((counts[row] - fewer[row]).astype(np.intp), predicted[row] - reserve[day] / len(rows))
                    for row in rows
                ]
                picks = fewest(options) if attempt < _REPAIRS - 1 else None
                is_no_worse = picks is not None and (fewer[rows] + picks).sum() <= servers[rows].sum()
                plan[rows] = fewer[rows] + picks if picks is not None and is_no_worse else servers[rows]
            if (plan == servers).all():
                break
            found = self._by_day(self._slacks(plan))
            if not (misses := can_meet & (found < 0).any(axis=1)).any():
                is_better = plan.sum() < servers.sum() or (found.sum(axis=0) > base.sum(axis=0)).all()
                return plan if is_better else servers
            # The effects didn't add up as assumed, so the next choice holds back what this one's forecast was off by.
            chosen = predicted[np.arange(len(plan)), (plan - servers + 1).astype(np.intp)]
            reserve[misses] = np.maximum(self._by_day(chosen) - found, reserve)[misses]
        return servers
