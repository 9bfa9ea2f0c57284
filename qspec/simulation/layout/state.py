"""The one record that the kernel is given, which holds the address of every table."""

from qspec.simulation.layout.records import Chain, Entry, Inlet, Job, Law, Line, Node, Pool, Route, Source, Stop
from qspec.simulation.layout.sums import Atom, Tally
from qspec.simulation.layout.words import Table, dtype_of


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
    joining: Table[float]  # Probabilities of joining, or birth rates.
    deaths: Table[float]
    times: Table[float]  # When each period ends, or each observation is made.
    free_times: Table[float]  # When each server comes free, for the recursion.
    free_time_count: int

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
    orbit: Line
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


RUN_WORDS, JOB_WORDS, ENTRY_WORDS = (dtype_of(record).itemsize // 8 for record in (Run, Job, Entry))
