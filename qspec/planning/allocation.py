"""`solve: stations.*.servers`: the fewest servers in total, or the cheapest, over a network's stations.

Each station first gets the fewest servers that could do if all others had no queue. Servers are then added where they
help most, and every allocation that could beat the result is tried, as far as a budget of trials allows.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.network import Network
from qspec.model.plan import Search
from qspec.model.solution import Method, Solution
from qspec.model.targets import Target
from qspec.planning import outcomes
from qspec.planning.bisection import Line, climb, descend
from qspec.planning.evaluation import evaluate
from qspec.planning.scales import loads_and_servers
from qspec.planning.trials import Trials
from qspec.progress import watcher
from qspec.spec.study import Built, Points

# How many allocations may be tried in order to prove the optimum, by how they are solved.
_BUDGET = {"open": 100_000, "closed": 5_000, "simulated": 40}
_MOST_STEPS = 5_000
_FRUITLESS_STEPS = 5
_RISE_WITH_SERVERS = ("service_level", "service_level_served", "throughput")
_FALL_WITH_SERVERS = ("L", "Lq", "W", "Wq", "response_time", "utilization", "p_wait", "p_block", "p_abandon")


def search_allocation(points: Points, built: Built, search: Search) -> Solution:
    solved = []
    for index in range(points.size):
        solved.append(_Allocation(points.take(np.array([index])), search).solve())
        watcher().count("networks", index + 1, points.size)
    return Solution(built.problem).put(slice(None), solved)


@dataclass(frozen=True, order=True)
class _Rank:
    """Lower is better."""

    shortfall: float  # 0 if all targets are met.
    price: float  # Servers in total, or the cost.
    time_in_system: float
    servers: tuple[float, ...]


class _Allocation:
    def __init__(self, point: Points, search: Search) -> None:
        self.point, self.search = point, search
        built = point.trying(self._values(np.ones((1, len(search.columns))))).build()
        self.targets, self.problem = built.plan.targets, built.problem
        network: Network = built.problem.system
        index = {f"stations.{node.name}.servers": index for index, node in enumerate(network.nodes)}
        self.stations = [index[column] for column in search.columns]
        self.ceiling = np.array([np.min(network.nodes[station].capacity) for station in self.stations])
        self.is_closed = any(chain.is_closed for chain in network.chains)
        self.is_lossy = any(node.patience or np.any(node.capacity < np.inf) for node in network.nodes)
        self.trials = Trials(point, full_precision=True)

    def _values(self, allocations: Floats) -> dict[str, Floats]:
        return dict(zip(self.search.columns, allocations.T, strict=True))

    def solve(self) -> Solution:
        helped = [index for index, target in enumerate(self.targets) if self._never_hurt_by_servers(target)]
        roomy = self.trials.run(np.zeros(1, np.intp), self._values(self.ceiling[None]))
        hopeless = [self.targets[index] for index in helped if not roomy.verdicts.is_met[0, :, index].all()]
        floor = None if hopeless else self._floor(helped)
        best, is_proven = (None, True) if floor is None else self._best_from(floor)
        if best is not None and not best.shortfall:
            return self._answer(np.array(best.servers), is_proven)
        if self.trials.unsolved:
            return self.trials.unsolved[0]
        wanted = outcomes.listing(hopeless or self.targets) or "stability"
        sentence = "No number of servers meets {}." if is_proven else "No allocation was found that meets {}."
        return outcomes.infeasible(roomy.solution, sentence.format(wanted))

    def _never_hurt_by_servers(self, target: Target) -> bool:
        """Where flows depend on the servers, more of them upstream can make a station's own figures worse."""
        family = metrics.family_of(target.metric)[0]
        falls = family in (*_FALL_WITH_SERVERS, metrics.W_PERCENTILES, metrics.WQ_PERCENTILES)
        is_helped = falls if target.is_ceiling else family in _RISE_WITH_SERVERS
        is_whole_network = target.station is None and family in metrics.END_TO_END
        if self.is_lossy:
            return is_helped and is_whole_network and family == "throughput"
        return is_helped and (not self.is_closed or (is_whole_network and not self.problem.system.has_classes))

    def _floor(self, helped: list[int]) -> Floats | None:
        def passes(stations: Ints, counts: Floats) -> Mask:
            allocations = np.tile(self.ceiling, (len(stations), 1))
            allocations[np.arange(len(stations)), stations] = counts
            verdicts = self.trials.run(np.zeros(len(stations), np.intp), self._values(allocations)).verdicts
            return np.asarray(verdicts.has_numbers.all(axis=1) & verdicts.is_met[:, :, helped].all(axis=(1, 2)))

        loads = loads_and_servers(self.problem)[0][0, self.stations]
        highest, step = np.minimum(self.ceiling, 1e9), np.ceil(np.sqrt(loads + 1) / 2)
        lowest = np.where(loads > 0, 1.0, float(self.is_closed))
        line = Line(lowest, highest, np.minimum(np.floor(loads) + step, highest), step)
        floor = descend(line, passes, *climb(line, passes, 32), np.ones(len(loads)))[1]
        return None if np.isnan(floor).any() else floor

    def _best_of(self, allocations: Floats) -> _Rank | None:
        allocations = allocations[((allocations >= 0) & (allocations <= self.ceiling)).all(axis=1)]
        if not len(allocations):
            return None
        trial = self.trials.run(np.zeros(len(allocations), np.intp), self._values(allocations))
        verdicts = trial.verdicts
        shortfall = np.where(verdicts.is_met, 0, np.maximum(verdicts.gap, 1e-300)).sum(axis=(1, 2))
        shortfall[~verdicts.has_numbers.all(axis=1)] = np.inf
        price = trial.solution["cost"][:, -1] if self.search.minimize_cost else allocations.sum(axis=1)
        price, time = (np.nan_to_num(one, nan=np.inf, posinf=np.inf) for one in (price, trial.solution["W"][:, -1]))
        best = np.lexsort((time, price, shortfall))[0]
        return _Rank(shortfall[best], price[best], time[best], tuple(allocations[best].tolist()))

    def _best_from(self, floor: Floats) -> tuple[_Rank | None, bool]:
        best = self._grown(floor)
        if best is None:
            return None, True
        is_separable = not (self.is_closed or self.is_lossy or self.trials.simulated.any()) and self._has_one_sum()
        if is_separable and not best.shortfall:
            return best, True
        kind = "simulated" if self.trials.simulated.any() else "closed" if self.is_closed else "open"
        extra = int(sum(best.servers) - floor.sum()) + self.search.minimize_cost
        if math.comb(extra + len(floor), extra) * len(floor) <= 5 * _BUDGET[kind]:
            return min(best, self._best_of(floor + _shares(extra, len(floor))) or best), not best.shortfall
        return self._improved(best), False

    def _has_one_sum(self) -> bool:
        """Whether all that ties the stations together is one sum of convex terms, which adding greedily minimises."""
        if not all(map(self._never_hurt_by_servers, self.targets)) or self.problem.system.has_classes:
            return False
        tying = {
            one.metric for one in self.targets if self.problem.parts_judged_by(one) == [len(self.problem.parts) - 1]
        }
        exact = self.trials.run(np.zeros(1, np.intp), self._values(np.full((1, len(self.stations)), 1e9)))
        return tying <= {"L", "W", "throughput"} and bool((exact.solution.method == Method.EXACT).all())

    def _grown(self, floor: Floats) -> _Rank | None:
        best = current = self._best_of(floor[None])
        fruitless = 0
        for _ in range(_MOST_STEPS):
            if best is None or current is None or (not best.shortfall and not self.search.minimize_cost):
                break
            current = self._best_of(np.array(current.servers) + np.eye(len(floor)))
            fruitless = 0 if current and current < best else fruitless + 1
            best = min(best, current or best)
            if fruitless >= (_FRUITLESS_STEPS if best.shortfall else 1):
                break
        return best

    def _improved(self, best: _Rank) -> _Rank:
        """Adds, removes or moves one server at a time while that helps."""
        units = np.vstack([np.eye(len(best.servers)), np.zeros(len(best.servers))])
        moves = np.array([to - away for to, away in itertools.permutations(units, 2)])
        while (neighbour := self._best_of(np.array(best.servers) + moves)) and neighbour < best:
            best = neighbour
        return best

    def _answer(self, servers: Floats, is_proven: bool) -> Solution:
        values = self._values(servers[None])
        solution = outcomes.answered(evaluate(self.point.trying(values)), values)
        if fewer := self._best_of(servers - np.eye(len(servers))):
            beyond = self.trials.run(np.zeros(1, np.intp), self._values(np.array([fewer.servers])))
            outcomes.add_binding(solution, np.zeros(1, np.intp), beyond, self.search)
        if not is_proven:
            solution.note("No server can be dropped or moved, but there were too many allocations to try them all.")
        return solution


def _shares(most: int, stations: int) -> Floats:
    """Every way to share up to `most` extra servers among the stations."""
    cuts = np.array(list(itertools.combinations(range(most + stations), stations)), dtype=float)
    return np.diff(cuts, axis=1, prepend=-1) - 1
