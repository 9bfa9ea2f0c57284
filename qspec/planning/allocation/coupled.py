"""Allocates servers at one point of a network whose stations can't be sized independently.

A local search finds a good allocation, by scaling all stations together and then moving servers between them. Branch
and bound then tries every allocation that could be better, if the budget of trials allows.
"""

import itertools
import math

import numpy as np

from qspec.model.batch import Floats
from qspec.planning.allocation.sizing import PRICE, SHORTFALL, Scores, Sizing, best_of

# The multiples of each station's load that `_scale_together` tries.
_LOAD_SHARES = 2 ** (np.arange(-8, 21) / 2)
# The budget of trials, in stops solved (a stop is one class at one station). In a closed network, a stop counts once
# more for every `_POPULATIONS_PER_STOP` population vectors.
_STOPS = 1_000_000
_POPULATIONS_PER_STOP = 15
_FEWEST_TRIALS = 40  # This is also the whole budget of a simulated network.
_PAIRED = 4
_MOST_MOVES = 300  # A target such as `utilization <= 0` is approached but never met.
_ROUNDING = 1e-9


class CoupledSearch:
    """The search at one point.

    For each station, `floor` is the fewest servers that suffice when all others have ample servers, and `busy` is the
    mean number in service when nobody queues.
    """

    def __init__(self, sizing: Sizing, point: int, floor: Floats, busy: Floats) -> None:
        self._sizing, self._point, self._floor, self._busy = sizing, point, floor, busy
        self._ceiling, self._server_price = sizing.ceiling[point], float(sizing.server_price[point])
        self._best, self._rank = floor, np.full(3, np.inf)
        self._known: dict[bytes, Floats] = {}

    def solve(self, start: Floats) -> tuple[Floats, bool]:
        """The best allocation, or NaN, and whether it is certainly the best."""
        self._try(start[None])
        self._scale_together()
        self._move_servers()
        if self._rank[SHORTFALL]:
            self._try_smallest()
        if self._rank[SHORTFALL]:
            return np.full(len(start), np.nan), False
        is_proven = self._try_all_cheaper()
        if not is_proven:
            self._move_servers()
        return self._best, is_proven

    def _try(self, allocations: Floats) -> bool:
        """Keeps the best so far, and says whether it is one of these."""
        ranks = np.vstack([self._rank, self._ranks(allocations)])
        if best := int(best_of(ranks)):
            self._best, self._rank = allocations[best - 1], ranks[best]
        return best > 0

    def _ranks(self, allocations: Floats) -> Floats:
        """Each allocation is solved only once."""
        keys = [one.tobytes() for one in allocations]
        new = allocations[[key not in self._known for key in keys]]
        self._known.update(zip(map(np.ndarray.tobytes, new), self._score(new).ranks, strict=True))
        return np.reshape([self._known[key] for key in keys], (-1, len(self._rank)))

    def _score(self, allocations: Floats) -> Scores:
        return self._sizing.score(np.full(len(allocations), self._point), allocations)

    def _most_in_total(self) -> float:
        """The largest total of servers with which an allocation could still beat the best so far."""
        if self._rank[SHORTFALL] or not self._server_price:
            return math.inf
        return float(np.floor(self._rank[PRICE] / self._server_price * (1 + _ROUNDING)))

    def _budget(self) -> int:
        if self._sizing.trials.simulated[self._point]:
            return _FEWEST_TRIALS
        chains, spread = self._sizing.network.chains, self._sizing.problem.spread
        populations = math.prod(spread(chain.population)[self._point] + 1 for chain in chains if chain.is_closed)
        stops = sum(len(chain.stops) for chain in chains) * (1 + populations / _POPULATIONS_PER_STOP)
        return max(int(_STOPS / stops), _FEWEST_TRIALS)

    def _scale_together(self) -> None:
        """Tries servers in proportion to the loads. In a closed network, growing one station only moves the queue."""
        for share in _LOAD_SHARES:
            allocation = np.clip(np.ceil(share * (self._busy + 1)) - 1, self._floor, self._ceiling)
            if allocation.sum() > self._most_in_total():
                return
            self._try(allocation[None])

    def _move_servers(self) -> None:
        """Adds, drops or moves servers while that helps, in strides that shrink to one."""
        stride = 2 ** int(math.log2(max(self._best.max() / 8, 1)))
        for _ in range(_MOST_MOVES):
            if not self._try_neighbours(stride * np.eye(len(self._best))):
                stride //= 2
            if not stride:
                return

    def _try_neighbours(self, steps: Floats) -> bool:
        """Tries removing servers, then adding them, then moving them, and says whether any of it helped.

        Removals and additions are tried at the best station, then at the best two together, and so on. A move pairs one
        of the best removals with one of the best additions.
        """
        start, ordered = self._best, []
        for moves in (-steps, steps):
            ordered.append(moves[np.lexsort(self._ranks(start + moves).T[::-1])])
            if self._try_affordable(start + np.cumsum(ordered[-1], axis=0)):
                return True
        drops, additions = (moves[:_PAIRED] for moves in ordered)
        return self._try_affordable(start + (drops[:, None] + additions).reshape(-1, len(start)))

    def _try_affordable(self, allocations: Floats) -> bool:
        return self._try(allocations[allocations.sum(axis=1) <= self._most_in_total()])

    def _try_smallest(self) -> None:
        """Tries all the smallest allocations. Targets that bound from both sides can defeat the local search."""
        count, budget = len(self._floor), self._budget() // 10
        extra = next(extra for extra in itertools.count() if math.comb(extra + 1 + count, count) > budget)
        allocations = self._floor[None]
        for station in range(count):
            allocations = self._branched(allocations, station, self._floor.sum() + extra)
        self._try(allocations)

    def _try_all_cheaper(self) -> bool:
        """Branch and bound, a station at a time. False if that would pass the budget."""
        sizing, most, budget = self._sizing, self._most_in_total(), self._budget()
        # Only product form guarantees that a server never hurts: otherwise it can pass bursts on to the next station.
        is_monotone = bool(self._score(self._best[None]).is_exact[0])
        allocations = (self._floor if is_monotone else sizing.lowest[self._point])[None]
        is_monotone &= not sizing.is_closed or len(sizing.network.chains) == 1
        for station in range(len(self._floor)):
            if station and is_monotone:
                # Bounds are weak in a closed network, so branches seldom get fewer at the later stations.
                if sizing.is_closed and len(allocations) * (len(self._floor) - station) > budget:
                    return False
                budget -= len(allocations)
                allocations = self._pruned(allocations, station, most)
            if self._choices(allocations, station, most).sum() > budget:
                return False
            allocations = self._branched(allocations, station, most)
        self._try(allocations)
        return True

    def _choices(self, allocations: Floats, station: int, most: float) -> Floats:
        spare = np.minimum(most - allocations.sum(axis=1), self._ceiling[station] - allocations[:, station])
        return np.asarray(np.maximum(spare + 1, 0))

    def _branched(self, allocations: Floats, station: int, most: float) -> Floats:
        """Each allocation with every number of further servers at a station, up to `most` in total."""
        counts = self._choices(allocations, station, most).astype(np.intp)
        branches = np.repeat(allocations, counts, axis=0)
        branches[:, station] += np.arange(len(branches)) - np.repeat(np.cumsum(counts) - counts, counts)
        return branches

    def _pruned(self, allocations: Floats, settled: int, most: float) -> Floats:
        """The bounding step: keeps the allocations that could still win.

        Each is scored optimistically, with all the spare servers given free of charge to every station from index
        `settled` on.
        """
        free_servers = np.zeros(allocations.shape)
        free_servers[:, settled:] = most - allocations.sum(axis=1, keepdims=True)
        scores = self._score(allocations + free_servers)
        least_price = scores.ranks[:, PRICE] - self._server_price * free_servers.sum(axis=1)
        return np.asarray(allocations[scores.is_enough & (least_price <= self._rank[PRICE] * (1 + _ROUNDING))])
