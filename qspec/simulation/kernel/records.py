"""The rows of the tables that describe a model and its customers."""

from qspec.simulation.kernel.codes import ABSENT, ARRIVE, NOBODY
from qspec.simulation.kernel.memory import Instant, Table


class RandomStream:
    """A buffer of random numbers. Python refills it once the cursor passes `low`."""

    values: Table[float]
    cursor: int
    low: int
    size: int
    replayed: int  # It is a trace, which starts again with each replication.
    saved_cursor: int


class RandomTime:
    """A time that is drawn as the next number of a stream, times `scale`."""

    stream: int = NOBODY
    scale: float = 1.0
    scale_before: float = 1.0  # In the previous period of a timeline.
    scv: float


class Handler:
    """A behaviour's function with the fields to call it on, for a hook or for a timer's event."""

    address: int
    fields_address: int
    next: int = NOBODY  # The next handler on the same hook.
    rank: int  # Among events at the same instant.
    pace: RandomTime  # When a timeline changes its scale, the timers of this event are stretched to match.


class Timer:
    event: int  # A row of the handlers, or NOBODY while the timer is unused.
    subject: int  # What the event is about, such as a job. An unused timer holds the next unused one here.
    due: float  # When it fires, on a whole tick or frame.
    end: float  # The same before rounding.


class Contestant:
    """A node of a tournament tree: the lowest key below it, and the leaf that has that key."""

    key: int = ABSENT
    leaf: int


class LinkedList:
    """A doubly linked list of jobs."""

    head: int = NOBODY
    tail: int = NOBODY


class Heap:
    """Jobs by their `key`, the smallest first. `origin` is the point from which new keys are measured."""

    root: int = NOBODY
    origin: float


class Job:
    status: int
    chain: int
    stop: int
    timer: int  # For its service, its patience or its next move.
    deadline: int  # A second timer for behaviours, which runs on through all of those.
    parent: int  # The job that it is a part of, such as the request that it is an attempt at.
    pool: int
    server: int
    level: int  # The rank of its priority when it joined the pool.
    before: int  # Its neighbours on a linked list.
    after: int
    work: float  # What is left of its service time, as of its last start or stop.
    patience: float  # Likewise.
    arrived: float
    since: float  # When it last started to wait or to be served.
    waited: float
    first_wait: float  # Its wait up to its first start, and negative until then.
    slot: int  # Where its visit is tallied.
    entered: float
    journey_slot: int  # Where its way through the network is tallied.
    destination: int  # The stop of its next move.
    cycles: int  # How many cycles of a closed network that move completes.
    key: float  # This and the next three place it in a heap.
    above: int
    left: int
    right: int
    outcome: int  # How its route ended.
    # As a parent: where its children start, how many it has had, and the first of those that are left.
    source: int
    fork: int
    started_children: int
    first_child: int
    elder: int  # Its neighbours among its parent's children.
    younger: int


class Queue:
    """The jobs of one priority that wait for one pool."""

    waiting: LinkedList
    shuffled: Heap  # The same jobs under SIRO, in random order.


class Server:
    """One server with a state of its own, or several that needn't be told apart."""

    pool: int
    size: float  # How many servers it stands for.
    slots: float  # How many jobs it can hold.
    busy: int  # The slots in use, those of held jobs included.
    held: int
    state: int
    first_list: int  # Its jobs in service are on `Simulation.in_service` from here, a list for each priority.
    # A server that `shares` works on all its jobs at a common speed, which may change. See `sharing.py`.
    shares: int
    speed: float = 1.0
    updated: Instant
    finishing: Heap
    timer: int = NOBODY


class Pool:
    """The servers that take jobs from the same queues."""

    first_queue: int
    first_server: int
    servers: int
    count: int  # Its jobs, waiting or not.
    closed: int  # Whoever chooses among a station's pools sends no arrival to this one.
    free_server: int = NOBODY  # Who takes the next job.
    emptiest: Table[Contestant]  # A tournament of its servers, if it has several.
    width: int


class Station:
    capacity: float
    discipline: int
    preemptive: int
    blocking: int  # What becomes of a job from another station that finds this one full.
    levels: int  # How many priorities it has.
    shuffle_stream: int
    first_stop: int
    end_stop: int
    first_pool: int
    end_pool: int
    first_gauge: int
    end_gauge: int
    account: int
    count: int  # The jobs that take up its capacity.
    present: int  # Those, and the ones that a behaviour has set aside.
    present_before: int  # Before this instant.
    updated: Instant
    emptied: Instant = -1.0
    held: LinkedList  # Jobs elsewhere that wait for room here.

    # Hooks. Each is the row of its first handler. The subject is a job unless another is named.
    on_arrival: int = NOBODY  # It finds room. A handler may answer BALKED.
    on_full: int = NOBODY  # It finds no room. A handler that sets it aside answers JOINED.
    choose_pool: int = NOBODY  # A handler answers with the pool that it joins.
    on_admission: int = NOBODY  # It has joined a pool.
    on_departure: int = NOBODY  # It has left its pool and the station.
    on_start: int = NOBODY  # It has started service at a server that shares.
    on_stop: int = NOBODY  # It is about to stop there, finished or not.
    on_load: int = NOBODY  # The jobs of such a server, the subject, have changed. A handler may set its speed.
    on_closing: int = NOBODY  # A behaviour has closed or opened a pool, the subject.
    on_staffing: int = NOBODY  # The station, the subject, has its servers for a new replication or period.

    # For the recursion: a tournament of the times at which the servers come free.
    free_times: Table[Contestant]
    width: int


class Routes:
    """A run of rows in the table of routes, and the random stream that chooses among them."""

    first: int
    count: int
    stream: int


class Route:
    to: int
    cumulative: float


class Stop:
    """One class at one station."""

    station: int
    chain: int
    level: int  # The rank of its priority, from 0.
    service: RandomTime
    patience: RandomTime
    routes: Routes
    account: int
    on_approach: int = NOBODY  # A hook on a job that is about to arrive. A handler that takes it answers with it.
    discard_at: float  # An unstable queue is cut off at this length, if it isn't 0.
    present: int
    serving: int
    slowed: float  # How many of those in service count as waiting, as under processor sharing.
    held: int
    completed: int
    emptied: Instant = -1.0


class Chain:
    """One class of customers."""

    entry: Routes
    account: int = NOBODY  # Of its journeys, if they are recorded.
    closed: int
    tracked: int  # Whether a replication waits for its customers to finish.
    population: float
    members: int


class Source:
    """Where customers come from: an arrival stream, the population of a closed class, or a transient run's probe."""

    interarrival: RandomTime  # Without one, it fires once.
    routes: Routes
    chain: int
    event: int = ARRIVE
    timer: int = NOBODY
    is_passive: int  # A replication doesn't start it; something else makes it fire.
    is_probe: int
    batch_left: int
    on_batch: int = NOBODY  # A hook on the source. A handler answers with how many arrive together.
    on_send: int = NOBODY  # A hook on the source. A handler may answer with the job to send, or with NOBODY.
