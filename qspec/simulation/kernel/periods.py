"""The clock, and the change from one period of a timeline to the next."""

from qspec.simulation.kernel.agenda import cancel, schedule, time_left
from qspec.simulation.kernel.compiled import compiled
from qspec.simulation.kernel.journeys import call_held, retires
from qspec.simulation.kernel.lanes import change_line, jockey, shortest_pool
from qspec.simulation.kernel.servers import displace, fill_servers, interrupt, start_service
from qspec.simulation.kernel.sharing import advance_sharing
from qspec.simulation.kernel.tallies import catch_up
from qspec.simulation.kernel.vacations import call_back, vacation_timer
from qspec.simulation.layout.codes import (
    ABANDON,
    ARRIVE,
    COMPLETE,
    HELD,
    IDLE,
    NOBODY,
    ORBITING,
    PS,
    REST,
    SHARING,
    TIMERS_AFTER_INLETS,
    WAITING,
)
from qspec.simulation.layout.records import Law, Node
from qspec.simulation.layout.state import Simulation

LAST_TICK = 2.0**48


@compiled
def catch_up_all(sim: Simulation) -> None:
    for index in range(sim.node_count):
        catch_up(sim, sim.nodes[index])


@compiled
def rewind_clock(sim: Simulation) -> None:
    """Makes now time 0, before the ticks outgrow the whole numbers that a float can hold."""
    catch_up_all(sim)
    now = sim.now
    for index in range(sim.agenda_size):
        sim.agenda[index].due -= now
    for index in range(sim.node_count):
        node = sim.nodes[index]
        node.updated, node.emptied = 0.0, node.emptied - now
        for stop in range(node.first_stop, node.end_stop):
            sim.stops[stop].emptied -= now
        for pool in range(node.first_pool, node.first_pool + node.pools):
            advance_sharing(sim, sim.pools[pool])
            sim.pools[pool].updated = 0.0
    for who in range(sim.jobs_used):
        job = sim.jobs[who]
        job.due, job.since = job.due - now, job.since - now
        job.arrived, job.entered = job.arrived - now, job.entered - now
        if job.status == SHARING:
            job.key -= sim.lines[job.line].virtual
    for who in range(sim.jobs_used):
        if sim.jobs[who].status == SHARING:
            sim.lines[sim.jobs[who].line].virtual = 0.0
    sim.now = 0.0


@compiled
def _stretch_timer(sim: Simulation, who: int, law: Law) -> None:
    """What is left of a time goes on at the new pace. For an exponential time that is a change of rate."""
    if law.scale != law.scale_before and sim.jobs[who].place != NOBODY:
        schedule(sim, who, sim.jobs[who].event, time_left(sim, who) / law.scale_before * law.scale)


@compiled
def _update_source(sim: Simulation, who: int) -> None:
    if sim.chains[0].members > sim.chains[0].population:
        cancel(sim, who)
        retires(sim, who, 0)
    elif sim.chain_count == 1:
        _stretch_timer(sim, who, sim.inlets[0].gap)
    else:
        for index in range(sim.chain_count):
            if sim.inlets[index].gap.scale != sim.inlets[index].gap.scale_before:
                schedule(sim, who, REST, 0.0)


@compiled
def _update_visitor(sim: Simulation, who: int) -> None:
    job = sim.jobs[who]
    stop = sim.stops[job.stop]
    node, stretch = sim.nodes[stop.node], stop.service.scale / stop.service.scale_before
    if job.status == SHARING:
        interrupt(sim, node, who)
        job.work *= stretch
        start_service(sim, node, who)
    else:
        job.work *= stretch
    if node.impatient:
        job.patience *= node.patience.scale / node.patience.scale_before
    if job.status == ORBITING:
        _stretch_timer(sim, who, sim.retry)
        return
    if job.status != SHARING:
        _stretch_timer(sim, who, node.patience if job.event == ABANDON else stop.service)
    if job.pool >= node.first_pool + node.open_pools:
        change_line(sim, node, who, shortest_pool(sim, node))


@compiled
def _restaff(sim: Simulation, node: Node) -> None:
    for index in range(node.first_pool, node.first_pool + node.pools):
        pool = sim.pools[index]
        while node.discipline != PS and pool.busy > pool.servers and displace(sim, node, pool, NOBODY):
            pass
        fill_servers(sim, node, pool)
    if sim.jockeying:
        jockey(sim, node)
    # A larger capacity has room for held jobs. Each tries again at once, and is held anew if the room is gone.
    room = node.capacity - node.count
    while room > 0 and node.held.head != NOBODY:
        schedule(sim, call_held(sim, node), COMPLETE, 0.0)
        room -= 1


@compiled
def change_period(sim: Simulation) -> None:
    """Loads the numbers of `sim.period`, and brings everything under way into line with them."""
    for index in range(sim.changes[sim.period - 1], sim.changes[sim.period]):
        sim.words[sim.change_at[index]] = sim.change_to[index]
    for index in range(sim.first_probe):
        inlet = sim.inlets[index]
        if sim.chains[inlet.chain].closed or sim.finite_source:
            if inlet.at_once:
                schedule(sim, index, ARRIVE, 0.0)
        elif not inlet.batch_left:
            _stretch_timer(sim, index, inlet.gap)
    _stretch_timer(sim, vacation_timer(sim), sim.vacation)
    for who in range(sim.inlet_count + TIMERS_AFTER_INLETS, sim.jobs_used):
        status = sim.jobs[who].status
        if status == IDLE:
            _update_source(sim, who)
        elif status >= WAITING and status != HELD:
            _update_visitor(sim, who)
    for index in range(sim.node_count):
        _restaff(sim, sim.nodes[index])
    call_back(sim)
