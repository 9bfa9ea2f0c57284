"""Tail probabilities, expectations and transforms of a distribution, accurate to about 1e-10 at any SCV.

The distribution must be fully given (not only by two moments), and its parameters must be scalars, not swept arrays.
"""

from qspec.numerics.expectations import quadrature, survival
from qspec.numerics.log_forms import weibull_shape
from qspec.numerics.transforms import transform, transform_complement

__all__ = ["quadrature", "survival", "transform", "transform_complement", "weibull_shape"]
