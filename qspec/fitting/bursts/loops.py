"""The loops that the search runs hundreds of times, compiled by Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from qspec.model.batch import Floats, Mask

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True)(function))
    except RuntimeError:  # There is no folder in which to keep the compiled code.
        return cast(Function, numba.njit(function))


@_compiled
def mean_wait(times: Floats, opens: Mask, services: Floats, servers: int) -> float:
    """First come, first served, from empty wherever a period opens. The servers' finishing times are a binary heap."""
    free, total = np.zeros(servers + 1), 0.0
    free[servers] = np.inf
    for index in range(len(times)):
        if opens[index]:
            for server in range(servers):
                free[server] = times[index]
        start = max(free[0], times[index])
        total += start - times[index]
        end, place, child = start + services[index], 0, 1
        while child < servers:
            child += free[child + 1] < free[child]
            if free[child] >= end:
                break
            free[place], place, child = free[child], child, 2 * child + 1
        free[place] = end
    return total / len(times)


@_compiled
def fill_with_arrivals(times: Floats, rates: Floats, lasts: Floats, cumulative: Floats, uniforms: Floats) -> None:
    """Turns the times of a Poisson process of rate 1 into those of an MMPP. Each row of `cumulative` ends at 1."""
    regime, now, passed, index, drawn = len(rates) - 1, 0.0, 0.0, 0, 0
    while index < len(times):
        length = -lasts[regime] * np.log(1 - uniforms[drawn % len(uniforms)])
        reached = passed + length * rates[regime]
        while index < len(times) and times[index] < reached:
            times[index] = now + (times[index] - passed) / rates[regime]
            index += 1
        following = 0
        while cumulative[regime, following] <= uniforms[(drawn + 1) % len(uniforms)]:
            following += 1
        regime, now, passed, drawn = following, now + length, reached, drawn + 2


@_compiled
def forward_backward(
    likelihoods: Floats, moves: Floats, weights: Floats, posterior: Floats, expected_moves: Floats
) -> None:
    """Fills in each window's probabilities of the states, and adds up the weighted expected moves between states.

    `likelihoods` and `posterior` are over (window, state). Both passes are rescaled at each step, against underflow.
    """
    windows, states = likelihoods.shape
    for window in range(windows):
        total = 0.0
        for j in range(states):
            prior = 0.0 if window else 1.0
            for i in range(states if window else 0):
                prior += posterior[window - 1, i] * moves[i, j]
            posterior[window, j] = prior * likelihoods[window, j]
            total += posterior[window, j]
        for j in range(states):
            posterior[window, j] /= total
    backward, ahead = np.zeros(states), np.zeros(states)
    for j in range(states):
        backward[j] = 1.0
    for window in range(windows - 2, -1, -1):
        for j in range(states):
            ahead[j] = backward[j] * likelihoods[window + 1, j]
        total = 0.0
        for i in range(states):
            backward[i] = 0.0
            for j in range(states):
                backward[i] += moves[i, j] * ahead[j]
            total += posterior[window, i] * backward[i]
        for i in range(states):
            weight = posterior[window, i] / total
            for j in range(states):
                expected_moves[i, j] += weights[window] * weight * moves[i, j] * ahead[j]
            posterior[window, i] = weight * backward[i]
            backward[i] /= total
