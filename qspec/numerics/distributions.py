"""What solvers need to know about one point of a fully given distribution, accurate to about 1e-10 at any SCV."""

from qspec.numerics.expectations import quadrature, survival
from qspec.numerics.log_forms import weibull_shape
from qspec.numerics.transforms import transform, transform_complement

__all__ = ["quadrature", "survival", "transform", "transform_complement", "weibull_shape"]
