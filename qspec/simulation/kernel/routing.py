"""Between stations: where a customer goes next, and what happens when that station is full."""

from qspec.simulation.kernel.codes import (
    CANCELLED,
    DISCARDED,
    EXIT,
    HELD,
    JOINED,
    LOSS,
    MOVE,
    NOBODY,
    OUTSIDE,
    PASS,
    REPEAT,
    SERVED,
    UNUSED,
)
from qspec.simulation.kernel.compiler import inlined, routine
from qspec.simulation.kernel.draws import choose_route, draw_work
from qspec.simulation.kernel.event_list import schedule
from qspec.simulation.kernel.hooks import run_hook
from qspec.simulation.kernel.jobs import link, release, unlink
from qspec.simulation.kernel.pools import dispatch
from qspec.simulation.kernel.records import Job, Routes, Station
from qspec.simulation.kernel.servers import interrupt, start_service, update_server
from qspec.simulation.kernel.state import Simulation
from qspec.simulation.kernel.tallies import catch_up, end_journey, start_journey, turn_away
from qspec.simulation.kernel.visits import arrive, leave


@inlined
def plan_move(sim: Simulation, job: Job, routes: Routes) -> None:
    """Picks the job's destination. In a closed network the way out leads back in, and completes a cycle.

    A child makes no cycles: its way out leads to its parent.
    """
    job.cycles = 0
    while True:
        job.destination = choose_route(sim, routes)
        if job.destination != EXIT or not sim.chains[job.chain].closed or job.parent != NOBODY:
            return
        routes = sim.chains[job.chain].entry
        job.cycles += 1


@inlined
def _exit(sim: Simulation, who: int, outcome: int) -> None:
    """A customer of an open class leaves the network, unless a behaviour has more for it to do."""
    if sim.on_route_end != NOBODY:
        sim.jobs[who].outcome = outcome
        if run_hook(sim, sim.on_route_end, who) != PASS:
            return
    if sim.chains[sim.jobs[who].chain].account != NOBODY:
        end_journey(sim, sim.jobs[who], outcome)
    if run_hook(sim, sim.on_exit, who) == PASS:
        release(sim, who)


@routine
def lose(sim: Simulation, who: int, outcome: int, got_in: bool) -> None:
    """One who is turned away or gives up leaves an open network, and skips the station in a closed one."""
    job = sim.jobs[who]
    if sim.chains[job.chain].closed:
        plan_move(sim, job, sim.stops[job.stop].routes)
        job.timer = schedule(sim, job.timer, MOVE, who, 0.0)
        return
    if not got_in:
        turn_away(sim, job)
    _exit(sim, who, outcome)


@routine
def end_cycles(sim: Simulation, who: int) -> bool:
    """Counts the cycles that a move completes. Returns False if a timeline's smaller population lets the job go."""
    job = sim.jobs[who]
    chain = sim.chains[job.chain]
    for _ in range(job.cycles):
        sim.customers += 1
        end_journey(sim, job, SERVED)
        if chain.members > chain.population:
            chain.members -= 1
            release(sim, who)
            return False
        start_journey(sim, job)
    return True


@routine
def move(sim: Simulation, who: int, slot: int, from_outside: bool) -> None:
    """Takes a job to the destination that is planned for it. Its visit there is tallied in `slot`."""
    job = sim.jobs[who]
    if job.destination < 0:
        _exit(sim, who, SERVED)
    elif (not job.cycles or end_cycles(sim, who)) and run_hook(
        sim, sim.stops[job.destination].on_approach, who
    ) == PASS:
        outcome = arrive(sim, who, slot)
        if outcome != JOINED:
            lose(sim, who, outcome, outcome != DISCARDED and not from_outside)


@inlined
def call_held(sim: Simulation, station: Station) -> int:
    """The job that has been held longest for this station, if there is room for it now."""
    who = station.held.head
    if who == NOBODY or station.count >= station.capacity:
        return NOBODY
    unlink(sim, station.held, who)
    return who


@inlined
def finish(sim: Simulation, who: int, outcome: int) -> None:
    """A job leaves its station. Its place goes to one held elsewhere, whose place goes to the next, and so on."""
    while who != NOBODY:
        station = sim.stations[sim.stops[sim.jobs[who].stop].station]
        leave(sim, station, who, outcome)
        if outcome != SERVED:
            lose(sim, who, outcome, True)
        elif sim.jobs[who].destination == EXIT:
            _exit(sim, who, SERVED)
        else:
            move(sim, who, sim.slot, False)
        who, outcome = call_held(sim, station), SERVED


@routine
def withdraw(sim: Simulation, who: int) -> None:
    """Cancels a job that is at a station, or else the children that it is waiting for and so the job itself."""
    while sim.jobs[who].status != UNUSED:
        leaf = who
        while sim.jobs[leaf].status == OUTSIDE:
            leaf = sim.jobs[leaf].first_child
        job = sim.jobs[leaf]
        if job.status == HELD and job.timer == NOBODY:
            unlink(sim, sim.stations[sim.stops[job.destination].station].held, leaf)
        finish(sim, leaf, CANCELLED)


@routine
def block(sim: Simulation, who: int, ahead: Station) -> None:
    """A served job can't enter the station ahead, so it is served again or holds on to its server."""
    job = sim.jobs[who]
    stop, server = sim.stops[job.stop], sim.servers[job.server]
    station = sim.stations[stop.station]
    catch_up(sim, station)
    interrupt(sim, station, who)
    if ahead.blocking == REPEAT:
        job.work = draw_work(sim, stop.service, float(station.count))
        start_service(sim, station, who, job.server)
    else:
        job.status = HELD
        server.busy += 1
        server.held += 1
        stop.held += 1
        link(sim, ahead.held, who, ahead.held.tail, NOBODY)
        update_server(sim, station, job.server)
    dispatch(sim, station, sim.pools[job.pool])


@inlined
def may_leave(sim: Simulation, who: int) -> bool:
    """A job's service ends, or a held job tries again. It is blocked unless the station that it goes to lets it in.

    One that goes back to its own station always has its place.
    """
    job = sim.jobs[who]
    stop = sim.stops[job.stop]
    if job.status != HELD:
        plan_move(sim, job, stop.routes)
    if job.destination >= 0 and sim.stops[job.destination].station != stop.station:
        ahead = sim.stations[sim.stops[job.destination].station]
        if ahead.blocking != LOSS and ahead.count >= ahead.capacity:
            block(sim, who, ahead)
            return False
    return True
