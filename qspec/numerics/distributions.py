"""What solvers need to know about one point of a fully given distribution, accurate to about 1e-10 at any SCV."""

from qspec.numerics.counts import poisson_counts
from qspec.numerics.expectations import quadrature, survival
from qspec.numerics.log_forms import weibull_shape
from qspec.numerics.transforms import transform, transform_complement

__all__ = ["poisson_counts", "quadrature", "survival", "transform", "transform_complement", "weibull_shape"]
