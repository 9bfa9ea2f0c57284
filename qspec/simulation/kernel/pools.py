"""Where queues meet servers: who starts service, and who makes way."""

from qspec.simulation.kernel.codes import NOBODY
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.hooks import run_hook
from qspec.simulation.kernel.queues import start_waiting, take_next
from qspec.simulation.kernel.records import Pool, Station
from qspec.simulation.kernel.servers import displace, interrupt, latest_starter, start_service, update_server
from qspec.simulation.kernel.state import Simulation


@routine
def preempt(sim: Simulation, station: Station, pool: Pool, level: int) -> bool:
    """Displaces the pool's job of the lowest priority, if that is below `level`. Returns whether there was one."""
    victim = NOBODY
    for index in range(pool.first_server, pool.first_server + pool.servers):
        who = latest_starter(sim, station, index)
        if who != NOBODY and sim.jobs[who].level > level:
            victim, level = who, sim.jobs[who].level
    if victim != NOBODY:
        displace(sim, station, victim)
    return victim != NOBODY


@routine
def dispatch(sim: Simulation, station: Station, pool: Pool) -> None:
    """Starts all the service that can start, by priority. It must follow every change that may free a slot."""
    for level in range(station.levels):
        queue = sim.queues[pool.first_queue + level]
        while queue.waiting.head != NOBODY:
            if pool.free_server != NOBODY:
                start_service(sim, station, take_next(sim, station, queue), pool.free_server)
            elif not (station.preemptive and preempt(sim, station, pool, level)):
                return


@inlined
def join_pool(sim: Simulation, station: Station, who: int, index: int) -> None:
    job, pool = sim.jobs[who], sim.pools[index]
    job.pool, job.level = index, sim.stops[job.stop].level
    pool.count += 1
    if pool.free_server != NOBODY:
        start_service(sim, station, who, pool.free_server)
    else:
        start_waiting(sim, station, who, False)
        if station.preemptive:
            dispatch(sim, station, pool)


@inlined
def leave_pool(sim: Simulation, station: Station, who: int) -> None:
    pool = sim.pools[sim.jobs[who].pool]
    interrupt(sim, station, who)
    pool.count -= 1
    dispatch(sim, station, pool)


@routine
def change_pool(sim: Simulation, station: Station, who: int, index: int) -> None:
    leave_pool(sim, station, who)
    join_pool(sim, station, who, index)


@routine
def set_server_state(sim: Simulation, station: Station, index: int, state: int) -> None:
    """The server keeps the jobs that it holds, and takes more only if the state is UP."""
    server = sim.servers[index]
    server.state = state
    update_server(sim, station, index)
    dispatch(sim, station, sim.pools[server.pool])


@inlined
def servers_of(sim: Simulation, station: Station) -> range:
    last = sim.pools[station.end_pool - 1]
    return range(sim.pools[station.first_pool].first_server, last.first_server + last.servers)


@routine
def restaff(sim: Simulation, index: int) -> None:
    """Brings a station into line with its servers' slots, at the start of a replication or period."""
    station = sim.stations[index]
    for row in servers_of(sim, station):
        update_server(sim, station, row)
        while sim.servers[row].busy > sim.servers[row].slots:
            who = latest_starter(sim, station, row)
            if who == NOBODY:
                break
            displace(sim, station, who)
    for row in range(station.first_pool, station.end_pool):
        dispatch(sim, station, sim.pools[row])
    run_hook(sim, station.on_staffing, index)
