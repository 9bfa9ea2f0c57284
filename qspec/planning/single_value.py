"""Finds the best value of one path, for all points at once.

The values that meet a target form an interval, since each metric only rises, only falls, or turns once. So those that
meet all of them do too: the search finds any value inside it, and then bisects for its edge.
"""

import itertools
from dataclasses import replace

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.plan import FEWEST, Search
from qspec.model.solution import Method, Solution, Status
from qspec.model.station import Station
from qspec.model.text import Text
from qspec.planning import outcomes
from qspec.planning.bisection import GridSearch, bisect, bracket, find_least, find_passing
from qspec.planning.evaluation import Evaluation, solve_points
from qspec.planning.outlook import evaluate
from qspec.planning.scales import TICK, search_scale
from qspec.planning.screening import markovian, simulated_points
from qspec.planning.trials import Trials
from qspec.solvers import router
from qspec.spec.study import Built, Points, Study

_STRIDES = 6  # After this many doublings, a grid search of the whole range is likely to be quicker.
_CORRECTIONS = 12
_SIMULATED_RESOLUTION = 0.002  # Relative, for a continuous value.
_STEP_BEYOND = 0.001
_NEAR = 0.15
_SHOWN_DIGITS = 10


def search_single_value(points: Points, built: Built, search: Search) -> Solution:
    return _SingleValue(points, built, search).solve()


class _SingleValue:
    def __init__(self, points: Points, built: Built, search: Search) -> None:
        self.points, self.search, self.targets = points, search, built.plan.targets
        self.solution = Solution(built.problem)
        self.scale = search_scale(points, search)
        self.bounds = self.scale.bounds
        self.trials = Trials(points, full_precision=search.minimize_cost or not search.is_whole)
        self.resolution = np.ones(points.size)
        self.has_no_outlook = built.plan.growth is None and not built.plan.uncertain
        # Without arrivals the answer is 0 servers, even against a target such as `utilization >= 60%`.
        self.is_idle = np.zeros(points.size, bool)
        if search.variable == "servers" and isinstance(station := built.problem.system, Station):
            self.is_idle[:] = sum(stream.arrival.rate for stream in station.streams) == 0
            self.is_idle &= built.problem.transient is None

        self.expected = np.full(points.size, np.nan)  # Where a stand-in for a simulated model has its answer.
        self.is_near = np.zeros(points.size, bool)  # The last trial missed so narrowly that one more should do.
        precision = built.problem.spread(built.problem.simulation.precision)
        self.noisy_resolution = np.round(np.maximum(_SIMULATED_RESOLUTION, precision / 5) / TICK)

    def _screen(self) -> None:
        """Starts a simulated search one below its stand-in's answer, so that two runs usually settle it."""
        rows, bounds = np.arange(self.points.size), self.bounds
        guessed = self.points.trying(self._values(rows, bounds.guess)).build().problem
        if not simulated_points(guessed).any() or router.route(markovian(guessed)).unrouted.any():
            return

        def passes(rows: Ints, positions: Floats) -> Mask:
            return solve_points(
                self.points.take(rows).trying(self._values(rows, positions)), markovian
            ).own_verdicts.all_met

        self.expected = bisect(bounds, passes, *bracket(bounds, passes, _STRIDES), self.resolution)[1]
        is_found = ~np.isnan(self.expected)
        guess = np.where(is_found, np.maximum(self.expected - 1, bounds.lowest), bounds.guess)
        self.bounds = replace(bounds, guess=guess, step=np.where(is_found, 1, bounds.step))

    def solve(self) -> Solution:
        if self.search.variable == "servers" and self.search.is_whole and not self.search.minimize_cost:
            self._screen()
        failed, passed = bracket(self.bounds, self._passes, _STRIDES)
        unsolved_nearby = dict(self.trials.unsolved)
        if len(lost := np.flatnonzero(np.isnan(passed))):
            scan = find_passing(self.bounds, lost, self._scores, len(self.targets) + 1)
            failed[lost], passed[lost] = np.nan, scan.found
            self._give_up(lost, scan, unsolved_nearby)
        _, passed = bisect(self.bounds, self._passes, failed, passed, self.resolution)
        rows = np.flatnonzero(~np.isnan(passed))
        if self.search.minimize_cost and len(busy := rows[~self.is_idle[rows]]):
            passed[busy] = find_least(self.bounds, busy, self._cost, passed[busy])
        self._confirm(rows, passed)
        return self.solution

    def _values(self, rows: Ints, positions: Floats) -> dict[str, Floats]:
        return {self.search.columns[0]: self.scale.value(positions, rows)}

    def _try(self, rows: Ints, positions: Floats) -> Evaluation:
        evaluation = self.trials.run(rows, self._values(rows, positions))
        if not self.search.is_whole:
            self.resolution[self.trials.simulated] = self.noisy_resolution[self.trials.simulated]
        return evaluation

    def _passes(self, rows: Ints, positions: Floats) -> Mask:
        """The likely answer is run in full at once. The simulator remembers that run, for when it is confirmed."""
        is_met, in_full = np.zeros(len(rows), bool), (positions == self.expected[rows]) & self.is_near[rows]
        if in_full.any():
            points = self.points.take(rows[in_full]).trying(self._values(rows[in_full], positions[in_full]))
            is_met[in_full] = evaluate(points).verdicts.all_met
        if not in_full.all():
            verdicts = self._try(rows[~in_full], positions[~in_full]).verdicts
            is_met[~in_full] = verdicts.all_met
            self.is_near[rows[~in_full]] = self.has_no_outlook & (verdicts.excess.max(axis=(1, 2), initial=0) < _NEAR)
        return is_met | self.is_idle[rows]

    def _scores(self, rows: Ints, positions: Floats) -> tuple[Mask, Floats]:
        """Scores for `find_passing`: a criterion for each target, and a last one for being stable and solved."""
        verdicts = self._try(rows, positions).verdicts
        usable = verdicts.has_numbers.all(axis=1)
        met = np.column_stack([verdicts.is_met.all(axis=1), usable])
        return met, np.column_stack([verdicts.excess.max(axis=1), np.where(usable, 0, np.inf)])

    def _cost(self, rows: Ints, positions: Floats) -> tuple[Floats]:
        trial = self._try(rows, positions)
        cost = trial.solution["cost"].reshape(len(rows), -1, len(trial.built.problem.parts))[:, :, -1].mean(axis=1)
        return (np.where(trial.verdicts.all_met & ~np.isnan(cost), cost, np.inf),)

    def _give_up(self, lost: Ints, scan: GridSearch, unsolved_nearby: dict[int, Solution]) -> None:
        if not len(unreachable := np.flatnonzero(np.isnan(scan.found))):
            return
        rows = lost[unreachable]
        sentences = Text.of(_why_infeasible(self.points.study, self.search, scan, row) for row in unreachable.tolist())
        self.solution.put(rows, [outcomes.infeasible(self._try(rows, self.bounds.guess[rows]).solution, sentences)])
        doubtful = np.intersect1d(rows, list(self.trials.unsolved)).astype(np.intp)
        self.solution.note("Some extreme values could not be solved.", doubtful)
        # A solver's refusal or failure says nothing about whether the targets can be met.
        if unsolved := [row for row in rows.tolist() if row in unsolved_nearby]:
            self.solution.put(np.array(unsolved), [unsolved_nearby[row] for row in unsolved])

    def _confirm(self, rows: Ints, positions: Floats) -> None:
        """Solves each answer in full, and the step beyond it. A longer simulation may move the answer."""
        for correction in range(_CORRECTIONS):
            if not len(rows):
                return
            values = self._tidied(rows, positions[rows])
            final = evaluate(self.points.take(rows).trying(values))
            self.solution.put(rows, [outcomes.answered(final, values)])
            is_met = final.verdicts.all_met | self.is_idle[rows]
            is_solved = (final.solution.status < Status.INVALID).all(axis=1)
            moves = np.where(is_met | ~is_solved, 0, self.resolution[rows])
            if not self.search.is_whole:
                is_noisy = (final.solution.method == Method.SIMULATED).any(axis=1)
                moves = np.where(is_noisy & (moves > 0), self.noisy_resolution[rows], moves) * 2**correction
            can_improve = is_met & (positions[rows] > self.bounds.lowest[rows])
            moves[can_improve] = self._look_beyond(rows[can_improve], positions)
            self._note_ends(rows[is_met & ~can_improve])
            positions[rows] += moves
            rows = rows[moves != 0]
        self.solution.note("The simulation could not settle on an answer; raise 'max_customers'.", rows)

    def _tidied(self, rows: Ints, positions: Floats) -> dict[str, Floats]:
        """Rounds continuous answers, such as 7.99999999996 to 8, where the rounded value still meets the targets."""
        ((column, values),) = self._values(rows, positions).items()
        if self.search.is_whole:
            return {column: values}
        short = np.array([float(f"{value:.{_SHOWN_DIGITS}g}") for value in values.tolist()])
        return {column: np.where(self.trials.run(rows, {column: short}).verdicts.all_met, short, values)}

    def _look_beyond(self, rows: Ints, positions: Floats) -> Floats:
        """Records the binding target. Returns each row's move: -1 if the next value meets the targets too, or 0."""
        if not len(rows):
            return np.zeros(0)
        if self.search.is_whole:
            beyond = self._one_fewer(rows, positions[rows] - 1)
        else:
            step = np.maximum(np.round(_STEP_BEYOND / TICK), self.resolution[rows])
            beyond = self._try(rows, np.maximum(positions[rows] - step, self.bounds.lowest[rows]))
        outcomes.add_binding(self.solution, rows, beyond, self.search)
        return np.where(beyond.verdicts.all_met & self.search.is_whole & (not self.search.minimize_cost), -1.0, 0.0)

    def _one_fewer(self, rows: Ints, positions: Floats) -> Evaluation:
        """A simulated trial that has decided its targets will do. Any other point is solved in full."""
        points = self.points.take(rows).trying(self._values(rows, positions))
        if not (self.has_no_outlook and self.trials.simulated[rows].any()):
            return evaluate(points)
        trial = self._try(rows, positions)
        is_open = trial.verdicts.may_be_met
        if is_open.any():
            trial.solution.put(is_open, [evaluate(points.take(np.flatnonzero(is_open))).solution])
        return replace(trial)  # The copy is judged anew.

    def _note_ends(self, rows: Ints) -> None:
        """Completes the rows whose answer lies at the end of the search range, where no target binds."""
        if self.targets:
            self.solution.text("meets_targets")[rows[self.is_idle[rows]]] = "true"
        if self.search.variable not in ("servers", "capacity", *FEWEST):
            self.solution.note(f"No target limits {self.search.path}: this is where the search stops.", rows)


def _why_infeasible(study: Study, search: Search, scan: GridSearch, index: int) -> str:
    targets = study.first.plan.targets
    if not scan.ever_met[index, -1]:
        return f"No value of {search.path} gives a stable system."
    tight = list(itertools.compress(targets, scan.is_tight[index]))
    # Where two targets pull apart, the grid search stops before it knows whether each could be met alone.
    never = np.flatnonzero(~scan.ever_met[index, :-1] & (scan.is_unreachable[index, :-1] | (len(tight) < 2))).tolist()
    if not never:
        return f"No value of {search.path} meets {outcomes.listing(tight if len(tight) > 1 else targets)} together."
    target, excess = targets[never[0]], scan.least_excess[index, never[0]]
    best = target.bound + (1 if target.is_ceiling else -1) * excess * (target.bound or 1)
    metric = metrics.metric(target.metric)
    unit = metrics.unit_suffix(metric.dimension if metric else None, study.time_unit)
    nearest = f"; the nearest {target.metric} is {best:.4g}{unit}" if np.isfinite(best) else ""
    return f"No value of {search.path} meets {outcomes.listing([targets[one] for one in never])}{nearest}."
