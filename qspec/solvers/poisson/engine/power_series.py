"""Recurrences and products of power series, such as probability generating functions.

A series is a one-dimensional array of coefficients. None may be negative, so nothing cancels and long series stay
accurate.
"""

import numpy as np

from qspec.model.batch import Floats

_RESCALE_ABOVE = 1e100
_NEGLIGIBLE = 1e-150


def renewal_sequence(kernel: Floats, gains: Floats) -> Floats:
    """Solves x[n] = gains[n − 1] × (kernel[0] x[n − 1] + kernel[1] x[n − 2] + …), from x[0] = 1.

    The result is one longer than `gains`. If it would pass 1e100, the whole sequence is divided by a constant, and the
    terms that this makes negligible become 0.
    """
    backwards = np.ascontiguousarray(np.trim_zeros(np.where(kernel > _NEGLIGIBLE, kernel, 0), "b")[::-1])
    sequence: Floats = np.eye(1, len(gains) + 1)[0]
    width, alive = len(backwards), 0
    for n, gain in enumerate(np.minimum(gains, 1 / _NEGLIGIBLE).tolist(), start=1):
        first = max(alive, n - width)
        sequence[n] = value = gain * backwards[width - (n - first) :].dot(sequence[first:n])
        if value > _RESCALE_ABOVE:
            sequence[alive : n + 1] /= value
            faded = int(np.argmax(sequence[alive : n + 1] > _NEGLIGIBLE))
            sequence[alive : alive + faded] = 0
            alive += faded
        elif value < _NEGLIGIBLE:
            sequence[n] = 0
    return sequence


def product(first: Floats, second: Floats) -> Floats:
    """The product of two power series, to the length of the first."""
    return np.convolve(first, second[: len(first)])[: len(first)]


def geometric_sum(series: Floats, count: int) -> Floats:
    """1 + series + series² + …, `count` terms in all, by doubling."""
    total, power = np.zeros(len(series)), np.eye(1, len(series))[0]
    for bit in f"{count:b}":
        total, power = total + product(total, power), product(power, power)
        if bit == "1":
            total, power = total + power, product(power, series)
        power[power < _NEGLIGIBLE] = 0
    return total
