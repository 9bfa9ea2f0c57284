"""The records in which the kernel adds up what it measures."""

from qspec.simulation.layout.words import fields_of

# The control variates: sums over the draws, less what each was expected to be.
WORK, WORK_BY_BACKLOG, WORK_SQUARED, GAP, GAP_BY_BACKLOG, CONTROLS = range(6)


class Tally:
    """Sums for one row of the results. Python reads it as a matrix of floats."""

    # Integrals over time, or values at an instant.
    time: float
    present: float
    waiting: float
    serving: float
    orbit: float
    occupied: float
    # Counts at the time they happen.
    completed: float
    busy_periods: float
    # Over customers, by when they arrived.
    joined: float
    blocked: float
    balked: float
    abandoned: float
    stranded: float
    sojourn: float
    wait: float
    wait_served: float
    delayed: float  # At their first start.
    slowed: float  # At any time.
    in_time: float
    in_time_served: float


class Atom:
    """The commonest value of a histogram's bin, and how values have fallen since it took the lead."""

    value: float
    lead: float
    seen: float
    equal: float
    below: float


TALLY_FIELDS = tuple(fields_of(Tally))
