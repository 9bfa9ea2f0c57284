"""Allocates servers by marginal allocation, for all points at once.

Each station first gets the fewest servers that would suffice if no other station had a queue. In an open network,
servers are then added one at a time where they help most. Under product form the stations are independent and their
queue lengths are convex in the servers, so this is optimal where the only shared target is a total. Any other point
goes on to `CoupledSearch`.
"""

import numpy as np

from qspec.model.batch import Floats, Ints, Mask
from qspec.model.plan import Search
from qspec.model.solution import Solution
from qspec.model.text import Text
from qspec.planning import outcomes
from qspec.planning.allocation.coupled import CoupledSearch
from qspec.planning.allocation.screened import ScreenedSearch, can_screen
from qspec.planning.allocation.sizing import SHORTFALL, Sizing, best_of
from qspec.planning.bisection import SearchRange, bisect, bracket
from qspec.planning.evaluation import Evaluation, lightened
from qspec.planning.outlook import evaluate
from qspec.planning.refinement import may_refine
from qspec.planning.screening import simulated_points
from qspec.progress import watcher
from qspec.spec.study import Built, Points

_MOST_SERVERS = 1e9
_STRIDES = 32
_MOST_STEPS = 2_000

UNPROVEN_NOTE = "This is the best allocation found; there were too many to rule out a better one."


def search_allocation(points: Points, built: Built, search: Search) -> Solution:
    sizing, all_points = Sizing(points, search), np.arange(points.size)
    sizing.trials.refines = False  # There may be thousands of trials, so they stay on the safe side of any formula.
    ample = sizing.run(all_points, sizing.ceiling)
    is_best_when_ample = np.array(list(map(sizing.is_best_when_ample, sizing.targets)), bool)
    unreachable = ~ample.verdicts.is_met.all(axis=1) & is_best_when_ample
    reachable = all_points[~unreachable.any(axis=1) & ample.verdicts.has_numbers.all(axis=1)]

    servers = np.full(sizing.lowest.shape, np.nan)
    is_proven = np.ones(points.size, bool)
    beyond = servers.copy()
    for point in reachable[_is_simulated(sizing, reachable)] if can_screen(sizing) else ():
        if found := ScreenedSearch(sizing, int(point), ample).solve():
            (servers[point], beyond[point]), is_proven[point] = found, False
    if len(reachable := reachable[np.isnan(servers[reachable, 0])]):
        servers[reachable], is_proven[reachable] = _allocate(sizing, reachable, ample)

    solution, is_found = Solution(built.problem), ~np.isnan(servers[:, 0])
    if is_found.any():
        if may_refine(points.study, built.problem):
            is_proven[_trim(sizing, all_points[is_found & ~sizing.trials.simulated], servers)] = False
        solution.put(is_found, [_answer(sizing, all_points[is_found], servers[is_found], beyond[is_found])])
        solution.note(UNPROVEN_NOTE, is_found & ~is_proven)
    if len(lost := all_points[~is_found]):
        sentences = Text.of(_why_infeasible(sizing, unreachable[point], is_proven[point]) for point in lost)
        solution.put(lost, [outcomes.infeasible(ample.solution.take(lost), sentences)])
    # A solver's refusal or failure says nothing about whether the targets can be met.
    if unsolved := [point for point in lost.tolist() if point in sizing.trials.unsolved]:
        solution.put(np.array(unsolved), [sizing.trials.unsolved[point] for point in unsolved])
    return solution


def _is_simulated(sizing: Sizing, points: Ints) -> Mask:
    """Without queues a formula may do, so the question is put to the fewest servers."""
    problem = sizing.points.trying(sizing.values(sizing.lowest)).build().problem
    return simulated_points(lightened(problem))[points]


def _allocate(sizing: Sizing, points: Ints, ample: Evaluation) -> tuple[Floats, Mask]:
    """The best allocations, NaN where none was found, and which of them are certainly the best."""
    floors = _floors(sizing, points)
    servers = floors.copy() if sizing.is_closed else _grown(sizing, points, floors)
    is_proven = np.zeros(len(points), bool)
    if _is_separable(sizing):
        scores = sizing.score(points, servers)
        is_proven = scores.is_exact & (scores.ranks[:, SHORTFALL] == 0)
        is_proven &= (servers - floors).sum(axis=1) < _MOST_STEPS
    totals = {part.station: index for index, part in enumerate(sizing.problem.parts)}
    busy = np.nan_to_num(ample.solution["L"][:, [totals[node.name] for node in sizing.nodes]])
    coupled = np.flatnonzero(~is_proven)
    for done, index in enumerate(coupled.tolist(), 1):
        one = CoupledSearch(sizing, int(points[index]), floors[index], busy[points[index]])
        servers[index], is_proven[index] = one.solve(servers[index])
        watcher().count("networks", done, len(coupled))
    return servers, is_proven


def _trim(sizing: Sizing, points: Ints, servers: Floats) -> Ints:
    """Takes away the servers that only cover a formula's likely error, one at a time. Returns the points affected."""
    sizing.trials.refines = True
    before, ranks = servers.copy(), sizing.score(points, servers[points]).ranks
    while len(points):
        fewer, their_ranks = sizing.best_move(points, servers[points], -np.eye(len(sizing.nodes)))
        helps = best_of(np.stack([ranks, their_ranks], axis=1)) == 1
        points, ranks = points[helps], their_ranks[helps]
        servers[points] = fewer[helps]
    return np.flatnonzero((servers < before).any(axis=1))


def _floors(sizing: Sizing, points: Ints) -> Floats:
    """The fewest servers at each station that are enough when all others have as many as they can."""
    count, lowest = len(sizing.nodes), sizing.lowest[points]
    if not sizing.helped:
        return lowest

    def passes(cells: Ints, servers: Floats) -> Mask:
        owners = points[cells // count]
        allocations = sizing.ceiling[owners]
        allocations[np.arange(len(cells)), cells % count] = servers
        if not sizing.is_closed:
            return sizing.score(owners, allocations).is_enough
        # Convolution is quick for stations that are pure delays at every point of a batch, so each goes by itself.
        is_enough = np.zeros(len(cells), bool)
        for own in (cells % count == station for station in np.unique(cells % count)):
            is_enough[own] = sizing.score(owners[own], allocations[own]).is_enough
        return is_enough

    loads, highest = sizing.loads[points].ravel(), np.minimum(sizing.ceiling[points], _MOST_SERVERS).ravel()
    step = np.ceil(np.sqrt(loads + 1) / 2)
    bounds = SearchRange(lowest.ravel(), highest, np.minimum(np.floor(loads) + step, highest), step)
    found = bisect(bounds, passes, *bracket(bounds, passes, _STRIDES), np.ones(len(loads)))[1]
    return np.asarray(np.fmax(found.reshape(lowest.shape), lowest))


def _grown(sizing: Sizing, points: Ints, floors: Floats) -> Floats:
    """Adds one server at a time where it helps most, for as long as one helps."""
    servers, ranks = floors.copy(), sizing.score(points, floors).ranks
    growing = np.arange(len(points))
    for _ in range(_MOST_STEPS):
        growing = growing[(ranks[growing, SHORTFALL] > 0) | sizing.search.minimize_cost]
        if not len(growing):
            break
        more, their_ranks = sizing.best_move(points[growing], servers[growing], np.eye(len(sizing.nodes)))
        helps = best_of(np.stack([ranks[growing], their_ranks], axis=1)) == 1
        growing = growing[helps]
        servers[growing], ranks[growing] = more[helps], their_ranks[helps]
    return servers


def _is_separable(sizing: Sizing) -> bool:
    """Whether, under product form, all that ties the stations together is the number waiting in the whole network."""
    if sizing.is_closed or sizing.is_lossy or len(sizing.helped) < len(sizing.targets):
        return False
    parts = sizing.problem.parts
    for target in sizing.targets:
        judged = [parts[index] for index in sizing.problem.parts_judged_by(target)]
        is_local = all(part.station != parts[-1].station for part in judged)
        if not is_local and not (judged == [parts[-1]] and target.metric in ("L", "W", "throughput")):
            return False
    return True


def _answer(sizing: Sizing, points: Ints, servers: Floats, fewer: Floats) -> Solution:
    """`fewer` has the nearest allocations with one server fewer, or NaN where they are yet to be found."""
    values = sizing.values(servers)
    solution = outcomes.answered(evaluate(sizing.points.take(points).trying(values)), values)
    unknown = np.flatnonzero(np.isnan(fewer[:, 0]))
    fewer[unknown], ranks = sizing.best_move(points[unknown], servers[unknown], -np.eye(len(sizing.nodes)))
    # Where every station is at its lowest, no move is valid, so the server is taken from the largest station.
    stuck = unknown[np.isinf(ranks).all(axis=1)]
    fewer[stuck] = servers[stuck] - np.eye(len(sizing.nodes))[servers[stuck].argmax(axis=1)]
    if len(rows := np.flatnonzero(servers.any(axis=1))):
        outcomes.add_binding(solution, rows, sizing.run(points[rows], fewer[rows]), sizing.search)
    return solution


def _why_infeasible(sizing: Sizing, unreachable: Mask, is_proven: bool) -> str:
    missed = [target for target, is_missed in zip(sizing.targets, unreachable, strict=True) if is_missed]
    wanted = outcomes.listing(missed or sizing.targets)
    goal = f"meets {wanted}" if wanted else "gives a stable network"
    return f"No number of servers {goal}." if is_proven else f"No allocation was found that {goal}."
