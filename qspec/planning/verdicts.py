"""Whether solved points meet their targets, and by how much they miss."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Floats, Ints, Mask
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status
from qspec.model.targets import Target
from qspec.model.text import Text

STABILITY = "stability"  # What fails, in place of a target, where the queue grows without end.
# Shares that are left out where the loss can't happen, or where the servers are infinitely many or none.
_ZERO_IF_EMPTY = ("p_block", "p_balk", "p_abandon", "utilization", "retry_load", metrics.POOL_UTILIZATION)


@dataclass(frozen=True)
class Verdicts:
    """Arrays over (point, time, target). A target that covers several rows is judged on the worst of them."""

    has_numbers: Mask  # Over (point, time): no row is unstable or worse.
    value: Floats
    is_met: Mask
    is_undecided: Mask  # The bound lies within a simulation's interval, or an approximation's likely error.
    excess: Floats  # The relative distance past the bound: negative inside it, and inf without a value.
    part: Ints  # The worst row, as an index into the problem's parts.

    @property
    def all_met(self) -> Mask:
        """For each point, whether every target is met at every time."""
        return np.asarray(self.has_numbers.all(axis=1) & self.is_met.all(axis=(1, 2)))

    @property
    def may_be_met(self) -> Mask:
        """For each point, whether every target is met or too close to call."""
        return np.asarray((self.is_met | self.is_undecided).all(axis=(1, 2)))


def judge(targets: tuple[Target, ...], problem: Problem[Any], solution: Solution) -> Verdicts:
    by_time = (problem.size, -1, len(problem.parts))
    has_numbers = np.asarray(solution.status.reshape(by_time).max(axis=2) <= Status.IMPRECISE)
    shape = (*has_numbers.shape, len(targets))
    verdicts = Verdicts(
        has_numbers,
        np.empty(shape),
        np.empty(shape, bool),
        np.empty(shape, bool),
        np.empty(shape),
        np.empty(shape, np.intp),
    )
    for index, target in enumerate(targets):
        parts = problem.parts_judged_by(target)
        values = solution[target.metric].reshape(by_time)[:, :, parts]
        widths = np.zeros(values.shape)
        for name in solution.metrics.keys() & {f"{target.metric}_ci", metrics.error_of(target.metric)}:
            widths += np.nan_to_num(solution[name].reshape(by_time)[:, :, parts], posinf=np.inf)
        if metrics.family_of(target.metric)[0] in _ZERO_IF_EMPTY:
            values = np.nan_to_num(values)
        sign = 1 if target.is_ceiling else -1
        with np.errstate(invalid="ignore"):
            # A station without the metric, such as a delay station without p_wait, never counts as the worst.
            worst = np.nan_to_num(sign * values + widths, nan=-np.inf, posinf=np.inf).argmax(axis=2)[..., None]
            value, width = (np.take_along_axis(one, worst, axis=2)[..., 0] for one in (values, widths))
            excess = (sign * (value - target.bound) + width) / (target.bound or 1)
            verdicts.value[..., index], verdicts.part[..., index] = value, np.array(parts)[worst[..., 0]]
            verdicts.is_met[..., index] = has_numbers & target.is_met(value, width)
            verdicts.is_undecided[..., index] = has_numbers & target.is_undecided(value, width)
            verdicts.excess[..., index] = np.where(has_numbers & ~np.isnan(excess), excess, np.inf)
    return verdicts


def squashed(excess: Floats, is_met: Mask) -> Floats:
    """An excess brought between −1 and 1, and above 0 exactly where the target is missed."""
    size = 1 - 1 / (1 + np.abs(excess))
    return np.asarray(np.where(is_met, -size, np.maximum(size, 1e-300)))


def record(verdicts: Verdicts, targets: tuple[Target, ...], solution: Solution) -> None:
    """Gives every row of a point and time the same `meets_targets`. It is empty where the input or solver failed."""
    parts = solution.shape[1] // verdicts.has_numbers.shape[1]
    codes = np.repeat(verdicts.is_met.all(axis=2) + 1, parts, axis=1).astype(np.int32)
    codes[solution.status >= Status.INVALID] = 0
    solution.texts["meets_targets"] = Text(codes, ["", "false", "true"])
    for index, target in enumerate(targets):
        unknown = np.repeat(verdicts.has_numbers & np.isnan(verdicts.value[..., index]), parts, axis=1)
        if unknown.any():
            solution.note(f"There is no {target.metric} here, so '{target.text}' counts as missed.", unknown)
        is_open = np.repeat(verdicts.is_undecided[..., index], parts, axis=1) & (solution.method == Method.APPROXIMATE)
        if is_open.any():
            solution.note(
                f"'{target.text}' lies within the approximation's likely error, so it counts as missed.", is_open
            )
