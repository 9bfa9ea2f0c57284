"""The records that Python fills in and the kernel works on. Every field is eight bytes, and flags are 0 or 1.

Records refer to each other by their row in a table. Times are in ticks (see `ticks.py`).
"""

from functools import cache
from typing import Any, Generic, TypeVar, get_origin, get_type_hints

import numpy as np

Row = TypeVar("Row")

NOBODY = -1
EXIT = -1  # Where a route leads out of the network, or ends a cycle.
NEVER = 1e150  # Later than any run. A rate of 0 is a mean far beyond this, so that a change of rate can rescale it.

# What a job's timer does. Events at the same instant happen in this order.
COMPLETE, CHANGE_PERIOD, RETURN, MOVE, ABANDON, REST, RETRY, WAKE, ARRIVE, END_FRAME, OBSERVE = range(11)
# Where a job is.
UNUSED, OUTSIDE, IDLE, WAITING, SERVING, SHARING, HELD, ORBITING = range(8)
# How a visit ends.
SERVED, ABANDONED, BLOCKED, BALKED, STRANDED = range(5)
FCFS, LCFS, SIRO, PS = range(4)
LOSS, AFTER_SERVICE, REPEAT = range(3)
STEADY, TIMELINE, REPLAY, TRANSIENT = range(4)
# The kernels.
EVENTS, RECURSION, BIRTH_DEATH = range(3)


class Table(Generic[Row]):
    """The address of an array, which the kernel indexes without a check of bounds."""

    def __getitem__(self, index: int) -> Row:
        raise TypeError("only compiled code can read a table")

    def __setitem__(self, index: int, value: Row) -> None:
        raise TypeError("only compiled code can write to a table")


class Source:
    """A buffer of random numbers. Python refills it once the cursor passes `low`."""

    values: Table[float]
    cursor: int
    low: int
    size: int
    replayed: int  # A trace, which starts again with each replication.
    saved_cursor: int


class Law:
    """A time is the next number of a source, times `scale`."""

    source: int
    scale: float
    scale_before: float  # In the previous period of a timeline.
    scv: float


class Job:
    """A customer, or just the owner of a timer: the first rows stand for the inlets, the vacation and the clock."""

    event: int
    place: int  # In the agenda.
    due: float
    status: int
    stop: int
    pool: int
    line: int
    before: int
    after: int
    work: float
    patience: float
    arrived: float
    since: float
    waited: float
    first_wait: float
    slot: int
    entered: float
    journey_slot: int
    destination: int
    laps: int  # Cycles that its next move completes.
    key: float
    parent: int
    left: int
    right: int


class Entry:
    due: float
    rank: int
    job: int


class Roll:
    """A doubly linked list of jobs."""

    head: int
    tail: int


class Line:
    """The jobs of one priority at one pool."""

    waiting: Roll
    serving: Roll
    root: int  # Of the heap that orders them under SIRO and PS.
    virtual: float  # SIRO: the key last picked. PS: the service that each job has had since the line was empty.
    # Under PS all jobs are on the pool's first line, and its k-th line counts those of the k-th class.
    sharing: int
    share: float


class Pool:
    """Servers with a common line: all those of a station, or one of them where lines are separate."""

    node: int
    servers: float
    count: int
    busy: int  # Held servers included.
    first_line: int
    lines: int
    sharing: int
    speed: float
    updated: float
    timed: int  # The sharing job that will finish first.


class Node:
    capacity: float
    discipline: int
    impatient: int
    patience: Law
    picks: int  # The source of SIRO's random keys.
    first_stop: int
    end_stop: int
    first_pool: int
    pools: int
    open_pools: int
    account: int
    count: int  # Without the orbit.
    orbit: int
    count_before: int  # With the orbit, before this instant.
    updated: float
    emptied: float
    held: Roll  # Jobs elsewhere that wait for room here.


class Routes:
    """A run of rows in the table of routes, and the source that chooses among them."""

    first: int
    count: int
    source: int


class Route:
    to: int
    cumulative: float


class Stop:
    """One class at one station."""

    node: int
    chain: int
    level: int
    service: Law
    routes: Routes
    account: int
    spill_at: float  # A line known to grow without end is cut off at this length.
    count: int  # With the orbit.
    orbit: int
    serving: float
    held: int
    completed: int
    emptied: float


class Chain:
    entry: Routes
    account: int  # Of its journeys, if they are recorded.
    closed: int
    tracked: int  # Whether a replication waits for its customers to finish.
    population: float
    members: int


class Inlet:
    """Where customers come from. Its timer belongs to the job of the same row."""

    gap: Law
    routes: Routes
    chain: int
    rank: int
    at_once: int  # It fires at time 0.
    is_probe: int
    batch_left: int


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


class Run:
    """What lasts from one replication to the next."""

    sources: Table[Source]
    jobs: Table[Job]
    agenda: Table[Entry]
    nodes: Table[Node]
    stops: Table[Stop]
    chains: Table[Chain]
    inlets: Table[Inlet]
    routes: Table[Route]
    pools: Table[Pool]
    lines: Table[Line]
    joining: Table[float]  # Chances of joining, or birth rates.
    deaths: Table[float]
    times: Table[float]  # When each period ends, or each observation is made.

    # The simulation and its tables as plain words, for copying.
    words: Table[int]
    initial_words: Table[int]
    saved_words: Table[int]
    job_words: Table[int]
    saved_job_words: Table[int]
    agenda_words: Table[int]
    saved_agenda_words: Table[int]
    word_count: int
    # At the start of period k, word `change_at[i]` becomes `change_to[i]` for i from `changes[k - 1]` to `changes[k]`.
    changes: Table[int]
    change_at: Table[int]
    change_to: Table[int]

    tallies: Table[Tally]  # By slot (period or time), then account (row of the results).
    state_times: Table[float]
    histograms: Table[float]
    atoms: Table[Atom]
    controls: Table[float]
    slots: int
    accounts: int
    states: int
    bins: int
    bin_shift: int
    first_bin: int
    finds_atoms: int

    kernel: int
    mode: int
    source_count: int
    node_count: int
    chain_count: int
    inlet_count: int
    first_probe: int  # The inlets from here on send the probes of a transient run.
    joining_count: int
    job_rows: int
    uses_traces: int
    overtaking: int  # Later arrivals can change the wait of an earlier one.

    steps: int
    step_limit: int
    pause_at: int  # The step at which to let Python take an interrupt. It has no effect on the results.
    customers: int
    customer_limit: int
    replications: int
    replication_limit: int
    needs_python: int
    ticked_at: int  # The step at which the clock last moved.
    started: int
    draining: int
    drain_steps: int
    drain_step_limit: int
    drain_job_limit: int
    probe: int


class Simulation(Run):
    """What starts afresh with each replication."""

    now: float
    period: int
    slot: int  # Where new customers are tallied.
    state_slot: int
    tracked: int  # Visits and journeys that will be tallied when they end.
    agenda_size: int
    jobs_used: int
    free_job: int
    starting: int  # Customers still to be put in at time 0.
    open_traces: int

    within: float
    frame: float
    blocking: int
    preemptive: int
    finite_source: int  # Each member of the population is a job, with a timer while it is idle.
    thinned: int  # Arrivals come as if the whole population were idle, and those of busy members are dropped.
    member_source: int
    batch_source: int
    balking: int
    balking_source: int
    retrial: int
    retry: Law
    retrial_source: int
    join_orbit: float
    rejoin_orbit: float
    random_line: int
    line_source: int
    jockeying: int
    vacations: int
    timed_vacations: int
    vacation: Law
    threshold: float
    most_vacations: float
    vacations_taken: int
    away: int


def fields_of(record: type) -> dict[str, Any]:
    return get_type_hints(record)


@cache
def dtype_of(record: Any) -> np.dtype[Any]:
    if record is float:
        return np.dtype(np.float64)
    if record is int or get_origin(record) is Table:
        return np.dtype(np.int64)
    return np.dtype([(name, dtype_of(kind)) for name, kind in fields_of(record).items()], align=True)


RUN_WORDS, JOB_WORDS, ENTRY_WORDS = (dtype_of(record).itemsize // 8 for record in (Run, Job, Entry))
CONTROLS = 5
