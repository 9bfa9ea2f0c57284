"""Power series with positive coefficients, in one variable per class, cut off at a population.

Coefficients are kept as logarithms and only ever added, so nothing overflows and no digits cancel. A series is an
array (models, stations, cells), and `weights` are the logarithms (models, stations, classes) of a form Σ wᵣ zᵣ.
"""

from functools import cached_property
from math import prod

import numpy as np

from qspec.model.batch import Floats, Ints

# From this many products on, one long convolution is faster than Horner's rule over all models at once.
_LONG_CONVOLUTION = 8_000
# A tilted block spans this many powers of e, and drops factors under e^-330 so that no product is subnormal.
_BLOCK_RANGE = 250.0
_NEGLIGIBLE = -330.0


class SeriesAlgebra:
    """Operations on series with a coefficient (a cell) for each population vector up to `top`.

    The last class's index runs fastest. It should be the largest class, since the operations are vectorised along it.
    """

    def __init__(self, top: Ints) -> None:
        self.shape: list[int] = (top + 1).tolist()
        self.cells = prod(self.shape)
        self.strides = np.array([prod(self.shape[axis + 1 :]) for axis in range(len(top))])
        self.degree = int(top.sum())

    def exponential(self, weights: Floats) -> Floats:
        """exp(Σ wᵣ zᵣ)."""
        series = np.zeros((*weights.shape[:2], 1))
        for axis, length in enumerate(self.shape):
            factor = exponential_terms(weights[..., axis], length)
            series = (series[..., None] + factor[..., None, :]).reshape(*weights.shape[:2], -1)
        return series

    def multiply(self, series: Floats, weights: Floats, plus: Floats | None = None) -> Floats:
        """series × Σ wᵣ zᵣ, plus another series."""
        shape = (*np.broadcast_shapes(series.shape[:2], weights.shape[:2]), self.cells)
        product = np.full(shape, -np.inf) if plus is None else np.array(np.broadcast_to(plus, shape))
        for axis, length in enumerate(self.shape):
            along = (-1, length, self.strides[axis])
            moved = series.reshape(*series.shape[:2], *along)[..., :-1, :] + weights[..., axis, None, None, None]
            target = product.reshape(*shape[:2], *along)[..., 1:, :]
            target[...] = moved if plus is None and not axis else _add(target, moved)
        return product

    def divide(self, series: Floats, weights: Floats) -> Floats:
        """series / (1 − Σ wᵣ zᵣ), by the recursion q(n) = series(n) + Σ wᵣ q(n − eᵣ)."""
        length = self.shape[-1]
        if len(self.shape) == 1:
            return _geometric_sums(series, weights)
        rows = series.reshape(*series.shape[:2], -1, length)
        # One more row, of zeros, stands for every population with a negative part.
        shape = (*np.broadcast_shapes(series.shape[:2], weights.shape[:2]), rows.shape[2] + 1, length)
        quotient = np.full(shape, -np.inf)
        for layer, earlier in self._layers:
            sums = rows[:, :, layer]
            for axis, before in enumerate(earlier):
                sums = _add(sums, quotient[:, :, before] + weights[..., axis, None, None])
            quotient[:, :, layer] = _geometric_sums(sums, weights[..., -1, None, None])
        return quotient[:, :, :-1].reshape(*shape[:2], -1)

    def polynomial(self, series: Floats, weights: Floats, coefficients: Floats) -> Floats:
        """series × Σ aₖ (Σ wᵣ zᵣ)ᵏ for one station. With one class, both factors must be log-concave."""
        count = coefficients.shape[-1]
        if len(self.shape) == 1 and count * (self.cells + 400 // len(series)) >= _LONG_CONVOLUTION:
            factors = coefficients + _powers(weights[..., 0], count)
            pairs = zip(factors[:, 0], series, strict=True)
            return np.array([[_convolve(factor, one) for one in several] for factor, several in pairs])
        product = series + coefficients[..., -1:]
        for power in range(count - 2, -1, -1):
            coefficient = coefficients[..., power, None]
            product = self.multiply(product, weights, series + coefficient if coefficient.max() > -np.inf else None)
        return product

    @cached_property
    def _layers(self) -> list[tuple[Ints, Ints]]:
        """The order in which `divide` takes the rows. A row is the cells that differ only in the last class.

        A layer is the rows with the same total of the other classes. Each comes with the rows that have one customer
        fewer, by class, and these are all in the layer before.
        """
        rows = np.arange(self.cells // self.shape[-1], dtype=np.int32)
        steps = (self.strides[:-1, None] // self.shape[-1]).astype(np.int32)
        counts = rows // steps % np.array(self.shape[:-1], np.int32)[:, None]
        earlier, totals = np.where(counts > 0, rows - steps, -1), counts.sum(axis=0)
        layers = np.split(np.argsort(totals, kind="stable"), np.cumsum(np.bincount(totals))[:-1])
        return [(layer, earlier[:, layer]) for layer in layers]


def exponential_terms(logs: Floats, count: int) -> Floats:
    """log(xᵏ / k!) for k under `count`, along a new last axis."""
    return np.asarray(_powers(logs, count) - np.cumsum(np.log(np.maximum(np.arange(count), 1))))


def _powers(logs: Floats, count: int) -> Floats:
    powers = logs[..., None] * np.arange(count, dtype=float)
    powers[..., 0] = 0
    return powers


def _add(first: Floats, second: Floats) -> Floats:
    """`np.logaddexp`, in steps that NumPy runs on vector units."""
    if second.size < 500:
        return np.logaddexp(first, second)
    larger, difference = np.maximum(first, second), np.minimum(first, second)
    difference -= larger
    np.fmax(difference, -100.0, out=difference)  # Also replaces the NaN that two zeros leave.
    np.exp(difference, out=difference)
    difference += 1
    larger += np.log(difference, out=difference)
    return larger


def _geometric_sums(terms: Floats, ratio: Floats) -> Floats:
    """q(n) = terms(n) + ratio × q(n − 1) along the last axis."""
    absent = np.isneginf(ratio)
    tilt = np.where(absent, 0.0, ratio) * np.arange(terms.shape[-1])
    sums: Floats = np.logaddexp.accumulate(terms - tilt, axis=-1) + tilt
    return np.where(absent, terms, sums) if absent.any() else sums


def _convolve(factor: Floats, series: Floats) -> Floats:
    """The product of two log-concave sequences, as long as `series`, whose first term is not zero.

    The largest term of each coefficient follows from the two sequences' slopes, merged. Tilting both by the slope at
    some coefficient brings a whole block of them into the range of floats, where a plain convolution does the work.
    """
    product = np.full(len(series), -np.inf)
    present = np.flatnonzero(factor > -np.inf)
    if not len(present):
        return product
    factor, series, rest = factor[present], series[series > -np.inf], product[present[0] :]
    slopes = np.sort(np.concatenate([np.diff(factor), np.diff(series)]))[::-1]
    start, end = 0, min(len(rest), len(slopes) + 1)
    while start < end:
        slope = slopes[min(start, len(slopes) - 1)] if len(slopes) else 0.0
        stop = start + 1 + int(np.searchsorted(np.cumsum(slope - slopes[start : end - 1]), _BLOCK_RANGE))
        (first, first_at, first_top), (second, second_at, second_top) = _tilted(factor, slope), _tilted(series, slope)
        wanted = np.arange(start - first_at - len(first) + 1, stop - first_at) - second_at
        window = np.where((wanted >= 0) & (wanted < len(second)), second.take(wanted, mode="clip"), 0.0)
        scale = first_top + second_top + slope * np.arange(start, stop)
        rest[start:stop] = np.log(np.convolve(window, first, "valid")) + scale
        start = stop
    return product


def _tilted(logs: Floats, slope: float) -> tuple[Floats, int, float]:
    """The terms that matter once tilted, over the largest; where they start; and the logarithm of the largest."""
    tilted = logs - slope * np.arange(len(logs))
    top = tilted.max()
    kept = np.flatnonzero(tilted > top + _NEGLIGIBLE)
    return np.exp(tilted[kept[0] : kept[-1] + 1] - top), int(kept[0]), top
