"""How far a simulated figure may stray by chance."""

from qspec.lazy import scipy

# The probability of any false alarm in a whole set of comparisons.
_FALSE_ALARMS = 0.01
# Half-widths come from a few dozen batch means.
_DEGREES_OF_FREEDOM = 20


def half_widths_allowed(comparisons: int) -> float:
    """In 95% half-widths, with Bonferroni's allowance for making many comparisons."""
    beyond, usual = scipy.special.stdtrit(_DEGREES_OF_FREEDOM, [_FALSE_ALARMS / 2 / max(comparisons, 1), 0.025])
    return float(beyond / usual)
