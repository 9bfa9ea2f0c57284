"""The one record that the kernel is given, which holds the address of every table."""

from qspec.simulation.kernel.codes import NOBODY
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.records import (
    Chain,
    Contestant,
    Handler,
    Job,
    LinkedList,
    Pool,
    Queue,
    RandomStream,
    Route,
    Server,
    Source,
    Station,
    Stop,
    Timer,
)
from qspec.simulation.kernel.sums import Atom, Gauge, Tally


class Region:
    """A block of memory as plain words, with the twin in which it is saved."""

    live: Table[int]
    saved: Table[int]


class Run:
    """What lasts from one replication to the next."""

    routines: Table[int]  # Their addresses. Compiled code expects this field to come first.
    streams: Table[RandomStream]
    jobs: Table[Job]
    timers: Table[Timer]
    event_list: Table[Contestant]  # A tournament of the timers.
    handlers: Table[Handler]
    stations: Table[Station]
    stops: Table[Stop]
    chains: Table[Chain]
    sources: Table[Source]
    routes: Table[Route]
    pools: Table[Pool]
    queues: Table[Queue]
    servers: Table[Server]
    in_service: Table[LinkedList]
    gauges: Table[Gauge]
    births: Table[float]  # A birth-death chain's rates in each state.
    deaths: Table[float]
    durations: Table[float]  # Of each period, or from each observation to the next.

    # The simulation and its tables are one block of words, so that it can be reset, saved and changed as a whole.
    model_memory: Region
    job_memory: Region
    timer_memory: Region
    event_memory: Region
    initial_words: Table[int]
    word_count: int
    numbers: Table[float]  # The same block as floats.
    instants: Table[int]  # Which of those are readings of the clock.
    instant_count: int
    # At the start of period k, word `change_at[i]` becomes `change_to[i]` for i from `changes[k]` to `changes[k + 1]`.
    changes: Table[int]
    change_at: Table[int]
    change_to: Table[int]

    tallies: Table[Tally]  # By slot (period or time), then account (row of the results). So are the next four.
    state_times: Table[float]
    behaviour_sums: Table[float]
    histograms: Table[float]
    atoms: Table[Atom]
    controls: Table[float]
    slots: int
    accounts: int
    states: int
    behaviour_columns: int
    histogram_kinds: int
    bins: int
    bin_shift: int
    first_bin: int
    finds_atoms: int

    mode: int
    repeats: int  # The first period of the timeline follows its last.
    stream_count: int
    station_count: int
    source_count: int
    first_probe: int  # The sources from here on send the probes of a transient run.
    last_state: int  # Of a birth-death chain's tables.
    job_limit: int  # Python is asked for more rows once this many jobs have been used.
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
    state_slot: int  # Where the passing of time is tallied.
    tracked: int  # Visits and journeys that will be tallied when they end.
    jobs_used: int
    free_job: int = NOBODY
    timers_used: int
    free_timer: int = NOBODY
    event_width: int  # How many leaves of the event list are in play.
    clock_timer: int = NOBODY  # For the end of the period, or the next observation.
    starting: int  # Customers still to be put in at time 0.
    open_traces: int
    within: float
    done_within: float
    frame: float

    # Hooks.
    on_replication: int = NOBODY  # One starts.
    on_period: int = NOBODY  # The numbers of a timeline's next period have been loaded.
    on_route_end: int = NOBODY  # A job is lost, or has no next stop. A handler that takes it answers with it.
    on_exit: int = NOBODY  # A job, the subject, has left an open network. A handler that keeps it answers with it.
