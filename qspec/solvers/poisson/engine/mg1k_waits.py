"""The distribution of the FCFS wait in M/G/1/K. Who joins behind n waits out the service under way and n − 1 more.

`starts[n]` is the probability that a service starts with n + 1 present, and `found[n]` that of joining behind n.
"""

from functools import cache

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.model.distributions import Distribution
from qspec.numerics.distributions import survival
from qspec.solvers.poisson.engine.arrival_counts import poisson_counts
from qspec.solvers.poisson.engine.delays import in_series, tail_of, whole
from qspec.solvers.poisson.engine.inversion import Contour, Tail

# The recursion runs upwards while that multiplies errors by less than this. Otherwise it runs downwards from a
# multiple of K, far enough for the same factor to wipe out the start: 20^−12 is under rounding.
_GROWTH, _RUN_UP = 20.0, 13


def wait_and_sojourn(law: Distribution, rate: float, starts: Floats, found: Floats) -> tuple[Tail, Tail]:
    waiting = found[1:].sum()
    scale = law.mean * (1 + found @ np.arange(len(found)))
    if law.is_deterministic:
        return (
            Tail.given(lambda time: _constant_tail(time / law.mean, rate * law.mean, starts, found), scale),
            Tail.given(lambda time: _constant_tail(time / law.mean - 1, rate * law.mean, starts, found), scale),
        )
    service = whole(law)
    ends = np.convolve(starts, poisson_counts(law, rate, _RUN_UP * len(starts)))

    @cache
    def wait(contour: Contour) -> Number:
        z, one = 1 - contour.s / rate, 1 - service.complement(contour)
        up = np.abs(z) >= _GROWTH ** (-1 / len(starts))
        transform = np.empty_like(z)
        transform[up] = _upwards(z[up], one[up], starts, ends)
        if not up.all():
            transform[~up] = _downwards(z[~up], one[~up], starts, ends)
        return waiting - transform

    def sojourn(contour: Contour) -> Number:
        return in_series(wait(contour), service.complement(contour))

    staying = in_series(waiting, survival(law, 0))
    return tail_of(wait, waiting, scale, []), tail_of(sojourn, staying, scale, [(found[0], service)])


def _upwards(z: Number, one: Number, starts: Floats, ends: Floats) -> Number:
    """Σ g[n] B^n, where B is the transform of `one` service and z = 1 − s / λ.

    g[n] is the transform of the rest of the service for those who join behind n + 1. It follows
    z g[n] = g[n − 1] + starts[n] B − ends[n], where `ends[n]` is the probability that n + 1 came before a service ends.
    """
    rest, power, total = 0, 1, 0
    for start, end in zip(starts, ends, strict=False):
        rest = (rest + start * one - end) / z
        total, power = total + rest * power, power * one
    return total


def _downwards(z: Number, one: Number, starts: Floats, ends: Floats) -> Number:
    rest, total = np.polyval(np.trim_zeros(ends[len(starts) :], "b")[::-1], z), 0
    for start, end in zip(starts[::-1], ends[len(starts) - 1 :: -1], strict=True):
        total = total * one + rest
        rest = z * rest + end - start * one
    return total


def _constant_tail(services: float, load: float, starts: Floats, found: Floats) -> float:
    """P(wait > that many services): by finding more than that, or just so many early enough in the one under way."""
    if services < 0 or services >= len(starts):
        return float(services < 0)
    whole_ones, part = int(services), services % 1
    early = scipy.special.gammainc(np.arange(whole_ones + 1, 0, -1), load * (1 - part))
    return float(found[whole_ones + 2 :].sum() + starts[: whole_ones + 1] @ early)
