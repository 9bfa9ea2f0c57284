"""The fewest server-hours that meet the targets on each day's total, where every interval is its own steady state.

An interval may have any number of servers from the fewest that are stable and meet its own targets. Few are solved.
More servers never do worse, so a number that is unsolved is credited with the slack of the next solved one above it.
When the knapsack picks only solved numbers in spite of that credit, its choice is the optimum.
"""

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.plan import Search
from qspec.model.solution import Method, Solution, Status
from qspec.model.targets import Target
from qspec.planning import outcomes
from qspec.planning.forecast.figures import figures_of
from qspec.planning.forecast.knapsack import Options, fewest
from qspec.planning.forecast.slack import explain, slacks, steering
from qspec.planning.outlook import evaluate
from qspec.planning.scales import search_scale
from qspec.planning.single_value import search_single_value
from qspec.progress import watcher
from qspec.spec.study import Built, Points

_FIRST_TRIALS, _LATER_TRIALS = 40, 16  # For each interval, where a trial is a formula and so nearly free.
_WIDENINGS = 4


def fewest_hours(points: Points, built: Built, search: Search) -> Solution:
    solution = search_single_value(points, built, search)
    forecast, column, targets = points.study.forecast, search.columns[0], steering(built.plan.total_targets)
    assert forecast
    least = solution[column][:, -1].copy()
    if not targets or not len(busy := np.flatnonzero((least > 0) & (solution.status.max(axis=1) < Status.UNSTABLE))):
        return solution
    guess = search_scale(points, search).bounds.guess
    reach = np.ceil(np.maximum(guess - least, 0) + 6 * np.sqrt(guess) + 8).astype(np.intp)
    is_simulated = bool((solution.method == Method.SIMULATED).any())
    cells = forecast.cells[points.positions[-1][busy]]
    order = np.argsort(cells, kind="stable")
    days = np.split(busy[order], np.flatnonzero(np.diff(cells[order])) + 1)
    extra, unmet = np.zeros(points.size), np.zeros(points.size, bool)
    for done, rows in enumerate(days, 1):
        found = _Day(points.take(rows), column, targets, least[rows], is_simulated).solve(reach[rows])
        extra[rows], unmet[rows] = (0, True) if found is None else (found, False)
        watcher().count("days", done, len(days))
    if len(raised := np.flatnonzero(extra)):
        values = {column: (least + extra)[raised]}
        solution.put(raised, [outcomes.answered(evaluate(points.take(raised).trying(values)), values)])
    return explain(solution, targets, extra > 0, unmet)


class _Day:
    """One day of one group. Servers are counted from each interval's `least`."""

    def __init__(self, points: Points, column: str, targets: list[Target], least: Floats, is_simulated: bool) -> None:
        self.points, self.column, self.targets, self.least = points, column, targets, least
        self.first_trials, self.later_trials = (2, 1) if is_simulated else (_FIRST_TRIALS, _LATER_TRIALS)
        self.solved: list[dict[int, Floats]] = [{} for _ in least]  # The slacks, by the servers.
        self.too_many = np.full(len(least), np.inf)  # The fewest that miss one of the interval's own targets.

    def solve(self, reach: Ints) -> Ints | None:
        for _ in range(_WIDENINGS):
            self._try([np.linspace(0, top, self.first_trials) for top in reach])
            while (picks := fewest(self._options())) is not None:
                trials = [self._between(*pair) for pair in zip(self.solved, picks.tolist(), strict=True)]
                if not any(map(len, trials)):
                    break
                self._try(trials)
            if picks is not None and (picks < reach).all():
                break
            reach = 2 * reach
        return picks

    def _between(self, solved: dict[int, Floats], pick: int) -> Floats:
        """Where a pick rests on credit, the numbers to try from it up to the next solved one."""
        if pick in solved:
            return np.zeros(0)
        above = min(count for count in solved if count > pick)
        return np.linspace(pick, above - 1, self.later_trials + 2)[1:-1]

    def _try(self, trials: list[Floats]) -> None:
        new = [
            sorted({*np.round(counts).astype(int).tolist()} - set(known))
            for counts, known in zip(trials, self.solved, strict=True)
        ]
        rows, counts = np.repeat(np.arange(len(new)), list(map(len, new))), [count for some in new for count in some]
        evaluation = evaluate(self.points.take(rows).trying({self.column: self.least[rows] + counts}))
        found = slacks(self.targets, figures_of(evaluation.built.problem, evaluation.solution))
        for row, count, slack, is_met in zip(rows.tolist(), counts, found, evaluation.verdicts.all_met, strict=True):
            self.solved[row][count] = slack
            if count and not is_met:
                self.too_many[row] = min(self.too_many[row], count)

    def _options(self) -> list[Options]:
        # A number that can't be solved, such as one past the capacity, sets no limit on the credit below it.
        finite = np.nan_to_num([slack for known in self.solved for slack in known.values()], posinf=0, neginf=0)
        ample, options = np.abs(finite).sum(axis=0) + 1, []
        for known, too_many in zip(self.solved, self.too_many, strict=True):
            counts = np.array(sorted(known))
            values = np.array([known[count] for count in counts.tolist()])
            servers = np.append(0, counts[:-1] + 1)
            values = np.where(np.isnan(values) & (servers < counts)[:, None], ample, values)
            is_usable = (servers < too_many) & np.isfinite(values).all(axis=1)
            options.append(Options(servers[is_usable], values[is_usable]))
        return options
