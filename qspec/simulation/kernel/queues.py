"""Waiting: the queues of a pool, their disciplines, and patience."""

from qspec.simulation.kernel.codes import ABANDON, LCFS, NOBODY, SIRO, WAITING
from qspec.simulation.kernel.compiler import inlined
from qspec.simulation.kernel.event_list import schedule, time_left
from qspec.simulation.kernel.jobs import heap_add, heap_remove, link, pick_at_random, shuffle_in, unlink
from qspec.simulation.kernel.records import Job, Queue, Station
from qspec.simulation.kernel.state import Simulation


@inlined
def queue_of(sim: Simulation, job: Job) -> Queue:
    return sim.queues[sim.pools[job.pool].first_queue + job.level]


@inlined
def start_waiting(sim: Simulation, station: Station, who: int, at_head: bool) -> None:
    job = sim.jobs[who]
    queue = queue_of(sim, job)
    job.status, job.since = WAITING, sim.now
    if at_head or station.discipline == LCFS:
        link(sim, queue.waiting, who, NOBODY, queue.waiting.head)
    else:
        link(sim, queue.waiting, who, queue.waiting.tail, NOBODY)
    if station.discipline == SIRO:
        if at_head:
            heap_add(sim, queue.shuffled, who, 0.0)
        else:
            shuffle_in(sim, queue.shuffled, who, station.shuffle_stream)
    if sim.stops[job.stop].patience.stream != NOBODY:
        job.timer = schedule(sim, job.timer, ABANDON, who, job.patience)


@inlined
def stop_waiting(sim: Simulation, station: Station, who: int) -> None:
    """The job keeps the patience that it has left. Its timer stays set, for the caller to reuse or cancel."""
    job = sim.jobs[who]
    queue = queue_of(sim, job)
    job.waited += sim.now - job.since
    if job.timer != NOBODY:
        job.patience = time_left(sim, job.timer)
    unlink(sim, queue.waiting, who)
    if station.discipline == SIRO:
        heap_remove(sim, queue.shuffled, who)


@inlined
def take_next(sim: Simulation, station: Station, queue: Queue) -> int:
    """Takes out the job whose turn it is. The queue must not be empty."""
    who = pick_at_random(sim, queue.shuffled) if station.discipline == SIRO else queue.waiting.head
    stop_waiting(sim, station, who)
    return who
