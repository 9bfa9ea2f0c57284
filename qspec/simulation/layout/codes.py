"""The numbers by which Python and the kernel name things."""

NOBODY = -1
EXIT = -1  # Where a route leads out of the network, or ends a cycle.
NEVER = 1e150  # Later than any run. A rate of 0 is a mean far beyond this, so that a change of rate can rescale it.

# What a job's timer does. Events at the same instant happen in this order.
COMPLETE, CHANGE_PERIOD, RETURN, MOVE, ABANDON, REST, RETRY, WAKE, ARRIVE, END_FRAME, OBSERVE = range(11)
# The timers that belong to no customer, in the rows of jobs after those of the inlets.
VACATION_TIMER, CLOCK_TIMER, ORBIT_TIMER, TIMERS_AFTER_INLETS = range(4)
# Where a job is.
UNUSED, OUTSIDE, IDLE, WAITING, SERVING, SHARING, HELD, ORBITING = range(8)
# How a visit ends.
SERVED, ABANDONED, BLOCKED, BALKED, STRANDED = range(5)
FCFS, LCFS, SIRO, PS = range(4)
LOSS, AFTER_SERVICE, REPEAT = range(3)
STEADY, TIMELINE, REPLAY, TRANSIENT = range(4)
# The kernels.
EVENTS, RECURSION, BIRTH_DEATH = range(3)
