"""Solves a timeline with gaps. In a gap nobody arrives, and the servers before it work off the backlog."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qspec.model.batch import Floats, rebuild
from qspec.model.network import Chain, Stop
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution
from qspec.model.station import Stream

_NO_BACKLOG = 1e-7
_ROUNDED_NOTE = "The closed time before this was rounded to whole intervals, and some backlog outlasts it."


def solve_with_gaps(problem: Problem[Any], closed_after: Floats, solve: Callable[[Problem[Any]], Solution]) -> Solution:
    """Each gap, given in intervals, is filled with copies of the row before it that have no arrivals."""
    if not closed_after.any():
        return solve(problem)
    copies = 1 + np.round(closed_after).astype(np.intp)
    own = np.cumsum(copies) - copies
    is_closed = np.ones(copies.sum(), bool)
    is_closed[own] = False

    def without_arrivals(part: Any) -> Any:
        if isinstance(part, Stream | Stop | Chain) and part.arrival:
            return replace(part, arrival=replace(part.arrival, mean=np.where(is_closed, np.inf, part.arrival.mean)))
        return part

    filled = solve(rebuild(problem.take(np.repeat(np.arange(problem.size), copies)), without_arrivals))
    solution = filled.take(own)
    is_rounded = np.append(False, (closed_after % 1 != 0)[:-1]) & (filled["L"][own - 1, -1] > _NO_BACKLOG)
    return solution.note(_ROUNDED_NOTE, is_rounded).weaken(Method.APPROXIMATE, is_rounded)
