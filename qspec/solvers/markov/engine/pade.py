"""exp(tA) v for a banded matrix A, by a Padé approximant that is applied as a product of banded solves.

The approximant R(z) ≈ e^z has degrees (8, 10) and order 18. It is factored by conjugate pairs of poles,

    R(z) = Π (limit + 2 Re(residue / (z − pole))),

so a step of length h takes five complex solves with A − (pole / h) I, however many events it spans. That makes long
horizons and fast servers cheap. The eigenvalues of A must have no positive real part, as holds for a generator. R is
then stable and tends to 0 at infinity, so components too fast for the step are damped (Ehle, 1973).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats

DEGREE = 10


class Matrix(Protocol):
    def shifted_inverse(self, shift: complex) -> Callable[[Any], Any]:
        """Solves (A − shift I) x = b, for many b in turn."""


@dataclass(frozen=True)
class BandedMatrix:
    """A square matrix of three rows or more. `above[d − 1, j]` is the entry (j − d, j), `below[j]` is (j + 1, j)."""

    above: Floats
    diagonal: Floats
    below: Floats

    def times(self, vector: Floats) -> Floats:
        product = self.diagonal * vector
        product[1:] += self.below[:-1] * vector[:-1]
        for distance, band in enumerate(self.above, 1):
            product[:-distance] += band[distance:] * vector[distance:]
        return product

    def shifted_inverse(self, shift: complex) -> Callable[[Any], Any]:
        lapack, bands = scipy.linalg.lapack, len(self.above)
        if bands == 0:
            inverse = 1 / (self.diagonal - shift)
            unit = np.array([inverse, self.below * inverse], order="F")
            return lambda right: (lapack.ztbtrs(unit, right, uplo="L", diag="U")[0].T * inverse).T
        if bands == 1:
            *factors, _ = lapack.zgttrf(self.below[:-1], self.diagonal - shift, self.above[0, 1:])
            return lambda right: lapack.zgttrs(*factors, right)[0]
        packed = np.vstack([np.zeros(len(self.below)), self.above[::-1], self.diagonal - shift, self.below])
        factored, pivots, _ = lapack.zgbtrf(packed, 1, bands)
        return lambda right: lapack.zgbtrs(factored, 1, bands, right, pivots)[0]


def propagate(
    matrix: Matrix,
    vector: Floats,
    time: float,
    steps: int,
    source: Floats | None = None,
    in_frames: bool = False,
    integrates: bool = True,
) -> tuple[Floats, Floats]:
    """v(time) and the integral of v up to it, for v' = A v + source, in equal steps.

    Without `integrates` the integral is left at 0.

    `vector` and `source` have shape (n,), or (n, k) for k systems with the same matrix.

    With `in_frames` it is v(k + 1) − v(k) that equals A v(k), and the integral is a sum over the frames.
    """
    step = time / steps
    factors = [
        (limit, 2 * residue / step, 2 * residue / pole, matrix.shifted_inverse(pole / step), step / pole)
        for limit, residue, pole in _factors(1 / step if in_frames else 0.0)
    ]
    integral = np.zeros_like(vector)
    for _ in range(steps):
        for limit, weight, integral_weight, solve, delay in factors:
            solved = solve(vector if source is None else vector + delay * source)
            if integrates:
                integral += (integral_weight * solved).real
            solved *= weight
            vector = limit * vector + solved.real
    return vector, integral


@lru_cache(maxsize=256)
def _factors(frame: float) -> list[tuple[float, complex, complex]]:
    """The approximant of (1 + frame z)^(1 / frame), or of e^z, as a product of terms limit + 2 Re residue / (z − pole).

    Partial fractions of the whole approximant would suffer cancellation, which those of each conjugate pair avoid.
    """
    zeros = _upper_roots(DEGREE - 2, 1 + DEGREE * frame, -frame)
    poles = _upper_roots(DEGREE, (DEGREE - 2) * frame - 1, -frame)
    factors = []
    for zero, pole in zip([*zeros, np.inf], poles, strict=True):
        numerator = (1 - pole / zero) * (1 - pole / np.conj(zero))
        factors.append((abs(pole / zero) ** 2, numerator * abs(pole) ** 2 / (2j * pole.imag), pole))
    return factors


def _upper_roots(degree: int, start: float, increment: float) -> list[complex]:
    """One of each conjugate pair of roots of the approximant's numerator or denominator, both hypergeometric."""
    j = np.arange(degree)
    coefficients = np.cumprod((degree - j) * (start + increment * j) / ((2 * DEGREE - 2 - j) * (j + 1)))
    roots = np.roots([*coefficients[::-1], 1])
    return sorted(roots[roots.imag > 0].tolist(), key=lambda root: root.imag)
