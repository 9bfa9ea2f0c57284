"""The event loop."""

from qspec.simulation.kernel.agenda import cancel
from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.inlets import rest, send_in
from qspec.simulation.kernel.journeys import call_held, is_blocked, lose, plan_move, sets_off
from qspec.simulation.kernel.orbit import leaving_orbit, retime_orbit
from qspec.simulation.kernel.periods import LAST_TICK, catch_up_all, rewind_clock
from qspec.simulation.kernel.replications import end_draining, end_period, observe, start_draining, start_replication
from qspec.simulation.kernel.vacations import end_vacation
from qspec.simulation.kernel.visits import JOINED, SPILLED, arrive, leave, retry
from qspec.simulation.layout.codes import (
    ABANDON,
    ABANDONED,
    ARRIVE,
    COMPLETE,
    HELD,
    MOVE,
    NEVER,
    NOBODY,
    OBSERVE,
    REPLAY,
    REST,
    RETRY,
    RETURN,
    SERVED,
    WAKE,
)
from qspec.simulation.layout.state import Simulation


@compiled
def _move(sim: Simulation, who: int, chain: int, slot: int, from_outside: bool) -> None:
    """Takes a job to the destination planned for it."""
    if sets_off(sim, who, chain):
        outcome = arrive(sim, who, slot)
        if outcome != JOINED:
            lose(sim, who, outcome, outcome != SPILLED and not from_outside)


@compiled
def _finish(sim: Simulation, who: int, outcome: int) -> None:
    """A job leaves its station. Its place goes to one held elsewhere, whose place goes to the next, and so on."""
    while who != NOBODY:
        stop = sim.stops[sim.jobs[who].stop]
        node = sim.nodes[stop.node]
        leave(sim, node, who, outcome)
        if outcome == SERVED:
            _move(sim, who, stop.chain, sim.slot, False)
        else:
            lose(sim, who, outcome, True)
        who, outcome = call_held(sim, node), SERVED


@compiled
def _complete(sim: Simulation, who: int) -> None:
    job = sim.jobs[who]
    stop = sim.stops[job.stop]
    if job.status != HELD:
        plan_move(sim, job, stop.routes, stop.chain)
    if not is_blocked(sim, sim.nodes[stop.node], who):
        _finish(sim, who, SERVED)


@compiled
def _handle_rare(sim: Simulation, who: int, event: int) -> None:
    if event == ABANDON:
        _finish(sim, who, ABANDONED)
    elif event == RETRY:
        leaver = leaving_orbit(sim, who)
        if leaver != NOBODY and retry(sim, leaver):
            lose(sim, leaver, ABANDONED, True)
    elif event == REST:
        rest(sim, who)
    elif event == RETURN:
        end_vacation(sim)
    elif event == OBSERVE:
        observe(sim)
    else:
        end_period(sim)


@compiled
def _handle(sim: Simulation, who: int) -> None:
    """The timer stays at the top of the agenda until its handler moves or cancels it."""
    job = sim.jobs[who]
    if job.event == COMPLETE:
        _complete(sim, who)
    elif job.event == ARRIVE:
        inlet, customer = sim.inlets[who], send_in(sim, who)
        if customer != NOBODY:
            _move(sim, customer, inlet.chain, sim.period if inlet.is_probe else sim.slot, True)
    elif job.event == WAKE or job.event == MOVE:
        cancel(sim, who)
        if job.event == WAKE:
            sim.customers += 1
            job.laps, job.journey_slot = 0, NOBODY
        _move(sim, who, sim.stops[job.destination].chain, sim.slot, False)
    else:
        _handle_rare(sim, who, job.event)


@compiled
def _step(sim: Simulation) -> None:
    sim.steps += 1
    top = sim.agenda[0]
    if top.due > sim.now:
        sim.now, sim.ticked_at = top.due, sim.steps
        if sim.now > LAST_TICK and not sim.draining:
            rewind_clock(sim)
    _handle(sim, top.job)
    if sim.retrial and not sim.frame:
        retime_orbit(sim)


@compiled
def run_events(sim: Simulation) -> None:
    """Runs until one of the limits that Python has set, or until it needs more random numbers or jobs."""
    while sim.steps < sim.pause_at and sim.customers < sim.customer_limit and not sim.needs_python:
        is_quiet = sim.agenda_size == 0 or sim.agenda[0].due > NEVER
        if not sim.started:
            if sim.replications >= sim.replication_limit:
                return
            start_replication(sim)
        elif sim.draining and (
            not sim.tracked or is_quiet or sim.steps > sim.drain_step_limit or sim.jobs_used > sim.drain_job_limit
        ):
            end_draining(sim)
        elif sim.mode == REPLAY and not sim.open_traces and not sim.draining:
            start_draining(sim, True)
        elif is_quiet:
            # Nothing will ever happen again, so this state is the long run.
            sim.now += sim.pause_at - sim.steps
            sim.ticked_at = sim.steps = sim.pause_at
        else:
            _step(sim)
    if sim.started and (sim.steps >= sim.step_limit or sim.customers >= sim.customer_limit):
        catch_up_all(sim)
