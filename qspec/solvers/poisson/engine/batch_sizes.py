"""What the solvers need to know about the sizes of batches. A station without batches has batches of one."""

import numpy as np

from qspec.model.batch import Floats, Number
from qspec.model.station import ONE, GeometricBatch, ListedBatch, Station
from qspec.numerics.recurrences import sums_from

# Geometric sizes are cut off where their probabilities have fallen by exp(−50).
_GEOMETRIC_REACH = 50


def batch_of(station: Station) -> ListedBatch | GeometricBatch:
    return station.batch or ListedBatch((ONE,), (ONE,))


def mean_ahead(station: Station) -> Number:
    """How many of its own batch a customer has in front, on average."""
    batch = batch_of(station)
    return (batch.second_moment / batch.mean - 1) / 2


def generating_function(station: Station, z: float) -> Number:
    """E z^size."""
    batch = batch_of(station)
    if isinstance(batch, GeometricBatch):
        return z / (z + batch.mean * (1 - z))
    return sum(probability * z**size for size, probability in zip(batch.sizes, batch.probabilities, strict=True))


def largest(station: Station) -> Number:
    """The largest size that matters."""
    batch = batch_of(station)
    if isinstance(batch, GeometricBatch):
        return np.floor(1 - _GEOMETRIC_REACH / np.log1p(-1 / batch.mean))
    return np.max(np.broadcast_arrays(*batch.sizes), axis=0)


def probabilities_over(station: Station) -> Floats:
    """P(size > n) for n = 0, 1, … up to the largest size, at one point."""
    batch, counts = batch_of(station), np.arange(int(largest(station)))
    if isinstance(batch, GeometricBatch):
        return np.asarray((1 - 1 / batch.mean) ** counts)
    probabilities = np.bincount(np.array(batch.sizes, int) - 1, np.array(batch.probabilities, float))
    return sums_from(probabilities.astype(float))[:-1]
