"""Tail probabilities, quadrature rules and partial means of a fully given distribution with scalar parameters."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.model.distributions import (
    BalancedHyperexponential,
    Distribution,
    Lognormal,
    Pareto,
    PhaseType,
    PiecewiseLognormal,
    Sample,
    Uniform,
    Weibull,
)
from qspec.numerics.log_forms import DEPTH, log_form, weibull_shape
from qspec.numerics.percentile_shapes import pieces_of, score_of, time_at
from qspec.numerics.recurrences import sums_from

PHASE_TYPES = (PhaseType, BalancedHyperexponential)

_NODES_PER_PANEL = 10
# The widest panel, in the logarithm of time and in units of the distribution's own spread.
_PANEL = 0.7
_MATRIX_CELLS_AT_ONCE = 2_000_000


def is_constant(distribution: Distribution) -> bool:
    return bool(distribution.scv == 0 or distribution.mean == 0)


def is_discrete(distribution: Distribution) -> bool:
    return is_constant(distribution) or isinstance(distribution, Sample)


def atoms(distribution: Distribution) -> tuple[Floats, Floats]:
    """The distinct values of a discrete distribution, ascending, and their probabilities."""
    if isinstance(distribution, Sample):
        values, probabilities = _distinct(distribution)
        return values * float(distribution.mean), probabilities
    return np.array([distribution.mean], float), np.ones(1)


@lru_cache(maxsize=4)
def _distinct(sample: Sample) -> tuple[Floats, Floats]:
    values, counts = np.unique(sample.unit_values, return_counts=True)
    return values, counts / len(sample.unit_values)


def survival(distribution: Distribution, x: Number) -> Number:
    """P(X > x), in the shape of `x`."""
    x = np.asarray(x, float)
    with np.errstate(divide="ignore"):
        return np.where(x < 0, 1.0, _survival(distribution, np.maximum(x, 0)))[()]


def _survival(distribution: Distribution, x: Floats) -> Number:
    if is_discrete(distribution):
        values, probabilities = atoms(distribution)
        # Values were scaled to a unit mean and back, so a typed time may be a rounding short of its own atom.
        return sums_from(probabilities)[np.searchsorted(values, x * (1 + 1e-15), "right")]
    if isinstance(distribution, PHASE_TYPES):
        return _phases_at(distribution, x.ravel()).sum(axis=1).reshape(x.shape)
    if isinstance(distribution, Uniform):
        return np.clip((distribution.maximum - x) / (distribution.maximum - distribution.minimum), 0, 1)
    if isinstance(distribution, Pareto):
        return np.minimum(distribution.minimum / x, 1) ** distribution.index
    if isinstance(distribution, Lognormal):
        return scipy.special.ndtr(-log_form(distribution).position(x))
    if isinstance(distribution, PiecewiseLognormal):
        return scipy.special.ndtr(-score_of(distribution, x))
    if isinstance(distribution, Weibull):
        with np.errstate(over="ignore"):
            return np.exp(-((x / log_form(distribution).scale) ** weibull_shape(float(distribution.scv))))
    return scipy.special.gammaincc(1 / distribution.scv, x / (distribution.mean * distribution.scv))


def _phases_at(distribution: Distribution, times: Floats) -> Floats:
    """The probability of being in each phase, a row per time."""
    start, generator = distribution.phase_type()
    times = np.minimum(times, 20 * _end_of_phases(generator))
    if not np.any(generator - np.diag(generator.diagonal())):
        return np.asarray(start * np.exp(np.outer(times, generator.diagonal())))
    chunks = np.array_split(times, 1 + len(times) * generator.size // _MATRIX_CELLS_AT_ONCE)
    phases = np.concatenate([start @ scipy.linalg.expm(generator * chunk[:, None, None]) for chunk in chunks])
    return np.asarray(np.maximum(phases, 0))


def _end_of_phases(generator: Floats) -> float:
    """A time by which absorption is certain to within rounding, from any phase."""
    return float(2 * DEPTH * np.linalg.solve(-generator, np.ones(len(generator))).max())


def quadrature(distribution: Distribution, breaks: ArrayLike = ()) -> tuple[Floats, Floats]:
    """Ascending times and non-negative weights, so that `weights @ f(times)` is E f(X).

    The function must be smooth over any doubling of time, as exp(−sx) and x are. Where it has kinks, or
    changes faster, give `breaks`: times between which a polynomial of degree 15 follows it. A sample is returned whole.
    """
    if is_discrete(distribution):
        return atoms(distribution)
    cuts = np.asarray(breaks, float).ravel()
    if isinstance(distribution, PHASE_TYPES):
        return _phase_type_quadrature(distribution, cuts)
    if isinstance(distribution, Uniform):
        low, high = distribution.minimum, distribution.maximum
        times, widths = gauss_panels(low, high, np.append(cuts, high * np.exp(-np.arange(0, DEPTH, _PANEL))))
        return times, widths / widths.sum()
    if isinstance(distribution, PiecewiseLognormal):
        return _piecewise_quadrature(distribution, cuts)
    form = log_form(distribution)
    low = max(form.low, form.position(form.offset + distribution.mean * np.exp(-DEPTH)) if not form.offset else -DEPTH)
    grid = np.arange(low, form.high, _PANEL / max(1, form.spread))
    z, widths = gauss_panels(low, form.high, np.append(grid, form.position(cuts[cuts > form.offset])))
    weights = widths * form.density(z)
    # A very variable distribution has real mass at times too short to tell from zero.
    early = 1 - survival(distribution, form.time(low))
    return np.append(form.offset, form.time(z)), np.append(early, weights * (1 - early) / weights.sum())


def _piecewise_quadrature(distribution: PiecewiseLognormal, cuts: Floats) -> tuple[Floats, Floats]:
    _, slopes, edges = pieces_of(distribution)
    grids = map(np.arange, edges[:-1], edges[1:], _PANEL / np.maximum(slopes, 1))
    z, widths = gauss_panels(edges[0], edges[-1], np.concatenate([*grids, score_of(distribution, cuts[cuts > 0])]))
    weights = widths * np.exp(-z * z / 2)
    return time_at(distribution, z), weights / weights.sum()


def _phase_type_quadrature(distribution: Distribution, cuts: Floats) -> tuple[Floats, Floats]:
    start, generator = distribution.phase_type()
    first, last = np.log(1e-2 / np.abs(generator).max()), np.log(_end_of_phases(generator))
    # With n phases no feature of the density is narrower than an Erlang's, 1 / √n of its position.
    grid = np.append(np.arange(first - DEPTH / 2, first, _PANEL), np.arange(first, last, _PANEL / np.sqrt(len(start))))
    times, widths = gauss_panels(0, np.exp(last), np.append(np.exp(grid), cuts))
    density = _phases_at(distribution, times) @ np.maximum(-generator.sum(axis=1), 0)
    return np.append(0, times), np.append(max(1 - start.sum(), 0), widths * density)


def gauss_panels(low: float, high: float, cuts: Floats) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights for an integral from `low` to `high`, in panels that end at the cuts."""
    edges = np.unique(np.append(cuts[(cuts > low) & (cuts < high)], [low, high]))
    nodes, weights = _legendre()
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


@cache
def _legendre() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(_NODES_PER_PANEL)


def split_mean(distribution: Distribution, x: Number) -> tuple[Number, Number]:
    """E min(X, x) and E max(X − x, 0), for x ≥ 0. They add to the mean, and each keeps its digits when it is small."""
    times, *sums = _of_sample(distribution) if isinstance(distribution, Sample) else _sums(*quadrature(distribution, x))
    beyond = np.searchsorted(times, x, "right")
    probability_beyond, mean_beyond, mean_before = (column[beyond] for column in sums)
    return mean_before + x * probability_beyond, np.maximum(mean_beyond - x * probability_beyond, 0)


def _sums(times: Floats, weights: Floats) -> tuple[Floats, ...]:
    """The times, and for a cut x before each and after the last: P(X > x), E[X; X > x] and E[X; X ≤ x]."""
    return times, sums_from(weights), sums_from(weights * times), np.append(0, np.cumsum(weights * times))


@lru_cache(maxsize=2)
def _of_sample(sample: Sample) -> tuple[Floats, ...]:
    """`_sums` of a sample, cached because a search for a percentile needs them about a hundred times."""
    return _sums(*atoms(sample))
