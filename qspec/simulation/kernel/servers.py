"""Service: a server's slots, and the jobs that start and stop in them."""

from qspec.simulation.kernel.codes import ABSENT, COMPLETE, HELD, NOBODY, OUTSIDE, SERVING, UP, WAITING
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.event_list import cancel, schedule, time_left
from qspec.simulation.kernel.jobs import link, unlink
from qspec.simulation.kernel.queues import start_waiting, stop_waiting
from qspec.simulation.kernel.records import Pool, Station
from qspec.simulation.kernel.sharing import reshare, start_sharing, stop_sharing
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tournament import set_key, winner


@routine
def rank_server(sim: Simulation, pool: Pool, index: int, key: int) -> None:
    """Of a pool's servers that have room, the one that holds fewest takes the next job."""
    set_key(pool.emptiest, pool.width, index - pool.first_server, key)
    emptiest = winner(pool.emptiest, pool.width)
    pool.free_server = pool.first_server + emptiest.leaf if emptiest.key != ABSENT else NOBODY


@inlined
def update_server(sim: Simulation, station: Station, index: int) -> None:
    """It must follow every change in a server's jobs, slots or state."""
    server = sim.servers[index]
    if server.shares:
        reshare(sim, station, index)
    pool, has_room = sim.pools[server.pool], (server.state == UP) & (server.busy < server.slots)
    if pool.servers == 1:
        pool.free_server = index if has_room else NOBODY
    else:
        rank_server(sim, pool, index, server.busy if has_room else ABSENT)


@inlined
def start_service(sim: Simulation, station: Station, who: int, index: int) -> None:
    """Puts a job in a slot of the server."""
    job, server = sim.jobs[who], sim.servers[index]
    if job.first_wait < 0:
        job.first_wait = job.waited
    job.status, job.server = SERVING, index
    server.busy += 1
    sim.stops[job.stop].serving += 1
    jobs = sim.in_service[server.first_list + job.level]
    link(sim, jobs, who, jobs.tail, NOBODY)
    if server.shares:
        start_sharing(sim, station, server, who)
    else:
        job.timer = schedule(sim, job.timer, COMPLETE, who, job.work)
    update_server(sim, station, index)


@inlined
def interrupt(sim: Simulation, station: Station, who: int) -> None:
    """Ends whatever the job is doing at its pool. It keeps the work and the patience that it has left."""
    job = sim.jobs[who]
    if job.status == WAITING:
        stop_waiting(sim, station, who)
    else:
        server, stop = sim.servers[job.server], sim.stops[job.stop]
        server.busy -= 1
        if job.status == HELD:
            server.held -= 1
            stop.held -= 1
        else:
            stop.serving -= 1
            unlink(sim, sim.in_service[server.first_list + job.level], who)
            if server.shares:
                stop_sharing(sim, station, server, who)
            else:
                job.work = time_left(sim, job.timer)
        update_server(sim, station, job.server)
    job.status, job.timer = OUTSIDE, cancel(sim, job.timer)


@inlined
def latest_starter(sim: Simulation, station: Station, index: int) -> int:
    """The server's job that is first to make way: the latest to start, of the lowest priority. It may be NOBODY."""
    first = sim.servers[index].first_list
    row = first + station.levels - 1
    while row > first and sim.in_service[row].tail == NOBODY:
        row -= 1
    return sim.in_service[row].tail


@routine
def displace(sim: Simulation, station: Station, who: int) -> None:
    """Sends a job in service back to the head of its queue."""
    interrupt(sim, station, who)
    start_waiting(sim, station, who, True)
