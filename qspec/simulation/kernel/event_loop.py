"""The event loop, which runs any station or network."""

from qspec.simulation.kernel.codes import (
    ABANDON,
    ABANDONED,
    ARRIVE_FIRST,
    COMPLETE,
    END_PERIOD,
    MOVE,
    NEVER,
    NOBODY,
    OBSERVE,
    REPLAY,
    SERVED,
)
from qspec.simulation.kernel.compiler import call_handler, inlined, routine
from qspec.simulation.kernel.event_list import LAST_TICK, cancel, next_timer
from qspec.simulation.kernel.replications import end_draining, end_period, observe, start_draining, start_replication
from qspec.simulation.kernel.rewinding import rewind_clock
from qspec.simulation.kernel.routing import finish, may_leave, move
from qspec.simulation.kernel.sources import fire
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up_all


@inlined
def _handle(sim: Simulation, event: int, subject: int) -> None:
    if event == COMPLETE or event == ABANDON:  # noqa: SIM109 (a tuple is slow to compile)
        if event == ABANDON or may_leave(sim, subject):
            finish(sim, subject, ABANDONED if event == ABANDON else SERVED)
    elif event <= ARRIVE_FIRST:
        fire(sim, subject)
    elif event == MOVE:
        sim.jobs[subject].timer = cancel(sim, sim.jobs[subject].timer)
        move(sim, subject, sim.slot, False)
    elif event == END_PERIOD:
        end_period(sim)
    elif event == OBSERVE:
        observe(sim)
    else:
        call_handler(sim.handlers[event].address, sim, sim.handlers[event].fields_address, subject)


@inlined
def _step(sim: Simulation, index: int) -> None:
    timer = sim.timers[index]
    if timer.due > sim.now:
        sim.now, sim.ticked_at = timer.due, sim.steps
        if sim.now > LAST_TICK and not sim.draining:
            rewind_clock(sim)
            return  # Which timer is first is asked again, now that ranks can be told apart.
    sim.steps += 1
    _handle(sim, timer.event, timer.subject)


@routine
def run_event_loop(sim: Simulation) -> None:
    """Runs until one of the limits that Python has set, or until it needs more random numbers or jobs."""
    while sim.steps < sim.pause_at and sim.customers < sim.customer_limit and not sim.needs_python:
        if sim.replications >= sim.replication_limit:
            return
        if not sim.started:
            start_replication(sim)
            continue
        index = next_timer(sim)
        is_quiet = index == NOBODY or sim.timers[index].due > NEVER
        if sim.draining and (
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
            _step(sim, index)
    if sim.started and (sim.steps >= sim.step_limit or sim.customers >= sim.customer_limit):
        catch_up_all(sim)
