"""Between stations: where a customer goes next, and what happens when that is full."""

from qspec.simulation.kernel.agenda import schedule
from qspec.simulation.kernel.collections import link, release, unlink
from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.draws import choose, draw_work
from qspec.simulation.kernel.servers import fill_servers, interrupt, start_service
from qspec.simulation.kernel.tallies import catch_up, drop_journey, end_journey, start_journey
from qspec.simulation.layout.codes import EXIT, HELD, LOSS, MOVE, NOBODY, OUTSIDE, REPEAT, REST, SERVED
from qspec.simulation.layout.records import Job, Node, Routes
from qspec.simulation.layout.state import Simulation


@compiled
def plan_move(sim: Simulation, job: Job, routes: Routes, chain: int) -> None:
    """Picks the job's destination. In a closed network the way out leads back in, and completes a cycle."""
    job.destination, job.laps = choose(sim, routes), 0
    while job.destination == EXIT and sim.chains[chain].closed:
        job.destination = choose(sim, sim.chains[chain].entry)
        job.laps += 1


@compiled
def retires(sim: Simulation, who: int, index: int) -> bool:
    """Lets a member of a population go, if a timeline has made that smaller."""
    chain = sim.chains[index]
    if chain.members <= chain.population:
        return False
    chain.members -= 1
    release(sim, who)
    return True


@compiled
def depart(sim: Simulation, who: int, chain: int, outcome: int) -> None:
    """A customer of an open class is gone, or back among the sources of a finite population."""
    end_journey(sim, sim.jobs[who], chain, outcome)
    if not sim.finite_source:
        release(sim, who)
    elif not retires(sim, who, 0):
        sim.jobs[who].status = OUTSIDE
        schedule(sim, who, REST, 0.0)


@compiled
def sets_off(sim: Simulation, who: int, chain: int) -> bool:
    """Starts a planned move. Returns whether there is a station to arrive at."""
    job = sim.jobs[who]
    if job.destination == EXIT:
        depart(sim, who, chain, SERVED)
        return False
    for _ in range(job.laps):
        sim.customers += 1
        end_journey(sim, job, chain, SERVED)
        if retires(sim, who, chain):
            return False
        start_journey(sim, job, chain)
    return True


@compiled
def lose(sim: Simulation, who: int, outcome: int, got_in: bool) -> None:
    """One who is turned away or gives up leaves an open network, and skips the station in a closed one."""
    job = sim.jobs[who]
    stop = sim.stops[job.stop]
    if sim.chains[stop.chain].closed:
        plan_move(sim, job, stop.routes, stop.chain)
        schedule(sim, who, MOVE, 0.0)
        return
    if not got_in:
        drop_journey(sim, job, stop.chain)
    depart(sim, who, stop.chain, outcome)


@compiled
def is_blocked(sim: Simulation, node: Node, who: int) -> bool:
    """Holds a served job, or serves it again, if the next station is full. Its own station always has its place."""
    job = sim.jobs[who]
    if sim.blocking == LOSS or job.destination == EXIT:
        return False
    stop, target = sim.stops[job.stop], sim.stops[job.destination].node
    ahead, pool = sim.nodes[target], sim.pools[job.pool]
    if target == stop.node or ahead.count < ahead.capacity:
        return False
    catch_up(sim, node)
    interrupt(sim, node, who)
    if sim.blocking == REPEAT:
        job.work = draw_work(sim, stop.service, float(node.count))
        start_service(sim, node, who)
    else:
        job.status = HELD
        pool.busy += 1
        stop.held += 1
        link(sim, ahead.held, who, ahead.held.tail, NOBODY)
    fill_servers(sim, node, pool)
    return True


@compiled
def call_held(sim: Simulation, node: Node) -> int:
    """The job that has been held longest for this station, if there is room for it now."""
    who = node.held.head
    if who == NOBODY or node.count >= node.capacity:
        return NOBODY
    unlink(sim, node.held, who)
    return who
