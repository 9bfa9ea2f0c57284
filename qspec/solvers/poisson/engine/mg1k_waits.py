"""The distribution of the FCFS wait in M/G/1/K, at a single point.

A customer who finds n present waits for the rest of the current service and for n − 1 whole ones. `starts[n]` is the
probability that a service starts with n + 1 present, and `found[n]` is the probability that a joining customer finds n.
See Takagi, Queueing Analysis, volume 2 (1993).
"""

from functools import cache

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.model.distributions import Distribution
from qspec.numerics.distributions import survival
from qspec.solvers.poisson.engine.arrival_counts import poisson_counts
from qspec.solvers.poisson.engine.delays import full_time, in_series, tail_of
from qspec.solvers.poisson.engine.inversion import Contour, Tail

# The recursion runs upwards while that multiplies errors by less than this. Otherwise it runs downwards from a
# multiple of K, far enough for the same factor to wipe out the start: 20^−12 is under rounding.
_GROWTH, _RUN_UP = 20.0, 13


def wait_and_sojourn(service_time: Distribution, rate: float, starts: Floats, found: Floats) -> tuple[Tail, Tail]:
    waiting = found[1:].sum()
    scale = service_time.mean * (1 + found @ np.arange(len(found)))
    if service_time.is_deterministic:
        return (
            Tail.given(
                lambda time: _constant_tail(time / service_time.mean, rate * service_time.mean, starts, found), scale
            ),
            Tail.given(
                lambda time: _constant_tail(time / service_time.mean - 1, rate * service_time.mean, starts, found),
                scale,
            ),
        )
    service = full_time(service_time)
    ends = np.convolve(starts, poisson_counts(service_time, rate, _RUN_UP * len(starts)))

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

    staying = in_series(waiting, survival(service_time, 0))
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
    """P(wait > `services` × the service time), for a constant service time.

    With k the whole part of `services`, the customer either finds more than k + 1 present, or finds exactly k + 1 and
    arrives early enough in the current service.
    """
    if services < 0 or services >= len(starts):
        return float(services < 0)
    whole_ones, part = int(services), services % 1
    early = scipy.special.gammainc(np.arange(whole_ones + 1, 0, -1), load * (1 - part))
    return float(found[whole_ones + 2 :].sum() + starts[: whole_ones + 1] @ early)
