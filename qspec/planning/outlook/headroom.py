"""The headroom, which is how far demand can grow before a target is missed, and the runway that growth makes of it."""

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.outlook import FIRST_MISSED, FIRST_MISSED_AT, HEADROOM, RUNWAY
from qspec.model.solution import Method, Status
from qspec.model.targets import Target
from qspec.model.text import Text
from qspec.planning.evaluation import Evaluation, lightened, solve_points
from qspec.planning.outlook.edges import Brackets, bracket, narrow
from qspec.planning.scales import loads_and_servers
from qspec.planning.verdicts import STABILITY, squashed
from qspec.progress import watcher
from qspec.spec.study import Points

# The search for a missed target goes up to these powers and multiples of the demand that fills the busiest station.
_POWERS, _MULTIPLES, _MOST_SIMULATED = (0.6, 0.85, 1), (1.5, 4, 16, 256, 10_000), 16
_EXACT, _SIMULATED, _IN_A_TIMELINE = 1e-10, 0.002, 0.004  # Resolutions, in the logarithm of demand.
_USUAL_STEPS = 14
_SAFE_SIDE = "The headroom is that at which the targets are still surely met, so it errs on the low side."
_UNSOLVED = "More demand than this could not be solved, so the headroom and the runway may be larger."


class Edges:
    """The largest multiple of each point's demand that meets its targets.

    A target that today's demand is too low to meet can't set that edge, and is only checked once it is found. In a
    timeline a multiple applies to every interval, so each trial informs them all.
    """

    def __init__(self, points: Points, today: Evaluation) -> None:
        self.points, self.targets, self.problem = points, today.built.plan.own_targets, today.built.problem
        is_helped = np.array([target.is_helped_by_demand for target in self.targets])
        self.is_limiting = today.own_verdicts.is_met.all(axis=1) | ~is_helped  # Over (point, target).
        self.is_solved = np.asarray((today.solution.status < Status.INVALID).all(axis=1))
        self.method = today.solution.method.max(axis=1)
        self.resolution = np.full(points.size, _IN_A_TIMELINE if self.problem.timeline else _EXACT)
        # As of the lowest multiple that misses: the worst target, or −1 for instability, and its part.
        self.first_missed, self.part = np.full((2, points.size), -1)
        self.is_unsolved, self.meets_all = np.zeros((2, points.size), bool)
        self.brackets, self.steps = Brackets(*np.full((4, points.size), np.nan)), 0
        self.highest = self._find(today)

    def _find(self, today: Evaluation) -> Floats:
        """Returns the highest multiple that the search would have tried."""
        rows, start, brackets = np.arange(self.points.size), np.zeros(self.points.size), self.brackets
        brackets.record(rows, start, self._observe(rows, start, today))
        brackets.met[~self.is_solved] = brackets.missed[~self.is_solved] = 0
        loads, servers = loads_and_servers(self.problem)
        busiest = np.nan_to_num(loads / servers, posinf=1).max(axis=1)
        full = -np.log(np.clip(np.where(busiest > 0, busiest, 1), 1e-9, 0.8))
        full = np.full(len(rows), np.median(full)) if self.problem.timeline else full
        is_quick = (self.method == Method.EXACT) & (not self.problem.timeline)
        limit = full + np.log(np.where(is_quick, _MULTIPLES[-1], _MOST_SIMULATED))
        steps = np.array([*(full * power for power in _POWERS), *(full + np.log(one) for one in _MULTIPLES)])
        bracket(brackets, self._excess, np.minimum(steps, limit))
        if not self.problem.timeline:
            narrow(brackets, self._excess, self.resolution)
        while self.problem.timeline and len(wide := np.flatnonzero(brackets.missed - brackets.met > self.resolution)):
            self._excess(wide[:1], (brackets.met + brackets.missed)[wide[:1]] / 2)
        return np.asarray(np.exp(limit))

    def _excess(self, rows: Ints, positions: Floats) -> Floats:
        self.steps += 1
        watcher().count("trials of demand", self.steps, max(self.steps + 1, _USUAL_STEPS))
        if not self.problem.timeline:
            trial = solve_points(self.points.take(rows).at_multiple(np.exp(positions)), lightened)
            return self._observe(rows, positions, trial)
        everyone, common = np.arange(self.points.size), np.full(self.points.size, positions[0])
        found = self._observe(everyone, common, solve_points(self.points.at_multiple(np.exp(common)), lightened))
        self.brackets.record(everyone, common, found)
        return found[rows]

    def _observe(self, rows: Ints, positions: Floats, trial: Evaluation) -> Floats:
        verdicts, solution = trial.own_verdicts, trial.solution
        each = np.where(self.is_limiting[rows, None], squashed(verdicts.excess, verdicts.is_met), -1)
        each, has_numbers = each.reshape(len(rows), -1), verdicts.has_numbers.all(axis=1)
        excess, worst = np.where(has_numbers, each.max(axis=1), 1.0), each.argmax(axis=1)
        met, missed = self.brackets.narrowing(rows, positions, excess)
        self.meets_all[rows[met]] = verdicts.all_met[met]
        self.first_missed[rows[missed]] = np.where(has_numbers, worst % len(self.targets), -1)[missed]
        worst_part = verdicts.part.reshape(len(rows), -1)[np.arange(len(rows)), worst]
        unstable_part = solution.status.argmax(axis=1) % len(self.problem.parts)
        self.part[rows[missed]] = np.where(has_numbers, worst_part, unstable_part)[missed]
        self.is_unsolved[rows[missed]] = solution.status[missed].max(axis=1) >= Status.INVALID
        self.method[rows] = np.maximum(self.method[rows], np.where(has_numbers, solution.method.max(axis=1), 0))
        np.maximum(self.resolution, _SIMULATED, out=self.resolution, where=self.method == Method.SIMULATED)
        return excess

    @property
    def multiple(self) -> Floats:
        """It is infinite where no demand misses a target, and NaN where none meets them all."""
        brackets = self.brackets
        is_smooth = bool(self.problem.timeline) & (self.method == Method.EXACT) & (brackets.missed_excess < 1)
        edge = np.where(np.isnan(brackets.missed), np.inf, np.where(is_smooth, brackets.estimate, brackets.met))
        return np.where(self.meets_all & self.is_solved, np.exp(edge), np.nan)

    def names(self) -> dict[str, Text]:
        """The target that is missed first, and the station at which it is."""
        is_missed = ~np.isnan(self.brackets.missed) & self.is_solved & ~self.is_unsolved
        targets = Text.of(["", STABILITY, *(target.text for target in self.targets)])
        stations = Text.of(["", *(part.station or "" for part in self.problem.parts)])
        return {
            FIRST_MISSED: targets[(self.first_missed + 2) * is_missed],
            FIRST_MISSED_AT: stations[(self.part + 1) * is_missed],
        }


def add_headroom(points: Points, today: Evaluation) -> None:
    growth, solution, parts = today.built.plan.growth, today.solution, len(today.built.problem.parts)
    assert growth is not None
    with np.errstate(all="ignore"):
        edges = Edges(points, today)
        multiple = edges.multiple
        runway = np.where(today.own_verdicts.all_met, np.log(multiple) / growth if growth > 0 else np.inf, 0.0)
    today.set_totals({HEADROOM: multiple - 1, RUNWAY: runway})

    def totals(where: Mask) -> Mask:
        return np.asarray(np.outer(where & edges.is_solved, np.arange(solution.shape[1]) % parts == parts - 1))

    for name, text in edges.names().items():
        solution.text(name)[:] = text[:, None]
    for method in (Method.APPROXIMATE, Method.SIMULATED):
        solution.weaken(method, totals(edges.method == method))
    solution.note(_SAFE_SIDE, totals((edges.method > Method.EXACT) & np.isfinite(multiple)))
    solution.note(_UNSOLVED, totals(edges.is_unsolved & np.isfinite(multiple)))
    solution.note("No demand meets all the targets, so there is no headroom.", totals(np.isnan(multiple)))
    if len(endless := np.flatnonzero(multiple == np.inf)):
        sentences = Text.formatted(
            10 ** np.floor(np.log10(edges.highest[endless])),
            lambda most: f"No demand misses a target; up to {most:,.0f} times today's was tried.",
        )
        solution.note(sentences, (endless, -1))
    for index, target in enumerate(edges.targets):
        if target.is_helped_by_demand:
            sentence = f"More demand only helps '{target.text}', so that doesn't limit the headroom."
            solution.note(sentence, totals(edges.first_missed != index))


def _multiple_for(target: Target, growth: float) -> float:
    """The multiple of demand at which the other targets must still hold, if one on the headroom or runway is to."""
    return 1 + target.bound if target.metric == HEADROOM else float(np.exp(np.clip(growth * target.bound, 0, 50)))


def judge_horizon(points: Points, today: Evaluation) -> None:
    """For a trial: sets the headroom and runway to values that lie on the right side of their targets' bounds.

    That takes one more solution for each bound, in place of a search.
    """
    plan, values = today.built.plan, {name: np.full(points.size, np.nan) for name in (HEADROOM, RUNWAY)}
    assert plan.growth is not None
    for target in sorted((one for one in plan.targets if one.metric in values), key=lambda one: one.bound):
        later = points.at_multiple(np.full(points.size, _multiple_for(target, plan.growth)))
        verdicts = solve_points(later, lightened).own_verdicts
        is_met = verdicts.all_met & (today.own_verdicts.all_met | (target.metric == HEADROOM))
        distance = np.maximum(np.abs(squashed(verdicts.excess.max(axis=(1, 2)), is_met)), 1e-9) * (target.bound or 1)
        below = np.fmin(values[target.metric], target.bound - distance)
        values[target.metric] = np.where(is_met, target.bound + distance, below)
    today.set_totals(values)
