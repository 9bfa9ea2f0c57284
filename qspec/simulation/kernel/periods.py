"""The change from one period of a timeline to the next."""

from qspec.simulation.kernel.codes import ABANDON, COMPLETE, HELD, NOBODY, SERVING, WAITING
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.event_list import schedule, time_left
from qspec.simulation.kernel.hooks import run_hook
from qspec.simulation.kernel.pools import restaff
from qspec.simulation.kernel.records import RandomTime, Station
from qspec.simulation.kernel.routing import call_held
from qspec.simulation.kernel.sharing import start_sharing, stop_sharing
from qspec.simulation.kernel.sources import fire_after
from qspec.simulation.kernel.state import Simulation


@routine
def stretch_timer(sim: Simulation, index: int, time: RandomTime) -> None:
    """What is left of a time goes on at the new pace. For an exponential time that is a change of rate."""
    if index != NOBODY and time.scale != time.scale_before:
        timer = sim.timers[index]
        schedule(sim, index, timer.event, timer.subject, time_left(sim, index) / time.scale_before * time.scale)


@inlined
def _stretch_visit(sim: Simulation, who: int) -> None:
    job = sim.jobs[who]
    stop = sim.stops[job.stop]
    station, stretch = sim.stations[stop.station], stop.service.scale / stop.service.scale_before
    job.patience *= stop.patience.scale / stop.patience.scale_before
    if job.status == SERVING and sim.servers[job.server].shares:
        stop_sharing(sim, station, sim.servers[job.server], who)
        job.work *= stretch
        start_sharing(sim, station, sim.servers[job.server], who)
        return
    job.work *= stretch
    if job.status == SERVING:
        stretch_timer(sim, job.timer, stop.service)
    elif job.timer != NOBODY and sim.timers[job.timer].event == ABANDON:
        stretch_timer(sim, job.timer, stop.patience)


@inlined
def _release_held(sim: Simulation, station: Station) -> None:
    """A larger capacity has room for held jobs. Each tries again at once, and is held anew if the room is gone."""
    room = station.capacity - station.count
    while room > 0 and station.held.head != NOBODY:
        who = call_held(sim, station)
        sim.jobs[who].timer = schedule(sim, sim.jobs[who].timer, COMPLETE, who, 0.0)
        room -= 1


@routine
def change_period(sim: Simulation) -> None:
    """Loads the numbers of `sim.period`, and brings everything under way into line with them."""
    for index in range(sim.changes[sim.period], sim.changes[sim.period + 1]):
        sim.model_memory.live[sim.change_at[index]] = sim.change_to[index]
    for index in range(sim.first_probe):
        source = sim.sources[index]
        if sim.chains[source.chain].closed:
            fire_after(sim, index, 0.0)
        elif not source.batch_left:
            stretch_timer(sim, source.timer, source.interarrival)
    for index in range(sim.timers_used):
        if sim.timers[index].event != NOBODY:
            stretch_timer(sim, index, sim.handlers[sim.timers[index].event].pace)
    for who in range(sim.jobs_used):
        if sim.jobs[who].status >= WAITING and sim.jobs[who].status != HELD:
            _stretch_visit(sim, who)
    for index in range(sim.station_count):
        restaff(sim, index)
        _release_held(sim, sim.stations[index])
    run_hook(sim, sim.on_period, sim.period)
