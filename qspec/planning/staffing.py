"""Staffs a timeline, whose intervals share a backlog and so can't be searched one by one.

A plain Markovian timeline of long intervals is staffed in one pass forward; see `forward_staffing.py`. Any other is
solved whole, again and again.

A run with ample servers shows which targets can be met at all. It also gives the time-dependent offered load, which
lags behind the arrival rate. Starting from that load, each interval moves towards its own answer. Then servers are
added where a target is still missed, and spare servers are removed. `staffing_moves.py` has these three steps.
"""

from contextlib import suppress

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Mask
from qspec.model.network import Network
from qspec.model.outlook import HEADROOM
from qspec.model.plan import Search
from qspec.model.solution import Solution, Status
from qspec.model.targets import Target
from qspec.model.text import Text
from qspec.planning import outcomes
from qspec.planning.evaluation import Evaluation, closed_after, with_service_carried_on
from qspec.planning.outlook import evaluate
from qspec.planning.scales import search_scale
from qspec.planning.staffing_moves import Assessment, Trimmed, approach_by_secant, raise_until_met, trim
from qspec.planning.trials import Trials
from qspec.planning.verdicts import Verdicts
from qspec.progress import watcher
from qspec.solvers import router
from qspec.solvers.markov import timeline
from qspec.solvers.markov.engine import forward_staffing
from qspec.solvers.markov.engine.intervals import Intervals
from qspec.spec.study import Built, Points

# The budget of one round of trimming, in intervals solved. A timeline of n intervals with n² within the budget
# gets a run of its own for each cut.
_EXACT_ROUND, _SIMULATED_ROUND = 576, 36
_USUAL_RUNS = 16
_ON_THE_BOUND = 1e-9
_QUEUE_METRICS = ("Lq", "Wq", "W", "p_wait", "p_abandon")
_CLOSE_NOTE = "Too close to call: with one fewer, the simulation can't tell met from missed."
_BACKLOG_NOTE = "Nobody arrives in this interval; its servers finish those who came earlier."


class _Unsolved(Exception):
    """A plan could not be solved, which says nothing about the targets. Holds the rows that say why."""


def staff_timeline(points: Points, built: Built, search: Search) -> Solution:
    try:
        return _Staffing(points, built, search).solve()
    except _Unsolved as unsolved:
        solution: Solution = unsolved.args[0]
        return solution


def capacity_of(points: Points, column: str, servers: float) -> Floats:
    """Each interval's capacity with this many servers. Notation such as M/M/c/c ties the two together."""
    problem = points.trying({column: np.full(points.size, servers)}).build().problem
    system = problem.system
    if isinstance(system, Network):
        system = next(node for node in system.nodes if column == f"stations.{node.name}.servers")
    return np.nan_to_num(problem.spread(system.capacity), nan=np.inf, posinf=np.inf)


class _Staffing:
    def __init__(self, points: Points, built: Built, search: Search) -> None:
        self.points, self.column, self.problem = points, search.columns[0], built.problem
        self.targets, self.trials, self.runs = built.plan.targets, Trials(points), 0
        self.station = self.column.removeprefix("stations.").rpartition(".")[0] or None
        self.bounds = search_scale(points, search).bounds
        self.is_quiet, self.is_valid = self.bounds.guess == 0, ~points.invalid(built)
        # Only the targets that more servers help steer the plan. The rest are judged at the end.
        self.steers = np.array([target.is_helped_by_servers for target in self.targets], bool)
        self.pursued = np.outer(self.is_valid, self.steers)  # Over (interval, target).
        self.last_trial: tuple[Floats, Assessment] | None = None

    def solve(self) -> Solution:
        plan, most = self._in_one_pass() or self._by_whole_runs()
        solution = self._confirm(plan.servers, most)
        names = Text(plan.binding_target.astype(np.int32) + 1, ["", *(target.text for target in self.targets)])
        solution.text(outcomes.BINDING_TARGET)[self.is_valid] = names[self.is_valid][:, None]
        solution.note(_CLOSE_NOTE, plan.is_close & self.is_valid)
        return solution.note(_BACKLOG_NOTE, self.is_quiet & (solution[self.column][:, -1] > 0))

    def _in_one_pass(self) -> tuple[Trimmed, Floats] | None:
        """The plan and the most servers that it may be raised to, where the timeline suits a single pass."""
        steering = np.flatnonzero(self.steers)
        wanted = frozenset(self.targets[index].metric for index in steering)
        is_reachable = all(0 < self.targets[index].bound != 1 for index in steering)
        waits_on_quiet = self.is_quiet.any() and wanted & {"Wq", "p_abandon"}
        if (
            not (wanted and wanted <= forward_staffing.METRICS and is_reachable and self.is_valid.all())
            or waits_on_quiet
        ):
            return None
        problem = with_service_carried_on(self.points.trying({self.column: self.bounds.guess}).build().problem)
        solvers = [assignment.solver for assignment in router.route(problem).assignments]
        if solvers != [timeline.SOLVER] or not forward_staffing.suits(intervals := Intervals.of(problem)):
            return None

        def excesses(values: dict[str, float]) -> Floats:
            targets = (self.targets[index] for index in steering)
            return np.array([(values[one.metric] / one.bound - 1) * (1 if one.is_ceiling else -1) for one in targets])

        search = forward_staffing.ForwardStaffing(intervals, closed_after(self.points), excesses, wanted)
        with np.errstate(all="ignore"), suppress(ArithmeticError):
            if found := search.solve(self.bounds.guess):
                binding = np.where(found[1] < 0, -1, steering[found[1]])
                return Trimmed(found[0], binding, np.zeros(len(binding), bool)), np.where(
                    self.is_quiet, 0, 2 * found[0] + 20
                )
        return None

    def _by_whole_runs(self) -> tuple[Trimmed, Floats]:
        most, ample = self._ample()
        load, service_time = self._lagging_load(ample)
        reachable = ample.verdicts.is_met[:, 0] & ~self._only_approached(ample, most)
        unreachable = (self.pursued & ~reachable).any(axis=1) & ~self.is_quiet
        self.pursued &= reachable
        # An interval that can't meet its targets must still not leave its work to the next.
        least = np.where(unreachable, np.minimum(np.ceil(load + 2 * np.sqrt(load)), most), 0)
        backlog_servers = self._backlog_servers(most, load)
        if not backlog_servers.any():
            most = np.where(self.is_quiet, 0, most)

        servers = approach_by_secant(self._trial, load, np.maximum(least, backlog_servers), most)
        servers = raise_until_met(self._trial, servers, most)
        cuts = np.maximum(np.ceil(backlog_servers / 4), 1)
        return trim(self._trial, servers, least, cuts, self._cut_spacing(service_time)), most

    def _ample(self) -> tuple[Floats, Evaluation]:
        """A plan with so many servers that more would meet no further target, and its evaluation."""
        for count in (2 * self.bounds.guess.max() + 20, self.bounds.highest.max()):
            most = np.minimum(capacity_of(self.points, self.column, count), count)
            ample = self._run(most)
            if not self._assess(ample).misses.any():
                break
        return most, ample

    def _only_approached(self, ample: Evaluation, most: Floats) -> Mask:
        """A mask over (interval, target) of bounds, such as no wait at all, that are met by rounding alone."""
        station = ample.built.problem.system
        if self.trials.simulated.any() or isinstance(station, Network):
            return np.zeros(self.pursued.shape, bool)
        has_no_queue = (station.capacity <= most) | bool(station.balking and 0 in (station.balking.join or ()))
        is_reached = np.outer(has_no_queue, [target.metric in _QUEUE_METRICS for target in self.targets])
        is_infinite_source = ~self.is_quiet & (station.population == np.inf)
        is_on_bound = np.abs(ample.verdicts.excess[:, 0]) < _ON_THE_BOUND
        return np.asarray(is_on_bound & is_infinite_source[:, None] & ~is_reached)

    def _lagging_load(self, ample: Evaluation) -> tuple[Floats, float]:
        """Each interval's load in servers, from L with ample servers, and the mean service time."""
        part = max(index for index, part in enumerate(self.problem.parts) if part.station == self.station)
        present, leaving = (np.nan_to_num(ample.solution[name][:, part], posinf=0) for name in ("L", "throughput"))
        system = self.problem.system
        nodes = system.nodes if isinstance(system, Network) else (system,)
        node = next(node for node in nodes if node.name == (self.station or ""))
        return present / node.slots_per_server, float(present.sum() / (leaving.sum() or np.inf))

    def _backlog_servers(self, most: Floats, load: Floats) -> Floats:
        """Initial servers for intervals without arrivals: 0, unless the backlog needs some to meet its targets."""
        if not self.is_quiet.any() or not self._trial(np.where(self.is_quiet, 0, most)).misses.any():
            return np.zeros(len(load))
        left_over = np.append(0, load[:-1])
        return np.where(self.is_quiet, np.minimum(np.ceil(left_over + np.sqrt(left_over)), most), 0)

    def _cut_spacing(self, service_time: float) -> int:
        """How many intervals apart two cuts in servers must be to be tested in the same run."""
        assert self.problem.timeline is not None
        affordable = (_SIMULATED_ROUND if self.trials.simulated.any() else _EXACT_ROUND) // self.points.size
        memory = int(min(np.ceil(3 * service_time / self.problem.timeline.interval), _USUAL_RUNS)) + 2
        return max(affordable, memory)

    def _run(self, servers: Floats) -> Evaluation:
        self.runs += 1
        watcher().count("staffing plans", self.runs, max(self.runs + 1, _USUAL_RUNS))
        evaluation = self.trials.run(np.arange(self.points.size), {self.column: servers})
        if self.trials.unsolved:
            raise _Unsolved(evaluation.solution)
        return evaluation

    def _trial(self, servers: Floats) -> Assessment:
        if self.last_trial is None or (self.last_trial[0] != servers).any():
            self.last_trial = servers, self._assess(self._run(servers))
        return self.last_trial[1]

    def _assess(self, evaluation: Evaluation) -> Assessment:
        verdicts = evaluation.verdicts
        missed = self.pursued & ~verdicts.is_met[:, 0]
        scales = [_shortfall_scale(target) for target in self.targets]
        with np.errstate(all="ignore"):
            distances = np.log1p(np.maximum(verdicts.excess[:, 0] * scales, -1))
        distances = np.where(self.pursued, np.nan_to_num(distances), -np.inf)
        is_close = np.asarray(~(missed & ~verdicts.is_undecided[:, 0]).any(axis=1))
        return Assessment(np.asarray(missed.any(axis=1)), distances.max(axis=1), is_close, distances.argmax(axis=1))

    def _confirm(self, servers: Floats, most: Floats) -> Solution:
        """Solves the plan in full. A longer simulation, or cuts that shared a run, may yet show a miss."""
        evaluations: list[Evaluation] = []

        def in_full(plan: Floats) -> Assessment:
            evaluations[:] = [evaluate(self.points.trying({self.column: plan}))]
            return self._assess(evaluations[0])

        servers = raise_until_met(in_full, servers, most)
        (final,) = evaluations
        solution = outcomes.answered(final, {self.column: np.where(self.is_valid, servers, np.nan)})
        self._mark_infeasible(solution, final.verdicts)
        return solution

    def _mark_infeasible(self, solution: Solution, verdicts: Verdicts) -> None:
        is_solved = solution.status.max(axis=1) < Status.INVALID
        # Without arrivals the answer is 0 servers, even against a target such as `utilization >= 60%`.
        missed = ~verdicts.is_met[:, 0] & is_solved[:, None] & (self.pursued | ~self.is_quiet[:, None])
        solution.text("meets_targets")[is_solved & ~missed.any(axis=1)] = "true"
        missed &= ~verdicts.is_undecided[:, 0]  # The simulator has said that these are too close to call.
        if len(rows := np.flatnonzero(missed.any(axis=1))):
            solution.mark(Status.INFEASIBLE, Text.of(self._why_infeasible(missed[row]) for row in rows), rows)

    def _why_infeasible(self, missed: Mask) -> str:
        def named(which: Mask) -> str:
            return outcomes.listing([self.targets[index] for index in np.flatnonzero(which)])

        if (missed & self.steers).any():
            return f"No number of servers meets {named(missed & self.steers)} here; the row shows a generous number."
        return f"The fewest servers that meet the other targets miss {named(missed)} here."


def _shortfall_scale(target: Target) -> float:
    """The factor that makes an excess relative to the shortfall allowed, and not to the bound.

    A service level of at least 80% allows a shortfall of 20%, so its factor is 0.8 / 0.2.
    """
    metric = metrics.metric(target.metric)
    if (
        target.is_ceiling
        or target.metric == HEADROOM
        or metric is None
        or metric.dimension is not metrics.Dimension.SHARE
    ):
        return 1.0
    return target.bound / max(1 - target.bound, 1e-15)
