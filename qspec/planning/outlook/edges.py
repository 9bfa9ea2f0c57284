"""Finds where a function that rises through 0 does so, for many rows at once.

The function is the excess of a row's worst target at a multiple of its demand, squashed to lie between −1 and 1. An
edge is first bracketed, and then narrowed by false position (Anderson and Björck, 1973), in logarithms throughout.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qspec.model.batch import Floats, Ints, Mask

# Takes rows and a multiple's logarithm for each. Gives a value of at most 0 where the targets are met.
Excess = Callable[[Ints, Floats], Floats]

_MOST_STEPS = 60
_ON_THE_BOUND = 1e-11
_STEPS_DOWN = np.log([0.9, 0.7, 0.4, 0.1, 1e-2, 1e-4, 1e-6])


@dataclass
class Brackets:
    """For each row, the highest position seen to be met and the lowest seen to be missed, with their excesses."""

    met: Floats
    missed: Floats
    met_excess: Floats
    missed_excess: Floats

    def narrowing(self, rows: Ints, positions: Floats, excess: Floats) -> tuple[Mask, Mask]:
        """Which of these findings would move the end that is met, and which the end that is missed."""
        is_inside = ~(positions <= self.met[rows]) & ~(positions >= self.missed[rows])
        return is_inside & (excess <= 0), is_inside & (excess > 0)

    def record(self, rows: Ints, positions: Floats, excess: Floats) -> None:
        met, missed = self.narrowing(rows, positions, excess)
        self.met[rows[met]], self.met_excess[rows[met]] = positions[met], excess[met]
        self.missed[rows[missed]], self.missed_excess[rows[missed]] = positions[missed], excess[missed]

    @property
    def estimate(self) -> Floats:
        """Where the straight line through a bracket's ends passes 0."""
        share = self.met_excess / (self.met_excess - self.missed_excess)
        return np.asarray(self.met + share * (self.missed - self.met))


def bracket(brackets: Brackets, excess: Excess, steps_up: Floats) -> None:
    """`steps_up` is over (step, row). The search goes up from where a row is met, and down from where it is missed."""
    for positions in steps_up:
        if len(rows := np.flatnonzero(np.isnan(brackets.missed) & (positions > brackets.met))):
            brackets.record(rows, positions[rows], excess(rows, positions[rows]))
    for position in _STEPS_DOWN:
        if len(rows := np.flatnonzero(np.isnan(brackets.met))):
            brackets.record(rows, np.full(len(rows), position), excess(rows, np.full(len(rows), position)))


def narrow(brackets: Brackets, excess: Excess, resolution: Floats) -> None:
    """`resolution` is read anew at each step, so that `excess` may widen it where its values turn out to be noisy."""
    # The end that stays put has its excess scaled down, which keeps false position from creeping up from one side.
    low, high, last_side = brackets.met_excess.copy(), brackets.missed_excess.copy(), np.zeros(len(resolution))
    for step in range(_MOST_STEPS):
        width = brackets.missed - brackets.met
        is_on_bound = (brackets.met_excess > -_ON_THE_BOUND) & (width < 1e-4)
        if not len(rows := np.flatnonzero((width > resolution) & ~is_on_bound)):
            return
        is_blind = (brackets.missed_excess[rows] == 1) | (step % 8 == 7)  # An unstable end says nothing of the slope.
        margin = resolution[rows] / width[rows] / 2
        share = np.where(is_blind, 0.5, np.clip(low[rows] / (low[rows] - high[rows]), margin, 1 - margin))
        positions = brackets.met[rows] + share * width[rows]
        found = excess(rows, positions)
        is_missed, side = found > 0, np.where(found > 0, 1, -1)
        shrunk = 1 - found / np.where(is_missed, high[rows], low[rows])
        factor = np.where((side != last_side[rows]) | is_blind, 1, np.where(shrunk > 0, shrunk, 0.5))
        low[rows] = np.where(is_missed, low[rows] * factor, found)
        high[rows], last_side[rows] = np.where(is_missed, found, high[rows] * factor), side
        brackets.record(rows, positions, found)
