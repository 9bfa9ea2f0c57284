"""How much sampling error to allow in a simulated figure."""

from qspec.lazy import scipy

# The family-wise error rate: the probability of at least one false alarm among all the comparisons.
_FALSE_ALARMS = 0.01
# Half-widths come from a few dozen batch means.
_DEGREES_OF_FREEDOM = 20


def half_widths_allowed(comparisons: int) -> float:
    """The error allowed, in 95% half-widths, with the Bonferroni correction for this many comparisons."""
    beyond, usual = scipy.special.stdtrit(_DEGREES_OF_FREEDOM, [_FALSE_ALARMS / 2 / max(comparisons, 1), 0.025])
    return float(beyond / usual)
