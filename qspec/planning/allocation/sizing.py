"""The networks whose stations are to be sized: what is known of them beforehand, and how allocations rank.

An allocation is a row of numbers of servers, with a column for each station that is no pure delay.
"""

from dataclasses import dataclass

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.network import Network
from qspec.model.plan import Search
from qspec.model.solution import Method
from qspec.model.station import ServiceCentre
from qspec.model.targets import Target
from qspec.planning.evaluation import Evaluation
from qspec.planning.scales import loads_and_servers
from qspec.planning.trials import Trials
from qspec.spec.study import Points

_ROWS_AT_ONCE = 2**17
_AMPLE_PER_ERLANG = 30
_RISE_WITH_SERVERS = {"service_level", "service_level_served", "p_done", "throughput", *metrics.OF_OUTLOOK}
_FALL_WITH_SERVERS = {"L", "Lq", "W", "Wq", "response_time", "utilization", "p_wait", "p_block", "p_abandon"}
_FALL_WITH_SERVERS |= {"p_busy", metrics.W_PERCENTILES, metrics.WQ_PERCENTILES}

# The columns of a rank, most important first. Lower is better. The shortfall is 0 where all targets are met, and the
# price is the servers in total or the cost.
SHORTFALL, PRICE, TIME_IN_SYSTEM = range(3)


@dataclass(frozen=True)
class Scores:
    ranks: Floats
    is_enough: Mask  # Stable, and meeting the targets that a further server never hurts.
    is_exact: Mask


class Sizing:
    """The bounds on allocations, and their scoring.

    `loads` (of the open classes), `lowest` and `ceiling` are over (point, station).
    """

    def __init__(self, points: Points, search: Search) -> None:
        self.points, self.search = points, search
        self.trials = Trials(points, full_precision=search.minimize_cost)
        built = points.trying(self.values(np.ones((points.size, len(search.columns))))).build()
        self.problem, self.targets = built.problem, built.plan.targets
        self.network: Network = built.problem.system
        self.is_closed = any(chain.is_closed for chain in self.network.chains)
        self.is_lossy = any(node.patience or np.any(node.capacity < np.inf) for node in self.network.nodes)
        self.is_lossy |= any(stop.patience for chain in self.network.chains for stop in chain.stops)
        self.is_lossy |= bool(self.network.timeout)
        costs = built.plan.costs if search.minimize_cost else None
        # Under shrinkage a server costs more than this, but each takes one person at least, and a lower bound will do.
        self.server_price = self.problem.spread(costs.server + costs.staff if costs else 1)

        index = {f"stations.{node.name}.servers": index for index, node in enumerate(self.network.nodes)}
        self.nodes = [self.network.nodes[index[column]] for column in search.columns]
        self.loads = loads_and_servers(self.problem)[0][:, [index[column] for column in search.columns]]
        self.shards = np.column_stack([self.problem.spread(node.shards) for node in self.nodes])
        self.ceiling = np.column_stack([self._most_servers(*one) for one in zip(self.nodes, self.loads.T, strict=True)])
        stable = 1 if self.is_lossy or self.problem.transient else np.floor(self.loads) + 1
        self.lowest = np.where(self.loads > 0, stable, float(self.is_closed))
        self.helped = [index for index, target in enumerate(self.targets) if self._is_never_hurt(target)]

    def _most_servers(self, node: ServiceCentre, load: Floats) -> Floats:
        """Servers that each have a state of their own can't be infinitely many, so a generous number stands in."""
        if node.lines or node.slowdown or node.bulk or node.failures:
            crowd = sum(chain.population for chain in self.network.chains if chain.population is not None)
            return np.asarray(np.minimum(node.capacity, np.ceil(_AMPLE_PER_ERLANG * (load + 2) + crowd)))
        return self.problem.spread(node.capacity)

    def values(self, allocations: Floats) -> dict[str, Floats]:
        return dict(zip(self.search.columns, allocations.T, strict=True))

    def run(self, points: Ints, allocations: Floats) -> Evaluation:
        return self.trials.run(points, self.values(allocations))

    def score(self, points: Ints, allocations: Floats) -> Scores:
        """Solves and ranks allocations. Those out of bounds rank last, and are not solved."""
        size = len(points)
        scores = Scores(np.full((size, 3), np.inf), np.zeros(size, bool), np.zeros(size, bool))
        within = (allocations >= self.lowest[points]) & (allocations <= self.ceiling[points])
        usable, count = np.flatnonzero(within.all(axis=1)), max(_ROWS_AT_ONCE // self.problem.rows_per_point, 1)
        for first in range(0, len(usable), count):
            some = usable[first : first + count]
            trial = self.run(points[some], allocations[some])
            verdicts, solution = trial.verdicts, trial.solution
            has_numbers = verdicts.has_numbers.all(axis=1)
            shortfall = np.where(verdicts.is_met, 0, np.maximum(verdicts.excess, 1e-300)).sum(axis=(1, 2))
            servers = (allocations[some] * self.shards[points[some]]).sum(axis=1)
            price = solution["cost"][:, -1] if self.search.minimize_cost else servers
            ranks = np.column_stack([np.where(has_numbers, shortfall, np.inf), price, solution["W"][:, -1]])
            scores.ranks[some] = np.where(np.isnan(ranks), np.inf, ranks)
            scores.is_enough[some] = has_numbers & verdicts.is_met[:, :, self.helped].all(axis=(1, 2))
            scores.is_exact[some] = (solution.method == Method.EXACT).all(axis=1)
        return scores

    def best_move(self, points: Ints, allocations: Floats, moves: Floats) -> tuple[Floats, Floats]:
        """For each point, the best allocation that one of the moves leads to, and its rank."""
        tried = (allocations[:, None] + moves).reshape(-1, moves.shape[1])
        ranks = self.score(np.repeat(points, len(moves)), tried).ranks
        best = best_of(ranks.reshape(len(points), len(moves), ranks.shape[1])) + np.arange(len(points)) * len(moves)
        return tried[best], ranks[best]

    def is_best_when_ample(self, target: Target) -> bool:
        """Whether no allocation does better on a target than the most servers that each station can have."""
        if self.is_lossy:
            return self._is_never_hurt(target)
        # A closed class can be kept away from a station by starving another.
        return _wants_servers(target) and not (self.is_closed and target.metric == "L")

    def _is_never_hurt(self, target: Target) -> bool:
        """Whether one more server, at any station, can only help a target.

        Where the flows depend on the servers, as with losses or closed classes, more servers at one station can make
        another's figures worse.
        """
        family = metrics.family_of(target.metric)[0]
        is_end_to_end = target.station is None and family in metrics.END_TO_END
        if self.is_lossy:
            return _wants_servers(target) and is_end_to_end and family == "throughput"
        if self.is_closed:
            return _wants_servers(target) and is_end_to_end and len(self.network.chains) == 1
        return _wants_servers(target)


def best_of(ranks: Floats) -> Ints:
    """The index of the lowest rank along the last axis but one. Ties go to the first."""
    return np.asarray(np.lexsort(np.moveaxis(ranks, -1, 0)[::-1])[..., 0])


def _wants_servers(target: Target) -> bool:
    return metrics.family_of(target.metric)[0] in (_FALL_WITH_SERVERS if target.is_ceiling else _RISE_WITH_SERVERS)
