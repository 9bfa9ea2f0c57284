"""Finds the member of a two-parameter family that has given percentiles.

A family is a scale and a shape θ > 0, and its SCV rises with θ. The ratio of any two times, such as two percentiles,
depends on θ alone. So θ is found from that ratio by root finding, and the scale follows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.model.distributions import PiecewiseLognormal

_NARROWEST, _GRID_POINTS, _HALVINGS = 1e-6, 2000, 60


@dataclass(frozen=True)
class Family:
    """`quantile(θ, probability)` is at a mean of 1. At `widest` the SCV is 1e6, or the family ends."""

    scv: Callable[[Number], Number]
    quantile: Callable[[Number, float], Number]
    widest: float

    def shape_where(self, ratio: Callable[[Number], Number], wanted: Number) -> Number:
        """The least θ at which `ratio(θ)` has the wanted value, or NaN if there is none."""
        grid = np.geomspace(_NARROWEST, self.widest, _GRID_POINTS)
        values = ratio(grid)
        side = np.where(wanted >= values[0], 1.0, -1.0)
        rising, falling = (np.searchsorted(np.fmax.accumulate(sign * values), sign * wanted) for sign in (1, -1))
        first = np.where(side > 0, rising, falling)
        above = np.clip(first, 1, _GRID_POINTS - 1)
        shape = _bisect(lambda theta: side * ratio(theta) < side * wanted, grid[above - 1], grid[above])
        return np.where(first < _GRID_POINTS, shape, np.nan)[()]


def _bisect(is_below: Callable[[Number], Number], low: Number, high: Number) -> Number:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        below = is_below(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


def normal_score(probability: float) -> float:
    return NormalDist().inv_cdf(probability)


def _hyperexponential_quantile(theta: Number, probability: float) -> Number:
    """With balanced means and an SCV of 1 + θ²."""
    rare = 1 / ((2 + theta**2) * (1 + theta / np.sqrt(2 + theta**2)))

    def is_below(log_time: Number) -> Number:
        return sum(share * np.exp(-2 * share * np.exp(log_time)) for share in (rare, 1 - rare)) > 1 - probability

    return np.exp(_bisect(is_below, -30.0, 30.0))


# θ is the spread of log time for a lognormal, the CV for a gamma, one over the usual shape for a Weibull or a Pareto,
# and half of the range for a uniform distribution.
FAMILIES = {
    "lognormal": Family(lambda t: np.expm1(t**2), lambda t, p: np.exp(t * normal_score(p) - t**2 / 2), 3.7169),
    "gamma": Family(np.square, lambda t, p: scipy.special.gammaincinv(t**-2, p) * t**2, 1000),
    "weibull": Family(
        lambda t: np.expm1(scipy.special.gammaln(1 + 2 * t) - 2 * scipy.special.gammaln(1 + t)),
        lambda t, p: (-np.log1p(-p)) ** t / scipy.special.gamma(1 + t),
        11.25,
    ),
    "pareto": Family(lambda t: t**2 / (1 - 2 * t), lambda t, p: (1 - t) * (1 - p) ** -t, 0.49999987),
    "uniform": Family(lambda t: t**2 / 3, lambda t, p: 1 + t * (2 * p - 1), 1),
    "hyperexponential": Family(lambda t: 1 + t**2, _hyperexponential_quantile, 999.99),
}


def through(probabilities: list[float], times: list[Number]) -> PiecewiseLognormal:
    """The distribution whose log time is linear in the normal score between these percentiles, which must ascend."""
    scores = tuple(map(normal_score, probabilities))
    logs = np.log(np.stack(np.broadcast_arrays(*times), axis=-1))
    intercepts, slopes, edges = pieces(scores, logs - logs[..., :1])

    def moment(power: int) -> Number:
        """On a piece from u to v, E exp(k(a + bZ)) is exp(ka + k²b²/2) P(u − kb < Z < v − kb)."""
        low, high = edges[:-1] - power * slopes, edges[1:] - power * slopes
        normal = scipy.special.ndtr
        shares = np.where(low > 0, normal(-low) - normal(-high), normal(high) - normal(low))
        return np.sum(np.exp(power * intercepts + (power * slopes) ** 2 / 2) * shares, axis=-1)

    mean = times[0] * moment(1)
    return PiecewiseLognormal(mean, moment(2) / moment(1) ** 2 - 1, scores, tuple(time / mean for time in times))


def pieces(scores: tuple[float, ...], logs: Floats) -> tuple[Floats, Floats, Floats]:
    """Intercepts a, slopes b and edges, such that log time is a + b Z while the score Z is between two edges."""
    knots = np.array(scores)
    slopes = np.diff(logs) / np.diff(knots)
    return logs[..., :-1] - slopes * knots[:-1], slopes, np.array([-np.inf, *knots[1:-1], np.inf])


def time_at(distribution: PiecewiseLognormal, scores: Number) -> Number:
    """The times with these normal scores, for a single point."""
    intercepts, slopes, edges = pieces_of(distribution)
    piece = np.searchsorted(edges[1:-1], scores)
    return np.exp(intercepts[piece] + slopes[piece] * scores)


def score_of(distribution: PiecewiseLognormal, times: Number) -> Number:
    """The inverse of `time_at`."""
    intercepts, slopes, _ = pieces_of(distribution)
    piece = np.searchsorted(np.array(distribution.unit_times[1:-1]) * distribution.mean, times)
    return (np.log(times) - intercepts[piece]) / slopes[piece]


def pieces_of(distribution: PiecewiseLognormal) -> tuple[Floats, Floats, Floats]:
    """Its `pieces`, with the outer ones ending where the rest adds nothing to the first two moments."""
    intercepts, slopes, edges = pieces(
        distribution.scores, np.log(np.array(distribution.unit_times) * distribution.mean)
    )
    edges[0], edges[-1] = min(-9, edges[1] - 1), max(9 + 2 * slopes[-1], edges[-2] + 1)
    return intercepts, slopes, edges
