"""Finds the cheapest mix of servers over a station's pools. A mix is a row with a number for each pool.

The search starts from the cheapest mix that could carry the load at all. That is scaled up until it meets the targets,
and then improved by dropping and exchanging servers. Last, the cheaper mixes that could carry the load are tried. If
all of them are solved exactly, the answer is proven.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from qspec.model.batch import Floats
from qspec.model.plan import Costs, Plan, Search
from qspec.model.problem import ALL, Problem
from qspec.model.solution import Method, Solution
from qspec.model.stability import overloaded_classes
from qspec.model.station import ZERO, Station
from qspec.planning import outcomes
from qspec.planning.costs import server_price
from qspec.planning.outlook import evaluate
from qspec.planning.trials import Trials
from qspec.progress import watcher
from qspec.spec.study import Built, Points

_SPARE = (0, 0.5, 1, 1.5, 2, 3, 5, 8)  # Servers beyond the load, in multiples of its square root.
_MOST_LISTED, _MOST_EXACT, _MOST_SIMULATED, _MOST_MOVES = 20_000, 400, 30, 300
_ROUNDING = 1e-9
# The columns of a rank, most important first. Lower is better.
_SHORTFALL, _PRICE, _WORST_EXCESS = range(3)
PROVEN_NOTE = "This mix is proven to be the cheapest: every cheaper one was ruled out."
UNPROVEN_NOTE = "This is the cheapest mix found. It is not proven, since not every cheaper one could be solved exactly."


def search_pools(points: Points, built: Built, search: Search) -> Solution:
    solution, trials = Solution(built.problem), Trials(points, full_precision=search.minimize_cost)
    for point in range(points.size):
        solution.put([point], [_MixSearch(trials, point, search).solve()])
        watcher().count("mixes", point + 1, points.size)
    return solution


def _prices(station: Station, plan: Plan) -> Floats:
    """Of a server in each pool. Without costs each is 1, and one that is free still counts for a little."""
    costs = plan.costs or Costs(ZERO, ZERO, ZERO, ZERO)
    paid = costs.staff / (1 - (0 if plan.shrinkage is None else plan.shrinkage))
    prices = np.array([np.ravel(server_price(pool, costs) + paid)[0] for pool in station.pools])
    return np.maximum(prices, 1e-6 * prices.max()) if prices.any() else np.ones(len(prices))


def _least_loads(problem: Problem[Station]) -> Floats:
    """The Erlangs of each class that any mix which meets the targets must carry."""
    station, loads = problem.system, []
    for stream in station.streams:
        patience, share = stream.patience or station.patience, 0.0
        own = [target for target in problem.targets if (target.customer_class or ALL) == (stream.name or ALL)]
        if np.minimum(station.capacity, station.population) == np.inf and not station.balking:
            bounds = [one.bound for one in own if one.metric == "service_level" and not one.is_ceiling]
            bounds += [1 - one.bound for one in own if one.metric == "p_abandon" and one.is_ceiling]
            share = max(bounds, default=0.0) if patience and patience.mean < np.inf else 1.0
        is_steady = problem.transient is None and station.timeout is None
        loads.append(share * is_steady * station.customer_rate(stream) * stream.service.mean)
    return np.array(loads)


class _MixSearch:
    def __init__(self, trials: Trials, point: int, search: Search) -> None:
        self.trials, self.point, self.search = trials, point, search
        self.points = trials.points.take(np.array([point]))
        built = self.points.trying(self._values(np.ones((1, len(search.columns))))).build()
        problem, self.targets = built.problem.point(0), built.plan.targets
        station: Station = problem.system
        self.prices, self.least_loads = _prices(station, built.plan), _least_loads(problem)
        self.serves = np.array([[pool.takes(one.name) for one in station.streams] for pool in station.pools])
        self.speeds = np.array([pool.speed for pool in station.pools])
        loads = np.array([station.customer_rate(one) * one.service.mean for one in station.streams])
        self.loads = loads if station.population == np.inf else station.population * loads / (1 + loads.sum())
        whole = self.serves @ self.loads / self.speeds
        self.ample = np.ceil(whole + _SPARE[-1] * np.sqrt(whole) + _SPARE[-1] * (whole > 0))
        self.best, self.rank = self.ample, np.full(3, np.inf)
        self.tried: dict[bytes, Floats] = {}
        self.missing: list[Floats] = []  # The mixes that were seen to miss a target that more servers would help.
        self.is_exact = True

    def solve(self) -> Solution:
        cover = self._cheapest_cover()
        for mix in [*(np.ceil(cover + spare * np.sqrt(cover) - _ROUNDING) for spare in _SPARE), self.ample]:
            if self.rank[_SHORTFALL]:
                self._try(self._usable(np.abs(mix[None])))
        self._improve()
        is_proven = self._try_all_cheaper()
        values = self._values(self.best[None])
        final = evaluate(self.points.trying(values))
        if self.rank[_SHORTFALL]:
            goal = f"meets {outcomes.listing(self.targets)}" if self.targets else "is stable"
            sentence = f"No mix of servers was found that {goal}."
            return self.trials.unsolved.get(self.point) or outcomes.infeasible(final.solution, sentence)
        solution = outcomes.answered(final, values).note(PROVEN_NOTE if is_proven else UNPROVEN_NOTE)
        if len(fewer := self._usable(self.best - np.eye(len(self.best)), is_bounded=False)):
            nearest = min(fewer, key=lambda mix: tuple(self._rank_of(mix)))
            beyond = self.trials.run(np.array([self.point]), self._values(nearest[None]))
            outcomes.add_binding(solution, np.zeros(1, np.intp), beyond, self.search)
        return solution

    def _values(self, mixes: Floats) -> dict[str, Floats]:
        return dict(zip(self.search.columns, mixes.T, strict=True))

    def _cheapest_cover(self) -> Floats:
        """Fractional servers that carry the whole load: each class goes to the pool that does its work most cheaply."""
        per_erlang = np.where(self.serves, (self.prices / self.speeds)[:, None], np.inf)
        return np.asarray(np.bincount(per_erlang.argmin(axis=0), self.loads, len(self.speeds)) / self.speeds)

    def _usable(self, mixes: Floats, *, is_bounded: bool = True) -> Floats:
        """The mixes that have a server for each class, and with `is_bounded` can carry the least loads."""
        mixes = mixes[(mixes >= 0).all(axis=1) & ((mixes @ self.serves > 0) | (self.loads == 0)).all(axis=1)]
        needed = self.least_loads * is_bounded
        is_overloaded = [overloaded_classes(needed, mix * self.speeds, self.serves).any() for mix in mixes]
        return np.asarray(mixes[~np.array(is_overloaded, bool)])

    def _rank_of(self, mix: Floats) -> Floats:
        if (key := mix.tobytes()) not in self.tried:
            trial = self.trials.run(np.array([self.point]), self._values(mix[None]))
            verdicts = trial.verdicts
            shortfall = np.where(verdicts.is_met, 0, np.maximum(verdicts.excess, 1e-300)).sum()
            price = trial.solution["cost"][0, -1] if self.search.minimize_cost else mix @ self.prices
            rank = [shortfall if verdicts.has_numbers.all() else np.inf, price, verdicts.excess.max(initial=-np.inf)]
            self.tried[key] = np.nan_to_num(rank, nan=np.inf, posinf=np.inf)
            self.is_exact &= bool((trial.solution.method == Method.EXACT).all())
            is_helped = [target.is_helped_by_servers for target in self.targets]
            if not (verdicts.has_numbers.all() and verdicts.is_met[:, :, is_helped].all()):
                self.missing.append(mix)
        return self.tried[key]

    def _is_hopeless(self, mix: Floats) -> bool:
        """Whether a mix with at least as many in each pool has missed. A slow server can hurt, so this is no proof."""
        return bool(self.missing) and bool((np.array(self.missing) >= mix).all(axis=1).any())

    def _try(self, mixes: Iterable[Floats]) -> bool:
        """Tries mixes in turn until one beats the best so far, and says whether one did."""
        for mix in mixes:
            rank = self._rank_of(mix)
            differs = ~np.isclose(rank, self.rank, rtol=_ROUNDING, atol=0)
            if differs.any() and rank[differs][0] < self.rank[differs][0]:
                self.best, self.rank = mix, rank
                return True
        return False

    def _improve(self) -> None:
        """Exchanges at the same price count too, since one that widens the margin may free a server."""
        one = np.eye(len(self.best))
        pairs = itertools.product(itertools.permutations(one, 2), ((1, 1), (2, 1), (1, 2), (3, 2)))
        moves = np.vstack([-one, one, *(added * gains - dropped * loses for (gains, loses), (dropped, added) in pairs)])
        stride = 2 ** int(np.log2(max(self.best.max() / 8, 1)))
        for _ in range(_MOST_MOVES):
            mixes = self._usable(self.best + stride * moves[np.argsort(moves @ self.prices, kind="stable")])
            if not self.rank[_SHORTFALL]:
                mixes = mixes[mixes @ self.prices <= self.rank[_PRICE] * (1 + _ROUNDING)]
            if not self._try(mix for mix in mixes if (mix <= self.ample).all() and not self._is_hopeless(mix)):
                stride //= 2
            if not stride:
                return

    def _cheaper(self) -> Floats | None:
        """Every mix that costs less than the best and could carry the load. None if they are too many to list."""
        limit = np.inf if self.rank[_SHORTFALL] else self.rank[_PRICE] * (1 - _ROUNDING)
        mixes = np.zeros((1, 0))
        for pool, most in enumerate(np.minimum(self.ample, np.floor(limit / self.prices))):
            if len(mixes) * (most + 1) > 50 * _MOST_LISTED:
                return None
            counts = np.arange(most + 1)
            mixes = np.column_stack([np.repeat(mixes, len(counts), axis=0), np.tile(counts, len(mixes))])
            mixes = mixes[mixes @ self.prices[: pool + 1] < limit]
        mixes = mixes[mixes @ self.speeds >= self.least_loads.sum() * (1 - _ROUNDING)]
        return self._usable(mixes) if len(mixes) <= _MOST_LISTED else None

    def _try_all_cheaper(self) -> bool:
        """Says whether every cheaper mix was ruled out exactly. The dearest are likeliest, so they go first."""
        if (mixes := self._cheaper()) is None:
            return False
        before = len(self.tried)
        for mix in mixes[np.lexsort((np.abs(mixes - self.best).sum(axis=1), -(mixes @ self.prices)))]:
            if len(self.tried) - before >= (_MOST_EXACT if self.is_exact else _MOST_SIMULATED):
                return False
            can_win = self.rank[_SHORTFALL] or mix @ self.prices < self.rank[_PRICE] * (1 - _ROUNDING)
            if can_win and ((self.is_exact and len(mixes) <= _MOST_EXACT) or not self._is_hopeless(mix)):
                self._try([mix])
        return self.is_exact and len(mixes) <= _MOST_EXACT
