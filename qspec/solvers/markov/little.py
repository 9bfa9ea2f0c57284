"""Little's law on its own."""

import numpy as np

from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.station import Little
from qspec.solvers.solver import Solver


def solve(problem: Problem[Little]) -> Solution:
    """L = throughput × W, for the one that is missing."""
    given = problem.system
    number, rate, time = (
        problem.spread(np.nan if one is None else one) for one in (given.L, given.throughput, given.W)
    )
    values = {
        "L": rate * time if given.L is None else number,
        "throughput": number / time if given.throughput is None else rate,
        "W": number / rate if given.W is None else time,
    }
    solution = Solution(problem).set(values)
    if (undecided := np.isnan(list(values.values())).any(axis=0)).any():
        solution.note("These two values leave the third open.", undecided)
    if (impossible := (time == 0) & (number > 0)).any():
        solution.set({"throughput": np.nan}, impossible)
        solution.mark(Status.INVALID, "L can't be above 0 when W is 0.", impossible)
    return solution


SOLVER = Solver(
    name="little",
    systems=(Little,),
    method=Method.EXACT,
    covers="Any two of L, the arrival rate and W",
    how="Little's law, L = λW, which holds for the long-run means of any stable system.",
    source="Little (1961)",
    supports=frozenset(),
    gives=frozenset(),
    solve=solve,
)
