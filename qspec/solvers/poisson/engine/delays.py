"""The independent delays that add up to a wait, each with its Laplace transform and, where needed, its tail.

Numerical inversion converges slowly near an atom or a kink. So the terms of a wait that have those are subtracted from
its transform, and their exact tails are added back after the inversion. Transforms are kept as complements, 1 − E
exp(−sX), which stay accurate at small s.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.model.distributions import Distribution
from qspec.numerics.expectations import PHASE_TYPES, atoms, is_discrete, split_mean, survival
from qspec.numerics.recurrences import sums_from
from qspec.numerics.transforms import transform_complement, transform_curvature
from qspec.solvers.poisson.engine.inversion import Contour, Tail


@dataclass(frozen=True)
class Delay:
    """`complement` is 1 − E exp(−sX) and `tail` is P(X > t). A smooth delay inverts well, and needs no `tail`."""

    complement: Callable[[Contour], Number]
    tail: Callable[[Number], Number] | None


NO_DELAY = Delay(lambda contour: 0.0, lambda time: 0.0)


def in_series(*complements: Number) -> Number:
    """The complement of a sum of independent times, from theirs, without cancellation at small s."""
    total = complements[0]
    for complement in complements[1:]:
        total = total + (1 - total) * complement
    return total


def full_time(distribution: Distribution) -> Delay:
    """A delay with this distribution."""
    return Delay(
        cache(lambda contour: transform_complement(distribution, contour.s)),
        None if isinstance(distribution, PHASE_TYPES) else lambda time: survival(distribution, time),
    )


def residual(distribution: Distribution) -> Delay:
    """The residual life of this distribution, as seen at a random moment. Its density is P(X > t) / E X."""
    return Delay(
        cache(lambda contour: transform_curvature(distribution, contour.s) / (contour.s * distribution.mean)),
        None if isinstance(distribution, PHASE_TYPES) else lambda t: split_mean(distribution, t)[1] / distribution.mean,
    )


def followed_by(first: Delay, second: Delay, distribution: Distribution) -> Delay:
    """The sum of `first`, which has no atom at zero, and `second`, which has `distribution`.

    The sum is smooth, and needs no tail, unless that distribution is discrete.
    """

    def complement(contour: Contour) -> Number:
        return in_series(first.complement(contour), second.complement(contour))

    if (first_tail := first.tail) is None or not is_discrete(distribution):
        return Delay(complement, None)
    values, probabilities = atoms(distribution)
    return Delay(complement, lambda time: probabilities @ first_tail(np.maximum(time - values, 0)))


def run_complement(probabilities: Floats, one: Number) -> Number:
    """The complement of a sum of n like times, where n has `probabilities` and each time has the complement `one`."""
    return one * np.polyval(sums_from(probabilities)[:0:-1], 1 - one)


def followed_by_run(first: Delay, step: float, probabilities: Floats) -> Delay:
    """A delay, then n constant steps with probability `probabilities[n]`."""

    def complement(contour: Contour) -> Number:
        return in_series(
            first.complement(contour), run_complement(probabilities, -scipy.special.expm1(-contour.s * step))
        )

    def tail(time: float) -> Number:
        assert first.tail is not None
        # A typed time may be a rounding short of the multiple of the step that it means.
        left = time * (1 + 1e-14) - step * np.arange(len(probabilities))
        return probabilities @ np.where(left < 0, 1.0, first.tail(np.maximum(left, 0)))

    return Delay(complement, tail if first.tail else None)


def tail_of(
    complement: Callable[[Contour], Number], at_zero: float, scale: float, cases: Sequence[tuple[float, Delay]]
) -> Tail:
    """The tail of a time whose transform has this `complement`.

    `cases` lists the terms that may have atoms or kinks, as (probability, delay) pairs. The rest must be smooth.
    """
    sharp = [
        (probability, delay.complement, delay.tail) for probability, delay in cases if probability > 0 and delay.tail
    ]
    return Tail(
        lambda contour: (
            (complement(contour) - sum(probability * part(contour) for probability, part, _ in sharp)) / contour.s
        ),
        at_zero,
        scale,
        lambda time: sum(probability * tail(time) for probability, _, tail in sharp),
    )
