"""What a planner asks about the future: how demand grows, and which inputs aren't known exactly."""

from dataclasses import dataclass

from qspec.model.batch import Number

# The columns that the outlook adds. They are on a point's total row.
HEADROOM, RUNWAY, P_MEETS = "headroom", "runway", "p_meets"
# Texts that the results keep for the headline. They are no columns.
FIRST_MISSED, FIRST_MISSED_AT, MATTERS_MOST = "(first missed)", "(first missed at)", "(matters most)"


@dataclass(frozen=True)
class Uncertain:
    """A random input: lognormal with a `mean` and a `cv`, or else uniform from `least` to `most`."""

    path: str
    mean: Number = None
    cv: Number = None
    least: Number = None
    most: Number = None
