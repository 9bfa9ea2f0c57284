"""A chain's distribution at many times, a batch of rows at a time."""

from collections.abc import Iterator

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Floats, Ints
from qspec.progress import watcher
from qspec.solvers.markov.engine.fluid_limit import fluid_state
from qspec.solvers.markov.engine.forward_equations import (
    MAX_STATES,
    MAX_WORK,
    ForwardEquations,
    TooLarge,
    TransitionRates,
)
from qspec.solvers.markov.engine.pmf import DenseSegment, stacked, total

LIMITS = f"{MAX_STATES:,} likely states at a time and {MAX_WORK:,} state updates"
TOO_LARGE = f"The forward equations are past their limit of {LIMITS}; use a shorter horizon or a smaller system."

# Moving the distribution by one state takes about 50 state updates, so a larger move is refused before it starts.
MAX_DISPLACEMENT = MAX_WORK // 60
_TOO_FAR = (
    f"The number in the system would change by more than {MAX_DISPLACEMENT:,}, which is the limit over time; "
    "check the units of the rates, or use a shorter horizon."
)
_CELLS_AT_ONCE = 1 << 17


def transient_pmfs(
    forward: ForwardEquations, moves: TransitionRates, times: Floats
) -> Iterator[tuple[Ints, DenseSegment, Floats]]:
    """Indices into `times`, the distributions there, and the integrals of the mean state up to there."""
    if abs(fluid_state(moves, forward.first, times.max(), MAX_DISPLACEMENT) - forward.first) > MAX_DISPLACEMENT:
        raise LimitError(_TOO_FAR)
    order = np.argsort(times, kind="stable")
    rows: list[DenseSegment] = []
    areas: list[float] = []
    now = area = 0.0
    for done, time in enumerate(times[order], 1):
        try:
            spent = forward.advance(moves, time - now)
        except TooLarge:
            raise LimitError(TOO_LARGE) from None
        now, area = time, area + total(tuple(spent), lambda states: states).item()
        rows.append(forward.distribution)
        areas.append(area)
        if done == len(times) or len(rows) * len(forward.probabilities) > _CELLS_AT_ONCE:
            watcher().count("times", done, len(times))
            yield order[done - len(rows) : done], stacked(rows), np.array(areas)[:, None]
            rows, areas = [], []
