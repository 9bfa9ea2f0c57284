"""Picks one option for each interval, with the fewest servers in all: a multiple-choice knapsack problem.

Each option has a whole number of servers, and a slack against each target. The slacks must add up to 0 or more.
Service levels with abandonment are S-shaped in the servers, so adding servers one by one where they gain most can miss
the optimum. One target is solved by dynamic programming over the servers, and several as an integer program.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qspec.model.batch import Floats, Ints

_MARGIN = 2e-6  # Twice the tolerance within which HiGHS takes a constraint as met.


class Options(NamedTuple):
    servers: Ints  # Ascending, from 0 or more.
    slacks: Floats  # Over (option, target).


def fewest(intervals: Sequence[Options]) -> Ints | None:
    """The servers of the option chosen for each interval, or None if no choice meets every target."""
    if not all(len(one.servers) for one in intervals):
        return None
    # The best choice for one target is the best for all, if it meets them.
    for target in range(intervals[0].slacks.shape[1]):
        if (picks := _for_one_target(intervals, target)) is None:
            return None
        if np.all(sum(one.slacks[pick] for one, pick in zip(intervals, picks, strict=True)) >= 0):
            break
    else:
        if (picks := _for_all_targets(intervals)) is None:
            return None
    return np.array([one.servers[pick] for one, pick in zip(intervals, picks, strict=True)])


def _for_one_target(intervals: Sequence[Options], target: int) -> list[int] | None:
    """best[k][n] is the most slack that the first k intervals can have with n servers. Ties go to the most slack."""
    best = [np.zeros(1)]
    for servers, slacks in intervals:
        before, reached = best[-1], np.full(len(best[-1]) + servers[-1], -np.inf)
        for count, slack in zip(servers.tolist(), slacks[:, target].tolist(), strict=True):
            window = reached[count : count + len(before)]
            np.maximum(window, before + slack, out=window)
        best.append(reached)
    if not (best[-1] >= 0).any():
        return None
    left, picks = int((best[-1] >= 0).argmax()), []
    for (servers, slacks), before in zip(reversed(intervals), reversed(best[:-1]), strict=True):
        rest = left - servers
        fits = (rest >= 0) & (rest < len(before))
        picks.append(int(np.where(fits, before[np.where(fits, rest, 0)] + slacks[:, target], -np.inf).argmax()))
        left -= int(servers[picks[-1]])
    return picks[::-1]


def _for_all_targets(intervals: Sequence[Options]) -> list[int] | None:
    from scipy import optimize, sparse

    servers, slacks = (np.concatenate(parts) for parts in zip(*intervals, strict=True))
    sizes = [len(one.servers) for one in intervals]
    owners = np.repeat(np.arange(len(sizes)), sizes)
    one_each = sparse.csr_array((np.ones(len(owners)), (owners, np.arange(len(owners)))))
    scaled = slacks / np.maximum(np.median(np.abs(slacks), axis=0), 1e-300)
    constraints = [optimize.LinearConstraint(one_each, 1, 1), optimize.LinearConstraint(scaled.T, _MARGIN)]
    found = optimize.milp(servers, constraints=constraints, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}).x
    return None if found is None else [int(part.argmax()) for part in np.split(found, np.cumsum(sizes)[:-1])]
