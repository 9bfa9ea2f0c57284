"""Phase-type (PH) distributions, and the transient solution of the absorbing Markov chain that defines one.

A PH time (α, T) is the time to absorption from the start vector α under the subgenerator T: P(X > t) = α exp(T t) 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats
from qspec.model.distributions import Distribution
from qspec.numerics.dense_chains import off_diagonal

# Terms of the exponential series over a step that holds one event on average: the next is under 1e-18.
_TERMS = 20
_NEGLIGIBLE = 1e-18
_UNDERFLOW = 1e-280
# The absorbed chain moves to a clock state with this probability at each step. That is too rare to change any other
# probability, so the clock state's own is proportional to the mean time since absorption.
_CLOCK_PROBABILITY = 1e-80


class MatrixExponential:
    """exp(T t) for any t, by uniformization (Jensen, 1953) and repeated squaring.

    With q the fastest rate and P = I + T / q, a step of 1 / q has the matrix E = exp(−1) Σ Pᵏ / k!. The whole steps in
    q t are taken by the binary digits of their number, from E, E², E⁴, …, and the fraction that is left by the same
    series. Nothing is subtracted and each matrix is scaled back to rows that add to 1, so slow rates keep their digits
    beside fast ones. The cost is O(n³ log(q t)) for n phases.
    """

    def __init__(self, moves: Floats, exits: Floats) -> None:
        """`moves` has zeros on its diagonal."""
        self._rate = (moves.sum(axis=1) + exits).max()
        # After the phases come a state for having ended, and one that counts the time since.
        jump = np.zeros((len(exits) + 2,) * 2)
        jump[:-2, :-2], jump[:-2, -2], jump[-2, -1] = moves / self._rate, exits / self._rate, _CLOCK_PROBABILITY
        self._jump = jump + np.diag(np.maximum(1 - jump.sum(axis=1), 0))
        self._squares: list[Floats] = []

    def _after_doublings(self, doublings: int) -> Floats:
        while len(self._squares) <= doublings:
            matrix = self._squares[-1] @ self._squares[-1] if self._squares else self._first_step()
            self._squares.append(matrix / matrix.sum(axis=1, keepdims=True))
        return self._squares[doublings]

    def _first_step(self) -> Floats:
        total = identity = np.eye(len(self._jump))
        for order in range(_TERMS - 1, 0, -1):
            total = identity + self._jump @ total / order
        return total

    def after(self, start: Floats, times: Floats, weights: Floats) -> tuple[Floats, float]:
        """The chain's state after a random time, and the mean time since absorption at that moment.

        The time takes the ascending values `times` with probabilities `weights`. `start` and the state have n + 1
        entries: the probability of each phase, and then that of absorption.
        """
        parts, steps = np.modf(times * self._rate)
        powers = [np.append(start, 0)]
        for order in range(1, _TERMS):
            powers.append(powers[-1] @ self._jump / order)
        series = np.vander(parts, _TERMS, increasing=True) * (weights * np.exp(-parts))[:, None]
        steps, series = _merged(steps, series)
        states, doublings = series @ np.array(powers), 0
        while steps[-1]:
            matrix = self._after_doublings(doublings)
            if matrix[:-2, :-2].max() < _UNDERFLOW:
                # This many steps end the chain for certain, so any more only add to the time since.
                states[:, -1] += np.maximum(steps - 1, 0) * matrix[-2, -1] * states.sum(axis=1)
                steps = np.minimum(steps, 1)
            steps, digits = np.divmod(steps, 2)
            odd = digits.astype(bool)
            states[odd] = states[odd] @ matrix
            steps, states = _merged(steps, states)
            doublings += 1
        return states[0, :-1], states[0, -1] / _CLOCK_PROBABILITY / self._rate


def _merged(steps: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Adds up the rows that have the same number of steps to go."""
    if len(steps) == 1:
        return steps, rows
    firsts = np.flatnonzero(np.concatenate(([True], steps[1:] != steps[:-1])))
    return steps[firsts], np.add.reduceat(rows, firsts)


@dataclass(frozen=True)
class Phases:
    """A phase-type time (α, T): α is `start`, T off its diagonal is `moves`, and −T 1 is `exits`.

    The diagonal of `moves` is zero. If `start` adds to less than 1, the rest is the probability of a time of 0.
    """

    start: Floats
    moves: Any  # Dense, or sparse for a chain too long for matrix products.
    exits: Floats

    @classmethod
    def of(cls, distribution: Distribution) -> "Phases":
        start, generator = distribution.phase_type()
        return cls(start, off_diagonal(generator), np.maximum(-generator.sum(axis=1), 0))

    @cached_property
    def at_zero(self) -> float:
        """P(X = 0)."""
        # A start vector that was typed to add to 1 may miss it by a rounding.
        lacking = 1 - float(self.start.sum())
        return lacking if lacking > 1e-15 else 0.0

    def then(self, second: "Phases") -> "Phases":
        """The sum of this time and an independent one."""
        blocks = [[self.moves, np.outer(self.exits, second.start)], [None, second.moves]]
        moves = scipy.sparse.block_array(blocks, format="csr")
        return Phases(
            np.append(self.start, self.at_zero * second.start),
            moves.toarray() if isinstance(self.moves, np.ndarray) else moves,
            np.append(self.exits * second.at_zero, second.exits),
        )

    def survival(self, time: float) -> float:
        """P(X > time)."""
        if isinstance(self.moves, np.ndarray):
            return float(self.exponential.after(np.append(self.start, 0), np.array([time]), np.ones(1))[0][:-1].sum())
        rate, running = self._running_after_events
        return float(-np.diff(running, append=0) @ scipy.special.pdtr(np.arange(len(running)), rate * time))

    @cached_property
    def exponential(self) -> MatrixExponential:
        return MatrixExponential(self.moves, self.exits)

    @cached_property
    def _running_after_events(self) -> tuple[float, Floats]:
        """Uniformization: the rate of events, and the probability of still running after each number of them."""
        leaving = self.moves.sum(axis=1) + self.exits
        rate = leaving.max()
        jump = (self.moves / rate + scipy.sparse.diags_array(1 - leaving / rate)).T.tocsr()
        state, running = self.start, [self.start.sum()]
        while running[-1] > _NEGLIGIBLE:
            state = jump @ state
            running.append(state.sum())
        return rate, np.array(running)
