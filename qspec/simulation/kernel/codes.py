"""The numbers by which Python and the kernel name things."""

from enum import IntEnum

NOBODY = -1  # No row of a table.
EXIT = -1  # Where a route leads out of the network, or ends a cycle.
DIVERTED = -3  # Where a route ends within the network, for a behaviour to take the job from there.
PASS = -2  # What a handler returns to leave the matter to the next handler, or to the kernel.
NEVER = 1e150  # Later than any run. A rate of 0 is a mean far beyond this, so that a change of rate can rescale it.
ABSENT = 2**63 - 1  # The key of a leaf that takes no part in a tournament.

# The kernel's own events. They are the first rows of the table of handlers, and behaviours add theirs after them.
COMPLETE, ARRIVE, ARRIVE_FIRST, MOVE, ABANDON, END_PERIOD, OBSERVE, KERNEL_EVENTS = range(8)
# Where a job is. From WAITING on it is at a station. SET_ASIDE is kept there by a behaviour, as in an orbit.
UNUSED, OUTSIDE, IDLE, WAITING, SERVING, HELD, SET_ASIDE = range(7)
# How a visit ends, or what else becomes of an arrival.
SERVED, ABANDONED, BLOCKED, BALKED, STRANDED, JOINED, DISCARDED, CANCELLED = range(8)
# A server's state is UP, or the sum of its reasons for taking no jobs.
# A RESERVED server takes only the jobs that a behaviour hands to it.
UP, ON_VACATION, DOWN, STARTING, LEAVING, OFF, RESERVED = 0, 1, 2, 4, 8, 16, 32
FCFS, LCFS, SIRO = range(3)
LOSS, AFTER_SERVICE, REPEAT = range(3)
STEADY, TIMELINE, REPLAY, TRANSIENT = range(4)


class Rank(IntEnum):
    """The order of events at the same instant."""

    WITHIN_FRAME = 0  # Patience runs out within a frame, and service can start only at its end.
    COMPLETION = 1
    NEW_PERIOD = 2
    SERVER_CHANGE = 3
    MOVE = 4
    GIVING_UP = 5
    RETRY = 6
    FIRST_ARRIVAL = 7
    ARRIVAL = 8
    END_OF_FRAME = 9
    OBSERVATION = 10
