"""An infinite Markov chain that is given by its moves, as in `markov_chain`, and solved as a QBD process.

A state is a pair (count, phase), and its level is count // stride. A move changes the level by at most one, and from
level `first_repeating` on the moves are the same in every level. Phases must be sortable.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from qspec.numerics.markov_chain import MarkovChain, Moves
from qspec.numerics.qbd import Level, solve_infinite

State: TypeAlias = tuple[Any, Any]


class RepeatingSteadyState:
    """The stationary distribution. The chain must be stable, and level `first_repeating` − 1 must have its phases."""

    def __init__(self, start: State, moves: Moves[State], first_repeating: int, stride: int = 1) -> None:
        end = (first_repeating + 2) * stride
        chain = MarkovChain([start], lambda state: [move for move in moves(state) if move[1][0] < end])
        self._levels: list[list[State]] = [[] for _ in range(first_repeating + 2)]
        for state in sorted(chain.states):
            self._levels[state[0] // stride].append(state)
        order = [chain.index[state] for level in self._levels for state in level]
        rates, starts = chain.rates[order][:, order], np.cumsum([0, *map(len, self._levels)])

        def level(number: int) -> Level:
            rows = rates[starts[number] : starts[number + 1], starts[max(number - 1, 0)] : starts[number + 2]].toarray()
            below = len(self._levels[number - 1]) if number else 0
            down, local, up = np.split(rows, [below, below + len(rows)], axis=1)
            return Level(down if number else None, local, up)

        self._solved = solve_infinite(map(level, range(first_repeating)), level(first_repeating))
        self._first_repeating, self._stride = first_repeating, stride

    def lowest(self, count: int) -> dict[State, float]:
        """The probabilities of the states in the levels that hold the counts below `count`."""
        found: dict[State, float] = {}
        for number, vector in enumerate(self._solved.vectors(-(-count // self._stride))):
            found.update(zip(self._states_at(number), vector.tolist(), strict=True))
        return found

    def mean(self, reward: Callable[[State], float]) -> float:
        """Σ π(state) × reward(state). In the repeating levels the reward must be linear in the count, in each phase."""
        boundary = self.lowest(self._first_repeating * self._stride)
        first, second = (
            np.array([reward(state) for state in self._states_at(self._first_repeating + above)], float)
            for above in (0, 1)
        )
        masses, heights = self._solved.repeating_sums[:2]
        repeating = masses @ first + (heights - masses) @ (second - first)
        return float(sum(probability * reward(state) for state, probability in boundary.items()) + repeating)

    def _states_at(self, number: int) -> list[State]:
        known = min(number, self._first_repeating)
        return [(count + (number - known) * self._stride, phase) for count, phase in self._levels[known]]
