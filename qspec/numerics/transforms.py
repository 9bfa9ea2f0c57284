"""Laplace-Stieltjes transforms of a fully given distribution with scalar parameters, at any array of s with Re s ≥ 0.

Each function is E r(sX), where r is exp(−u) less the first `order` terms of its series. Taking the terms away inside
the expectation keeps every digit at small s, which is where heavy traffic and high percentiles are decided.
"""

from math import factorial

import numpy as np

from qspec.lazy import scipy
from qspec.model.batch import Floats, Number
from qspec.model.distributions import Distribution, Gamma, PiecewiseLognormal, Uniform
from qspec.numerics.expectations import PHASE_TYPES, atoms, gauss_panels, is_discrete
from qspec.numerics.log_forms import DEPTH, LogForm, log_form
from qspec.numerics.percentile_shapes import pieces_of

_CELLS_AT_ONCE = 250_000
_SERIES_TERMS = 17
# Over a bin in which |s| × time moves by 16, this many Chebyshev nodes follow exp(−sx) to rounding.
_BIN_WIDTH, _NODES_PER_BIN = 16, 32
# The series of exp(−u) and of −log(1 + u), from their terms in u², are Σ coefficient × (−u)^order.
_ORDERS = np.arange(2, 14)
_OF_EXP, _OF_LOG = np.array([1 / factorial(order) for order in _ORDERS]), 1 / _ORDERS


def transform(distribution: Distribution, s: Number) -> Number:
    """E exp(−sX)."""
    return _expected_remainder(distribution, s, 0)


def transform_complement(distribution: Distribution, s: Number) -> Number:
    """1 − E exp(−sX)."""
    return -_expected_remainder(distribution, s, 1)


def transform_curvature(distribution: Distribution, s: Number) -> Number:
    """E exp(−sX) − 1 + s E X."""
    return _expected_remainder(distribution, s, 2)


def _expected_remainder(distribution: Distribution, s: Number, order: int) -> Number:
    flat = np.ravel(s).astype(np.result_type(s, float))
    if is_discrete(distribution):
        values = _weighted_sum(flat, *atoms(distribution), order)
    elif isinstance(distribution, Gamma):
        values = _of_gamma(flat * distribution.mean * distribution.scv, 1 / distribution.scv, order)
    elif isinstance(distribution, PHASE_TYPES):
        values = _of_phases(flat, *distribution.phase_type(), order)
    elif isinstance(distribution, Uniform):
        values = _of_uniform(flat, distribution.minimum, distribution.maximum, order)
    elif isinstance(distribution, PiecewiseLognormal):
        values = _along_detours(flat, distribution, order)
    else:
        values = _along_ray(flat, log_form(distribution), order)
    return (values if np.iscomplexobj(s) else values.real).reshape(np.shape(s))[()]


def exp_remainder(u: Number, order: int) -> Number:
    """exp(−u), less 1 (order 1) or less 1 − u (order 2)."""
    if order == 0:
        return np.exp(-u)
    if order == 1:
        return scipy.special.expm1(-u)
    return _series_when_small(u, scipy.special.expm1(-u) + u, _OF_EXP)


def _series_when_small(u: Number, direct: Number, coefficients: Floats) -> Number:
    """`direct`, with a series in its place where u is small."""
    small = np.abs(u) < 0.05
    if (near := u[small]).size:
        direct[small] = near * near * (np.vander(-near, len(coefficients), increasing=True) @ coefficients)
    return direct


def _weighted_sum(s: Number, times: Number, weights: Number, order: int) -> Number:
    """Σ weight × r(s × time), over ascending times.

    Short times are summed by a Taylor series, and at long ones exp(−s × time) is 0. Only those between need an
    exponential for each s.
    """
    reach = np.abs(s).max(initial=1e-300)
    short, long = np.abs(times) * reach < 0.5, times.real * s.real.min(initial=reach) > DEPTH
    moments = weights[short] @ np.polynomial.polynomial.polyvander(-reach * times[short], _SERIES_TERMS - 1)
    series = moments / scipy.special.factorial(np.arange(_SERIES_TERMS))
    total = (s / reach) ** order * np.polyval(series[order:][::-1], s / reach)
    total = total - (order > 0) * weights[long].sum() + (order > 1) * s * (weights[long] @ times[long])
    times, weights = _condensed(times[~short & ~long], weights[~short & ~long], s)
    chunks = np.array_split(s, 1 + min(len(s), len(s) * len(times) // _CELLS_AT_ONCE))
    return total + np.concatenate([exp_remainder(np.outer(chunk, times), order) @ weights for chunk in chunks])


def _condensed(values: Floats, probabilities: Floats, s: Number) -> tuple[Number, Number]:
    """Fewer times with the same transform at every `s`: each bin's values are interpolated from a few nodes."""
    if len(values) < 20 * _NODES_PER_BIN or len(s) < 4 or np.iscomplexobj(values):
        return values, probabilities
    bins = np.floor(values * np.abs(s).max() / _BIN_WIDTH)
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    if len(firsts) * _NODES_PER_BIN > len(values):
        return values, probabilities
    sizes = np.diff(firsts, append=len(values))
    low, width = values[firsts], values[firsts + sizes - 1] - values[firsts]
    within = 2 * (values - np.repeat(low, sizes)) / np.repeat(np.where(width > 0, width, 1), sizes) - 1
    chebyshev = np.polynomial.chebyshev
    # Chebyshev's recurrence, a degree at a time, since a table of all degrees would be 32 times the sample's size.
    moments, twice = np.empty((_NODES_PER_BIN, len(firsts))), 2 * within
    term, following = probabilities, probabilities * within
    for degree in range(_NODES_PER_BIN):
        moments[degree] = np.add.reduceat(term, firsts)
        term, following = following, twice * following - term
    nodes = chebyshev.chebpts1(_NODES_PER_BIN)
    weights = np.linalg.solve(chebyshev.chebvander(nodes, _NODES_PER_BIN - 1).T, moments)
    return (low + width * (1 + nodes[:, None]) / 2).ravel(), weights.ravel()


def _of_gamma(scaled: Number, shape: float, order: int) -> Number:
    """From the transform (1 + `scaled`)^−shape, where `scaled` is s times the gamma's scale."""
    logarithm = scipy.special.log1p(scaled)
    remainder = exp_remainder(shape * logarithm, order)
    if order < 2:
        return remainder
    return remainder + shape * _series_when_small(scaled, scaled - logarithm, _OF_LOG)


def _of_phases(s: Number, start: Floats, generator: Floats, order: int) -> Number:
    """(−s)^order α (sI − T)⁻¹ v for the phase-type (α, T), where v is −T 1, 1 or (−T)⁻¹ 1 by the order."""
    ones = np.ones(len(start))
    ends = (-generator @ ones, ones, np.linalg.solve(-generator, ones))[order]
    # One Schur form turns the resolvent at every s into a back substitution.
    triangle, basis = scipy.linalg.schur(generator, "complex")
    right, solved = basis.conj().T @ ends, np.zeros((len(start), len(s)), complex)
    for row in reversed(range(len(start))):
        solved[row] = (right[row] + triangle[row, row + 1 :] @ solved[row + 1 :]) / (s - triangle[row, row])
    return (-s) ** order * (start @ basis @ solved) + (0 if order else 1 - start.sum())


def _of_uniform(s: Number, low: float, high: float, order: int) -> Number:
    span = s * (high - low)
    narrow = np.abs(span) < 2
    values = np.empty_like(s)
    times, widths = gauss_panels(low, high, np.empty(0))
    values[narrow] = exp_remainder(np.outer(s[narrow], times), order) @ widths / widths.sum()
    s, span = s[~narrow], span[~narrow]
    values[~narrow] = -np.exp(-s * low) * scipy.special.expm1(-span) / span - (0, 1, 1 - s * (low + high) / 2)[order]
    return values


def _along_ray(s: Number, form: LogForm, order: int) -> Number:
    """The trapezoid rule on a path turned into the complex plane, along which exp(−sx) decays for any Im s ≥ 0."""
    tilt = min(form.tilt, np.pi / 4 / form.spread)
    step = 2 * np.pi * tilt / DEPTH
    z = form.low + step * np.arange((form.high - form.low) / step + 1) - 1j * tilt
    weights = form.density(z)
    values = _weighted_sum(s.real + 1j * np.abs(s.imag), form.time(z), weights / weights.sum(), order)
    return np.where(s.imag < 0, values.conj(), values)


def _along_detours(s: Number, distribution: PiecewiseLognormal, order: int) -> Number:
    """The density has a corner at each percentile, so each piece gets a path of its own: down, along and up again.

    Next to the real axis exp(−sx) changes on a scale of 1 / |s x|, so the panels there halve until they are that fine.
    """
    times, weights = [], []
    intercepts, slopes, edges = pieces_of(distribution)
    for intercept, slope, low, high in zip(intercepts, slopes, edges[:-1], edges[1:], strict=True):
        tilt = min(1, np.pi / 4 / slope)
        along, widths = gauss_panels(low, high, np.arange(low, high, tilt / 2))
        legs = [(along - 1j * tilt, widths + 0j)]
        for edge, direction in ((low, -1j), (high, 1j)):
            if edge in edges[1:-1]:
                reach = np.abs(s).max(initial=0) * np.exp(intercept + slope * edge)
                depths, steps = gauss_panels(0, tilt, tilt / 2 ** np.arange(np.log2(4 + reach)))
                legs.append((edge - 1j * depths, direction * steps))
        times += [np.exp(intercept + slope * z) for z, _ in legs]
        weights += [steps * np.exp(-z * z / 2) for z, steps in legs]
    weight = np.concatenate(weights)
    values = _weighted_sum(s.real + 1j * np.abs(s.imag), np.concatenate(times), weight / weight.sum(), order)
    return np.where(s.imag < 0, values.conj(), values)
