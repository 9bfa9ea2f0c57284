"""Detects targets that a metric approaches but never reaches, such as a service level of 100%.

With enough servers the computed value rounds to the bound, which must not count as meeting the target.
"""

from typing import Any

import numpy as np

from qspec.model.batch import Mask
from qspec.model.network import Network
from qspec.model.plan import Search
from qspec.model.problem import Problem
from qspec.model.solution import Solution
from qspec.planning.evaluation import Evaluation
from qspec.planning.verdicts import judge

# Thresholds on `Verdicts.excess`. Against a bound of 0 the excess is the value itself, which is about to underflow.
_ON, _NEAR, _NEAR_ZERO = 1e-12, 1e-9, 1e-100


def met_by_rounding(answers: Solution, beyond: Evaluation, search: Search) -> Mask:
    """A mask over (point, target) of the targets that are met only by rounding.

    For such a target the answer lies on the bound, and the next value (`beyond`) misses by almost nothing.
    """
    problem, targets = beyond.built.problem, beyond.built.plan.targets
    near = np.array([(_NEAR if search.is_whole else _ON) if target.bound else _NEAR_ZERO for target in targets])
    is_barely_missed = ~beyond.verdicts.is_met & (beyond.verdicts.excess < near)
    is_on_bound = np.abs(judge(targets, problem, answers).excess) <= _ON
    can_be_asymptote = _has_infinite_population(problem) | (not search.is_whole)
    return np.asarray((is_barely_missed & is_on_bound).any(axis=1) & can_be_asymptote[:, None])


def _has_infinite_population(problem: Problem[Any]) -> Mask:
    """False for a finite population, where enough servers or places really do bring the wait or the loss to 0."""
    if isinstance(problem.system, Network):
        return np.full(problem.size, not all(chain.is_closed for chain in problem.system.chains))
    return np.isinf(problem.spread(problem.system.population))
