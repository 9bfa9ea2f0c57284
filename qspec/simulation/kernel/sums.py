"""The records in which the kernel adds up what it measures."""

from qspec.simulation.kernel.memory import fields_of

# The control variates: sums over the draws, less what each was expected to be.
WORK, WORK_BY_BACKLOG, WORK_SQUARED, INTERARRIVAL, INTERARRIVAL_BY_BACKLOG, CONTROLS = range(6)
# The histograms of each row of the results. Only a model with timeouts has the last.
WAITS, SOJOURNS, LATENCIES = range(3)


class Tally:
    """Sums for one row of the results. Python reads it as a matrix of floats."""

    # Integrals over time, or values at an instant.
    time: float
    present: float
    waiting: float
    serving: float
    occupied: float
    # Counts at the time they happen.
    completed: float
    busy_periods: float
    # Sums over customers, by when they arrived.
    joined: float
    blocked: float
    balked: float
    abandoned: float
    stranded: float
    cancelled: float
    sojourn: float
    wait: float
    wait_served: float
    delayed: float  # Those who waited before their first start.
    slowed: float  # Those who waited at any time.
    in_time: float
    in_time_served: float
    done: float  # Those who left served within `done_within`.


class Gauge:
    """A behaviour's number whose average over time is wanted, such as the size of an orbit."""

    value: float
    account: int
    column: int  # Among the behaviours' sums.


class Atom:
    """The commonest value of a histogram's bin, and how values have fallen since it took the lead."""

    value: float
    lead: float
    seen: float
    equal: float
    below: float


TALLY_FIELDS = tuple(fields_of(Tally))
