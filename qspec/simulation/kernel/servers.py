"""One pool of servers and its lines: who waits, who is served, and who makes way."""

import numpy as np

from qspec.simulation.kernel.agenda import cancel, schedule, time_left
from qspec.simulation.kernel.collections import heap_add, heap_remove, link, unlink
from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import draw
from qspec.simulation.kernel.sharing import reshare, start_sharing, stop_sharing
from qspec.simulation.layout.codes import (
    ABANDON,
    COMPLETE,
    HELD,
    LCFS,
    NOBODY,
    OUTSIDE,
    PS,
    SERVING,
    SHARING,
    SIRO,
    WAITING,
)
from qspec.simulation.layout.records import Node, Pool
from qspec.simulation.layout.state import Simulation


@compiled
def start_waiting(sim: Simulation, node: Node, who: int, at_head: bool) -> None:
    job = sim.jobs[who]
    line = sim.lines[job.line]
    job.status, job.since = WAITING, sim.now
    if at_head or node.discipline == LCFS:
        link(sim, line.waiting, who, NOBODY, line.waiting.head)
    else:
        link(sim, line.waiting, who, line.waiting.tail, NOBODY)
    if node.discipline == SIRO:
        # Exponential keys have no memory, so whoever waits is equally likely to hold the smallest.
        heap_add(sim, line, who, line.virtual - (0.0 if at_head else float(np.log1p(-draw(sim, node.picks)))))
    if node.impatient:
        schedule(sim, who, ABANDON, job.patience)


@compiled
def start_service(sim: Simulation, node: Node, who: int) -> None:
    job = sim.jobs[who]
    if job.first_wait < 0:
        job.first_wait = job.waited
    if node.discipline == PS:
        start_sharing(sim, who)
        return
    job.status = SERVING
    sim.pools[job.pool].busy += 1
    sim.stops[job.stop].serving += 1
    serving = sim.lines[job.line].serving
    link(sim, serving, who, serving.tail, NOBODY)
    schedule(sim, who, COMPLETE, job.work)


@compiled
def interrupt(sim: Simulation, node: Node, who: int) -> None:
    """Ends whatever the job is doing at its pool. It keeps the work and the patience that it has left."""
    job = sim.jobs[who]
    line = sim.lines[job.line]
    if job.status == SERVING:
        job.work = time_left(sim, who)
        sim.pools[job.pool].busy -= 1
        sim.stops[job.stop].serving -= 1
        unlink(sim, line.serving, who)
    elif job.status == WAITING:
        job.waited += sim.now - job.since
        job.patience = time_left(sim, who)
        unlink(sim, line.waiting, who)
        if node.discipline == SIRO:
            heap_remove(sim, line, who)
    elif job.status == SHARING:
        stop_sharing(sim, who)
    elif job.status == HELD:
        sim.pools[job.pool].busy -= 1
        sim.stops[job.stop].held -= 1
    job.status = OUTSIDE
    cancel(sim, who)


@compiled
def has_room(sim: Simulation, pool: Pool) -> bool:
    return pool.busy < pool.servers and not sim.away


@compiled
def _last_served_line(sim: Simulation, pool: Pool) -> int:
    for index in range(pool.first_line + pool.lines - 1, pool.first_line - 1, -1):
        if sim.lines[index].serving.tail != NOBODY:
            return index
    return NOBODY


@compiled
def displace(sim: Simulation, node: Node, pool: Pool, below: int) -> bool:
    """Sends the latest starter of the lowest priority back to the head of its line, if that comes after `below`."""
    index = _last_served_line(sim, pool)
    if index <= below:
        return False
    who = sim.lines[index].serving.tail
    interrupt(sim, node, who)
    start_waiting(sim, node, who, True)
    return True


@compiled
def fill_servers(sim: Simulation, node: Node, pool: Pool) -> None:
    """Starts all the service that can start, by priority. It comes after every change at the pool."""
    for index in range(pool.first_line, pool.first_line + pool.lines):
        line = sim.lines[index]
        while line.waiting.head != NOBODY:
            if not has_room(sim, pool) and not (sim.preemptive and displace(sim, node, pool, index)):
                break
            who = line.waiting.head
            if node.discipline == SIRO:
                who = line.root
                line.virtual = sim.jobs[who].key
            interrupt(sim, node, who)
            start_service(sim, node, who)
    if node.discipline == PS:
        reshare(sim, pool)


@compiled
def join_pool(sim: Simulation, node: Node, who: int, index: int) -> None:
    job, pool = sim.jobs[who], sim.pools[index]
    job.pool, job.line = index, pool.first_line + sim.stops[job.stop].level
    pool.count += 1
    if has_room(sim, pool):
        start_service(sim, node, who)
    else:
        start_waiting(sim, node, who, False)
    if sim.preemptive or node.discipline == PS:
        fill_servers(sim, node, pool)


@compiled
def quit_pool(sim: Simulation, node: Node, who: int) -> None:
    pool = sim.pools[sim.jobs[who].pool]
    interrupt(sim, node, who)
    pool.count -= 1
    fill_servers(sim, node, pool)
