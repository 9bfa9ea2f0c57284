"""A chain's distribution at many times, a batch of rows at a time."""

from collections.abc import Iterator

import numpy as np

from qspec.errors import LimitError
from qspec.model.batch import Floats, Ints
from qspec.progress import watcher
from qspec.solvers.markov.engine.drift import drifted
from qspec.solvers.markov.engine.evolution import MOST_STATES, MOST_WORK, Evolution, Moves, TooLarge
from qspec.solvers.markov.engine.spreads import Listed, stacked, total

LIMITS = f"{MOST_STATES:,} likely states at a time and {MOST_WORK:,} state updates"
TOO_LARGE = f"The forward equations are past their limit of {LIMITS}; use a shorter horizon or a smaller system."

# Moving the distribution by one state takes about 50 state updates, so a longer way is refused before it starts.
MOST_TRAVEL = MOST_WORK // 60
_TOO_FAR = (
    f"The number in the system would change by more than {MOST_TRAVEL:,}, which is the limit over time; "
    "check the units of the rates, or use a shorter horizon."
)
_CELLS_AT_ONCE = 1 << 17


def snapshots(evolution: Evolution, moves: Moves, times: Floats) -> Iterator[tuple[Ints, Listed, Floats]]:
    """Indices into `times`, the distributions there, and the integrals of the mean state up to there."""
    if abs(drifted(moves, evolution.first, times.max(), MOST_TRAVEL) - evolution.first) > MOST_TRAVEL:
        raise LimitError(_TOO_FAR)
    order = np.argsort(times, kind="stable")
    rows: list[Listed] = []
    areas: list[float] = []
    now = area = 0.0
    for done, time in enumerate(times[order], 1):
        try:
            spent = evolution.advance(moves, time - now)
        except TooLarge:
            raise LimitError(TOO_LARGE) from None
        now, area = time, area + total(tuple(spent), lambda states: states).item()
        rows.append(evolution.distribution)
        areas.append(area)
        if done == len(times) or len(rows) * len(evolution.probabilities) > _CELLS_AT_ONCE:
            watcher().count("times", done, len(times))
            yield order[done - len(rows) : done], stacked(rows), np.array(areas)[:, None]
            rows, areas = [], []
