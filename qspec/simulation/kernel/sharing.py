"""Processor sharing, in virtual time: a job is done when the service that each has had reaches its key."""

from qspec.simulation.kernel.agenda import cancel, schedule
from qspec.simulation.kernel.collections import heap_add, heap_remove, link, unlink
from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.layout.codes import COMPLETE, NOBODY, SHARING
from qspec.simulation.layout.records import Job, Pool
from qspec.simulation.layout.state import Simulation

# Rounding to ticks can make a job that was never slowed look this many ticks late.
_ROUNDING = 32


@compiled
def advance_sharing(sim: Simulation, pool: Pool) -> None:
    sim.lines[pool.first_line].virtual += (sim.now - pool.updated) * pool.speed
    pool.updated = sim.now


@compiled
def _count_sharing(sim: Simulation, pool: Pool, job: Job, change: int) -> None:
    pool.sharing += change
    sim.lines[pool.first_line + job.stop - sim.nodes[pool.node].first_stop].sharing += change


@compiled
def start_sharing(sim: Simulation, who: int) -> None:
    job = sim.jobs[who]
    pool, line = sim.pools[job.pool], sim.lines[job.line]
    advance_sharing(sim, pool)
    job.status, job.since = SHARING, sim.now
    link(sim, line.serving, who, line.serving.tail, NOBODY)
    heap_add(sim, line, who, line.virtual + job.work)
    _count_sharing(sim, pool, job, 1)


@compiled
def stop_sharing(sim: Simulation, who: int) -> None:
    """What the job spent beyond the service it got counts as waiting."""
    job = sim.jobs[who]
    pool, line = sim.pools[job.pool], sim.lines[job.line]
    advance_sharing(sim, pool)
    left = job.key - line.virtual
    delay = sim.now - job.since - (job.work - left)
    job.waited += delay if delay > _ROUNDING else 0.0
    job.work = left if left > 0 else 0.0
    unlink(sim, line.serving, who)
    heap_remove(sim, line, who)
    _count_sharing(sim, pool, job, -1)
    if pool.timed == who:
        cancel(sim, who)
        pool.timed = NOBODY
    if not pool.sharing:
        line.virtual = 0.0


@compiled
def reshare(sim: Simulation, pool: Pool) -> None:
    """Divides the servers that aren't held among the jobs, one server a job at most, and times the first to finish."""
    advance_sharing(sim, pool)
    free = pool.servers - pool.busy
    pool.speed = 1.0 if free >= pool.sharing else (free / pool.sharing if free > 0 else 0.0)
    first_stop = sim.nodes[pool.node].first_stop
    for index in range(pool.lines):
        counter, stop = sim.lines[pool.first_line + index], sim.stops[first_stop + index]
        stop.serving = (stop.serving - counter.share) + counter.sharing * pool.speed
        counter.share = counter.sharing * pool.speed
    line = sim.lines[pool.first_line]
    first = line.root if pool.speed > 0 else NOBODY
    if pool.timed != NOBODY and pool.timed != first:
        cancel(sim, pool.timed)
    pool.timed = first
    if first != NOBODY:
        left = sim.jobs[first].key - line.virtual
        schedule(sim, first, COMPLETE, left / pool.speed if left > 0 else 0.0)
