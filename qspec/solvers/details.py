"""Percentiles, service level and states, which are found a point at a time and added to vectorised means."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Flag, Floats, Ints, Mask, Number, alike, take
from qspec.model.distributions import Distribution, Gamma, TwoMoments, assume_gamma, distributions_in
from qspec.model.problem import Problem
from qspec.model.solution import EVERYWHERE, Method, Solution, Where
from qspec.model.station import ONE, Discipline, Station
from qspec.numerics.distributions import survival
from qspec.solvers.each_point import each_point
from qspec.solvers.poisson.engine.inversion import Tail
from qspec.solvers.solver import WAIT_DISTRIBUTION, Objection

DISTRIBUTION_METRICS = WAIT_DISTRIBUTION | {metrics.STATES}
# The `gives` of a solver that has means, states, percentiles and the service level.
ALL_METRICS = DISTRIBUTION_METRICS - {"service_level_served"} | {"p_wait", "p_empty", "busy_period"}

INFINITE_VARIANCE_NOTE = "A time has infinite variance, so the mean wait is infinite although the load is carried."


_LARGEST_NUMBER = 1e80


def asks_for_waits(problem: Problem[Any]) -> bool:
    return bool(problem.required & WAIT_DISTRIBUTION)


def has_no_shape(distribution: Distribution) -> Flag:
    """Whether only two moments are given and the variance is infinite, so that no gamma distribution can be assumed."""
    return isinstance(distribution, TwoMoments | Gamma) & np.isinf(distribution.scv)


def needs_shape(distribution: Distribution, where: Flag, result: str) -> Objection:
    """The router answers this objection by assuming a gamma shape, and says so in the row."""
    return Objection(where & distribution.shape_unknown & ~has_no_shape(distribution), f"{result} from two moments")


def known_shapes(distribution: Distribution, size: int) -> Iterator[tuple[Ints, Distribution]]:
    """Groups of points that differ only in scale, each with its distribution at mean 1."""
    for points in alike(distribution.scv, size):
        shape = take(replace(distribution, mean=ONE), int(points[0]))
        if not (shape.shape_unknown or has_no_shape(shape)):
            yield points, shape


def service_percentiles(problem: Problem[Station], service: Distribution) -> dict[str, Floats]:
    """The percentiles of W where nobody waits."""
    columns = problem.measure.percentile_columns(metrics.W_PERCENTILES)
    found = {column: np.full(problem.size, np.nan) for column in columns}
    for points, shape in known_shapes(service, problem.size) if columns else ():
        tail = Tail.given(partial(survival, shape), 1.0)
        for column, probability in columns.items():
            found[column][points] = tail.percentile(probability).value
    return {column: multiples * service.mean for column, multiples in found.items()}


def service_ends_within(problem: Problem[Station], service: Distribution, time: Number) -> Floats:
    """P(service ≤ time), which gives `p_done` where nobody waits."""
    found, multiples = (
        np.full(problem.size, np.nan),
        problem.spread(np.where(service.mean > 0, time / service.mean, 1e300)),
    )
    for points, shape in known_shapes(service, problem.size):
        found[points] = 1 - survival(shape, multiples[points])
    return found


def finite(number: Number) -> Number:
    """The number, or NaN where it is too large to be accurate, as an overloaded finite queue's busy period can be."""
    return np.where(number < _LARGEST_NUMBER, number, np.nan)[()]


def order_objections(problem: Problem[Station]) -> Iterator[Objection]:
    """Means and states are the same in any order of service that ignores service times, but percentiles are not."""
    if asks_for_waits(problem) and problem.system.discipline is not Discipline.FCFS:
        wanted = "p_done" if "p_done" in problem.required else "percentiles or a service level"
        yield Objection(True, f"{wanted} under {problem.system.discipline}")


def add_details(
    solution: Solution, problem: Problem[Station], where: Flag, solve_point: Callable[[Problem[Station]], Solution]
) -> Solution:
    """Merges in what `solve_point` finds at the points `where`, if anything of the kind is asked for."""
    if not problem.required & DISTRIBUTION_METRICS:
        return solution
    points: Mask = np.broadcast_to(where, problem.size)
    for distribution in distributions_in(problem.system):
        if (shapeless := points & has_no_shape(distribution)).any():
            solution.note("The other results need a distribution, such as a Pareto.", shapeless)
            points = points & ~shapeless
    if points.any():
        details = each_point(solve_point)(assume_gamma(problem.take(points)))
        for name, column in details.metrics.items():
            solution.set({name: np.where(np.isnan(column), solution[name][points], column)}, points)
        solution.status[points] = np.maximum(solution.status[points], details.status)
        solution.method[points] = details.method
        solution.note(details.text("note"), points)
    return solution


def report_waits(
    solution: Solution,
    problem: Problem[Any],
    wait: Tail,
    sojourn: Tail,
    joining: float = 1.0,
    where: Where = EVERYWHERE,
) -> None:
    """Sets one point's percentiles, service level and p_done. `joining` is the share of arrivals not blocked."""
    measure = problem.measure
    found = {
        column: tail.percentile(probability)
        for family, tail in ((metrics.WQ_PERCENTILES, wait), (metrics.W_PERCENTILES, sojourn))
        for column, probability in measure.percentile_columns(family).items()
    }
    if measure.within is not None:
        late = wait.probability(float(measure.within))
        found["service_level"] = late._replace(value=joining * (1 - late.value))
    if measure.done_within is not None:
        late = sojourn.probability(float(measure.done_within))
        found["p_done"] = late._replace(value=joining * (1 - late.value))
    solution.set({column: estimate.value for column, estimate in found.items()}, where)
    if rough := [column for column, estimate in found.items() if not estimate.accurate]:
        solution.weaken(Method.APPROXIMATE, where)
        solution.note(f"The numerical error in {', '.join(rough)} may be over 1e-5.", where)


def state_metrics(problem: Problem[Any], probabilities: Floats) -> dict[str, float]:
    """The state columns of one point. States past the end of `probabilities` never occur."""
    columns = problem.measure.state_columns
    return dict.fromkeys(columns, 0.0) | dict(zip(columns, probabilities.tolist(), strict=False))
