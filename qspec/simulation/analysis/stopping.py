"""When a run has been long enough, and what to say when it hasn't."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.problem import Problem
from qspec.model.targets import Target
from qspec.simulation.analysis.estimates import Estimates
from qspec.simulation.run.runner import Runner

# A run stops at the first look that passes, which favours looks that are lucky. These margins make up for it.
_PRECISION_MARGIN, _TARGET_MARGIN = 1.1, 1.3
_PLAIN_MISS, _EARLY_MISS = 2, 4  # In half-widths.
_HURT_BY_QUEUES = ("W", "L", "service_level", "p_wait", "p_abandon", "p_block", "p_done", "latency")
_FAR_BEYOND_BUDGET, _STEPS_BEFORE_GIVING_UP = 2, 20_000_000
# Other metrics are brought within this multiple of the precision, where that takes no more than a moment.
_LOOSER, _CHEAP_STEPS = 5, 3_000_000
_STEPS_PER_CUSTOMER, _FEWEST_STEPS = 12, 100_000_000


@dataclass(frozen=True)
class Budget:
    """Events are bounded too, since a model may have any number of them for each customer."""

    precision: float
    customers: int
    steps: int

    @classmethod
    def of(cls, problem: Problem[Any]) -> "Budget":
        settings = problem.simulation
        customers = int(min(np.max(settings.max_customers), 2**56))
        return cls(float(np.min(settings.precision)), customers, max(customers * _STEPS_PER_CUSTOMER, _FEWEST_STEPS))

    def is_spent(self, runner: Runner, share: float = 1.0) -> bool:
        """Whether it would be by a run `share` times as long."""
        return runner.customers * share >= self.customers or runner.steps * share >= self.steps


def _relative_widths(found: Estimates) -> Floats:
    """Of L or W, whichever is wider. It is 0 where they are certain, unknown, or were never seen."""
    # What is left of a backlog, where nobody arrives, counts as one customer at least.
    sizes = {"L": np.maximum(found.values["L"], found.idle)}
    if "W" in found.values:
        sizes["W"] = found.values["W"]
    widths = [np.where(size > 0, found.halves[name] / size, 0) for name, size in sizes.items()]
    return np.asarray(np.nan_to_num(widths, posinf=np.inf).max(axis=0))


def too_wide(found: Estimates, precision: float) -> Mask:
    return _relative_widths(found) > precision


def is_precise_enough(runner: Runner, found: Estimates, budget: Budget) -> bool:
    """Rows with so few customers that the budget could never do don't hold up the others for long."""
    widths = _relative_widths(found) / budget.precision
    is_wide = widths * _PRECISION_MARGIN > 1
    if not is_wide.any():
        return True
    has_others = np.any(~is_wide & (widths > 0))
    is_hopeless = budget.is_spent(runner, widths[is_wide].min() ** 2 / _FAR_BEYOND_BUDGET)
    return bool(has_others and is_hopeless and runner.steps > _STEPS_BEFORE_GIVING_UP)


def undecided(problem: Problem[Any], found: Estimates, margin: float = 1.0) -> Iterator[tuple[Target, Mask]]:
    for target in problem.targets:
        if target.metric in found.values:
            value, half = found.values[target.metric], np.nan_to_num(found.halves[target.metric], posinf=np.inf)
            judged = np.isin(np.arange(value.shape[1]), problem.parts_judged_by(target))
            if (where := judged & np.isfinite(value) & target.is_undecided(value, margin * half)).any():
                yield target, where


def is_plainly_missed(problem: Problem[Any], found: Estimates, is_early: bool) -> bool:
    """Whether a target that longer queues hurt is missed by far more than its interval.

    A run starts empty, and rare events that it hasn't met only lengthen queues, so neither can fake such a miss. An
    early run's intervals are too narrow, so it needs a wider margin.
    """
    for target in problem.targets:
        if target.metric in found.values and target.metric.startswith(_HURT_BY_QUEUES) and target.is_helped_by_servers:
            parts = problem.parts_judged_by(target)
            margin = (_EARLY_MISS if is_early else _PLAIN_MISS) * found.halves[target.metric][:, parts]
            best = found.values[target.metric][:, parts] + (-margin if target.is_ceiling else margin)
            if np.any(np.isfinite(best) & ~target.holds(best)):
                return True
    return False


def _is_worth_more(found: Estimates, precision: float, steps: int) -> bool:
    for name, value in found.values.items():
        excess = found.halves[name] / (_LOOSER * precision * value)
        if name != "busy_period" and np.any((excess > 1) & (excess**2 * steps < _CHEAP_STEPS)):
            return True
    return False


def is_finished(runner: Runner, found: Estimates, budget: Budget) -> bool:
    """For estimates whose L and W are precise enough."""
    problem = runner.flat.problem
    if any(undecided(problem, found, _TARGET_MARGIN)):
        return False
    return problem.is_trial or not _is_worth_more(found, budget.precision, runner.steps)
