"""Expected visits and stationary probabilities of small dense chains, with every entry accurate however stiff the chain.

A chain is given by its moves between different states and its exits, as rates or as probabilities. The diagonal follows
from those by addition and is never read, so that nothing is lost when an exit is far smaller than the moves.
"""

import numpy as np

from qspec.model.batch import Floats

# LAPACK's inverse is kept if the chain, by its account, leaves this close to once.
_CONSERVATION = 1e-13


def off_diagonal(matrix: Floats) -> Floats:
    moves = matrix.copy()
    moves.flat[:: len(moves) + 1] = 0
    return moves


def visits(moves: Floats, exits: Floats) -> Floats:
    """The time in each state (or visits to it) before leaving, a row per starting state: the inverse of −generator."""
    if len(exits) == 1:
        return 1 / exits[:, None]
    matrix = off_diagonal(-moves)
    matrix.flat[:: len(exits) + 1] = exits - matrix.sum(axis=1)
    try:
        # Transposed, the diagonal dominates each column, so no rows are swapped and only the pivots can lose digits.
        inverse = np.asarray(np.linalg.inv(matrix.T).T, float)
        if np.abs(inverse @ exits - 1).max() < _CONSERVATION:
            return inverse
    except np.linalg.LinAlgError:
        pass
    return _by_halves(moves, exits)


def _by_halves(moves: Floats, exits: Floats) -> Floats:
    """Block elimination in which the exits carry the pivots, after Grassmann, Taksar and Heyman."""
    first, second = slice(len(exits) // 2), slice(len(exits) // 2, None)
    inside = visits(moves[first, first], exits[first] + moves[first, second].sum(axis=1))
    onward, returning = inside @ moves[first, second], moves[second, first] @ inside
    outside = visits(moves[second, second] + moves[second, first] @ onward, exits[second] + returning @ exits[first])
    back = outside @ returning
    return np.block([[inside + onward @ back, onward @ outside], [back, outside]])


def stationary(probabilities: Floats) -> Floats:
    """The stationary vector of a stochastic matrix with one closed class, from the visits between two returns."""
    size = len(probabilities)
    # Returns to the likeliest state are sure to happen, and the visits between them can't overflow.
    home = np.linalg.solve((np.eye(size) - probabilities + 1 / size).T, np.ones(size)).argmax()
    moves = probabilities.copy()
    moves[:, home] = 0
    between = visits(moves, probabilities[:, home])[home]
    return np.asarray(between / between.sum())
