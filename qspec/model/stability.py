"""The stability condition of a station, and the results of a station that breaks it."""

from decimal import Decimal
from typing import Any

import numpy as np

from qspec.model import metrics
from qspec.model.batch import Flag, Floats, Mask, Number
from qspec.model.problem import Problem
from qspec.model.solution import Method, Solution, Status, Where
from qspec.model.text import Text

# A load is a product of a few converted numbers, each rounded once. Closer to the servers than this, it equals them.
_ROUNDING = 8 * np.finfo(float).eps
# Within this share of full load, rounding in the load would show in the eighth digit of the waits.
_NEARLY_FULL = 1e-6
_MOST_CLASSES_IN_FULL = 14


def overloaded(load: Number, servers: Number) -> Flag:
    """Whether a load in Erlangs is at least the number of servers. A load of 0 is never an overload."""
    return np.greater(load, 0) & np.greater_equal(load, servers * (1 - _ROUNDING))


def servers_needed(load: Number) -> Number:
    return np.floor(load / (1 - _ROUNDING)) + 1


def spare_servers(load: Number, servers: Number) -> Number:
    """`servers - load`. Where the two nearly cancel, it is computed in decimal arithmetic from the typed values."""
    loads, counts = np.broadcast_arrays(np.atleast_1d(load), np.atleast_1d(servers))
    spare = np.subtract(counts, loads, dtype=float)
    for index in zip(*np.nonzero((np.abs(spare) < _NEARLY_FULL * loads) & (spare != 0)), strict=True):
        spare[index] = float(_as_typed(counts[index]) - _as_typed(loads[index]))
    return spare if np.ndim(load) or np.ndim(servers) else spare[0]


def _as_typed(number: float) -> Decimal:
    short = f"{number:.14g}"
    return Decimal(short) if abs(float(short) - number) <= _ROUNDING / 2 * number else Decimal(float(number))


def saturated_metrics(problem: Problem[Any]) -> dict[str, float]:
    """The long-run limits of the metrics at an unstable station."""
    measure = problem.measure
    infinite = ["L", "Lq", "W", "Wq", "busy_period"]
    for family in (metrics.WQ_PERCENTILES, metrics.W_PERCENTILES):
        infinite += measure.percentile_columns(family)
    zero = ["p_empty", *measure.state_columns, *([] if measure.within is None else ["service_level"])]
    zero += [] if measure.done_within is None else ["p_done"]
    return dict.fromkeys(infinite, np.inf) | dict.fromkeys(zero, 0.0) | {"utilization": 1.0, "p_wait": 1.0}


def mark_overloaded(solution: Solution, problem: Problem[Any], where: Where, load: Number) -> None:
    """Makes rows `unstable`. `load` is in Erlangs, for the points that `where` selects; throughput is the caller's."""
    if not solution.status[where].size:
        return
    solution.set(saturated_metrics(problem), where)
    notes = Text.formatted(
        np.atleast_1d(servers_needed(load)),
        lambda count: (
            f"The line grows without end: it takes {count:.0f} server{'s' * (count != 1)} to carry this load."
        ),
    )
    solution.mark(Status.UNSTABLE, notes if np.ndim(load) else notes.labels[0], where)


def mark_overloaded_cycle(solution: Solution, problem: Problem[Any]) -> Solution:
    """Makes every row of a repeating timeline `unstable`."""
    sentence = "A cycle brings at least as much work as its servers can do, so the line grows from one to the next."
    return solution.set(saturated_metrics(problem)).mark(Status.UNSTABLE, sentence).weaken(Method.EXACT)


def overloaded_classes(loads: Floats, capacities: Floats, serves: Mask) -> Mask:
    """The classes in the set that most outweighs all the pools that serve any of them, if some set does.

    `loads` and `capacities` are in Erlangs, and `serves` is over (pool, class). A station with skills is stable only if
    there is no such set (Hall's condition; Adan and Weiss, 2014). With many classes, only some sets are tried.
    """
    count = len(loads)
    if count <= _MOST_CLASSES_IN_FULL:
        sets = (np.arange(1, 2**count)[:, None] >> np.arange(count)) % 2 == 1
    else:
        sets = np.vstack([np.eye(count, dtype=bool), serves, np.ones(count, bool)])
    offered, carried = sets @ loads, (sets @ serves.T) @ capacities
    excess = np.where(overloaded(offered, carried), offered - carried, -np.inf)
    return np.asarray(sets[excess.argmax()] & (loads > 0) & (excess.max() > -np.inf))
