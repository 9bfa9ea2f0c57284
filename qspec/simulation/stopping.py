"""When a run has been long enough, and what to say when it hasn't."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec.model.batch import Mask
from qspec.model.problem import Problem
from qspec.model.targets import Target
from qspec.simulation.estimates import Estimates
from qspec.simulation.machine import Machine

# A run stops at the first look that passes, which favours looks that are lucky. These margins make up for it.
PRECISION_MARGIN, TARGET_MARGIN = 1.1, 1.3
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

    def is_spent(self, machine: Machine, share: float = 1.0) -> bool:
        """Whether it would be by a run `share` times as long."""
        return machine.customers * share >= self.customers or machine.steps * share >= self.steps


def too_wide(found: Estimates, precision: float) -> Mask:
    """Where L or W is not yet within the precision."""
    means = [name for name in ("L", "W") if name in found.values]
    return np.asarray(np.any([found.halves[name] > precision * found.values[name] for name in means], axis=0))


def undecided(problem: Problem[Any], found: Estimates, margin: float = 1.0) -> Iterator[tuple[Target, Mask]]:
    for target in problem.targets:
        if target.metric in found.values:
            value, half = found.values[target.metric], np.nan_to_num(found.halves[target.metric], posinf=np.inf)
            judged = np.isin(np.arange(value.shape[1]), problem.parts_judged_by(target))
            if (where := judged & np.isfinite(value) & _straddles(target, value, margin * half)).any():
                yield target, where


def _straddles(target: Target, value: np.ndarray, half: np.ndarray) -> Mask:
    return np.asarray(target.is_undecided(value, half))


def is_worth_more(found: Estimates, precision: float, steps: int) -> bool:
    for name, value in found.values.items():
        excess = found.halves[name] / (_LOOSER * precision * value)
        if name != "busy_period" and np.any((excess > 1) & (excess**2 * steps < _CHEAP_STEPS)):
            return True
    return False


def is_finished(machine: Machine, found: Estimates, budget: Budget) -> bool:
    """For estimates whose L and W are precise enough."""
    is_open = any(undecided(machine.outline.problem, found, TARGET_MARGIN))
    return not is_open and not is_worth_more(found, budget.precision, machine.steps)
