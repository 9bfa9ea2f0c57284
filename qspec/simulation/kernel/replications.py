"""The life of a replication: its start, its periods or observations, and the wait for its last customers."""

from qspec.simulation.kernel.agenda import cancel, schedule
from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import draw_time
from qspec.simulation.kernel.periods import catch_up_all, change_period
from qspec.simulation.kernel.tallies import add_states, end_journey, end_visit
from qspec.simulation.kernel.vacations import go_away
from qspec.simulation.layout.codes import (
    ARRIVE,
    CHANGE_PERIOD,
    CLOCK_TIMER,
    END_FRAME,
    NOBODY,
    OBSERVE,
    OUTSIDE,
    STRANDED,
    TIMELINE,
    TIMERS_AFTER_INLETS,
    TRANSIENT,
    WAITING,
)
from qspec.simulation.layout.state import ENTRY_WORDS, JOB_WORDS, RUN_WORDS, Simulation
from qspec.simulation.layout.words import Table

# Once a replication has given up on its last customers, later ones will too, and so they give up sooner.
_SHORT_DRAIN = 2_000
_DRAIN_STEPS_PER_JOB = 30
_DRAIN_JOBS = 500_000


@compiled
def _copy(source: Table[int], target: Table[int], first: int, end: int) -> None:
    for index in range(first, end):
        target[index] = source[index]


@compiled
def _set_clock(sim: Simulation) -> None:
    """Times the end of the period, or the next observation. What happens in a frame lands at its end."""
    event = OBSERVE if sim.mode == TRANSIENT else (END_FRAME if sim.frame else CHANGE_PERIOD)
    schedule(sim, sim.inlet_count + CLOCK_TIMER, event, sim.times[sim.period])


@compiled
def start_replication(sim: Simulation) -> None:
    _copy(sim.initial_words, sim.words, RUN_WORDS, sim.word_count)
    sim.started, sim.draining, sim.ticked_at = 1, 0, sim.steps
    sim.jobs_used = sim.inlet_count + TIMERS_AFTER_INLETS
    for who in range(sim.jobs_used):
        sim.jobs[who].place, sim.jobs[who].status = NOBODY, OUTSIDE
    for index in range(sim.source_count * sim.uses_traces):
        sim.sources[index].cursor *= 1 - sim.sources[index].replayed
    for index in range(sim.first_probe):
        inlet = sim.inlets[index]
        if inlet.at_once:
            schedule(sim, index, ARRIVE, 0.0)
        elif not sim.finite_source:
            schedule(sim, index, ARRIVE, draw_time(sim, inlet.gap))
    if sim.vacations and not sim.starting:
        go_away(sim)
    if sim.mode == TIMELINE or sim.mode == TRANSIENT:
        _set_clock(sim)


@compiled
def start_draining(sim: Simulation, close_inlets: bool) -> None:
    """From here the run goes on only until the customers being followed have left."""
    sim.draining = 1
    sim.drain_step_limit = sim.steps + sim.drain_steps + _DRAIN_STEPS_PER_JOB * sim.jobs_used
    sim.drain_job_limit = sim.jobs_used + _DRAIN_JOBS
    for index in range(sim.first_probe * close_inlets):
        if not sim.inlets[index].batch_left:
            cancel(sim, index)


@compiled
def end_period(sim: Simulation) -> None:
    catch_up_all(sim)
    sim.period += 1
    if sim.period < sim.slots:
        sim.slot = sim.state_slot = sim.period
        change_period(sim)
        _set_clock(sim)
    else:
        sim.slot = sim.state_slot = NOBODY
        cancel(sim, sim.inlet_count + CLOCK_TIMER)
        start_draining(sim, not sim.overtaking)


@compiled
def _next_probe(sim: Simulation) -> None:
    """Follows one who arrives now, in a future of its own, which is undone afterwards."""
    sim.draining = 0
    if sim.probe < sim.inlet_count:
        cancel(sim, sim.inlet_count + CLOCK_TIMER)
        schedule(sim, sim.probe, ARRIVE, sim.frame)
        sim.tracked += 1
        sim.probe += 1
        start_draining(sim, not sim.overtaking)
        return
    sim.period += 1
    if sim.period < sim.slots:
        _set_clock(sim)
    else:
        sim.replications += 1
        sim.started = 0


@compiled
def observe(sim: Simulation) -> None:
    for index in range(sim.node_count):
        node = sim.nodes[index]
        add_states(sim, node, sim.period, 1.0)
        for row in range(node.first_stop, node.end_stop):
            stop = sim.stops[row]
            sim.tallies[sim.period * sim.accounts + node.account].completed += stop.completed
            if stop.account != node.account:
                sim.tallies[sim.period * sim.accounts + stop.account].completed += stop.completed
    _copy(sim.words, sim.saved_words, RUN_WORDS, sim.word_count)
    _copy(sim.job_words, sim.saved_job_words, 0, sim.jobs_used * JOB_WORDS)
    _copy(sim.agenda_words, sim.saved_agenda_words, 0, sim.agenda_size * ENTRY_WORDS)
    for index in range(sim.source_count * sim.uses_traces):
        sim.sources[index].saved_cursor = sim.sources[index].cursor
    sim.probe = sim.first_probe
    _next_probe(sim)


@compiled
def _undo_probe(sim: Simulation) -> None:
    _copy(sim.saved_words, sim.words, RUN_WORDS, sim.word_count)
    _copy(sim.saved_job_words, sim.job_words, 0, sim.jobs_used * JOB_WORDS)
    _copy(sim.saved_agenda_words, sim.agenda_words, 0, sim.agenda_size * ENTRY_WORDS)
    for index in range(sim.source_count * sim.uses_traces):
        if sim.sources[index].replayed:
            sim.sources[index].cursor = sim.sources[index].saved_cursor


@compiled
def _strand(sim: Simulation) -> None:
    """Gives up on those who are still there."""
    sim.drain_steps = _SHORT_DRAIN
    for who in range(sim.inlet_count + TIMERS_AFTER_INLETS, sim.jobs_used):
        job = sim.jobs[who]
        if job.status >= WAITING:
            end_visit(sim, job, STRANDED)
            end_journey(sim, job, sim.stops[job.stop].chain, STRANDED)


@compiled
def end_draining(sim: Simulation) -> None:
    if sim.tracked:
        _strand(sim)
    if sim.mode == TRANSIENT:
        _undo_probe(sim)
        _next_probe(sim)
    else:
        catch_up_all(sim)
        sim.replications += 1
        sim.started = 0
