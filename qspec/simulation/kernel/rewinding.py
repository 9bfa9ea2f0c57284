"""Sets the clock back to 0 before its ticks outgrow the whole numbers that a float can hold."""

from qspec.simulation.kernel.codes import NOBODY, SERVING
from qspec.simulation.kernel.compiler import routine
from qspec.simulation.kernel.event_list import enter_timer
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up_all


@routine
def rewind_clock(sim: Simulation) -> None:
    catch_up_all(sim)
    now, sim.now = sim.now, 0.0
    for index in range(sim.instant_count):
        sim.numbers[sim.instants[index]] -= now
    for index in range(sim.timers_used):
        timer = sim.timers[index]
        if timer.event != NOBODY:
            # Far from 0, rounding can have let a timer fire just ahead of an earlier one.
            timer.due, timer.end = timer.due - now if timer.due > now else 0.0, timer.end - now
            enter_timer(sim, index)
    for who in range(sim.jobs_used):
        job = sim.jobs[who]
        job.since, job.arrived, job.entered = job.since - now, job.arrived - now, job.entered - now
        if job.status == SERVING:
            job.key -= sim.servers[job.server].finishing.origin
    # Virtual time is set back too, once all the keys that are measured from it have been.
    for who in range(sim.jobs_used):
        if sim.jobs[who].status == SERVING:
            sim.servers[sim.jobs[who].server].finishing.origin = 0.0
