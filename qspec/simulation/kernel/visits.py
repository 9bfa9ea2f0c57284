"""A visit to a station: getting in, or not, and leaving."""

from qspec.simulation.kernel.codes import BLOCKED, DISCARDED, JOINED, NOBODY, PASS
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.draws import draw_time, draw_work
from qspec.simulation.kernel.hooks import run_hook
from qspec.simulation.kernel.pools import join_pool, leave_pool
from qspec.simulation.kernel.records import Station, Stop
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up, count_in, count_out, end_visit


@inlined
def admit(sim: Simulation, station: Station, who: int) -> None:
    """A job that is counted as present takes up a place, and joins a pool."""
    job = sim.jobs[who]
    stop = sim.stops[job.stop]
    station.count += 1
    if stop.patience.stream != NOBODY:
        job.patience = draw_time(sim, stop.patience)
    pool = run_hook(sim, station.choose_pool, who)
    join_pool(sim, station, who, station.first_pool if pool == PASS else pool)
    run_hook(sim, station.on_admission, who)


@routine
def is_cut_off(sim: Simulation, station: Station, stop: Stop) -> bool:
    """Whether the unstable queue of the stop's priority is so long that one more in it would only take memory."""
    length = 0
    for index in range(station.first_stop, station.end_stop):
        length += sim.stops[index].present * (sim.stops[index].level == stop.level)
    return length >= stop.discard_at


@inlined
def arrive(sim: Simulation, who: int, slot: int) -> int:
    """The job reaches its destination. Returns JOINED, or why it didn't.

    Even one that is turned away draws its work, which keeps the runs of a sweep, and the columns of a trace, in step.
    """
    job = sim.jobs[who]
    stop = sim.stops[job.destination]
    station = sim.stations[stop.station]
    job.stop, job.slot, job.arrived = job.destination, slot, sim.now
    job.waited, job.first_wait, job.work = 0.0, -1.0, draw_work(sim, stop.service, float(station.count))
    if stop.discard_at and is_cut_off(sim, station, stop):
        return DISCARDED
    catch_up(sim, station)
    has_room = station.count < station.capacity
    outcome = run_hook(sim, station.on_arrival if has_room else station.on_full, who)
    if outcome == PASS:
        outcome = JOINED if has_room else BLOCKED
    sim.starting -= sim.starting > 0
    if slot != NOBODY:
        sim.tracked += sim.chains[job.chain].tracked
    if outcome != JOINED:
        end_visit(sim, job, outcome)
        return outcome
    count_in(sim, station, stop)
    if has_room:
        admit(sim, station, who)
    return outcome


@inlined
def leave(sim: Simulation, station: Station, who: int, outcome: int) -> None:
    catch_up(sim, station)
    leave_pool(sim, station, who)
    station.count -= 1
    count_out(sim, station, sim.jobs[who], outcome)
    run_hook(sim, station.on_departure, who)
