"""How much each interval adds to, or takes from, a target on the day's total.

A total is a weighted mean, Σ w v / Σ w. It is at least a bound b exactly when Σ w (v − b) ≥ 0, so each interval has a
slack w (v − b) of its own, even where its weight depends on its servers. A simulated value counts at the worse end of
its confidence interval.
"""

from collections.abc import Sequence

import numpy as np

from qspec.model.batch import Floats, Mask
from qspec.model.forecast import AVERAGED
from qspec.model.solution import Solution, Status
from qspec.model.targets import Target
from qspec.planning import outcomes
from qspec.planning.forecast.figures import LOSSES, Figures

_RISE_WITH_SERVERS = ("service_level", "service_level_served", "p_done")
_ROUNDING = 5e-14


def steering(targets: Sequence[Target]) -> list[Target]:
    """The targets that more servers help to meet. The others are only judged on the result."""
    return [one for one in targets if one.metric in AVERAGED and one.is_ceiling != (one.metric in _RISE_WITH_SERVERS)]


def slacks(targets: Sequence[Target], figures: Figures) -> Floats:
    """Over (interval, target). NaN where the interval has no value."""
    columns = []
    for target in targets:
        weights = figures[AVERAGED[target.metric]]
        values = figures.get(target.metric, np.full(len(weights), np.nan))
        values = np.nan_to_num(values) if target.metric in LOSSES else values
        margin = (target.bound - values) * (1 if target.is_ceiling else -1)
        margin -= np.nan_to_num(figures.get(f"{target.metric}_ci", 0.0), posinf=np.inf)
        margin += _ROUNDING * target.bound * (1 if "=" in target.comparison else -1)
        with np.errstate(invalid="ignore"):
            columns.append(
                np.where(figures["status"] >= Status.INVALID, np.nan, np.where(weights > 0, weights * margin, 0))
            )
    return np.column_stack(columns)


def explain(solution: Solution, targets: Sequence[Target], raised: Mask, unmet: Mask) -> Solution:
    """Names the total as what binds the intervals above their own need, and marks the days that nothing would help."""
    solution.text(outcomes.BINDING_TARGET)[raised] = " and ".join(target.text for target in targets)
    sentence = f"No numbers of servers meet {outcomes.listing(targets)} on this day."
    return solution.mark(Status.INFEASIBLE, sentence, unmet)
