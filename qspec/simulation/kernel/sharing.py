"""A server whose jobs all advance at one speed, which changes as they come and go.

It keeps virtual time: the work that each of its jobs has received since it was last empty. A job is done when that
reaches its key, so a change of speed resets one timer, however many jobs there are.
"""

from qspec.simulation.kernel.codes import COMPLETE, NOBODY
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.event_list import cancel, schedule
from qspec.simulation.kernel.hooks import run_hook
from qspec.simulation.kernel.jobs import heap_add, heap_remove
from qspec.simulation.kernel.records import Job, Server, Station
from qspec.simulation.kernel.state import Simulation


@inlined
def _advance(sim: Simulation, server: Server) -> None:
    is_working = server.finishing.root != NOBODY
    server.finishing.origin = server.finishing.origin + (sim.now - server.updated) * server.speed if is_working else 0.0
    server.updated = sim.now


@inlined
def work_left(server: Server, job: Job) -> float:
    """As of the server's last change."""
    left = job.key - server.finishing.origin
    return left if left > 0 else 0.0


@inlined
def start_sharing(sim: Simulation, station: Station, server: Server, who: int) -> None:
    job = sim.jobs[who]
    _advance(sim, server)
    job.since, job.timer = sim.now, cancel(sim, job.timer)
    heap_add(sim, server.finishing, who, job.work)
    run_hook(sim, station.on_start, who)


@inlined
def stop_sharing(sim: Simulation, station: Station, server: Server, who: int) -> None:
    _advance(sim, server)
    run_hook(sim, station.on_stop, who)
    sim.jobs[who].work = work_left(server, sim.jobs[who])
    heap_remove(sim, server.finishing, who)


@routine
def reshare(sim: Simulation, station: Station, index: int) -> None:
    """Lets the station's behaviours set the server's speed, and times the first of its jobs to finish."""
    server = sim.servers[index]
    _advance(sim, server)
    run_hook(sim, station.on_load, index)
    first = server.finishing.root
    if first != NOBODY and server.speed > 0:
        server.timer = schedule(sim, server.timer, COMPLETE, first, work_left(server, sim.jobs[first]) / server.speed)
    else:
        server.timer = cancel(sim, server.timer)
