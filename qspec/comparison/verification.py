"""Simulates a sample of a study's analytic rows, and finds where the two disagree."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qspec.comparison.noise import half_widths_allowed
from qspec.errors import SpecError
from qspec.model import metrics
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.pipeline import point_faults
from qspec.planning.answers import answer
from qspec.planning.evaluation import solve_points
from qspec.results import rows as table
from qspec.results.assembly import assemble
from qspec.results.results import Results
from qspec.results.rows import Rows
from qspec.spec.study import Points, Study

# Many points of a sweep may be unstable, so the sample is drawn from this many times its size.
_CANDIDATES = 20
_MOST_CUSTOMERS = 50_000_000
_NUMERICAL_ERROR = 1e-5


@dataclass(frozen=True)
class Verification:
    analytic: Results  # The sampled rows.
    simulated: Rows  # The same rows, in the same order.
    compared: dict[str, Mask]  # By metric, over the rows.
    disagreements: dict[str, Mask]
    worst_status: Status  # Of all that was solved on the way.


@dataclass(frozen=True)
class _Group:
    """Points of one structure, at the values that any search found."""

    numbers: Ints
    points: Points
    solution: Solution

    def take(self, where: Mask) -> "_Group":
        return _Group(self.numbers[where], self.points.take(np.flatnonzero(where)), self.solution.take(where))

    def rows(self, solution: Solution) -> Rows:
        return assemble(self.points, self.numbers, self.points.build().problem, solution)


def verify_study(study: Study, sample: int, tolerance: float) -> Verification:
    """Compares a sample of the study's analytic rows with simulations of them.

    An exact figure must lie within the sampling error. An approximate L, W or target's metric may be off by `tolerance`
    more.
    """
    length = study.axes[-1].size if study.first.problem.timeline else 1  # A timeline is sampled whole.
    groups = list(_solved(study, table.spaced(study.size // length, sample * _CANDIDATES), length))
    if all((group.solution.status == Status.INVALID).all() for group in groups) and (faults := point_faults(study)):
        raise SpecError(faults)
    usable = np.unique(np.concatenate([group.numbers[_is_analytic(group.solution).any(axis=1)] for group in groups]))
    units = np.unique(usable // length)
    masks = [np.isin(group.numbers // length, units[table.spaced(len(units), sample)]) for group in groups]
    chosen = [group.take(mask) for group, mask in zip(groups, masks, strict=True) if mask.any()]
    worst = Status(max(group.solution.status.max() for group in groups))
    analytic = Results(study)
    if not chosen:
        return Verification(analytic, {}, {}, {}, worst)
    rows = table.concatenate([group.rows(group.solution) for group in chosen])
    analytic.add(rows)
    judged = judged_metrics(study)
    simulated = _simulated(chosen, attempt=0)
    disagreements = _disagreements(rows, simulated, judged, tolerance)
    if disagreements:
        # Intervals of rare events are skewed, so a finding must hold in a second, longer run too.
        simulated = _simulated(chosen, attempt=1)
        again = _disagreements(rows, simulated, judged, tolerance)
        both = {name: where & again[name] for name, where in disagreements.items() if name in again}
        disagreements = {name: where for name, where in both.items() if where.any()}
    worst = Status.FAILED if table.words(simulated, "status").matches("failed").any() else worst
    return Verification(analytic, simulated, _comparable(rows, simulated), disagreements, worst)


def judged_metrics(study: Study) -> tuple[str, ...]:
    """The metrics on which an approximation is judged. A small wait can be off by half and still not matter."""
    return ("L", "W", *(target.metric for target in study.first.plan.targets))


def _solved(study: Study, units: Ints, length: int) -> Iterator[_Group]:
    numbers = units[:, None] * length + np.arange(length)
    for batch in numbers if study.first.problem.timeline else [numbers.ravel()]:
        for members, points in study.points(batch):
            _, solution, _ = answer(points)
            answers = {str(address): solution[str(address)][:, -1] for address in study.searched}
            yield _Group(batch[members], points.trying(answers), solution)


def _is_analytic(solution: Solution) -> Mask:
    return np.asarray((solution.status == Status.OK) & (solution.method < Method.SIMULATED))


def _simulated(groups: list[_Group], attempt: int) -> Rows:
    adjust = partial(_by_simulation, attempt=attempt)
    return table.concatenate([group.rows(solve_points(group.points, adjust).solution) for group in groups])


def _by_simulation(problem: Problem[Any], attempt: int) -> Problem[Any]:
    settings = problem.simulation
    settings = replace(
        settings,
        seed=settings.seed + attempt,
        precision=settings.precision / 2**attempt,
        max_customers=np.minimum(settings.max_customers, _MOST_CUSTOMERS),
    )
    return replace(problem, method="simulate", targets=(), simulation=settings)


def _comparable(analytic: Rows, simulated: Rows) -> dict[str, Mask]:
    has_both = table.words(analytic, "status").matches("ok") & ~table.words(analytic, "method").matches("simulated")
    masks = {
        name: has_both & np.isfinite(table.numbers(analytic, name) + table.numbers(simulated, f"{name}_ci"))
        for name in analytic
        if metrics.metric(name)
    }
    return {name: where for name, where in masks.items() if where.any()}


def _disagreements(analytic: Rows, simulated: Rows, judged: tuple[str, ...], tolerance: float) -> dict[str, Mask]:
    compared = _comparable(analytic, simulated)
    width = half_widths_allowed(table.count_set(compared))
    is_exact = table.words(analytic, "method").matches("exact")

    def excess(name: str) -> Floats:
        value, estimate = table.numbers(analytic, name), table.numbers(simulated, name)
        allowed = np.where(is_exact, _NUMERICAL_ERROR, tolerance) * estimate
        return np.asarray(np.abs(value - estimate) - width * table.numbers(simulated, f"{name}_ci") - allowed)

    with np.errstate(invalid="ignore"):
        found = {name: where & (is_exact | (name in judged)) & (excess(name) > 0) for name, where in compared.items()}
    # A formula that gives numbers where the simulator finds no steady state disagrees most of all.
    statuses = table.words(simulated, "status")
    found["status"] = table.words(analytic, "status").matches("ok") & (
        statuses.matches("unstable") | statuses.matches("deadlock")
    )
    return {name: where for name, where in found.items() if where.any()}
