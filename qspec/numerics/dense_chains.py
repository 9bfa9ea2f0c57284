"""Fundamental matrices and stationary vectors of small dense Markov chains, accurate in every entry however stiff.

A chain on n states is given by `moves` (n, n) between different states and `exits` (n,) to absorption, both as rates or
both as probabilities. The diagonal of `moves` is never read. It follows from the rest by addition, so no digits are
lost when an exit is far smaller than the moves (Grassmann, Taksar and Heyman, 1985).
"""

import numpy as np

from qspec.model.batch import Floats

# The probabilities of absorption, N × exits, must be 1. LAPACK's inverse N is kept if they are this close to it.
_CONSERVATION = 1e-13


def off_diagonal(matrix: Floats) -> Floats:
    moves = matrix.copy()
    moves.flat[:: len(moves) + 1] = 0
    return moves


def visits(moves: Floats, exits: Floats) -> Floats:
    """The fundamental matrix N = (−T)⁻¹, where T has the `moves` off its diagonal and T 1 = −`exits`.

    N[i, j] is the expected time in j (or number of visits to it) before absorption, starting from i. An exit must be
    reachable from every state.
    """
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
    return _block_elimination(moves, exits)


def _block_elimination(moves: Floats, exits: Floats) -> Floats:
    """N from the chain's first half, and from its second half with the first censored. Nothing is subtracted."""
    first, second = slice(len(exits) // 2), slice(len(exits) // 2, None)
    inside = visits(moves[first, first], exits[first] + moves[first, second].sum(axis=1))
    onward, returning = inside @ moves[first, second], moves[second, first] @ inside
    outside = visits(moves[second, second] + moves[second, first] @ onward, exits[second] + returning @ exits[first])
    back = outside @ returning
    return np.block([[inside + onward @ back, onward @ outside], [back, outside]])


def stationary(probabilities: Floats) -> Floats:
    """The stationary vector of a stochastic matrix with one closed class, from the visits between two returns."""
    size = len(probabilities)
    # The likeliest state is recurrent, and the visits between two returns to it can't overflow.
    reference = np.linalg.solve((np.eye(size) - probabilities + 1 / size).T, np.ones(size)).argmax()
    moves = probabilities.copy()
    moves[:, reference] = 0
    between = visits(moves, probabilities[:, reference])[reference]
    return np.asarray(between / between.sum())
