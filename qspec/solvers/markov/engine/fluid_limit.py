"""The fluid limit of a chain: the solution of x′ = drift(x), where the drift is the mean change of state per unit time.

It is only a rough estimate, used to refuse a problem that would be too large for the forward equations before they
start.
"""

import numpy as np

from qspec.solvers.markov.engine.forward_equations import TransitionRates

_LONGEST_STRIDE, _SHORTEST_STRIDE = 0.02, 1e-4  # As shares of the farthest distance of interest.


def fluid_state(moves: TransitionRates, state: float, duration: float, farthest: float) -> float:
    """The approximate state after `duration`, by Euler steps. It stops early once it is `farthest` from the start."""
    start, speed, stride = state, _drift(moves, state), _SHORTEST_STRIDE * farthest
    while duration > 0 and abs(state - start) <= farthest:
        ahead = float(np.round(max(state + np.sign(speed) * min(stride, abs(speed) * duration), 0)))
        distance = abs(ahead - state)
        if not distance:
            break
        speed_ahead = _drift(moves, ahead)
        if speed_ahead * np.sign(speed) > 0:
            duration -= distance / max(abs(speed), abs(speed_ahead))
            state, speed, stride = ahead, speed_ahead, min(2 * stride, _LONGEST_STRIDE * farthest)
        elif distance > _SHORTEST_STRIDE * farthest:
            stride = distance / 4  # The drift changes sign within this stride.
        else:
            break
    return state


def _drift(moves: TransitionRates, state: float) -> float:
    up, down = moves(np.array([state], dtype=float))
    return float(up[0] - down[:, 0] @ np.arange(1, len(down) + 1))
