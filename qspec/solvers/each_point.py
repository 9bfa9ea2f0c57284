"""Wrappers for solvers: one turns exceptions into row statuses, and one solves a point at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec.errors import LimitError, SolverError
from qspec.execution import map_in_order
from qspec.model.problem import Problem
from qspec.model.solution import Solution, Status
from qspec.progress import watcher

# Bounds how many one-point solutions are alive at a time.
_POINTS_AT_ONCE = 4096


@dataclass(frozen=True)
class guarded:
    """Wraps a solver so that an exception marks its points as invalid or failed, and the rest of the run goes on."""

    solve: Callable[[Problem[Any]], Solution]

    def __call__(self, problem: Problem[Any]) -> Solution:
        try:
            # Solvers compute both branches and pick with masks, so infinities along the way are routine.
            with np.errstate(all="ignore"):
                return self.solve(problem)
        except LimitError as error:
            return Solution(problem).mark(Status.INVALID, str(error))
        except SolverError as error:
            return Solution(problem).mark(Status.FAILED, str(error))
        except (ArithmeticError, LookupError, MemoryError, RuntimeError, TypeError, ValueError) as error:
            return Solution(problem).mark(Status.FAILED, f"The solver failed ({type(error).__name__}: {error}).")


def _lost(problem: Problem[Any], cause: str) -> Solution:
    return Solution(problem).mark(Status.FAILED, f"This point was not solved: {cause}.")


@dataclass(frozen=True)
class each_point:
    """Turns a module-level function of one point into a solver of many points, run in parallel when it is slow."""

    solve_point: Callable[[Problem[Any]], Solution]

    def __call__(self, problem: Problem[Any]) -> Solution:
        solution = Solution(problem)
        for first in range(0, problem.size, _POINTS_AT_ONCE):
            points = [problem.point(index) for index in range(first, min(first + _POINTS_AT_ONCE, problem.size))]
            solved: list[Solution] = []
            for one in map_in_order(guarded(self.solve_point), points, _lost):
                solved.append(one)
                watcher().count("points", first + len(solved), problem.size)
            solution.put(slice(first, first + len(points)), solved)
        return solution
