"""The rows of the tables that describe a model and its customers."""

from qspec.simulation.layout.words import Table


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
    """A customer, or just the owner of a timer: the first rows stand for the inlets and the other timers."""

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
    # Its part of `Run.free_times`.
    first_server: int
    heap_size: int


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
