"""`p_meets`: the probability that all targets hold when some inputs are random.

It is the share of a fixed set of draws that meet them. One input is drawn at evenly spaced quantiles, and several at
scrambled Sobol points with a fixed seed, so the result is repeatable. The draws go to the solvers in large batches.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from qspec.lazy import scipy
from qspec.model import metrics
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.outlook import HEADROOM, MATTERS_MOST, P_MEETS, RUNWAY, Uncertain
from qspec.model.problem import Problem
from qspec.model.solution import Method, Status
from qspec.model.text import Text
from qspec.planning.evaluation import Evaluation, lightened, solve_points
from qspec.planning.outlook.headroom import judge_horizon
from qspec.planning.screening import simulated_points
from qspec.planning.verdicts import judge, squashed
from qspec.progress import watcher
from qspec.spec.paths import locate
from qspec.spec.study import Points

# Draws by the number of inputs. The last holds for any more. Simulations and timelines are slow.
_DRAWS, _DRAWS_IF_SLOW = (1024, 2048, 8192, 16384), (128, 256)
_SCREENING_SHARE = 8  # A search for a whole number screens with this many times fewer, and confirms with all.
_ROWS_AT_ONCE, _DRAWS_KEPT = 2**16, 2**20
_CUSTOMERS_PER_DRAW = 300_000
_BINS = 16
_UNSOLVED = "Some draws of the uncertain inputs are invalid or could not be solved, and count as missing the targets."


@lru_cache(maxsize=16)
def _quantiles(count: int, inputs: int) -> Floats:
    """Over (draw, input), strictly between 0 and 1."""
    if inputs == 1:
        return (np.arange(count)[:, None] + 0.5) / count
    return np.asarray((np.floor(scipy.stats.qmc.Sobol(inputs, seed=0).random(count) * count) + 0.5) / count)


def _drawn(one: Uncertain, quantiles: Floats, rows: Ints, points: Points, problem: Problem[Any]) -> Floats:
    """A value for each pair of a row and a quantile. It keeps to the range of its key, and is whole if that is."""
    if one.cv is None:
        values = one.least + quantiles * (one.most - one.least)
    else:
        sigma = np.sqrt(np.log1p(problem.spread(one.cv)[rows] ** 2))
        values = problem.spread(one.mean)[rows] * np.exp(sigma * scipy.special.ndtri(quantiles) - sigma**2 / 2)
    address = locate(one.path, points.study.root)
    is_whole = address.schema.get("x-whole") or address.keys[-1] == "servers"
    most = address.schema.get("maximum", np.nextafter(address.schema.get("exclusiveMaximum", np.inf), 0))
    values = np.where(values < np.inf, np.clip(values, address.schema.get("minimum", 0), most), values)
    return np.asarray(np.round(values) if is_whole else values)


def _briefly(problem: Problem[Any]) -> Problem[Any]:
    light = lightened(problem)
    budget = np.minimum(light.simulation.max_customers, _CUSTOMERS_PER_DRAW)
    return replace(light, simulation=replace(light.simulation, max_customers=budget))


def _draw_count(today: Evaluation, is_slow: bool) -> int:
    plan = today.built.plan
    counts = _DRAWS_IF_SLOW if is_slow else _DRAWS
    count = counts[min(len(plan.uncertain), len(counts)) - 1]
    if today.is_trial and plan.search and plan.search.is_whole and not (is_slow or plan.search.is_allocation):
        count //= _SCREENING_SHARE
    # A high confidence needs enough draws beyond it.
    highest = max((target.bound for target in plan.targets if target.metric == P_MEETS), default=0)
    return int(max(count, 2 ** np.ceil(np.log2(min(8 / max(1 - highest, 1e-9), _DRAWS[-1])))))


class _Draws:
    """The outcomes of some points' draws. Arrays are over (point, draw)."""

    def __init__(self, points: Points, today: Evaluation, rows: Ints, is_slow: bool) -> None:
        self.points, self.problem, self.plan, self.rows = points, today.built.problem, today.built.plan, rows
        self.is_slow, self.quantiles = is_slow, _quantiles(_draw_count(today, is_slow), len(self.plan.uncertain))
        shape = len(rows), len(self.quantiles)
        self.excess = np.empty(shape)  # Squashed, and at most 0 where the targets are surely met.
        self.is_likely, self.is_possible, self.is_unsolved = np.zeros((3, *shape), bool)
        self.method = np.zeros(shape, np.int8)
        # A timeline is solved whole, a draw at a time.
        step = len(rows) if self.problem.timeline else max(_ROWS_AT_ONCE // self.problem.rows_per_point, 1)
        for first in range(0, self.excess.size, step):
            draws, own = np.divmod(np.arange(first, min(first + step, self.excess.size)), len(rows))
            self._solve(rows[own], own, draws)
            watcher().count("draws", min(first + step, self.excess.size), self.excess.size)

    def _solve(self, rows: Ints, own: Ints, draws: Ints) -> None:
        drawn = {
            one.path: _drawn(one, self.quantiles[draws, index], rows, self.points, self.problem)
            for index, one in enumerate(self.plan.uncertain)
        }
        points = replace(self.points.take(rows), drawn=drawn)
        trial = solve_points(points, _briefly, refines=False)
        targets, solution = tuple(one for one in self.plan.targets if one.metric != P_MEETS), trial.solution
        if any(target.metric in (HEADROOM, RUNWAY) for target in targets):
            judge_horizon(points, trial)
        verdicts = judge(targets, trial.built.problem, solution)
        self.excess[own, draws] = squashed(verdicts.excess.max(axis=(1, 2)), verdicts.all_met)
        self.is_unsolved[own, draws] = (solution.status >= Status.INVALID).any(axis=1)
        self.method[own, draws] = np.where(verdicts.has_numbers.all(axis=1), solution.method.max(axis=1), 0)
        holds = np.stack([target.holds(verdicts.value[..., index]) for index, target in enumerate(targets)], axis=2)
        self.is_possible[own, draws] = verdicts.may_be_met
        self.is_likely[own, draws] = self.is_possible[own, draws] & holds.all(axis=(1, 2))

    def estimates(self) -> dict[str, Floats]:
        """Its interval covers the draws that are too close to call and, where draws are few, their sampling error.

        For several inputs that error is taken as if the draws were independent, which Sobol points beat.
        """
        (count, inputs), likely = self.quantiles.shape, self.is_likely.mean(axis=1)
        doubt = np.maximum(likely - (self.excess <= 0).mean(axis=1), self.is_possible.mean(axis=1) - likely)
        sampling = 0.5 / count + (inputs > 1) * 1.96 * np.sqrt(likely * (1 - likely) / count)
        has_interval = (self.method == Method.SIMULATED).any(axis=1) | (self.is_slow and inputs > 1)
        return {
            P_MEETS: likely,
            f"{P_MEETS}_ci": np.where(has_interval, doubt + self.is_slow * sampling, np.nan),
            metrics.error_of(P_MEETS): np.where(has_interval, np.nan, doubt),
        }

    def matters_most(self) -> Ints:
        """The input that, if it were known, would say most about the outcome: the highest first-order Sobol index."""
        is_mixed = (self.is_likely != self.is_likely[:, :1]).any(axis=1, keepdims=True)
        outcomes = np.where(is_mixed, self.is_likely, self.excess)
        binned = (outcomes[:, np.argsort(one)].reshape(len(outcomes), _BINS, -1) for one in self.quantiles.T)
        return np.asarray(np.argmax([bins.mean(axis=2).var(axis=1) for bins in binned], axis=0))


def _draws_are_simulated(points: Points, today: Evaluation) -> Mask:
    """A draw can leave what an exact solver covers, as when two classes no longer have the same service time."""
    rows, problem = np.arange(points.size), today.built.problem
    quantiles = np.linspace(0.55, 0.7, len(today.built.plan.uncertain))
    drawn = {
        one.path: _drawn(one, np.full(points.size, quantile), rows, points, problem)
        for one, quantile in zip(today.built.plan.uncertain, quantiles, strict=True)
    }
    return simulated_points(lightened(replace(points, drawn=drawn).build().problem))


def _all_draws(points: Points, today: Evaluation) -> Iterator[_Draws]:
    if today.built.problem.timeline:
        yield _Draws(points, today, np.arange(points.size), True)
        return
    is_solved = (today.solution.status < Status.INVALID).all(axis=1)
    is_simulated = (today.solution.method == Method.SIMULATED).any(axis=1) | _draws_are_simulated(points, today)
    for is_slow in (False, True):
        rows, step = np.flatnonzero(is_solved & (is_simulated == is_slow)), _DRAWS_KEPT // _draw_count(today, is_slow)
        yield from (_Draws(points, today, rows[first : first + step], is_slow) for first in range(0, len(rows), step))


def add_p_meets(points: Points, today: Evaluation) -> None:
    solution, paths = today.solution, [one.path for one in today.built.plan.uncertain]
    values = {P_MEETS: np.full(points.size, np.nan)}
    for draws in _all_draws(points, today):
        for name, column in draws.estimates().items():
            values.setdefault(name, np.full(points.size, np.nan))[draws.rows] = column
        totals, is_solved = (draws.rows, -1), solution.status[draws.rows, -1] < Status.INVALID
        solution.method[totals] = np.maximum(solution.method[totals], draws.method.max(axis=1) * is_solved)
        solution.note(_UNSOLVED, (draws.rows[draws.is_unsolved.max(axis=1) & is_solved], -1))
        if not today.is_trial:
            solution.text(MATTERS_MOST)[totals] = Text(draws.matters_most().astype(np.int32), paths)
    today.set_totals(values)
