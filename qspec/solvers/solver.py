"""How a solver declares what it can do."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from qspec.model import metrics
from qspec.model.batch import Flag
from qspec.model.features import Feature
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution

# Metrics that not every solver can give. When `measure` or a target asks for one, solvers that lack it are passed over.
WAIT_DISTRIBUTION = frozenset({"service_level", "service_level_served", metrics.WQ_PERCENTILES, metrics.W_PERCENTILES})
WAIT_DISTRIBUTION |= {"p_done"}
EXTRAS = WAIT_DISTRIBUTION | {metrics.STATES, "p_wait", "p_empty", "busy_period"}


@dataclass(frozen=True)
class Objection:
    """Why a solver turns some points down. `reason` completes "it doesn't cover …"."""

    where: Flag
    reason: str
    noted: bool = False  # Set where users would expect this solver, so that the row says why another one ran.
    is_remote: bool = False  # The model lacks what this solver is for, so no message names it as the nearest.


def _no_objections(problem: Problem[Any]) -> Iterable[Objection]:
    return ()


@dataclass(frozen=True, eq=False)
class Solver:
    """A solution method, and the models that it covers.

    The router offers a point only if every feature that the point uses is in `supports`. `objections` can then turn it
    down for finer reasons, such as size. It runs during validation, so it must be quick and must not need SciPy.
    """

    name: str
    systems: tuple[type, ...]
    method: Method
    covers: str  # The models that it solves, for the manual.
    how: str  # The method and what it assumes, in a sentence or two.
    source: str
    supports: frozenset[Feature]  # Listed by name, never as "all but these", so that a new feature starts unsupported.
    gives: frozenset[str]  # The metrics in EXTRAS that it can compute.
    solve: Callable[[Problem[Any]], Solution]
    objections: Callable[[Problem[Any]], Iterable[Objection]] = _no_objections
    # Its verdict (overload, no arrivals) needs no run, so it also answers when another `method` was asked for.
    any_method: bool = False
