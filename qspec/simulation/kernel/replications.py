"""The life of a replication: its start, its periods or observations, and the wait for its last customers."""

from qspec.simulation.kernel.codes import END_PERIOD, NOBODY, OBSERVE, STRANDED, TIMELINE, TRANSIENT, UNUSED, WAITING
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.draws import draw_time
from qspec.simulation.kernel.event_list import cancel, schedule, widen_event_list
from qspec.simulation.kernel.hooks import run_hook
from qspec.simulation.kernel.memory import Table, words_in
from qspec.simulation.kernel.periods import change_period
from qspec.simulation.kernel.pools import restaff
from qspec.simulation.kernel.records import Contestant, Job, Timer
from qspec.simulation.kernel.sources import fire_after
from qspec.simulation.kernel.state import Region, Run, Simulation
from qspec.simulation.kernel.tallies import add_states, catch_up_all, end_journey, end_visit

_RUN_WORDS, _JOB_WORDS, _TIMER_WORDS, _CONTESTANT_WORDS = map(words_in, (Run, Job, Timer, Contestant))
# Once a replication has given up on its last customers, later ones will too, and so they give up sooner.
_SHORT_DRAIN = 2_000
_DRAIN_STEPS_PER_JOB = 30
_DRAIN_JOBS = 500_000


@routine
def copy_words(sim: Simulation, source: Table[int], target: Table[int], first: int, end: int) -> None:
    for index in range(first, end):
        target[index] = source[index]


@inlined
def _copy_region(sim: Simulation, region: Region, first: int, end: int, restores: bool) -> None:
    source, target = (region.saved, region.live) if restores else (region.live, region.saved)
    copy_words(sim, source, target, first, end)


@routine
def copy_state(sim: Simulation, restores: bool) -> None:
    """Saves the whole state, or restores it. Random streams go on, but traces go back to where they were."""
    _copy_region(sim, sim.model_memory, _RUN_WORDS, sim.word_count, restores)
    _copy_region(sim, sim.job_memory, 0, sim.jobs_used * _JOB_WORDS, restores)
    _copy_region(sim, sim.timer_memory, 0, sim.timers_used * _TIMER_WORDS, restores)
    _copy_region(sim, sim.event_memory, 0, 2 * sim.event_width * _CONTESTANT_WORDS, restores)
    for index in range(sim.stream_count * sim.uses_traces):
        stream = sim.streams[index]
        if not restores:
            stream.saved_cursor = stream.cursor
        elif stream.replayed:
            stream.cursor = stream.saved_cursor


@inlined
def _set_clock_timer(sim: Simulation) -> None:
    event = OBSERVE if sim.mode == TRANSIENT else END_PERIOD
    sim.clock_timer = schedule(sim, sim.clock_timer, event, NOBODY, sim.durations[sim.period])


@routine
def start_replication(sim: Simulation) -> None:
    copy_words(sim, sim.initial_words, sim.model_memory.live, _RUN_WORDS, sim.word_count)
    sim.started, sim.draining, sim.ticked_at = 1, 0, sim.steps
    widen_event_list(sim)
    for index in range(sim.stream_count * sim.uses_traces):
        sim.streams[index].cursor *= 1 - sim.streams[index].replayed
    # The sources get the first timers, so those that fire at the same instant do so in their own order.
    for index in range(sim.source_count):
        source = sim.sources[index]
        if not source.is_passive:
            fire_after(sim, index, 0.0 if source.interarrival.stream == NOBODY else draw_time(sim, source.interarrival))
    for index in range(sim.station_count):
        restaff(sim, index)
    run_hook(sim, sim.on_replication, sim.replications)
    if sim.mode == TIMELINE or sim.mode == TRANSIENT:
        _set_clock_timer(sim)


@routine
def start_draining(sim: Simulation, closes_sources: bool) -> None:
    """From here the run goes on only until the customers being followed have left."""
    sim.draining = 1
    sim.drain_step_limit = sim.steps + sim.drain_steps + _DRAIN_STEPS_PER_JOB * sim.jobs_used
    sim.drain_job_limit = sim.jobs_used + _DRAIN_JOBS
    sim.clock_timer = cancel(sim, sim.clock_timer)
    for index in range(sim.first_probe * closes_sources):
        source = sim.sources[index]
        if not source.batch_left:
            source.timer = cancel(sim, source.timer)


@routine
def end_period(sim: Simulation) -> None:
    catch_up_all(sim)
    sim.period += 1
    if sim.repeats and sim.period == sim.slots:
        sim.period = 0
        sim.replications += 1
    if sim.period < sim.slots:
        sim.slot = sim.state_slot = sim.period
        change_period(sim)
        _set_clock_timer(sim)
    else:
        sim.slot = sim.state_slot = NOBODY
        start_draining(sim, not sim.overtaking)


@routine
def send_next_probe(sim: Simulation) -> None:
    """A probe is an extra customer who arrives now. The run follows it to its end, and is then put back."""
    sim.draining = 0
    if sim.probe < sim.source_count:
        fire_after(sim, sim.probe, sim.frame)
        sim.tracked += 1
        sim.probe += 1
        start_draining(sim, not sim.overtaking)
        return
    sim.period += 1
    if sim.period < sim.slots:
        _set_clock_timer(sim)
    else:
        sim.replications += 1
        sim.started = 0


@routine
def observe(sim: Simulation) -> None:
    """Tallies the state at one of a transient's times."""
    for index in range(sim.station_count):
        station = sim.stations[index]
        add_states(sim, station, sim.period, 1.0)
        for row in range(station.first_stop, station.end_stop):
            stop = sim.stops[row]
            sim.tallies[sim.period * sim.accounts + station.account].completed += stop.completed
            if stop.account != station.account:
                sim.tallies[sim.period * sim.accounts + stop.account].completed += stop.completed
    copy_state(sim, False)
    sim.probe = sim.first_probe
    send_next_probe(sim)


@routine
def end_draining(sim: Simulation) -> None:
    """Customers who are still being followed are given up on, and count as stranded."""
    if sim.tracked:
        sim.drain_steps = _SHORT_DRAIN
        for who in range(sim.jobs_used):
            job = sim.jobs[who]
            if job.status >= WAITING:
                end_visit(sim, job, STRANDED)
            if job.status != UNUSED:
                end_journey(sim, job, STRANDED)
    if sim.mode == TRANSIENT:
        copy_state(sim, True)
        send_next_probe(sim)
    else:
        catch_up_all(sim)
        sim.replications += 1
        sim.started = 0
