"""Targets that a metric only approaches, such as a service level of 100%, which rounding alone would let it meet."""

from typing import Any

import numpy as np

from qspec.model.batch import Mask
from qspec.model.network import Network
from qspec.model.plan import Search
from qspec.model.problem import Problem
from qspec.model.solution import Solution
from qspec.planning.evaluation import Evaluation
from qspec.planning.verdicts import judge

# As gaps: relative to the bound, or beside a bound of 0 the value itself, which there is about to underflow.
_ON, _NEAR, _NEAR_ZERO = 1e-12, 1e-9, 1e-100


def met_by_rounding(answers: Solution, beyond: Evaluation, search: Search) -> Mask:
    """Over (point, target): the answer lies on the bound, and the step beyond it hardly leaves the bound."""
    problem, targets = beyond.built.problem, beyond.built.plan.targets
    near = np.array([(_NEAR if search.is_whole else _ON) if target.bound else _NEAR_ZERO for target in targets])
    is_barely_missed = ~beyond.verdicts.is_met & (beyond.verdicts.gap < near)
    is_on_bound = np.abs(judge(targets, problem, answers).gap) <= _ON
    can_be_endless = _has_endless_source(problem) | (not search.is_whole)
    return np.asarray((is_barely_missed & is_on_bound).any(axis=1) & can_be_endless[:, None])


def _has_endless_source(problem: Problem[Any]) -> Mask:
    """With only so many customers, enough servers or places do reach a limit such as no wait at all."""
    if isinstance(problem.system, Network):
        return np.full(problem.size, not all(chain.is_closed for chain in problem.system.chains))
    return np.isinf(problem.spread(problem.system.population))
