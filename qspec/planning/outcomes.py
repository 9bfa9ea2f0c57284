"""What a row says of its search: the answer, the target that binds, or why there is no answer."""

from collections.abc import Mapping, Sequence

import numpy as np

from qspec.model.batch import Floats, Ints
from qspec.model.plan import Search
from qspec.model.solution import Method, Solution, Status
from qspec.model.targets import Target
from qspec.model.text import Text
from qspec.planning.asymptotes import met_by_rounding
from qspec.planning.evaluation import Evaluation
from qspec.planning.verdicts import STABILITY, record

BINDING_TARGET = "binding_target"
ONE_STEP_BEYOND = "one_step_beyond"
_SAFE_SIDE = "The answer leaves room for the approximation's likely error; 'method: simulate' may find a tighter one."


def answered(evaluation: Evaluation, values: Mapping[str, Floats]) -> Solution:
    """The rows at the values found, with their verdicts."""
    if targets := evaluation.built.plan.targets:
        record(evaluation.verdicts, targets, evaluation.solution)
    return evaluation.solution.set(values)


def add_binding(solution: Solution, rows: Ints, beyond: Evaluation, search: Search) -> None:
    """Records the binding target, which is the one missed a step past the answer. `beyond` has a point per row."""
    targets, verdicts = beyond.built.plan.targets, beyond.verdicts
    worst_status = beyond.solution.status.max(axis=1)
    is_unstable = (worst_status == Status.UNSTABLE) | (worst_status == Status.DEADLOCK)
    solution.text(BINDING_TARGET)[rows[is_unstable]] = STABILITY
    unsolved = (worst_status >= Status.INVALID) & ~beyond.invalid
    solution.note("The next value could not be solved, so a better answer may exist.", rows[unsolved])
    if search.wants_largest:
        solution.note(f"The model itself allows no larger {search.path}.", rows[beyond.invalid])
    misses = np.flatnonzero(verdicts.has_numbers.all(axis=1) & ~verdicts.all_met)
    if not len(misses):
        return
    excesses = np.where(verdicts.is_met[misses], -np.inf, verdicts.excess[misses]).reshape(len(misses), -1)
    time, worst = np.divmod(excesses.argmax(axis=1), len(targets))
    solution.text(BINDING_TARGET)[rows[misses]] = Text(worst.astype(np.int32), [one.text for one in targets])[:, None]
    too_close = verdicts.may_be_met[misses]
    is_approximate = beyond.solution.method[misses].max(axis=1) == Method.APPROXIMATE
    solution.note(_SAFE_SIDE, rows[misses[too_close & is_approximate]])
    if search.is_whole:
        solution.set({ONE_STEP_BEYOND: verdicts.value[misses, time, worst]}, rows[misses])
        step = "one more" if search.wants_largest else "one fewer"
        sentence = f"Too close to call: with {step}, the simulation can't tell met from missed."
        solution.note(sentence, rows[misses[too_close & ~is_approximate]])
    _drop_limits_never_reached(solution, rows, beyond, search)


def _drop_limits_never_reached(solution: Solution, rows: Ints, beyond: Evaluation, search: Search) -> None:
    by_rounding = met_by_rounding(solution.take(rows), beyond, search)
    if len(lost := rows[by_rounding.any(axis=1)]):
        reasons = [
            f"No value of {search.path} meets '{target.text}': {target.metric} comes ever closer, but never gets there."
            for target in beyond.built.plan.targets
        ]
        which = by_rounding[by_rounding.any(axis=1)].argmax(axis=1).astype(np.int32)
        solution.put(lost, [infeasible(solution.take(lost), Text(which, reasons))])


def infeasible(tried: Solution, sentences: Text | str) -> Solution:
    """Turns a trial's rows into infeasible rows, which have no numbers but keep its method and solver."""
    tried.metrics, tried.texts = {}, {"solver": tried.text("solver")}
    tried.status[:] = Status.INFEASIBLE
    tried.method[:] = np.maximum(tried.method.max(axis=1, keepdims=True), Method.EXACT)
    tried.text("meets_targets")[:] = "false"
    return tried.note(sentences)


def listing(targets: Sequence[Target]) -> str:
    return " and ".join(f"'{target.text}'" for target in targets)
